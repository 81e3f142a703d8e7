//! JSON. All of a document is checked, but only the fields asked for are kept, so that memory
//! never exceeds the size of the text.

const MAX_DEPTH: usize = 64;

#[derive(Debug, PartialEq)]
pub enum Value {
    Null,
    Boolean,
    Number(f64),
    String(String),
    Array,
    Object,
}

impl Value {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Boolean => "a boolean",
            Self::Number(_) => "a number",
            Self::String(_) => "a string",
            Self::Array => "an array",
            Self::Object => "an object",
        }
    }
}

/// The fields of an object that have these names, in any letter case.
pub fn fields<const N: usize>(text: &str, names: [&str; N]) -> Result<[Option<Value>; N], String> {
    let mut found = [const { None }; N];
    let mut repeated = None;
    let mut keep = |name: &str, value| {
        if let Some(at) = names.iter().position(|wanted| wanted.eq_ignore_ascii_case(name))
            && found[at].replace(value).is_some()
        {
            repeated = Some(names[at]);
        }
    };
    let mut parser = Parser { rest: text };
    let document = parser.document(&mut keep).map_err(|expected| {
        let place = match parser.rest.chars().next() {
            Some(found) => format!("found {found:?} at byte {}", text.len() - parser.rest.len()),
            None if text.is_empty() => "but the body is empty".into(),
            None => "but the body ends".into(),
        };
        format!("Invalid JSON: expected {expected}, {place}")
    })?;
    match (document, repeated) {
        (Value::Object, None) => Ok(found),
        (Value::Object, Some(name)) => Err(format!("Field '{name}' is given twice")),
        (other, _) => Err(format!("The body must be a JSON object, not {}", other.kind())),
    }
}

/// The error is what was expected where the parser stopped.
type Parsed<T> = Result<T, &'static str>;

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn document(&mut self, keep: &mut dyn FnMut(&str, Value)) -> Parsed<Value> {
        let value = self.value(0, keep)?;
        self.skip_space();
        if self.rest.is_empty() { Ok(value) } else { Err("the end of the body") }
    }

    /// If the value is an object, its own fields go to `keep`.
    fn value(&mut self, depth: usize, keep: &mut dyn FnMut(&str, Value)) -> Parsed<Value> {
        self.skip_space();
        let inner = |parser: &mut Self| parser.value(depth + 1, &mut |_, _| {});
        match self.rest.as_bytes().first() {
            Some(b'{' | b'[') if depth == MAX_DEPTH => Err("at most 64 levels of nesting"),
            Some(b'[') => {
                self.items("]", "',' or ']'", |parser| inner(parser).map(drop))?;
                Ok(Value::Array)
            }
            Some(b'{') => {
                self.items("}", "',' or '}'", |parser| {
                    let name = parser.string()?;
                    parser.mark(":").then_some(()).ok_or("':'")?;
                    inner(parser).map(|value| keep(&name, value))
                })?;
                Ok(Value::Object)
            }
            Some(b'"') => self.string().map(Value::String),
            Some(b'-' | b'0'..=b'9') => self.number().map(Value::Number),
            _ if self.take("null") => Ok(Value::Null),
            _ if self.take("true") || self.take("false") => Ok(Value::Boolean),
            _ => Err("a value"),
        }
    }

    /// Reads from an opening bracket to `close`.
    fn items(
        &mut self,
        close: &str,
        expected: &'static str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        self.rest = &self.rest[1..];
        if self.mark(close) {
            return Ok(());
        }
        loop {
            item(self)?;
            if !self.mark(",") {
                return self.mark(close).then_some(()).ok_or(expected);
            }
        }
    }

    fn string(&mut self) -> Parsed<String> {
        self.mark("\"").then_some(()).ok_or("a name in double quotes")?;
        let mut text = String::new();
        loop {
            text += self.take_while(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            if self.take("\"") {
                return Ok(text);
            }
            self.take("\\").then_some(()).ok_or("a closing quote, or an escape such as \\n")?;
            text.push(self.escape()?);
        }
    }

    fn escape(&mut self) -> Parsed<char> {
        let character = match self.rest.as_bytes().first() {
            Some(&same @ (b'"' | b'\\' | b'/')) => same.into(),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => {
                self.take("u").then_some(()).ok_or("an escape; a backslash itself is \\\\")?;
                let first = self.code_unit()?;
                let is_pair = (0xd800..0xdc00).contains(&first) && self.take("\\u");
                let second = is_pair.then(|| self.code_unit()).transpose()?;
                let decoded = char::decode_utf16([first].into_iter().chain(second)).next();
                return decoded.and_then(Result::ok).ok_or("both halves of a surrogate pair");
            }
        };
        self.rest = &self.rest[1..];
        Ok(character)
    }

    fn code_unit(&mut self) -> Parsed<u16> {
        let digits = self.rest.get(..4).filter(|digits| !digits.starts_with('+'));
        let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
        unit.inspect(|_| self.rest = &self.rest[4..]).ok_or("four hexadecimal digits")
    }

    fn number(&mut self) -> Parsed<f64> {
        let start = self.rest;
        self.take("-");
        if !self.take("0") {
            self.digits()?;
        }
        if self.take(".") {
            self.digits()?;
        }
        if self.take("e") || self.take("E") {
            let _ = self.take("+") || self.take("-");
            self.digits()?;
        }
        start[..start.len() - self.rest.len()].parse().or(Err("a number"))
    }

    fn digits(&mut self) -> Parsed<()> {
        if self.take_while(|byte| byte.is_ascii_digit()).is_empty() {
            Err("a digit")
        } else {
            Ok(())
        }
    }

    fn skip_space(&mut self) {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
    }

    /// Takes a punctuation mark, and any space before it.
    fn mark(&mut self, mark: &str) -> bool {
        self.skip_space();
        self.take(mark)
    }

    fn take(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// `wanted` must treat all bytes above ASCII alike, so that no character is cut.
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let end = self.rest.bytes().position(|byte| !wanted(byte));
        let (taken, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::SmallRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    fn field(value: &str) -> Result<Option<Value>, String> {
        fields(&format!(" {{\"b\":[{{\"a\":1}}, true],\r\n\t\"A\" : {value} }} "), ["a"])
            .map(|[a]| a)
    }

    #[test]
    fn escapes_and_numbers_are_read() {
        let text = Value::String("\"\\/\u{8}\u{c}\n\r\té\0😀ü".into());
        assert_eq!(field(r#""\"\\\/\b\f\n\r\t\u00E9\u0000\ud83d\ude00ü""#), Ok(Some(text)));
        assert_eq!(field("-0.5e+2"), Ok(Some(Value::Number(-50.0))));
        assert_eq!(field("[[], {}]"), Ok(Some(Value::Array)));
    }

    #[test]
    fn what_is_not_json_is_refused() {
        let numbers = ["01", "1.", ".5", "+1", "1e", "-", "NaN"];
        let strings = [r#""\ud83d""#, r#""\ude00""#, r#""\ud83d\u0041""#, r#""\u+123""#, "\"\n\""];
        let others =
            ["'a'", r#""\q""#, "[1,]", "{\"a\"}", "1,", "nul", "1} x", &"[".repeat(99_999)];
        for text in numbers.iter().chain(&strings).chain(&others) {
            assert!(field(text).unwrap_err().starts_with("Invalid JSON: expected "), "{text}");
        }
        assert_eq!(field("1, \"a\": 2").unwrap_err(), "Field 'a' is given twice");
    }

    #[test]
    fn random_text_never_panics_and_random_strings_survive() {
        let mut random = SmallRng::seed_from_u64(7);
        let pieces: Vec<&str> =
            r#"{ } [ ] " "a" : , \ \u d83d 00 é - 1 . e null"#.split(' ').collect();
        for _ in 0..10_000 {
            let count = random.random_range(0..8);
            let _ = field(
                &(0..count).map(|_| *pieces.choose(&mut random).unwrap()).collect::<String>(),
            );

            let text: String = (0..count).map(|_| random.random::<char>()).collect();
            let escaped: String =
                text.encode_utf16().map(|unit| format!("\\u{unit:04x}")).collect();
            assert_eq!(field(&format!("\"{escaped}\"")), Ok(Some(Value::String(text))));
        }
    }
}
