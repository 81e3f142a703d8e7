//! The grammar of expressions.

use super::Parser;
use crate::lua::bytecode::Arithmetic;
use crate::lua::compiler::Result;
use crate::lua::compiler::syntax::{
    Comparison, Expression, Line, Operation, Suffix, TableEntry, Unary,
};
use crate::lua::compiler::token::Token;
use crate::lua::heap::StringId;
use crate::lua::value::Value;

#[derive(Clone, Copy)]
enum Binary {
    Or,
    And,
    Comparison(Comparison),
    Concat,
    Arithmetic(Arithmetic),
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Lowest,
    Or,
    And,
    Comparison,
    Concat,
    Sum,
    Product,
    Unary,
    Power,
}

impl Binary {
    fn from_token(token: Token) -> Option<Self> {
        Some(match token {
            Token::Or => Self::Or,
            Token::And => Self::And,
            Token::Equal => Self::Comparison(Comparison::Equal),
            Token::NotEqual => Self::Comparison(Comparison::NotEqual),
            Token::Symbol(b'<') => Self::Comparison(Comparison::Less),
            Token::AtMost => Self::Comparison(Comparison::AtMost),
            Token::Symbol(b'>') => Self::Comparison(Comparison::Greater),
            Token::AtLeast => Self::Comparison(Comparison::AtLeast),
            Token::Concat => Self::Concat,
            Token::Symbol(b'+') => Self::Arithmetic(Arithmetic::Add),
            Token::Symbol(b'-') => Self::Arithmetic(Arithmetic::Subtract),
            Token::Symbol(b'*') => Self::Arithmetic(Arithmetic::Multiply),
            Token::Symbol(b'/') => Self::Arithmetic(Arithmetic::Divide),
            Token::Symbol(b'%') => Self::Arithmetic(Arithmetic::Modulo),
            Token::Symbol(b'^') => Self::Arithmetic(Arithmetic::Power),
            _ => return None,
        })
    }

    fn precedence(self) -> Precedence {
        match self {
            Self::Or => Precedence::Or,
            Self::And => Precedence::And,
            Self::Comparison(_) => Precedence::Comparison,
            Self::Concat => Precedence::Concat,
            Self::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => Precedence::Sum,
            Self::Arithmetic(Arithmetic::Power) => Precedence::Power,
            Self::Arithmetic(_) => Precedence::Product,
        }
    }

    /// The right operand takes the operators above this. `..` and `^` group to the right.
    fn right_precedence(self) -> Precedence {
        match self.precedence() {
            Precedence::Concat => Precedence::Comparison,
            Precedence::Power => Precedence::Unary,
            other => other,
        }
    }

    /// Extends `left` where it is a chain of the same kind.
    fn join(self, left: Expression, right: Expression, line: Line) -> Expression {
        match (self, left) {
            (Self::Or, Expression::Or(operands)) => Expression::Or(appended(operands, right)),
            (Self::Or, left) => Expression::Or(vec![left, right]),
            (Self::And, Expression::And(operands)) => Expression::And(appended(operands, right)),
            (Self::And, left) => Expression::And(vec![left, right]),
            (Self::Concat, left) => concat(left, right, line),
            (Self::Comparison(operator), left) => {
                comparison(left, Operation { operator, right, line })
            }
            (Self::Arithmetic(operator), left) => {
                arithmetic(left, Operation { operator, right, line })
            }
        }
    }
}

fn appended<T>(mut list: Vec<T>, last: T) -> Vec<T> {
    list.push(last);
    list
}

fn concat(left: Expression, right: Expression, line: Line) -> Expression {
    let mut operands = match right {
        Expression::Concat(operands, _) => operands,
        right => vec![right],
    };
    operands.insert(0, left);
    Expression::Concat(operands, line)
}

fn comparison(left: Expression, operation: Operation<Comparison>) -> Expression {
    match left {
        Expression::Comparison(first, rest) => {
            Expression::Comparison(first, appended(rest, operation))
        }
        left => Expression::Comparison(Box::new(left), vec![operation]),
    }
}

fn arithmetic(left: Expression, operation: Operation<Arithmetic>) -> Expression {
    if let Some((left, right)) = left.as_number().zip(operation.right.as_number()) {
        return Expression::Constant(operation.operator.apply(left, right).into());
    }
    match left {
        Expression::Arithmetic(first, rest) => {
            Expression::Arithmetic(first, appended(rest, operation))
        }
        left => Expression::Arithmetic(Box::new(left), vec![operation]),
    }
}

impl Expression {
    pub(super) fn with_suffix(self, suffix: Suffix) -> Self {
        match self {
            Self::Suffixed(first, suffixes) => Self::Suffixed(first, appended(suffixes, suffix)),
            first => Self::Suffixed(Box::new(first), vec![suffix]),
        }
    }
}

impl Parser<'_> {
    pub(super) fn expressions(&mut self) -> Result<Vec<Expression>> {
        let mut list = Vec::new();
        while list.is_empty() || self.accept(Token::Symbol(b','))? {
            list.push(self.expression()?);
        }
        Ok(list)
    }

    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.operators_above(Precedence::Lowest)
    }

    fn operators_above(&mut self, floor: Precedence) -> Result<Expression> {
        self.descend()?;
        let mut left = self.operand()?;
        while let Some(operator) = Binary::from_token(self.token())
            && operator.precedence() > floor
        {
            self.advance()?;
            let right = self.operators_above(operator.right_precedence())?;
            left = operator.join(left, right, self.last_line);
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression> {
        let constant = match self.token() {
            Token::Nil => Value::NIL,
            Token::True => Value::TRUE,
            Token::False => Value::FALSE,
            Token::Number(number) => number.into(),
            Token::String(string) => string.into(),
            Token::Symbol(b'-') => return self.unary(Unary::Negate),
            Token::Symbol(b'#') => return self.unary(Unary::Length),
            Token::Not => return self.unary(Unary::Not),
            Token::Ellipsis => return self.varargs(),
            Token::Symbol(b'{') => return self.table(),
            Token::Function => return self.anonymous_function(),
            _ => return self.suffixed(),
        };
        self.advance()?;
        Ok(Expression::Constant(constant))
    }

    fn unary(&mut self, operator: Unary) -> Result<Expression> {
        self.advance()?;
        let operand = self.operators_above(Precedence::Unary)?;
        Ok(match (operator, operand.as_number()) {
            (Unary::Negate, Some(number)) => Expression::Constant((-number).into()),
            _ => Expression::Unary(operator, Box::new(operand), self.last_line),
        })
    }

    fn varargs(&mut self) -> Result<Expression> {
        if !self.scopes.function().is_vararg {
            return self.error("cannot use '...' outside a vararg function");
        }
        self.scopes.function().uses_varargs = true;
        self.advance()?;
        Ok(Expression::Varargs)
    }

    fn anonymous_function(&mut self) -> Result<Expression> {
        self.advance()?;
        self.function_body(false, self.line()).map(Expression::Function)
    }

    pub(super) fn variable(&mut self) -> Result<Expression> {
        let name = self.name()?;
        let local = self.scopes.resolve(name, self.line())?;
        Ok(local.map_or(Expression::Global(name, self.last_line), Expression::Local))
    }

    fn parenthesized(&mut self) -> Result<Expression> {
        let line = self.line();
        if !self.accept(Token::Symbol(b'('))? {
            return self.error("unexpected symbol");
        }
        let inner = self.expression()?;
        self.expect_closing(Token::Symbol(b')'), Token::Symbol(b'('), line)?;
        Ok(match inner {
            Expression::Constant(_) => inner,
            _ => Expression::Parenthesized(Box::new(inner)),
        })
    }

    /// A variable or parenthesis, with any indexing and calls after it.
    pub(super) fn suffixed(&mut self) -> Result<Expression> {
        let is_name = matches!(self.token(), Token::Name(_));
        let mut expression = if is_name { self.variable() } else { self.parenthesized() }?;
        loop {
            let suffix = match self.token() {
                Token::Symbol(b'.') => self.field_suffix(),
                Token::Symbol(b'[') => self.index_suffix(),
                Token::Symbol(b':') => self.method_suffix(),
                Token::Symbol(b'(' | b'{') | Token::String(_) => self.call_suffix(None),
                _ => return Ok(expression),
            };
            expression = expression.with_suffix(suffix?);
        }
    }

    pub(super) fn field_suffix(&mut self) -> Result<Suffix> {
        self.advance()?;
        let key = Expression::Constant(self.name()?.into());
        Ok(Suffix::Index { key, line: self.last_line })
    }

    fn index_suffix(&mut self) -> Result<Suffix> {
        let key = self.bracketed_key()?;
        Ok(Suffix::Index { key, line: self.last_line })
    }

    fn bracketed_key(&mut self) -> Result<Expression> {
        self.advance()?;
        let key = self.expression()?;
        self.expect(Token::Symbol(b']'))?;
        Ok(key)
    }

    fn method_suffix(&mut self) -> Result<Suffix> {
        self.advance()?;
        let method = self.name()?;
        self.call_suffix(Some(method))
    }

    fn call_suffix(&mut self, method: Option<StringId>) -> Result<Suffix> {
        let line = self.line();
        let arguments = match self.token() {
            Token::Symbol(b'(') => self.parenthesized_arguments()?,
            Token::Symbol(b'{') | Token::String(_) => vec![self.operand()?],
            _ => return self.error("function arguments expected"),
        };
        Ok(Suffix::Call { method, arguments, line })
    }

    fn parenthesized_arguments(&mut self) -> Result<Vec<Expression>> {
        let line = self.line();
        if line != self.last_line {
            return self.error("ambiguous syntax (function call x new statement)");
        }
        self.advance()?;
        let is_empty = self.token() == Token::Symbol(b')');
        let arguments = if is_empty { Vec::new() } else { self.expressions()? };
        self.expect_closing(Token::Symbol(b')'), Token::Symbol(b'('), line)?;
        Ok(arguments)
    }

    fn table(&mut self) -> Result<Expression> {
        let line = self.line();
        self.advance()?;
        let mut entries = Vec::new();
        while self.token() != Token::Symbol(b'}') {
            entries.push(self.table_entry()?);
            if !matches!(self.token(), Token::Symbol(b',' | b';')) {
                break;
            }
            self.advance()?;
        }
        self.expect_closing(Token::Symbol(b'}'), Token::Symbol(b'{'), line)?;
        Ok(Expression::Table(entries))
    }

    fn table_entry(&mut self) -> Result<TableEntry> {
        let key = match self.token() {
            Token::Symbol(b'[') => self.bracketed_key()?,
            Token::Name(_) if self.peek()? == Token::Symbol(b'=') => {
                Expression::Constant(self.name()?.into())
            }
            _ => return self.expression().map(TableEntry::Item),
        };
        self.expect(Token::Symbol(b'='))?;
        let value = self.expression()?;
        Ok(TableEntry::Field { key, value, line: self.last_line })
    }
}
