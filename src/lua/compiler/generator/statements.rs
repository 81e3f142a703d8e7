//! Code for statements.

use super::{Generator, Jumps, Operand, named};
use crate::lua::bytecode::{Capture, Count, Instruction, NameKind, Register};
use crate::lua::compiler::Result;
use crate::lua::compiler::syntax::{
    Block, Expression, FunctionBody, Line, LocalId, Place, Statement,
};
use crate::lua::value::Value;

/// The iterator and its two arguments.
const ITERATOR_VALUES: usize = 3;

/// What is restored at the end of a block.
#[derive(Clone, Copy)]
struct Scope {
    variables: usize,
    first_free: Register,
}

impl Generator<'_> {
    /// Leaves the variables that they declare visible.
    pub(super) fn statements(&mut self, block: &Block) -> Result<()> {
        for statement in block {
            let scope = self.open_scope();
            self.statement(statement)?;
            if !matches!(statement, Statement::Local { .. } | Statement::LocalFunction { .. }) {
                self.close_scope(scope);
            }
        }
        Ok(())
    }

    fn open_scope(&self) -> Scope {
        Scope { variables: self.variables.len(), first_free: self.first_free }
    }

    fn close_scope(&mut self, scope: Scope) {
        self.variables.truncate(scope.variables);
        self.first_free = scope.first_free;
    }

    fn statement(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::Local { variables, values } => self.local(variables, values),
            Statement::LocalFunction { variable, function } => {
                self.local_function(*variable, function)
            }
            Statement::Assign { places, values, line } => match (&places[..], &values[..]) {
                ([place], [value]) => self.assign_one(place, value, *line),
                _ => self.assign_many(places, values, *line),
            },
            Statement::Call(call) => self.push_values(call, Count::exactly(0)),
            Statement::Do(block) => self.statements(block),
            Statement::If { branches, otherwise } => self.if_statement(branches, otherwise),
            Statement::While { condition, block } => self.while_loop(condition, block),
            Statement::Repeat { block, condition } => self.repeat_loop(block, condition),
            Statement::NumericFor { variable, range, block, line } => {
                self.numeric_for(*variable, range, block, *line)
            }
            Statement::GenericFor { variables, values, block, line } => {
                self.generic_for(variables, values, block, *line)
            }
            Statement::Return(values) => self.return_statement(values),
            Statement::Break => {
                let jump = self.emit_jump();
                self.breaks.push(jump);
                Ok(())
            }
        }
    }

    fn local(&mut self, variables: &[LocalId], values: &[Expression]) -> Result<()> {
        let first = self.push_exactly(values, variables.len())?;
        self.bind(variables, first);
        Ok(())
    }

    fn local_function(&mut self, variable: LocalId, function: &FunctionBody) -> Result<()> {
        let register = self.allocate()?;
        if !self.needs_cell(variable) {
            self.bind(&[variable], register);
            return self.closure(function, register);
        }
        self.emit(Instruction::Load { to: register, constant: Value::NIL });
        self.bind(&[variable], register);
        let from = self.allocate()?;
        self.closure(function, from)?;
        self.emit(Instruction::SetCell { cell: register, from });
        self.first_free = from;
        Ok(())
    }

    fn assign_one(&mut self, place: &Place, value: &Expression, line: Line) -> Result<()> {
        if let Place::Local(variable) = *place
            && let Capture::Register(register) = self.locate(variable)
            && !self.needs_cell(variable)
        {
            return self.evaluate(value, Some(register)).map(drop);
        }
        let table_and_key = match place {
            Place::Index { table, key } => Some((self.operand(table)?, self.operand(key)?)),
            _ => None,
        };
        let value = self.operand(value)?;
        let from = self.load(value)?;
        self.line = line;
        self.store(place, table_and_key, from)
    }

    /// Everything is evaluated before anything is stored.
    fn assign_many(&mut self, places: &[Place], values: &[Expression], line: Line) -> Result<()> {
        let mut tables_and_keys = Vec::new();
        for place in places {
            tables_and_keys.push(match place {
                Place::Index { table, key } => {
                    Some((self.operand_before(table, places)?, self.operand_before(key, places)?))
                }
                _ => None,
            });
        }
        let first = self.push_exactly(values, places.len())?;
        self.line = line;
        for (index, place) in places.iter().enumerate().rev() {
            self.store(place, tables_and_keys[index], first + index as Register)?;
        }
        Ok(())
    }

    /// An operand that keeps its value when `places` are assigned.
    fn operand_before(&mut self, expression: &Expression, places: &[Place]) -> Result<Operand> {
        match *expression {
            Expression::Parenthesized(ref inner) => self.operand_before(inner, places),
            Expression::Local(variable)
                if places
                    .iter()
                    .any(|place| matches!(*place, Place::Local(id) if id == variable)) =>
            {
                self.evaluate(expression, None)
            }
            _ => self.operand(expression),
        }
    }

    fn store(
        &mut self,
        place: &Place,
        table_and_key: Option<(Operand, Operand)>,
        from: Register,
    ) -> Result<()> {
        let instruction = match *place {
            Place::Global(name) => Instruction::SetGlobal { name: self.keep(name.into()), from },
            Place::Local(variable) => match self.locate(variable) {
                Capture::Upvalue(upvalue) => Instruction::SetUpvalueCell { upvalue, from },
                Capture::Register(cell) if self.needs_cell(variable) => {
                    Instruction::SetCell { cell, from }
                }
                Capture::Register(to) => Instruction::Move { to, from },
            },
            Place::Index { .. } => {
                let (table, key) = table_and_key.expect("the caller evaluated them");
                return self.store_in_table(table, key, from);
            }
        };
        self.emit(instruction);
        Ok(())
    }

    pub(super) fn store_in_table(
        &mut self,
        object: Operand,
        key: Operand,
        from: Register,
    ) -> Result<()> {
        let mark = self.first_free;
        let table = self.load(object)?;
        let instruction = match key.string() {
            Some(name) => Instruction::SetField { table, name: name.into(), from },
            None => Instruction::SetIndex { table, key: self.load(key)?, from },
        };
        self.name_operand(table, object.name);
        self.emit(instruction);
        self.first_free = mark;
        Ok(())
    }

    fn if_statement(&mut self, branches: &[(Expression, Block)], otherwise: &Block) -> Result<()> {
        let mut to_end = Jumps::new();
        for (index, (condition, block)) in branches.iter().enumerate() {
            let to_next = self.jumps_if(condition, false)?;
            let scope = self.open_scope();
            self.statements(block)?;
            self.close_scope(scope);
            if index + 1 < branches.len() || !otherwise.is_empty() {
                to_end.push(self.emit_jump());
            }
            self.land(to_next);
        }
        self.statements(otherwise)?;
        self.land(to_end);
        Ok(())
    }

    /// Returns the block's `break`s.
    fn loop_block(&mut self, block: &Block) -> Result<Jumps> {
        let outer_breaks = std::mem::take(&mut self.breaks);
        self.statements(block)?;
        Ok(std::mem::replace(&mut self.breaks, outer_breaks))
    }

    fn while_loop(&mut self, condition: &Expression, block: &Block) -> Result<()> {
        let target = self.next_address();
        let mut exits = self.jumps_if(condition, false)?;
        exits.extend(self.loop_block(block)?);
        self.emit(Instruction::Loop { target });
        self.land(exits);
        Ok(())
    }

    fn repeat_loop(&mut self, block: &Block, condition: &Expression) -> Result<()> {
        let target = self.next_address();
        let mut exits = self.loop_block(block)?;
        exits.extend(self.jumps_if(condition, true)?);
        self.emit(Instruction::Loop { target });
        self.land(exits);
        Ok(())
    }

    fn numeric_for(
        &mut self,
        variable: LocalId,
        range: &[Expression],
        block: &Block,
        line: Line,
    ) -> Result<()> {
        let state = self.first_free;
        for part in range {
            self.evaluate(part, None)?;
        }
        let register = self.allocate()?;
        self.line = line;
        let skip = self.emit(Instruction::ForPrepare { state, target: 0 });
        let target = self.next_address();
        self.bind(&[variable], register);
        let breaks = self.loop_block(block)?;
        self.line = line;
        self.emit(Instruction::ForLoop { state, target });
        self.land(breaks.into_iter().chain([skip]));
        Ok(())
    }

    fn generic_for(
        &mut self,
        variables: &[LocalId],
        values: &[Expression],
        block: &Block,
        line: Line,
    ) -> Result<()> {
        let state = self.push_exactly(values, ITERATOR_VALUES)?;
        let first_variable = self.allocate_many(variables.len())?;
        let to_first_call = self.emit_jump();
        let target = self.next_address();
        self.bind(variables, first_variable);
        let breaks = self.loop_block(block)?;
        self.land([to_first_call]);
        self.line = line;
        self.name_operand(state, named(NameKind::Local, self.chunk.iterator_name));
        self.emit(Instruction::ForIterate { state, variables: variables.len() as u8, target });
        self.land(breaks);
        Ok(())
    }

    fn return_statement(&mut self, values: &[Expression]) -> Result<()> {
        let (first, count) = match values {
            [value] if !value.has_many_values() => {
                let value = self.operand(value)?;
                (self.load(value)?, Count::exactly(1))
            }
            _ => (self.first_free, self.push_all(values)?),
        };
        if matches!(values, [value] if value.is_call())
            && let Some(last) = self.prototype.code.last_mut()
            && let Instruction::Call { function, arguments, .. } = *last
        {
            *last = Instruction::TailCall { function, arguments };
        }
        self.emit(Instruction::Return { first, count });
        Ok(())
    }
}
