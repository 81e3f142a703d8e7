//! Source to tokens.

use super::token::{KEYWORDS, LONG_SYMBOLS, Token};
use super::{CompileError, Result, syntax_error};
use crate::lua::heap::{Heap, StringId};
use crate::lua::number::{self, count_while, is_space, until_nul};
use crate::sys::can_spare;

/// A generous guess at the syntax tree and code that one token becomes.
const BYTES_PER_TOKEN: usize = 128;
const END_OF_SOURCE: &[u8] = b"<eof>";

/// A token and its place in the source.
#[derive(Clone, Copy)]
pub struct Lexeme {
    pub token: Token,
    /// The line on which it ends.
    pub line: u32,
    start: usize,
    end: usize,
}

pub struct Lexer<'a> {
    heap: &'a mut Heap,
    source: &'a [u8],
    position: usize,
    line: u32,
    tokens_read: usize,
}

pub fn error_near<T>(line: u32, message: &str, near: &[u8]) -> Result<T> {
    match near {
        [0] => syntax_error(line, message),
        _ => syntax_error(line, [message.as_bytes(), b" near '", until_nul(near), b"'"].concat()),
    }
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_newline(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl<'a> Lexer<'a> {
    pub fn new(heap: &'a mut Heap, source: &'a [u8]) -> Self {
        Self { heap, source, position: 0, line: 1, tokens_read: 0 }
    }

    pub fn intern(&mut self, name: &str) -> StringId {
        self.heap.intern(name.as_bytes())
    }

    /// How a message quotes a token.
    pub fn spelling(&self, lexeme: Lexeme) -> Vec<u8> {
        let written = &self.source[lexeme.start..lexeme.end];
        match lexeme.token {
            Token::String(string) => {
                let quote = if written[0] == b'[' { bracket_level(written) + 2 } else { 1 };
                [&written[..quote], &self.heap[string], &written[written.len() - quote..]].concat()
            }
            Token::Symbol(1..b' ' | 0x7f) | Token::EndOfSource => lexeme.token.description().into(),
            _ => written.to_vec(),
        }
    }

    pub fn next_lexeme(&mut self) -> Result<Lexeme> {
        self.tokens_read += 1;
        let bytes = self.tokens_read * BYTES_PER_TOKEN;
        // The process is asked, each time the tree has doubled, for its next doubling and its code.
        let is_spared = !self.tokens_read.is_power_of_two() || can_spare(2 * bytes);
        if bytes > self.heap.available_bytes() || !is_spared {
            return Err(Box::new(CompileError::OutOfMemory));
        }
        self.skip_spaces_and_comments()?;
        let start = self.position;
        let token = match *self.rest() {
            [] => Token::EndOfSource,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number()?,
            [first, ..] if is_name_byte(first) => self.word(),
            [quote @ (b'"' | b'\''), ..] => self.quoted_string(quote)?,
            [b'[', b'[' | b'=', ..] => self.long_string()?,
            [first, ..] => self.symbol(first),
        };
        Ok(Lexeme { token, line: self.line, start, end: self.position })
    }

    fn rest(&self) -> &'a [u8] {
        &self.source[self.position..]
    }

    fn peek(&self) -> Option<u8> {
        self.source.get(self.position).copied()
    }

    fn take_while(&mut self, accepts: impl Fn(u8) -> bool) -> &'a [u8] {
        let taken = &self.rest()[..count_while(self.rest(), accepts)];
        self.position += taken.len();
        taken
    }

    fn skip_if(&mut self, accepted: &[u8]) -> bool {
        let is_accepted = self.peek().is_some_and(|byte| accepted.contains(&byte));
        self.position += usize::from(is_accepted);
        is_accepted
    }

    fn skip_newline(&mut self) {
        let is_pair = matches!(self.rest(), [b'\r', b'\n', ..] | [b'\n', b'\r', ..]);
        self.position += 1 + usize::from(is_pair);
        self.line = self.line.saturating_add(1);
    }

    fn skip_spaces_and_comments(&mut self) -> Result<()> {
        loop {
            match *self.rest() {
                [first, ..] if is_newline(first) => self.skip_newline(),
                [first, ..] if is_space(first) => self.position += 1,
                [b'-', b'-', ..] => {
                    self.position += 2;
                    match long_bracket(self.rest(), b'[') {
                        Some(level) => _ = self.long_text(level, "unfinished long comment")?,
                        None => _ = self.take_while(|byte| !is_newline(byte)),
                    }
                }
                _ => return Ok(()),
            }
        }
    }

    fn word(&mut self) -> Token {
        let word = self.take_while(is_name_byte);
        match KEYWORDS.iter().find(|(keyword, _)| keyword.as_bytes() == word) {
            Some(&(_, token)) => token,
            None => Token::Name(self.heap.intern(word)),
        }
    }

    fn symbol(&mut self, first: u8) -> Token {
        let long = LONG_SYMBOLS.iter().find(|(text, _)| self.rest().starts_with(text.as_bytes()));
        self.position += long.map_or(1, |(text, _)| text.len());
        long.map_or(Token::Symbol(first), |&(_, token)| token)
    }

    fn number(&mut self) -> Result<Token> {
        let start = self.position;
        self.take_while(|byte| byte.is_ascii_digit() || byte == b'.');
        if self.skip_if(b"eE") {
            self.skip_if(b"+-");
        }
        self.take_while(is_name_byte);
        let numeral = &self.source[start..self.position];
        match number::parse(numeral) {
            Some(number) => Ok(Token::Number(number)),
            None => error_near(self.line, "malformed number", numeral),
        }
    }

    fn quoted_string(&mut self, quote: u8) -> Result<Token> {
        self.position += 1;
        // The quote is kept for messages.
        let mut text = vec![quote];
        loop {
            text.extend(
                self.take_while(|byte| byte != quote && byte != b'\\' && !is_newline(byte)),
            );
            if self.skip_if(&[quote]) {
                return Ok(Token::String(self.heap.intern(&text[1..])));
            }
            if !self.skip_if(b"\\") {
                let near = if self.peek().is_some() { &text } else { END_OF_SOURCE };
                return error_near(self.line, "unfinished string", near);
            }
            self.escape(&mut text)?;
        }
    }

    /// Reads what follows a backslash.
    fn escape(&mut self, text: &mut Vec<u8>) -> Result<()> {
        const MAX_DIGITS: usize = 3;
        let Some(first) = self.peek() else { return Ok(()) };
        if is_newline(first) {
            self.skip_newline();
            text.push(b'\n');
        } else if first.is_ascii_digit() {
            let mut code = 0;
            for digit in
                self.rest().iter().take(MAX_DIGITS).take_while(|byte| byte.is_ascii_digit())
            {
                code = code * 10 + u32::from(digit - b'0');
                self.position += 1;
            }
            match u8::try_from(code) {
                Ok(byte) => text.push(byte),
                Err(_) => return error_near(self.line, "escape sequence too large", text),
            }
        } else {
            self.position += 1;
            text.push(match first {
                b'a' => 0x07,
                b'b' => 0x08,
                b'f' => 0x0c,
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                b'v' => 0x0b,
                other => other,
            });
        }
        Ok(())
    }

    fn long_string(&mut self) -> Result<Token> {
        let Some(level) = long_bracket(self.rest(), b'[') else {
            let opening = &self.rest()[..=bracket_level(self.rest())];
            return error_near(self.line, "invalid long string delimiter", opening);
        };
        let text = self.long_text(level, "unfinished long string")?;
        Ok(Token::String(self.heap.intern(&text)))
    }

    /// Reads from an opening long bracket to its closing one.
    fn long_text(&mut self, level: usize, unfinished: &str) -> Result<Vec<u8>> {
        let bracket_length = level + 2;
        self.position += bracket_length;
        if self.peek().is_some_and(is_newline) {
            self.skip_newline();
        }
        let mut text = Vec::new();
        loop {
            text.extend(self.take_while(|byte| byte != b']' && !is_newline(byte)));
            if long_bracket(self.rest(), b']') == Some(level) {
                self.position += bracket_length;
                return Ok(text);
            }
            if self.skip_if(b"]") {
                text.push(b']');
            } else if self.peek().is_some() {
                self.skip_newline();
                text.push(b'\n');
            } else {
                return error_near(self.line, unfinished, END_OF_SOURCE);
            }
        }
    }
}

/// The number of `=` after the first byte.
fn bracket_level(text: &[u8]) -> usize {
    count_while(&text[1..], |byte| byte == b'=')
}

/// The level of the long bracket, such as `[==[`, that `text` starts with.
fn long_bracket(text: &[u8], bracket: u8) -> Option<usize> {
    let level = (text.first() == Some(&bracket)).then(|| bracket_level(text))?;
    (text.get(level + 1) == Some(&bracket)).then_some(level)
}
