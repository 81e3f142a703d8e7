//! Reading a log. Stricter than the parser for clients, because here a surprise means damage.

use crate::persist::disk::{DiskFile, Section};
use crate::resp::{Arg, Request};
use std::io::{self, Read};
use std::ops::Range;

const READ_SIZE: usize = 256 << 10;
/// How much of the end of a log is searched for signs that it was not torn.
const SEARCHED_TAIL: u64 = 1 << 20;
const SEARCHED_CANDIDATES: usize = 256;
/// How far past a damaged length the next records are looked for: beyond the largest value.
const SEARCHED_AHEAD: u64 = 600 << 20;
/// This many whole records in a row are taken for the log going on, not for a value's contents.
const CONVINCING_RUN: usize = 8;

/// Whole commands, without the `MULTI` and `EXEC` around whole transactions.
#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    /// Where `bytes` starts in the file.
    offset: u64,
    words: Vec<Arg>,
    commands: Vec<Command>,
}

struct Command {
    /// Where it starts in the batch's bytes.
    start: usize,
    /// Where its transaction starts, or else the same.
    unit_start: usize,
    words: Range<usize>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.commands.len()
    }

    #[inline]
    pub fn request(&self, command: usize) -> Request<'_> {
        Request::new(&self.bytes, &self.words[self.commands[command].words.clone()])
    }

    /// Where a command starts in the file.
    pub fn offset(&self, command: usize) -> u64 {
        self.offset + self.commands[command].start as u64
    }

    /// Where to cut the file to be rid of a command and of any transaction around it.
    pub fn unit_offset(&self, command: usize) -> u64 {
        self.offset + self.commands[command].unit_start as u64
    }
}

/// What follows the last whole command or transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Clean,
    /// The start of one more, or zeros, or both: what a crash leaves.
    Torn,
    /// The record at this offset is broken.
    Damaged(u64),
}

enum Stop {
    /// The record goes on to at least this index.
    Needs(usize),
    Malformed,
}

pub struct Reader<'a> {
    file: &'a dyn DiskFile,
    size: u64,
    /// Where the data ends and any zeros start.
    end: u64,
    batch: Batch,
    /// How much of `batch.bytes` has been handed out.
    taken: usize,
    ending: Option<Ending>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a dyn DiskFile, offset: u64) -> io::Result<Self> {
        let size = file.size()?;
        let end = size_without_zeros(file, size)?.max(offset);
        let batch = Batch { offset, ..Batch::default() };
        Ok(Self { file, size, end, batch, taken: 0, ending: None })
    }

    /// Where the last whole command or transaction so far ends.
    pub fn offset(&self) -> u64 {
        self.batch.offset + self.taken as u64
    }

    /// The next commands, or else how the log ends.
    pub fn next_batch(&mut self) -> io::Result<Result<&Batch, Ending>> {
        while self.ending.is_none() {
            self.refill()?;
            let (at, stop) = self.parse();
            let available = self.end - self.batch.offset;
            self.ending = match stop {
                Stop::Malformed => Some(Ending::Damaged(self.batch.offset + at as u64)),
                Stop::Needs(index) if index as u64 <= available => None,
                Stop::Needs(_) => Some(self.judge_unfinished(self.batch.offset + at as u64)?),
            };
            if self.batch.len() > 0 {
                return Ok(Ok(&self.batch));
            }
        }
        Ok(Err(self.ending.unwrap_or(Ending::Clean)))
    }

    /// Drops what was handed out and at least doubles the rest, so that a large record costs
    /// linear work and no more memory than the file can justify.
    fn refill(&mut self) -> io::Result<()> {
        let batch = &mut self.batch;
        batch.bytes.drain(..self.taken);
        batch.offset += std::mem::take(&mut self.taken) as u64;
        let kept = batch.bytes.len();
        let from = batch.offset + kept as u64;
        let count = (self.end - from).min(kept.max(READ_SIZE) as u64);
        batch.bytes.resize(kept + count as usize, 0);
        Section(self.file, from..self.end).read_exact(&mut batch.bytes[kept..])
    }

    /// Fills the batch. Gives the index of the record at which it stopped, and why.
    fn parse(&mut self) -> (usize, Stop) {
        let Batch { bytes, words, commands, .. } = &mut self.batch;
        words.clear();
        commands.clear();
        let (mut at, mut whole, mut in_transaction) = (0, 0, false);
        let stop = loop {
            let first = words.len();
            let next = match record(bytes, at, words) {
                Ok(next) => next,
                Err(stop) => break stop,
            };
            if words.len() > first {
                let name = Request::new(bytes, &words[first..]).get(0);
                let opens = name.eq_ignore_ascii_case(b"multi");
                let closes = name.eq_ignore_ascii_case(b"exec");
                if !closes && in_transaction && words.len() == first + 1 && name.len() == 4 {
                    // No such write exists. A damaged EXEC would pass all that follows off as torn.
                    break Stop::Malformed;
                } else if !opens && !closes {
                    let words = first..words.len();
                    commands.push(Command { start: at, unit_start: self.taken, words });
                } else if opens == in_transaction {
                    break Stop::Malformed;
                } else {
                    in_transaction = opens;
                }
            }
            at = next;
            if !in_transaction {
                (self.taken, whole) = (at, commands.len());
            }
        };
        commands.truncate(whole);
        (at, stop)
    }

    /// The record at `start` runs past the end. A crash does that, but so does a damaged length,
    /// and then the log still ends in a whole record, or a run of them follows.
    fn judge_unfinished(&self, start: u64) -> io::Result<Ending> {
        if self.offset() >= self.size {
            return Ok(Ending::Clean);
        }
        let searched = start.max(self.end.saturating_sub(SEARCHED_TAIL))..self.end;
        let tail = Section(self.file, searched).into_bytes()?;
        let ends_whole = record_starts(&tail)
            .rev()
            .take(SEARCHED_CANDIDATES)
            .any(|at| record(&tail, at, &mut Vec::new()).is_ok_and(|end| end == tail.len()));
        Ok(if ends_whole || self.goes_on_after(start)? {
            Ending::Damaged(start)
        } else {
            Ending::Torn
        })
    }

    fn goes_on_after(&self, start: u64) -> io::Result<bool> {
        let ahead = Section(self.file, start..self.end.min(start + SEARCHED_AHEAD)).into_bytes()?;
        let starts_run = |at| {
            (0..CONVINCING_RUN).try_fold(at, |at, _| record(&ahead, at, &mut Vec::new())).is_ok()
        };
        Ok(record_starts(&ahead).take(SEARCHED_CANDIDATES).any(starts_run))
    }
}

/// The places where a record could start.
fn record_starts(bytes: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    (2..bytes.len()).filter(|&at| bytes[at] == b'*' && bytes[at - 2..at] == *b"\r\n")
}

/// Parses the command or annotation at `at` and gives the index of what follows.
#[inline]
fn record(bytes: &[u8], at: usize, words: &mut Vec<Arg>) -> Result<usize, Stop> {
    if bytes.get(at) == Some(&b'#') {
        // Only text counts as an annotation, so a damaged `*` cannot hide a record for long.
        let text = bytes[at..].iter().take_while(|byte| (b' '..=b'~').contains(byte));
        return line_end(bytes, at + text.count());
    }
    let (count, mut at) = number(bytes, at, b'*')?;
    if count == 0 {
        return Err(Stop::Malformed);
    }
    for _ in 0..count {
        let (len, start) = number(bytes, at, b'$')?;
        at = line_end(bytes, start.saturating_add(len as usize))?;
        words.push(Arg::Input { start, len });
    }
    Ok(at)
}

/// Parses a line of `marker` and digits.
#[inline]
fn number(bytes: &[u8], start: usize, marker: u8) -> Result<(u32, usize), Stop> {
    const MOST_DIGITS: usize = 10;
    if *bytes.get(start).ok_or(Stop::Needs(start + 1))? != marker {
        return Err(Stop::Malformed);
    }
    let (mut value, mut at) = (0u64, start + 1);
    while let Some(digit @ b'0'..=b'9') = bytes.get(at).filter(|_| at <= start + MOST_DIGITS) {
        value = value * 10 + u64::from(digit - b'0');
        at += 1;
    }
    if at == start + 1 && at < bytes.len() {
        return Err(Stop::Malformed);
    }
    Ok((value.try_into().map_err(|_| Stop::Malformed)?, line_end(bytes, at)?))
}

#[inline]
fn line_end(bytes: &[u8], at: usize) -> Result<usize, Stop> {
    match bytes.get(at..) {
        Some([b'\r', b'\n', ..]) => Ok(at + 2),
        None | Some([]) => Err(Stop::Needs(at.saturating_add(1))),
        Some([b'\r']) => Err(Stop::Needs(at + 2)),
        Some(_) => Err(Stop::Malformed),
    }
}

/// A power cut can leave a file's new size on the disk without the data, which reads as zeros.
pub fn size_without_zeros(file: &dyn DiskFile, mut size: u64) -> io::Result<u64> {
    while size > 0 {
        let start = size.saturating_sub(16 << 10);
        let block = Section(file, start..size).into_bytes()?;
        if let Some(last) = block.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        size = start;
    }
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::persist::disk::{Disk, Mode, fake::FakeDisk};
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    const SET: &str = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$5\r\na\r\n*b\r\n";
    const MULTI: &str = "*1\r\n$5\r\nMULTI\r\n";
    const EXEC: &str = "*1\r\n$4\r\nexec\r\n";

    /// The number of commands, where they end, and what follows.
    fn read(log: impl Into<Vec<u8>>) -> (usize, usize, Ending) {
        let file = FakeDisk::with_files([("log", log.into())]).open("log", Mode::Read).unwrap();
        let (mut reader, mut commands) = (Reader::new(&*file, 0).unwrap(), 0);
        loop {
            match reader.next_batch().unwrap() {
                Ok(batch) => commands += batch.len(),
                Err(ending) => return (commands, reader.offset() as usize, ending),
            }
        }
    }

    #[test]
    fn a_cut_at_any_byte_leaves_whole_commands_and_transactions() {
        let units =
            [(SET.into(), 1), ("#TS:1\r\n".into(), 0), ([MULTI, SET, SET, EXEC].concat(), 2)];
        let (mut log, mut commands) = (Vec::new(), 0);
        for (unit, count) in units {
            for (cut, zeros) in (1..unit.len()).flat_map(|cut| [(cut, 0), (cut, 40_000)]) {
                let torn = [&log, &unit.as_bytes()[..cut], &vec![0; zeros]].concat();
                assert_eq!(read(torn), (commands, log.len(), Ending::Torn), "{unit:?} {cut}");
            }
            log.extend(unit.bytes());
            commands += count;
            assert_eq!(read(log.clone()), (commands, log.len(), Ending::Clean));
        }
    }

    #[test]
    fn broken_records_are_not_mistaken_for_a_torn_tail() {
        let too_long = SET.replace("$5", "$4000000000");
        for broken in ["junk\r\n", "\0\0\0", "*0\r\n", "*-1\r\n", "*1\r\n$\r\n", EXEC, &too_long] {
            let expected = (1, SET.len(), Ending::Damaged(SET.len() as u64));
            assert_eq!(read([SET, broken, SET].concat()), expected, "{broken:?}");
        }
    }

    #[test]
    fn damage_is_seen_behind_a_torn_tail_and_in_an_exec() {
        let too_long = [&SET.replace("$5", "$90000"), &SET.repeat(10), &SET[..9]].concat();
        assert_eq!(read(too_long), (0, 0, Ending::Damaged(0)));
        let unended = [MULTI, SET, &EXEC.replace("exec", "exed"), SET].concat();
        assert_eq!(read(unended), (0, 0, Ending::Damaged((MULTI.len() + SET.len()) as u64)));
    }

    #[test]
    fn records_and_transactions_may_outgrow_the_buffer() {
        let large = format!("*1\r\n${}\r\n{}\r\n", 3 * READ_SIZE, "x".repeat(3 * READ_SIZE));
        let log = [&SET.repeat(20_000), &large, MULTI, &SET.repeat(20_000), EXEC].concat();
        assert_eq!(read(log.clone()), (40_001, log.len(), Ending::Clean));
    }

    #[test]
    fn random_damage_never_costs_the_records_before_it() {
        let mut rng = SmallRng::seed_from_u64(3);
        let log = [SET, SET, SET, MULTI, SET, EXEC, SET].concat().into_bytes();
        for _ in 0..5000 {
            let (mut damaged, at) = (log.clone(), rng.random_range(0..log.len()));
            for _ in 0..rng.random_range(1..4) {
                damaged[rng.random_range(at..log.len())] = b"*$#\r\n\09-x"[rng.random_range(0..9)];
            }
            let (commands, good, _) = read(damaged.clone());
            assert!(commands >= (at / SET.len()).min(3));
            assert_eq!(read(&damaged[..good]), (commands, good, Ending::Clean));
        }
    }
}
