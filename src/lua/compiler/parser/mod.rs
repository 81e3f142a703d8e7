//! Tokens to a syntax tree, by recursive descent.

mod expressions;
mod statements;

use super::lexer::{Lexeme, Lexer, error_near};
use super::scopes::Scopes;
use super::syntax::{Block, Chunk, FunctionBody, Line, LocalId};
use super::token::Token;
use super::{Result, syntax_error};
use crate::lua::heap::{Heap, StringId};

/// Lua's limit on nested blocks and expressions. It also bounds the compiler's recursion.
const MAX_NESTING: usize = 199;

struct Parser<'a> {
    lexer: Lexer<'a>,
    current: Lexeme,
    lookahead: Option<Lexeme>,
    /// The line of the token before `current`.
    last_line: Line,
    scopes: Scopes,
    nesting: usize,
}

pub fn parse(heap: &mut Heap, source: &[u8]) -> Result<Chunk> {
    let mut lexer = Lexer::new(heap, source);
    let current = lexer.next_lexeme()?;
    let scopes = Scopes::default();
    let mut parser = Parser { lexer, current, lookahead: None, last_line: 1, scopes, nesting: 0 };
    parser.scopes.open_function(0);
    parser.scopes.function().is_vararg = true;
    let block = parser.statements()?;
    if parser.token() != Token::EndOfSource {
        return parser.expected(Token::EndOfSource);
    }
    Ok(Chunk {
        main: *parser.close_function(Vec::new(), None, block),
        count_field: parser.lexer.intern("n"),
        iterator_name: parser.lexer.intern("(for generator)"),
        locals: parser.scopes.into_locals(),
    })
}

impl Parser<'_> {
    fn token(&self) -> Token {
        self.current.token
    }

    /// The line that the lexer has reached.
    fn line(&self) -> Line {
        self.lookahead.unwrap_or(self.current).line
    }

    fn advance(&mut self) -> Result<()> {
        self.last_line = self.line();
        self.current = match self.lookahead.take() {
            Some(lexeme) => lexeme,
            None => self.lexer.next_lexeme()?,
        };
        Ok(())
    }

    fn peek(&mut self) -> Result<Token> {
        Ok(self.lookahead.insert(self.lexer.next_lexeme()?).token)
    }

    fn accept(&mut self, token: Token) -> Result<bool> {
        let is_there = self.token() == token;
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    fn expect(&mut self, token: Token) -> Result<()> {
        if self.accept(token)? { Ok(()) } else { self.expected(token) }
    }

    fn expect_closing(&mut self, closing: Token, opening: Token, opening_line: Line) -> Result<()> {
        if self.token() == closing || opening_line == self.line() {
            return self.expect(closing);
        }
        let (closing, opening) = (closing.description(), opening.description());
        self.error(&format!("'{closing}' expected (to close '{opening}' at line {opening_line})"))
    }

    fn name(&mut self) -> Result<StringId> {
        let Token::Name(name) = self.token() else { return self.error("'<name>' expected") };
        self.advance()?;
        Ok(name)
    }

    fn expected<T>(&self, token: Token) -> Result<T> {
        self.error(&format!("'{}' expected", token.description()))
    }

    fn error<T>(&self, message: &str) -> Result<T> {
        error_near(self.line(), message, &self.lexer.spelling(self.current))
    }

    fn descend(&mut self) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return syntax_error(self.line(), "chunk has too many syntax levels");
        }
        Ok(())
    }

    /// Adds a variable to those that one statement declares.
    fn declare(&mut self, name: StringId, variables: &mut Vec<LocalId>) -> Result<()> {
        variables.push(self.scopes.declare(name, variables.len(), self.line())?);
        Ok(())
    }

    /// From the parameters to `end`.
    fn function_body(&mut self, is_method: bool, line: Line) -> Result<Box<FunctionBody>> {
        self.scopes.open_function(line);
        let mut parameters = self.parameters(is_method)?;
        self.scopes.reveal(&parameters);
        let legacy_arg = if self.scopes.function().is_vararg { parameters.pop() } else { None };
        let block = self.statements()?;
        self.expect_closing(Token::End, Token::Function, line)?;
        Ok(self.close_function(parameters, legacy_arg, block))
    }

    /// Includes the implicit `self` and `arg`.
    fn parameters(&mut self, is_method: bool) -> Result<Vec<LocalId>> {
        let mut parameters = Vec::new();
        self.expect(Token::Symbol(b'('))?;
        if is_method {
            let name = self.lexer.intern("self");
            self.declare(name, &mut parameters)?;
        }
        let mut has_more = self.token() != Token::Symbol(b')');
        while has_more {
            let is_vararg = self.token() == Token::Ellipsis;
            let name = match self.token() {
                Token::Name(name) => name,
                Token::Ellipsis => self.lexer.intern("arg"),
                _ => return self.error("<name> or '...' expected"),
            };
            self.advance()?;
            self.declare(name, &mut parameters)?;
            self.scopes.function().is_vararg = is_vararg;
            has_more = !is_vararg && self.accept(Token::Symbol(b','))?;
        }
        self.expect(Token::Symbol(b')'))?;
        Ok(parameters)
    }

    fn close_function(
        &mut self,
        parameters: Vec<LocalId>,
        legacy_arg: Option<LocalId>,
        block: Block,
    ) -> Box<FunctionBody> {
        let scope = self.scopes.close_function();
        Box::new(FunctionBody {
            parameters,
            is_vararg: scope.is_vararg,
            legacy_arg: legacy_arg.filter(|&id| self.scopes.local(id).is_used),
            uses_varargs: scope.uses_varargs,
            captures: scope.captures,
            block,
            last_line: self.last_line,
        })
    }
}
