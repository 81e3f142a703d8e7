//! The grammar of statements.

use super::{MAX_NESTING, Parser};
use crate::lua::compiler::Result;
use crate::lua::compiler::syntax::{Block, Expression, Line, LocalId, Place, Statement, Suffix};
use crate::lua::compiler::token::Token;
use crate::lua::heap::StringId;

/// The registers of a `for` loop's state, which count as variables.
const HIDDEN_LOOP_VARIABLES: usize = 3;

impl Parser<'_> {
    /// Leaves the variables that they declare visible.
    pub(super) fn statements(&mut self) -> Result<Block> {
        self.descend()?;
        let mut block = Vec::new();
        while !self.token().ends_block()
            && !matches!(block.last(), Some(Statement::Return(_) | Statement::Break))
        {
            block.push(self.statement()?);
            self.accept(Token::Symbol(b';'))?;
        }
        self.nesting -= 1;
        Ok(block)
    }

    fn block(&mut self) -> Result<Block> {
        let scope = self.scopes.open_block();
        let block = self.statements()?;
        self.scopes.close_block(scope);
        Ok(block)
    }

    fn statement(&mut self) -> Result<Statement> {
        let line = self.line();
        let rest_of_statement = match self.token() {
            Token::If => Self::if_statement,
            Token::While => Self::while_statement,
            Token::Do => Self::do_statement,
            Token::For => Self::for_statement,
            Token::Repeat => Self::repeat_statement,
            Token::Function => Self::function_statement,
            Token::Local => Self::local_statement,
            Token::Return => Self::return_statement,
            Token::Break => Self::break_statement,
            _ => return self.call_or_assignment(),
        };
        self.advance()?;
        rest_of_statement(self, line)
    }

    fn if_statement(&mut self, line: Line) -> Result<Statement> {
        let mut branches = Vec::new();
        while branches.is_empty() || self.accept(Token::ElseIf)? {
            let condition = self.expression()?;
            self.expect(Token::Then)?;
            branches.push((condition, self.block()?));
        }
        let otherwise = if self.accept(Token::Else)? { self.block()? } else { Vec::new() };
        self.expect_closing(Token::End, Token::If, line)?;
        Ok(Statement::If { branches, otherwise })
    }

    fn do_statement(&mut self, line: Line) -> Result<Statement> {
        let block = self.block()?;
        self.expect_closing(Token::End, Token::Do, line)?;
        Ok(Statement::Do(block))
    }

    /// Leaves the variables that they declare visible.
    fn loop_statements(&mut self) -> Result<Block> {
        self.scopes.function().enclosing_loops += 1;
        let block = self.statements()?;
        self.scopes.function().enclosing_loops -= 1;
        Ok(block)
    }

    /// From `do` to `end`.
    fn loop_block(&mut self, variables: &[LocalId], opening: Token, line: Line) -> Result<Block> {
        self.expect(Token::Do)?;
        let scope = self.scopes.open_block();
        self.scopes.reveal(variables);
        let block = self.loop_statements()?;
        self.scopes.close_block(scope);
        self.expect_closing(Token::End, opening, line)?;
        Ok(block)
    }

    fn while_statement(&mut self, line: Line) -> Result<Statement> {
        let condition = self.expression()?;
        Ok(Statement::While { condition, block: self.loop_block(&[], Token::While, line)? })
    }

    fn repeat_statement(&mut self, line: Line) -> Result<Statement> {
        let scope = self.scopes.open_block();
        let block = self.loop_statements()?;
        self.expect_closing(Token::Until, Token::Repeat, line)?;
        let condition = self.expression()?;
        self.scopes.close_block(scope);
        Ok(Statement::Repeat { block, condition })
    }

    fn for_statement(&mut self, line: Line) -> Result<Statement> {
        let first_name = self.name()?;
        let mut variables = Vec::new();
        let hidden_name = self.lexer.intern("(for state)");
        for _ in 0..HIDDEN_LOOP_VARIABLES {
            self.declare(hidden_name, &mut variables)?;
        }
        self.declare(first_name, &mut variables)?;
        match self.token() {
            Token::Symbol(b'=') => self.numeric_for(&variables, line),
            Token::Symbol(b',') | Token::In => self.generic_for(variables, line),
            _ => self.error("'=' or 'in' expected"),
        }
    }

    fn numeric_for(&mut self, variables: &[LocalId], opening_line: Line) -> Result<Statement> {
        let range = self.range()?;
        let line = self.line();
        let block = self.loop_block(variables, Token::For, opening_line)?;
        Ok(Statement::NumericFor { variable: variables[HIDDEN_LOOP_VARIABLES], range, block, line })
    }

    fn range(&mut self) -> Result<Vec<Expression>> {
        self.expect(Token::Symbol(b'='))?;
        let start = self.expression()?;
        self.expect(Token::Symbol(b','))?;
        let limit = self.expression()?;
        let has_step = self.accept(Token::Symbol(b','))?;
        let step = if has_step { self.expression()? } else { Expression::Constant(1.0.into()) };
        Ok(vec![start, limit, step])
    }

    fn generic_for(
        &mut self,
        mut variables: Vec<LocalId>,
        opening_line: Line,
    ) -> Result<Statement> {
        self.more_variables(&mut variables)?;
        self.expect(Token::In)?;
        let line = self.line();
        let values = self.expressions()?;
        let block = self.loop_block(&variables, Token::For, opening_line)?;
        variables.drain(..HIDDEN_LOOP_VARIABLES);
        Ok(Statement::GenericFor { variables, values, block, line })
    }

    fn more_variables(&mut self, variables: &mut Vec<LocalId>) -> Result<()> {
        while self.accept(Token::Symbol(b','))? {
            let name = self.name()?;
            self.declare(name, variables)?;
        }
        Ok(())
    }

    fn function_statement(&mut self, line: Line) -> Result<Statement> {
        let (place, is_method) = self.function_name()?;
        let values = vec![Expression::Function(self.function_body(is_method, line)?)];
        Ok(Statement::Assign { places: vec![place], values, line })
    }

    /// Also returns whether it names a method.
    fn function_name(&mut self) -> Result<(Place, bool)> {
        let mut path = self.variable()?;
        let mut is_method = false;
        while !is_method && matches!(self.token(), Token::Symbol(b'.' | b':')) {
            is_method = self.token() == Token::Symbol(b':');
            path = path.with_suffix(self.field_suffix()?);
        }
        Ok((self.place(path)?, is_method))
    }

    fn local_statement(&mut self, _: Line) -> Result<Statement> {
        let is_function = self.accept(Token::Function)?;
        let name = self.name()?;
        if is_function {
            return self.local_function(name);
        }
        let mut variables = Vec::new();
        self.declare(name, &mut variables)?;
        self.more_variables(&mut variables)?;
        let values =
            if self.accept(Token::Symbol(b'='))? { self.expressions()? } else { Vec::new() };
        self.scopes.reveal(&variables);
        Ok(Statement::Local { variables, values })
    }

    fn local_function(&mut self, name: StringId) -> Result<Statement> {
        let variable = self.scopes.declare(name, 0, self.line())?;
        self.scopes.reveal(&[variable]);
        let function = self.function_body(false, self.line())?;
        // A function that calls itself captures the variable before it has its value.
        let local = self.scopes.local(variable);
        local.is_assigned |= local.is_captured;
        Ok(Statement::LocalFunction { variable, function })
    }

    fn return_statement(&mut self, _: Line) -> Result<Statement> {
        let is_bare = self.token().ends_block() || self.token() == Token::Symbol(b';');
        Ok(Statement::Return(if is_bare { Vec::new() } else { self.expressions()? }))
    }

    fn break_statement(&mut self, _: Line) -> Result<Statement> {
        if self.scopes.function().enclosing_loops == 0 {
            return self.error("no loop to break");
        }
        Ok(Statement::Break)
    }

    fn call_or_assignment(&mut self) -> Result<Statement> {
        let first = self.suffixed()?;
        if first.is_call() { Ok(Statement::Call(first)) } else { self.assignment(first) }
    }

    fn assignment(&mut self, first: Expression) -> Result<Statement> {
        let mut places = vec![self.place(first)?];
        while self.accept(Token::Symbol(b','))? {
            let next = self.suffixed()?;
            let (line, limit) = (self.line(), MAX_NESTING - self.nesting);
            if places.len() > limit {
                return self.scopes.function().limit_error(line, limit, "variables in assignment");
            }
            places.push(self.place(next)?);
        }
        self.expect(Token::Symbol(b'='))?;
        let values = self.expressions()?;
        Ok(Statement::Assign { places, values, line: self.last_line })
    }

    fn place(&mut self, expression: Expression) -> Result<Place> {
        match expression {
            Expression::Local(id) => {
                self.scopes.local(id).is_assigned = true;
                Ok(Place::Local(id))
            }
            Expression::Global(name, _) => Ok(Place::Global(name)),
            Expression::Suffixed(first, mut suffixes) => match suffixes.pop() {
                Some(Suffix::Index { key, .. }) if suffixes.is_empty() => {
                    Ok(Place::Index { table: *first, key })
                }
                Some(Suffix::Index { key, .. }) => {
                    Ok(Place::Index { table: Expression::Suffixed(first, suffixes), key })
                }
                _ => self.error("syntax error"),
            },
            _ => self.error("syntax error"),
        }
    }
}
