//! A handler's view of its request.

use super::error::{Error, Result};
use super::table::Listed;
use crate::bytes::Bytes;
use crate::number::parse_integer;
use crate::resp::Request;
use crate::store::{Hint, Key};

/// Word 0 is the command's name. The row's arity has been checked, so those words are there.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub request: Request<'a>,
    /// For the keys from word 1 on, as far as they are known.
    hints: &'a [Hint],
    /// From one key's word to the next: 2 if values lie between them.
    key_step: usize,
}

impl<'a> Args<'a> {
    pub fn new(request: Request<'a>) -> Self {
        Self { request, hints: &[], key_step: 1 }
    }

    #[inline(always)]
    pub(super) fn hinted(request: Request<'a>, hints: &'a [Hint], command: &Listed) -> Self {
        Self { request, hints, key_step: command.key_range.step }
    }

    #[inline(always)]
    fn hint_for(self, index: usize) -> Option<Hint> {
        let are_paired = self.key_step == 2;
        let is_value = are_paired && index.is_multiple_of(2);
        let number = index.wrapping_sub(1) >> u32::from(are_paired);
        self.hints.get(number).copied().filter(|_| !is_value)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.request.len()
    }

    #[inline]
    pub fn get(self, index: usize) -> &'a [u8] {
        self.request.get(index)
    }

    /// A word that may be stored, logged or sent on without a copy.
    #[inline(always)]
    pub fn bytes(self, index: usize) -> Bytes<'a> {
        self.request.bytes(index)
    }

    #[inline(always)]
    pub fn key(self, index: usize) -> Key<'a> {
        let name = self.get(index);
        match self.hint_for(index) {
            Some(hint) => Key::hinted(name, hint),
            None => Key::new(name),
        }
    }

    /// The words from `start` on.
    #[inline]
    pub fn from(self, start: usize) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone {
        (start..self.len()).map(move |index| self.get(index))
    }

    pub fn keys_from(self, start: usize) -> impl ExactSizeIterator<Item = Key<'a>> + Clone {
        (start..self.len()).map(move |index| self.key(index))
    }

    #[inline]
    pub fn integer(self, index: usize) -> Result<i64> {
        integer(self.get(index))
    }

    /// A timeout in milliseconds.
    pub fn timeout_ms(self, index: usize) -> Result<u64> {
        let millis = parse_integer(self.get(index));
        let millis = millis.ok_or(Error::fixed("ERR timeout is not an integer or out of range"))?;
        u64::try_from(millis).map_err(|_| Error::new("timeout is negative"))
    }

    /// For reading options from word `start` on.
    #[inline]
    pub fn cursor(self, start: usize) -> Cursor<'a> {
        Cursor { args: self, at: start }
    }
}

#[inline]
pub fn integer(word: &[u8]) -> Result<i64> {
    parse_integer(word).ok_or(Error::NOT_INTEGER)
}

pub struct Cursor<'a> {
    args: Args<'a>,
    /// The index of the next word.
    pub at: usize,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn remaining(&self) -> usize {
        self.args.len().saturating_sub(self.at)
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.remaining() == 0
    }

    /// Takes the next word if it is `keyword`, in any letter case.
    #[inline]
    pub fn take(&mut self, keyword: &str) -> bool {
        let found =
            !self.is_done() && self.args.get(self.at).eq_ignore_ascii_case(keyword.as_bytes());
        self.at += usize::from(found);
        found
    }

    /// Takes `keyword` and the word after it, if both are there.
    #[inline]
    pub fn take_value(&mut self, keyword: &str) -> Option<&'a [u8]> {
        (self.remaining() >= 2 && self.take(keyword)).then(|| self.word().ok())?
    }

    /// Takes whichever of these keywords comes next, and gives what it stands for.
    #[inline]
    pub fn take_one_of<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(keyword, _)| self.take(keyword)).map(|(_, meaning)| *meaning)
    }

    /// The next word. Its absence is a syntax error.
    #[inline]
    pub fn word(&mut self) -> Result<&'a [u8]> {
        if self.is_done() {
            return Err(Error::SYNTAX);
        }
        self.at += 1;
        Ok(self.args.get(self.at - 1))
    }

    pub fn integer(&mut self) -> Result<i64> {
        integer(self.word()?)
    }

    /// A word left over is a syntax error.
    pub fn finish(&self) -> Result {
        if self.is_done() { Ok(()) } else { Err(Error::SYNTAX) }
    }
}

/// An integer that Redis reads into a C `int`.
pub fn small_integer(word: &[u8]) -> Result<i64> {
    let (value, low, high) = (integer(word)?, i32::MIN, i32::MAX);
    i32::try_from(value).map(Into::into).map_err(|_| {
        Error::new(format_args!("value is out of range, value must between {low} and {high}"))
    })
}
