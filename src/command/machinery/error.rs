//! Error replies. Clients match on their wording, so it is Redis's.

use super::args::Args;
use crate::store::{Refusal, WrongType};
use std::borrow::Cow;
use std::fmt::Display;

pub type Result<T = ()> = std::result::Result<T, Error>;

/// The whole text, starting with its code.
#[derive(Debug, PartialEq, Eq)]
pub struct Error(Cow<'static, [u8]>);

impl Error {
    pub const SYNTAX: Self = Self::fixed("ERR syntax error");
    pub const NOT_INTEGER: Self = Self::fixed("ERR value is not an integer or out of range");
    pub const NOT_FLOAT: Self = Self::fixed("ERR value is not a valid float");
    pub const NO_SUCH_KEY: Self = Self::fixed("ERR no such key");
    pub const OVERFLOW: Self = Self::fixed("ERR increment or decrement would overflow");
    pub const WRONG_TYPE: Self =
        Self::fixed("WRONGTYPE Operation against a key holding the wrong kind of value");
    pub const OUT_OF_MEMORY: Self =
        Self::fixed("OOM command not allowed when used memory > 'maxmemory'.");

    /// `text` includes the code.
    pub const fn fixed(text: &'static str) -> Self {
        Self(Cow::Borrowed(text.as_bytes()))
    }

    /// With the code `ERR`.
    pub fn new(message: impl Display) -> Self {
        Self::coded(format!("ERR {message}"))
    }

    /// `text` includes the code.
    pub fn coded(text: impl Into<Vec<u8>>) -> Self {
        Self(Cow::Owned(text.into()))
    }

    /// With the code `ERR`, quoting the start of a client's word between two texts.
    pub fn about(before: &str, word: &[u8], after: &str) -> Self {
        Self::coded([b"ERR ", before.as_bytes(), excerpt(word, 128), after.as_bytes()].concat())
    }

    pub fn arity(name: &str) -> Self {
        Self::new(format_args!("wrong number of arguments for '{name}' command"))
    }

    /// For a subcommand with more arguments than it takes.
    pub fn subcommand_syntax(args: Args) -> Self {
        let hint = format!("'. Try {} HELP.", String::from_utf8_lossy(args.get(0)).to_uppercase());
        Self::about("unknown subcommand or wrong number of arguments for '", args.get(1), &hint)
    }

    pub fn text(&self) -> &[u8] {
        &self.0
    }
}

/// Up to `limit` bytes of a word, ending before any zero byte.
pub fn excerpt(word: &[u8], limit: usize) -> &[u8] {
    &word[..word.iter().take(limit).take_while(|&&byte| byte != 0).count()]
}

impl From<WrongType> for Error {
    fn from(_: WrongType) -> Self {
        Self::WRONG_TYPE
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::WrongType => Self::WRONG_TYPE,
            Refusal::OutOfMemory => Self::OUT_OF_MEMORY,
            Refusal::TooManyKeys => Self::fixed(
                "OOM command not allowed when it would exceed 'maxkeys'. Delete keys, raise maxkeys, or choose a maxmemory-policy that can evict",
            ),
        }
    }
}
