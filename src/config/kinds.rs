//! The kinds of one-word value: how each is read, printed and described.
//!
//! A reason for refusal never repeats the value, which may be a password.

use crate::number::parse_integer;
use std::ffi::OsStr;
use std::fmt::Display;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

pub type Parsed<T> = Result<T, String>;

/// What a setting accepts, in words for people.
pub enum Syntax {
    Word(String),
    Words(&'static str),
    Choice(Vec<&'static str>),
}

pub trait Kind {
    type Value;

    fn parse(&self, text: &[u8]) -> Parsed<Self::Value>;
    fn print(&self, value: &Self::Value) -> Vec<u8>;
    fn syntax(&self) -> Syntax;

    /// Leaves `value` alone on failure.
    fn update(&self, value: &mut Self::Value, text: &[u8]) -> Parsed<()> {
        self.parse(text).map(|parsed| *value = parsed)
    }
}

fn out_of_range(least: impl Display, most: impl Display) -> String {
    format!("argument must be between {least} and {most} inclusive")
}

/// Splits `64mb` into `64` and `mb`.
fn split_unit(text: &[u8]) -> (&str, String) {
    let text = str::from_utf8(text).unwrap_or_default();
    let number = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    (number, text[number.len()..].to_ascii_lowercase())
}

/// A whole number between two bounds, both included.
pub struct Integer<T>(pub T, pub T);

impl<T: Copy + Display + PartialOrd + TryFrom<i64>> Integer<T> {
    fn check(&self, number: i64) -> Parsed<T> {
        let fitting = T::try_from(number).ok().filter(|number| (self.0..=self.1).contains(number));
        fitting.ok_or_else(|| out_of_range(self.0, self.1))
    }
}

impl<T: Copy + Display + PartialOrd + TryFrom<i64>> Kind for Integer<T> {
    type Value = T;

    fn parse(&self, text: &[u8]) -> Parsed<T> {
        self.check(parse_integer(text).ok_or("argument couldn't be parsed into an integer")?)
    }

    fn print(&self, value: &T) -> Vec<u8> {
        value.to_string().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word(format!("{}..{}", self.0, self.1))
    }
}

/// A number of bytes between two bounds, with Redis's units.
pub struct Bytes<T>(pub T, pub T);

impl<T: Copy + Display + PartialOrd + TryFrom<i64>> Kind for Bytes<T> {
    type Value = T;

    fn parse(&self, text: &[u8]) -> Parsed<T> {
        const INVALID: &str =
            "argument must be a memory value: a whole number and a unit, such as 1536mb";
        let (digits, unit) = split_unit(text);
        let scale = match unit.as_str() {
            "" | "b" => 1,
            "k" => 1_000,
            "kb" => 1 << 10,
            "m" => 1_000_000,
            "mb" => 1 << 20,
            "g" => 1_000_000_000,
            "gb" => 1 << 30,
            _ => return Err(INVALID.into()),
        };
        let count: u64 = digits.parse().map_err(|_| INVALID)?;
        let bytes = count.checked_mul(scale).and_then(|bytes| i64::try_from(bytes).ok());
        Integer(self.0, self.1).check(bytes.ok_or_else(|| out_of_range(self.0, self.1))?)
    }

    fn print(&self, value: &T) -> Vec<u8> {
        value.to_string().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("size".into())
    }
}

/// One of a few names, in any letter case.
pub struct Choice<T: 'static>(pub &'static [(&'static str, T)]);

impl<T: Copy + PartialEq> Choice<T> {
    fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|named| named.0).collect()
    }
}

pub const YES_NO: Choice<bool> = Choice(&[("yes", true), ("no", false)]);

impl<T: Copy + PartialEq> Kind for Choice<T> {
    type Value = T;

    fn parse(&self, text: &[u8]) -> Parsed<T> {
        let found = self.0.iter().find(|named| named.0.as_bytes().eq_ignore_ascii_case(text));
        found.map(|named| named.1).ok_or_else(|| match &self.names()[..] {
            ["yes", "no"] => "argument must be 'yes' or 'no'".into(),
            names => format!("argument(s) must be one of the following: {}", names.join(", ")),
        })
    }

    fn print(&self, value: &T) -> Vec<u8> {
        self.0.iter().find(|named| named.1 == *value).map_or("", |named| named.0).into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Choice(self.names())
    }
}

/// Another kind, or the given spelling of "none".
pub struct Optional<K>(pub K, pub &'static str);

impl<K: Kind> Kind for Optional<K> {
    type Value = Option<K::Value>;

    fn parse(&self, text: &[u8]) -> Parsed<Self::Value> {
        if text.eq_ignore_ascii_case(self.1.as_bytes()) {
            Ok(None)
        } else {
            self.0.parse(text).map(Some)
        }
    }

    fn print(&self, value: &Self::Value) -> Vec<u8> {
        value.as_ref().map_or_else(|| self.1.into(), |value| self.0.print(value))
    }

    fn syntax(&self) -> Syntax {
        self.0.syntax()
    }
}

/// Any bytes, up to the length that a client may send before it has authenticated.
pub struct Text;

impl Kind for Text {
    type Value = Vec<u8>;

    fn parse(&self, text: &[u8]) -> Parsed<Vec<u8>> {
        if text.len() > 4096 {
            return Err("argument must be at most 4096 bytes long".into());
        }
        Ok(text.to_vec())
    }

    fn print(&self, value: &Vec<u8>) -> Vec<u8> {
        value.clone()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("text".into())
    }
}

/// A name that passes a test.
pub struct Name {
    what: &'static str,
    is_valid: fn(&str) -> bool,
}

pub const FILE_NAME: Name = Name {
    what: "file name",
    is_valid: |name| !name.contains(['/', '\\']) && name != "." && name != "..",
};

pub const HOST: Name = Name {
    what: "host",
    is_valid: |name| name.chars().all(|c| c.is_ascii_alphanumeric() || ".:-_%".contains(c)),
};

impl Kind for Name {
    type Value = String;

    fn parse(&self, text: &[u8]) -> Parsed<String> {
        let name = str::from_utf8(text).unwrap_or_default();
        if (1..=255).contains(&name.len())
            && !name.contains(char::is_control)
            && (self.is_valid)(name)
        {
            return Ok(name.into());
        }
        Err(format!("argument must be a plain {}", self.what))
    }

    fn print(&self, value: &String) -> Vec<u8> {
        value.as_str().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word(self.what.into())
    }
}

pub struct Path;

impl Kind for Path {
    type Value = PathBuf;

    fn parse(&self, text: &[u8]) -> Parsed<PathBuf> {
        if text.is_empty() || text.contains(&0) {
            return Err("argument must be a path".into());
        }
        Ok(OsStr::from_bytes(text).into())
    }

    fn print(&self, value: &PathBuf) -> Vec<u8> {
        value.as_os_str().as_bytes().to_vec()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("path".into())
    }
}

/// File permissions in octal.
pub struct Mode;

impl Kind for Mode {
    type Value = u32;

    fn parse(&self, text: &[u8]) -> Parsed<u32> {
        let mode = u32::from_str_radix(&String::from_utf8_lossy(text), 8).ok();
        mode.filter(|&mode| mode <= 0o777).ok_or_else(|| out_of_range(0, "777 (octal)"))
    }

    fn print(&self, value: &u32) -> Vec<u8> {
        format!("{value:o}").into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("octal mode".into())
    }
}

/// A time from a millisecond to an hour. A bare number counts milliseconds.
pub struct Interval;

impl Kind for Interval {
    type Value = Duration;

    fn parse(&self, text: &[u8]) -> Parsed<Duration> {
        const INVALID: &str = "argument must be a time, such as 100ms, 1.5s or 2m";
        let (number, unit) = split_unit(text);
        let scale = match unit.as_str() {
            "" | "ms" => 1.0,
            "s" => 1e3,
            "m" => 60e3,
            "h" => 3600e3,
            _ => return Err(INVALID.into()),
        };
        let millis = number.parse::<f64>().map_err(|_| INVALID)? * scale;
        if !(1.0..=3600e3).contains(&millis) {
            return Err(out_of_range("1ms", "1h"));
        }
        Ok(Duration::from_millis(millis.round() as u64))
    }

    fn print(&self, value: &Duration) -> Vec<u8> {
        format!("{}ms", value.as_millis()).into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("1ms..1h".into())
    }
}

/// A fraction from 0 to 1, or a percentage with its sign.
pub struct Share;

impl Kind for Share {
    type Value = f64;

    fn parse(&self, text: &[u8]) -> Parsed<f64> {
        let (number, whole) = text.strip_suffix(b"%").map_or((text, 1.0), |rest| (rest, 100.0));
        let share = String::from_utf8_lossy(number).parse().ok().map(|part: f64| part / whole);
        let share = share.filter(|share| (0.0..=1.0).contains(share));
        share.ok_or_else(|| "argument must be a share from 0 to 1, such as 0.25 or 25%".into())
    }

    fn print(&self, value: &f64) -> Vec<u8> {
        value.to_string().into()
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("0..1, or a percentage".into())
    }
}
