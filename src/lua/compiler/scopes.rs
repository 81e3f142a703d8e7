//! Which variable a name means, while parsing.

use super::syntax::{Line, Local, LocalId};
use super::{Result, syntax_error};
use crate::lua::heap::StringId;
use std::collections::HashMap;

const MAX_LOCALS: usize = 200;
pub const MAX_UPVALUES: usize = 60;

/// A function that is being parsed.
#[derive(Default)]
pub struct FunctionScope {
    /// Zero for the main function.
    first_line: Line,
    visible: Vec<LocalId>,
    pub captures: Vec<LocalId>,
    pub is_vararg: bool,
    pub uses_varargs: bool,
    pub enclosing_loops: usize,
}

impl FunctionScope {
    pub fn limit_error<T>(&self, line: Line, limit: usize, what: &str) -> Result<T> {
        let function = match self.first_line {
            0 => "main function".into(),
            first_line => format!("function at line {first_line}"),
        };
        syntax_error(line, format!("{function} has more than {limit} {what}"))
    }
}

#[derive(Default)]
pub struct Scopes {
    locals: Vec<Local>,
    functions: Vec<FunctionScope>,
    /// For each name, its visible variables with the depth of their functions, innermost last.
    by_name: HashMap<StringId, Vec<(usize, LocalId)>>,
}

impl Scopes {
    pub fn into_locals(self) -> Vec<Local> {
        self.locals
    }

    pub fn local(&mut self, id: LocalId) -> &mut Local {
        &mut self.locals[id]
    }

    pub fn function(&mut self) -> &mut FunctionScope {
        self.functions.last_mut().expect("the main function is open")
    }

    pub fn open_function(&mut self, first_line: Line) {
        self.functions.push(FunctionScope { first_line, ..FunctionScope::default() });
    }

    pub fn close_function(&mut self) -> FunctionScope {
        self.close_block(0);
        self.functions.pop().expect("a function is open")
    }

    /// Returns what [`Scopes::close_block`] takes.
    pub fn open_block(&mut self) -> usize {
        self.function().visible.len()
    }

    pub fn close_block(&mut self, visible_before: usize) {
        for id in self.function().visible.split_off(visible_before) {
            self.by_name.entry(self.locals[id].name).or_default().pop();
        }
    }

    /// A variable that is not visible yet, like `pending` others of the same statement.
    pub fn declare(&mut self, name: StringId, pending: usize, line: Line) -> Result<LocalId> {
        if self.function().visible.len() + pending >= MAX_LOCALS {
            return self.function().limit_error(line, MAX_LOCALS, "local variables");
        }
        self.locals.push(Local { name, is_used: false, is_captured: false, is_assigned: false });
        Ok(self.locals.len() - 1)
    }

    pub fn reveal(&mut self, variables: &[LocalId]) {
        self.function().visible.extend(variables);
        for &id in variables {
            self.by_name
                .entry(self.locals[id].name)
                .or_default()
                .push((self.functions.len() - 1, id));
        }
    }

    /// `None` for a global. A variable of an outer function is captured by all in between.
    pub fn resolve(&mut self, name: StringId, line: Line) -> Result<Option<LocalId>> {
        let found = self.by_name.get(&name).and_then(|variables| variables.last());
        let Some(&(depth, id)) = found else { return Ok(None) };
        self.locals[id].is_used = true;
        // If one function has captured it, all around that one have too.
        let inner_functions = self.functions[depth + 1..].iter_mut().rev();
        for inner in inner_functions.take_while(|inner| !inner.captures.contains(&id)) {
            if inner.captures.len() == MAX_UPVALUES {
                return inner.limit_error(line, MAX_UPVALUES, "upvalues");
            }
            inner.captures.push(id);
            self.locals[id].is_captured = true;
        }
        Ok(Some(id))
    }
}
