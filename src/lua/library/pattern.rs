//! Lua's patterns. The matcher backtracks with a list of its own, not by recursion, and pays for
//! every step, so a pattern can neither overflow the stack nor outlast a kill.

use crate::lua::number::{count_while, is_space, until_nul};
use crate::lua::value::Value;
use crate::lua::vm::{Result, Vm};
use std::ops::Range;

const MAX_CAPTURES: usize = 32;
const ESCAPE: u8 = b'%';

/// Something that matches one byte.
#[derive(Clone, Copy)]
enum Class<'a> {
    Any,
    Byte(u8),
    /// The letter after a `%`.
    Escaped(u8),
    /// What is between the brackets.
    Set(&'a [u8]),
}

impl Class<'_> {
    #[inline(always)]
    fn matches(self, byte: u8) -> bool {
        match self {
            Self::Any => true,
            Self::Byte(expected) => byte == expected,
            Self::Escaped(letter) => matches_escaped(letter, byte),
            Self::Set([b'^', members @ ..]) => !is_in_set(members, byte),
            Self::Set(members) => is_in_set(members, byte),
        }
    }

    /// The work of one test.
    fn cost(self) -> usize {
        if let Self::Set(members) = self { members.len() } else { 1 }
    }
}

#[inline]
fn matches_escaped(letter: u8, byte: u8) -> bool {
    let is_member = match letter.to_ascii_lowercase() {
        b'a' => byte.is_ascii_alphabetic(),
        b'c' => byte.is_ascii_control(),
        b'd' => byte.is_ascii_digit(),
        b'l' => byte.is_ascii_lowercase(),
        b'p' => byte.is_ascii_punctuation(),
        b's' => is_space(byte),
        b'u' => byte.is_ascii_uppercase(),
        b'w' => byte.is_ascii_alphanumeric(),
        b'x' => byte.is_ascii_hexdigit(),
        b'z' => byte == 0,
        _ => return byte == letter,
    };
    is_member == letter.is_ascii_lowercase()
}

#[inline]
fn is_in_set(mut members: &[u8], byte: u8) -> bool {
    loop {
        let is_member;
        (is_member, members) = match members {
            [] => return false,
            [ESCAPE, letter, rest @ ..] => (matches_escaped(*letter, byte), rest),
            [low, b'-', high, rest @ ..] => ((*low..=*high).contains(&byte), rest),
            [member, rest @ ..] => (*member == byte, rest),
        };
        if is_member {
            return true;
        }
    }
}

/// How far a match has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    in_subject: usize,
    in_pattern: usize,
    captures: u8,
    /// A bit for each capture that is not closed yet.
    open_captures: u32,
}

/// A repetition that could match otherwise.
#[derive(Clone, Copy)]
enum Alternative<'a> {
    /// Gives back one byte at a time, down to this position.
    Shorter(usize),
    /// Takes one more byte at a time.
    Longer(Class<'a>),
}

#[derive(Clone, Copy, Default)]
struct Capture {
    start: usize,
    /// `None` for `()`, which captures a position.
    end: Option<usize>,
}

pub struct Matcher<'a> {
    subject: &'a [u8],
    pattern: &'a [u8],
    progress: Progress,
    /// Patterns have no alternation, so backtracking only ever needs to forget later captures.
    captures: Vec<Capture>,
    alternatives: Vec<(Progress, Alternative<'a>)>,
}

impl<'a> Matcher<'a> {
    /// In Lua 5.1 a pattern ends at a zero byte. A leading `^` is the caller's business.
    pub fn new(subject: &'a [u8], pattern: &'a [u8]) -> Self {
        let (pattern, progress) = (until_nul(pattern), Progress::default());
        Self { subject, pattern, progress, captures: Vec::new(), alternatives: Vec::new() }
    }

    /// The first match that starts at `start` or, unless `is_anchored`, later.
    pub fn find(
        &mut self,
        vm: &mut Vm,
        start: usize,
        is_anchored: bool,
    ) -> Result<Option<Range<usize>>> {
        for start in start..=if is_anchored { start } else { self.subject.len() } {
            if let Some(end) = self.match_at(vm, start)? {
                return Ok(Some(start..end));
            }
        }
        Ok(None)
    }

    /// The end of the match that starts at `start`.
    fn match_at(&mut self, vm: &mut Vm, start: usize) -> Result<Option<usize>> {
        self.progress = Progress { in_subject: start, ..Progress::default() };
        self.alternatives.clear();
        while self.progress.in_pattern < self.pattern.len() {
            vm.charge(1)?;
            if !self.step(vm)? && !self.backtrack(vm)? {
                return Ok(None);
            }
        }
        Ok(Some(self.progress.in_subject))
    }

    /// Matches the next item of the pattern, or returns `false`.
    #[inline]
    fn step(&mut self, vm: &mut Vm) -> Result<bool> {
        let rest = &self.subject[self.progress.in_subject..];
        let (pattern_length, matched) = match self.pattern[self.progress.in_pattern..] {
            [b'(', b')', ..] => (2, self.open_capture(vm, false).map(|()| Some(0))?),
            [b'(', ..] => (1, self.open_capture(vm, true).map(|()| Some(0))?),
            [b')', ..] => (1, self.close_capture(vm).map(|()| Some(0))?),
            [b'$'] => (1, rest.is_empty().then_some(0)),
            [ESCAPE, b'b', open, close, ..] => (4, balanced_length(vm, rest, open, close)?),
            [ESCAPE, b'b', ..] => return Err(vm.error("unbalanced pattern")),
            [ESCAPE, b'f', b'[', ..] => return self.frontier(vm),
            [ESCAPE, b'f', ..] => return Err(vm.error("missing '[' after '%f' in pattern")),
            [ESCAPE, digit @ b'0'..=b'9', ..] => (2, self.back_reference(vm, rest, digit)?),
            _ => return self.repetition(vm, rest),
        };
        self.progress.in_pattern += pattern_length;
        self.progress.in_subject += matched.unwrap_or(0);
        Ok(matched.is_some())
    }

    #[inline]
    fn take_class(&mut self, vm: &mut Vm) -> Result<Class<'a>> {
        let (class, length) = match &self.pattern[self.progress.in_pattern..] {
            [b'.', ..] => (Class::Any, 1),
            [ESCAPE] => return Err(vm.error("malformed pattern (ends with '%')")),
            [ESCAPE, letter, ..] => (Class::Escaped(*letter), 2),
            [b'[', rest @ ..] => match set_length(rest) {
                Some(length) => (Class::Set(&rest[..length]), length + 2),
                None => return Err(vm.error("malformed pattern (missing ']')")),
            },
            literal => (Class::Byte(literal[0]), 1),
        };
        self.progress.in_pattern += length;
        vm.charge(length)?;
        Ok(class)
    }

    /// Matches a class and the quantifier after it, if any.
    #[inline]
    fn repetition(&mut self, vm: &mut Vm, rest: &[u8]) -> Result<bool> {
        let class = self.take_class(vm)?;
        let quantifier = self.pattern.get(self.progress.in_pattern);
        let (fewest, most) = match quantifier {
            Some(b'?') => (0, 1),
            Some(b'*') => (0, usize::MAX),
            Some(b'+') => (1, usize::MAX),
            Some(b'-') => {
                self.progress.in_pattern += 1;
                return self.remember(vm, Alternative::Longer(class)).map(|()| true);
            }
            _ => {
                self.progress.in_subject += 1;
                return Ok(rest.first().is_some_and(|&byte| class.matches(byte)));
            }
        };
        let length = run_length(vm, &rest[..most.min(rest.len())], class)?;
        let shortest = self.progress.in_subject + fewest;
        self.progress.in_pattern += 1;
        self.progress.in_subject += length;
        if length > fewest && self.progress.in_pattern < self.pattern.len() {
            self.remember(vm, Alternative::Shorter(shortest))?;
        }
        Ok(length >= fewest)
    }

    #[inline]
    fn remember(&mut self, vm: &mut Vm, alternative: Alternative<'a>) -> Result<()> {
        self.alternatives.push((self.progress, alternative));
        vm.make_room(size_of_val(&self.alternatives[..]))
    }

    /// Takes the latest alternative, or returns `false` if none is left.
    #[inline]
    fn backtrack(&mut self, vm: &mut Vm) -> Result<bool> {
        while let Some((progress, alternative)) = self.alternatives.last_mut() {
            let next_byte = self.subject.get(progress.in_subject);
            match *alternative {
                Alternative::Shorter(shortest) if progress.in_subject > shortest => {
                    progress.in_subject -= 1;
                }
                Alternative::Longer(class)
                    if next_byte.is_some_and(|&byte| class.matches(byte)) =>
                {
                    vm.charge(class.cost())?;
                    progress.in_subject += 1;
                }
                _ => {
                    self.alternatives.pop();
                    continue;
                }
            }
            self.progress = *progress;
            return Ok(true);
        }
        Ok(false)
    }

    fn frontier(&mut self, vm: &mut Vm) -> Result<bool> {
        self.progress.in_pattern += "%f".len();
        let set = self.take_class(vm)?;
        let (before, after) = self.subject.split_at(self.progress.in_subject);
        Ok(!set.matches(*before.last().unwrap_or(&0)) && set.matches(*after.first().unwrap_or(&0)))
    }

    fn open_capture(&mut self, vm: &mut Vm, needs_closing: bool) -> Result<()> {
        let index = usize::from(self.progress.captures);
        if index == MAX_CAPTURES {
            return Err(vm.error("too many captures"));
        }
        self.captures.truncate(index);
        self.captures.push(Capture { start: self.progress.in_subject, end: None });
        self.progress.captures += 1;
        self.progress.open_captures |= u32::from(needs_closing) << index;
        Ok(())
    }

    fn close_capture(&mut self, vm: &mut Vm) -> Result<()> {
        let Some(innermost) = self.progress.open_captures.checked_ilog2() else {
            return Err(vm.error("invalid pattern capture"));
        };
        self.progress.open_captures &= !(1 << innermost);
        self.captures[innermost as usize].end = Some(self.progress.in_subject);
        Ok(())
    }

    fn is_open(&self, index: usize) -> bool {
        self.progress.open_captures & (1 << index) != 0
    }

    fn back_reference(&self, vm: &mut Vm, rest: &[u8], digit: u8) -> Result<Option<usize>> {
        let index = usize::from(digit.wrapping_sub(b'1'));
        if index >= self.capture_count() || self.is_open(index) {
            return Err(vm.error("invalid capture index"));
        }
        let Capture { start, end: Some(end) } = self.captures[index] else { return Ok(None) };
        vm.charge_bytes(end - start)?;
        Ok(rest.starts_with(&self.subject[start..end]).then_some(end - start))
    }

    pub fn owned_bytes(&self) -> usize {
        size_of_val(&self.alternatives[..])
    }

    pub fn text(&self, range: &Range<usize>) -> &'a [u8] {
        &self.subject[range.clone()]
    }

    pub fn capture_count(&self) -> usize {
        self.progress.captures.into()
    }

    /// A capture of the last match. If the pattern has none, the first is the `whole` match.
    pub fn capture(&self, vm: &mut Vm, index: usize, whole: &Range<usize>) -> Result<Value> {
        let range = match self.captures[..self.capture_count()].get(index) {
            None if index == 0 => whole.clone(),
            None => return Err(vm.error("invalid capture index")),
            Some(_) if self.is_open(index) => return Err(vm.error("unfinished capture")),
            Some(&Capture { start, end: None }) => return Ok((start + 1).into()),
            Some(&Capture { start, end: Some(end) }) => start..end,
        };
        vm.make_room(range.len())?;
        vm.charge_bytes(range.len())?;
        Ok(vm.heap.string(&self.subject[range]))
    }
}

/// The length of a set's members, given what follows its `[`. The first member may be `]`.
#[inline]
fn set_length(text: &[u8]) -> Option<usize> {
    let mut length = usize::from(text.first() == Some(&b'^'));
    loop {
        length += if *text.get(length)? == ESCAPE { 2 } else { 1 };
        if *text.get(length)? == b']' {
            return Some(length);
        }
    }
}

/// How many bytes at the start of `text` are of `class`.
#[inline]
fn run_length(vm: &mut Vm, text: &[u8], class: Class) -> Result<usize> {
    const BYTES_PER_CHARGE: usize = 64;
    let mut length = 0;
    for chunk in text.chunks(BYTES_PER_CHARGE) {
        let matched = count_while(chunk, |byte| class.matches(byte));
        vm.charge(matched * class.cost())?;
        length += matched;
        if matched < chunk.len() {
            break;
        }
    }
    Ok(length)
}

fn balanced_length(vm: &mut Vm, text: &[u8], open: u8, close: u8) -> Result<Option<usize>> {
    if text.first() != Some(&open) {
        return Ok(None);
    }
    let mut depth = 1_usize;
    let last = text[1..].iter().position(|&byte| {
        if byte == close {
            depth -= 1;
        } else if byte == open {
            depth += 1;
        }
        depth == 0
    });
    vm.charge(last.unwrap_or(text.len()))?;
    Ok(last.map(|last| last + 2))
}
