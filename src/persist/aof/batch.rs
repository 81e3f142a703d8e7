//! A stretch of the AOF in memory, and the commands that have been found in it.

use super::record::{self, Stop};
use super::{Framing, block, note};
use crate::persist::disk::{DiskFile, Section};
use crate::persist::rdb::ReplicationPoint;
use crate::resp::{Arg, Request};
use std::io::{self, Read};
use std::ops::Range;

pub const READ_SIZE: usize = 256 << 10;

/// Whole commands, without the `MULTI` and `EXEC` around whole transactions.
///
/// A *unit* is what is loaded whole or not at all: a record or block, or as many of them as a
/// transaction spans.
#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    /// Where `bytes` starts in the file.
    offset: u64,
    /// Where in `bytes` the last whole unit ends.
    whole: usize,
    words: Vec<Arg>,
    commands: Vec<Command>,
    in_transaction: bool,
    /// What the last record says, if it is a note of a replication point.
    noted_point: Option<ReplicationPoint>,
}

/// Places are indexes into the batch's bytes.
struct Command {
    start: usize,
    unit_start: usize,
    words: Range<usize>,
}

impl Batch {
    pub(super) fn starting_at(offset: u64) -> Self {
        Self { offset, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.commands.len()
    }

    #[inline]
    pub fn request(&self, command: usize) -> Request<'_> {
        Request::new(&self.bytes, &self.words[self.commands[command].words.clone()])
    }

    /// Where a command starts in the file.
    pub fn offset(&self, command: usize) -> u64 {
        self.file_offset(self.commands[command].start)
    }

    /// Where to cut the file to be rid of a command, and of the unit around it.
    pub fn unit_offset(&self, command: usize) -> u64 {
        self.file_offset(self.commands[command].unit_start)
    }

    /// Where the last whole unit ends in the file.
    pub(super) fn end_offset(&self) -> u64 {
        self.file_offset(self.whole)
    }

    pub(super) fn file_offset(&self, index: usize) -> u64 {
        self.offset.saturating_add(index as u64)
    }

    pub(super) fn noted_point(&self) -> Option<&ReplicationPoint> {
        self.noted_point.as_ref()
    }

    /// Drops the whole units and at least doubles the rest, so that a large record costs linear
    /// work and no more memory than the file can justify. Reads nothing from `end` on.
    pub(super) fn refill(&mut self, file: &dyn DiskFile, end: u64) -> io::Result<()> {
        self.bytes.drain(..self.whole);
        self.offset += std::mem::take(&mut self.whole) as u64;
        let kept = self.bytes.len();
        let from = self.file_offset(kept);
        let count = (end - from).min(kept.max(READ_SIZE) as u64);
        self.bytes.resize(kept + count as usize, 0);
        Section(file, from..end).read_exact(&mut self.bytes[kept..])
    }

    /// Finds the commands of every whole unit. Gives the index of the record or block at which it
    /// stopped, and why.
    pub(super) fn parse(&mut self, framing: Framing) -> (usize, Stop) {
        self.words.clear();
        self.commands.clear();
        self.in_transaction = false;
        let (mut at, mut whole_commands) = (0, 0);
        loop {
            let next = match framing {
                Framing::Blocks => self.parse_block(at),
                Framing::Bare => self.parse_record(at, self.bytes.len()),
            };
            match next {
                Ok(next) => at = next,
                Err(stop) => {
                    self.commands.truncate(whole_commands);
                    return (at, stop);
                }
            }
            if !self.in_transaction {
                (self.whole, whole_commands) = (at, self.commands.len());
            }
        }
    }

    fn parse_block(&mut self, at: usize) -> Result<usize, Stop> {
        let Range { start: mut at, end } = block::verify(&self.bytes, at)?;
        while at < end {
            at = self.parse_record(at, end).or(Err(Stop::Malformed))?;
        }
        Ok(end)
    }

    #[inline]
    fn parse_record(&mut self, at: usize, end: usize) -> Result<usize, Stop> {
        let first_word = self.words.len();
        let next = record::parse(&self.bytes[..end], at, &mut self.words)?;
        let words = first_word..self.words.len();
        if words.is_empty() {
            self.noted_point = note::parse(&self.bytes[at..next]);
            return Ok(next);
        }
        self.noted_point = None;
        let name = Request::new(&self.bytes, &self.words[first_word..]).get(0);
        let (opens, closes) =
            (name.eq_ignore_ascii_case(b"multi"), name.eq_ignore_ascii_case(b"exec"));
        if opens || closes {
            if opens == self.in_transaction {
                return Err(Stop::Malformed);
            }
            self.in_transaction = opens;
        } else if self.in_transaction && words.len() == 1 && name.len() == b"exec".len() {
            // No such write exists. A damaged EXEC would pass all that follows off as torn.
            return Err(Stop::Malformed);
        } else {
            self.commands.push(Command { start: at, unit_start: self.whole, words });
        }
        Ok(next)
    }
}
