//! `cjson.decode`. The tables that are still open wait on the Lua stack, each with its next key.

use super::{OFF, Setting, Settings, expect_one_argument};
use crate::lua::number::{count_while, parse_prefix, starts_with_ignoring_case};
use crate::lua::value::{Unpacked, Value};
use crate::lua::vm::{Arguments, Error, Result, Vm};

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Symbol(u8),
    Scalar(Value),
    End,
    Invalid(&'static str),
}

impl Token {
    fn name(self) -> &'static str {
        match self {
            Self::Symbol(b'{') => "T_OBJ_BEGIN",
            Self::Symbol(b'}') => "T_OBJ_END",
            Self::Symbol(b'[') => "T_ARR_BEGIN",
            Self::Symbol(b']') => "T_ARR_END",
            Self::Symbol(b':') => "T_COLON",
            Self::Symbol(_) => "T_COMMA",
            Self::Scalar(value) => match value.unpack() {
                Unpacked::String(_) => "T_STRING",
                Unpacked::Number(_) => "T_NUMBER",
                Unpacked::Boolean(_) => "T_BOOLEAN",
                _ => "T_NULL",
            },
            Self::End => "T_END",
            Self::Invalid(flaw) => flaw,
        }
    }
}

struct Decoder<'v, 'a> {
    vm: &'v mut Vm<'a>,
    settings: Settings,
    text: &'v [u8],
    position: usize,
    /// Where the last token starts, or where it is flawed.
    token_start: usize,
    depth: usize,
}

pub fn decode(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    expect_one_argument(vm, arguments)?;
    let text = &arguments.text(vm, 1)?;
    if matches!(text[..], [0, _, ..] | [_, 0, ..]) {
        return Err(vm.error("JSON parser does not support UTF-16 or UTF-32"));
    }
    vm.charge(text.len())?;
    let settings = Settings::current(vm);
    let value = Decoder { vm, settings, text, position: 0, token_start: 0, depth: 0 }.document()?;
    vm.give(value)
}

impl Decoder<'_, '_> {
    fn document(&mut self) -> Result<Value> {
        let mut token = self.token();
        loop {
            self.vm.charge(4)?;
            let mut value = match token {
                Token::Scalar(value) => value,
                Token::Symbol(opening @ (b'[' | b'{')) => match self.open(opening)? {
                    Some(first) => {
                        token = first;
                        continue;
                    }
                    None => self.close(),
                },
                _ => return Err(self.unexpected("value", token)),
            };
            token = loop {
                if self.depth == 0 {
                    return self.expect(Token::End, "the end").map(|()| value);
                }
                match self.store(value)? {
                    Some(next) => break next,
                    None => value = self.close(),
                }
            };
        }
    }

    /// Returns the token of the table's first value, unless it is empty.
    fn open(&mut self, opening: u8) -> Result<Option<Token>> {
        self.depth += 1;
        if self.depth > self.settings.max_depth(Setting::DecodeMaxDepth) {
            let (depth, position) = (self.depth, self.position);
            return Err(self.vm.error(format!(
                "Found too many nested data structures ({depth}) at character {position}"
            )));
        }
        let table = self.vm.heap.new_table(0, 0);
        self.vm.push(table);
        self.vm.push(1.0);
        match (opening, self.token()) {
            (b'[', Token::Symbol(b']')) | (b'{', Token::Symbol(b'}')) => Ok(None),
            (b'[', first) => Ok(Some(first)),
            (_, key) => self.member(key).map(Some),
        }
    }

    fn close(&mut self) -> Value {
        self.depth -= 1;
        self.vm.pop();
        self.vm.pop()
    }

    /// Notes an object's key, and returns the token of its value.
    fn member(&mut self, key: Token) -> Result<Token> {
        match key {
            Token::Scalar(key) if key.as_string().is_some() => self.vm.pushed(1)[0] = key,
            _ => return Err(self.unexpected("object key string", key)),
        }
        self.expect(Token::Symbol(b':'), "colon")?;
        Ok(self.token())
    }

    /// Adds a value to the open table. Returns the token of its next value, unless it ends.
    fn store(&mut self, value: Value) -> Result<Option<Token>> {
        let &mut [table, key] = self.vm.pushed(2) else { unreachable!("two were asked for") };
        self.vm.heap.set(table.as_table().expect("open pushed it"), key, value);
        self.vm.make_room(0)?;
        match (key.as_number(), self.token()) {
            (Some(_), Token::Symbol(b']')) | (None, Token::Symbol(b'}')) => Ok(None),
            (Some(index), Token::Symbol(b',')) => {
                self.vm.pushed(1)[0] = (index + 1.0).into();
                Ok(Some(self.token()))
            }
            (None, Token::Symbol(b',')) => {
                let key = self.token();
                self.member(key).map(Some)
            }
            (Some(_), other) => Err(self.unexpected("comma or array end", other)),
            (None, other) => Err(self.unexpected("comma or object end", other)),
        }
    }

    fn expect(&mut self, expected: Token, description: &str) -> Result<()> {
        let token = self.token();
        if token == expected { Ok(()) } else { Err(self.unexpected(description, token)) }
    }

    fn unexpected(&mut self, expected: &str, found: Token) -> Error {
        let (found, position) = (found.name(), self.token_start + 1);
        self.vm.error(format!("Expected {expected} but found {found} at character {position}"))
    }

    fn token(&mut self) -> Token {
        let is_blank = |byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
        self.position += count_while(&self.text[self.position..], is_blank);
        self.token_start = self.position;
        let rest = &self.text[self.position..];
        let allows_invalid_numbers = self.settings[Setting::DecodesInvalidNumbers] != OFF;
        let (token, length) = match rest {
            [] | [0, ..] => (Token::End, 0),
            [symbol @ (b'{' | b'}' | b'[' | b']' | b':' | b','), ..] => (Token::Symbol(*symbol), 1),
            [b'"', ..] => return self.string(),
            [b'-' | b'0'..=b'9', ..] if !allows_invalid_numbers && is_invalid_number(rest) => {
                (Token::Invalid("invalid number"), 0)
            }
            [b'-' | b'0'..=b'9', ..] => number(rest),
            _ if rest.starts_with(b"true") => (Token::Scalar(Value::TRUE), "true".len()),
            _ if rest.starts_with(b"false") => (Token::Scalar(Value::FALSE), "false".len()),
            _ if rest.starts_with(b"null") => (Token::Scalar(Value::NULL), "null".len()),
            _ if allows_invalid_numbers && is_invalid_number(rest) => number(rest),
            _ => (Token::Invalid("invalid token"), 0),
        };
        self.position += length;
        token
    }

    fn string(&mut self) -> Token {
        let mut unescaped = Vec::new();
        self.position += 1;
        let flaw = loop {
            let rest = &self.text[self.position..];
            let (plain, rest) =
                rest.split_at(count_while(rest, |byte| !matches!(byte, b'"' | b'\\' | 0)));
            self.position += plain.len();
            match rest.first() {
                Some(b'"') => {
                    self.position += 1;
                    if unescaped.is_empty() {
                        return Token::Scalar(self.vm.heap.string(plain));
                    }
                    unescaped.extend_from_slice(plain);
                    return Token::Scalar(self.vm.heap.string(unescaped));
                }
                Some(b'\\') => match escape(rest) {
                    Ok((character, length)) => {
                        unescaped.extend_from_slice(plain);
                        unescaped.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
                        self.position += length;
                    }
                    Err(flaw) => break flaw,
                },
                _ => break "unexpected end of string",
            }
        };
        self.token_start = self.position;
        Token::Invalid(flaw)
    }
}

fn number(text: &[u8]) -> (Token, usize) {
    match parse_prefix(text) {
        Some((number, length)) => (Token::Scalar(number.into()), length),
        None => (Token::Invalid("invalid number"), 0),
    }
}

/// Whether `text` starts like a number that C reads and JSON forbids.
fn is_invalid_number(text: &[u8]) -> bool {
    match text.strip_prefix(b"-").unwrap_or(text) {
        _ if text.starts_with(b"+") => true,
        [b'0', next, ..] => next.is_ascii_digit() || next.eq_ignore_ascii_case(&b'x'),
        word => starts_with_ignoring_case(word, b"inf") || starts_with_ignoring_case(word, b"nan"),
    }
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
fn escape(text: &[u8]) -> std::result::Result<(char, usize), &'static str> {
    let character = match text.get(1) {
        Some(b'u') => return unicode_escape(text).ok_or("invalid unicode escape code"),
        Some(&itself @ (b'"' | b'\\' | b'/')) => itself.into(),
        Some(b'b') => '\x08',
        Some(b'f') => '\x0c',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        _ => return Err("invalid escape code"),
    };
    Ok((character, 2))
}

fn unicode_escape(text: &[u8]) -> Option<(char, usize)> {
    const LENGTH: usize = r"\u0000".len();
    let units = text.chunks_exact(LENGTH).map_while(|escape| {
        let digits = escape.strip_prefix(br"\u")?;
        digits
            .iter()
            .try_fold(0, |unit, &digit| Some(unit * 16 + char::from(digit).to_digit(16)? as u16))
    });
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, character.len_utf16() * LENGTH))
}
