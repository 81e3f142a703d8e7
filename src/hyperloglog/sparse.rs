//! Runs of equal registers. Lengths and ranks are stored less one.
//!
//! | Bits | Run |
//! |---|---|
//! | `00llllll` | up to 64 zeros |
//! | `01llllll llllllll` | up to 16,384 zeros |
//! | `1rrrrrll` | up to 4 registers of one rank, which is at most 32 |

use super::{Error, HEADER, Observation, REGISTERS, Ranks};
use std::iter;
use std::ops::Range;

const LONG_ZEROS: u8 = 0x40;
const RANKED: u8 = 0x80;
const RANKED_LEN_BITS: u32 = 2;
const MAX_SHORT_ZEROS: usize = 64;
const MAX_RANKED_LEN: usize = 1 << RANKED_LEN_BITS;
const MAX_RANK: u8 = 32;

#[derive(Clone, Copy)]
struct Run {
    rank: u8,
    len: usize,
}

impl Run {
    /// Takes a run off the front.
    #[inline]
    fn read(bytes: &mut &[u8]) -> Option<Self> {
        Some(match *bytes.split_off_first()? {
            first @ 0..LONG_ZEROS => Self { rank: 0, len: usize::from(first) + 1 },
            first @ LONG_ZEROS..RANKED => {
                let stored = u16::from_be_bytes([first - LONG_ZEROS, *bytes.split_off_first()?]);
                Self { rank: 0, len: usize::from(stored) + 1 }
            }
            first => Self {
                rank: ((first - RANKED) >> RANKED_LEN_BITS) + 1,
                len: usize::from(first) % MAX_RANKED_LEN + 1,
            },
        })
    }

    /// A run of no length writes nothing.
    fn write(self, bytes: &mut Vec<u8>) {
        let Some(stored) = self.len.checked_sub(1) else { return };
        match self.rank {
            0 if self.len <= MAX_SHORT_ZEROS => bytes.push(stored as u8),
            0 => bytes.extend([LONG_ZEROS | (stored >> u8::BITS) as u8, stored as u8]),
            rank => bytes.push(RANKED | (rank - 1) << RANKED_LEN_BITS | stored as u8),
        }
    }
}

/// The run that holds a register.
struct Found {
    run: Run,
    /// How many of the run's registers come before it.
    before: usize,
    bytes: Range<usize>,
    /// Where the run before starts, or this one if it is the first.
    previous_start: usize,
}

fn find(body: &[u8], mut index: usize) -> Result<Found, Error> {
    let (mut rest, mut previous_start) = (body, 0);
    loop {
        let start = body.len() - rest.len();
        let run = Run::read(&mut rest).ok_or(Error::Corrupted)?;
        if index < run.len {
            let bytes = start..body.len() - rest.len();
            return Ok(Found { run, before: index, bytes, previous_start });
        }
        index -= run.len;
        previous_start = start;
    }
}

pub fn empty() -> Vec<u8> {
    let mut body = Vec::new();
    Run { rank: 0, len: REGISTERS }.write(&mut body);
    body
}

pub enum Outcome {
    Unchanged,
    Raised,
    /// Nothing was changed: the rank is too high, or the string would grow too long.
    DoesNotFit,
}

/// Splits the register's run around it. `string` includes the header.
pub fn raise(
    string: &mut Vec<u8>,
    Observation { index, rank }: Observation,
    max_bytes: usize,
) -> Result<Outcome, Error> {
    let Found { run, before, bytes, previous_start } = find(&string[HEADER..], index)?;
    if run.rank >= rank {
        return Ok(Outcome::Unchanged);
    }
    if rank > MAX_RANK {
        return Ok(Outcome::DoesNotFit);
    }
    let mut pieces = Vec::new();
    Run { len: before, ..run }.write(&mut pieces);
    Run { rank, len: 1 }.write(&mut pieces);
    Run { len: run.len - before - 1, ..run }.write(&mut pieces);
    let growth = pieces.len().saturating_sub(bytes.len());
    if growth > 0 && string.len() + growth > max_bytes {
        return Ok(Outcome::DoesNotFit);
    }
    string.splice(HEADER + bytes.start..HEADER + bytes.end, pieces);
    join_runs(string, HEADER + previous_start);
    Ok(Outcome::Raised)
}

/// Joins neighbours of one rank among the runs that a split has touched, from `start` on.
fn join_runs(string: &mut Vec<u8>, mut start: usize) {
    /// The run before, the three pieces, and the run after.
    const TOUCHED_RUNS: usize = 5;
    for _ in 0..TOUCHED_RUNS {
        let mut rest = &string[start..];
        let Some(run) = Run::read(&mut rest) else { return };
        let end = string.len() - rest.len();
        match Run::read(&mut rest) {
            Some(next)
                if run.rank > 0
                    && next.rank == run.rank
                    && run.len + next.len <= MAX_RANKED_LEN =>
            {
                // The length is in the lowest bits of a ranked run's only byte.
                string[start] += next.len as u8;
                string.remove(end);
            }
            _ => start = end,
        }
    }
}

pub fn merge_into(ranks: &mut Ranks, mut body: &[u8]) -> Result<(), Error> {
    let mut ranks = &mut ranks[..];
    while !body.is_empty() {
        let run = Run::read(&mut body).ok_or(Error::Corrupted)?;
        let covered = ranks.split_off_mut(..run.len).ok_or(Error::Corrupted)?;
        if run.rank > 0 {
            covered.iter_mut().for_each(|rank| *rank = run.rank.max(*rank));
        }
    }
    if ranks.is_empty() { Ok(()) } else { Err(Error::Corrupted) }
}

/// `None` if a rank is too high for this encoding.
pub fn encode(ranks: &Ranks) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    for equal in ranks.chunk_by(u8::eq) {
        let rank = Some(equal[0]).filter(|&rank| rank <= MAX_RANK)?;
        for piece in equal.chunks(if rank == 0 { REGISTERS } else { MAX_RANKED_LEN }) {
            Run { rank, len: piece.len() }.write(&mut body);
        }
    }
    Some(body)
}

pub fn describe(mut body: &[u8]) -> String {
    let describe_next = || {
        let is_short = *body.first()? < LONG_ZEROS;
        Some(match Run::read(&mut body)? {
            Run { rank: 0, len } if is_short => format!("z:{len}"),
            Run { rank: 0, len } => format!("Z:{len}"),
            Run { rank, len } => format!("v:{rank},{len}"),
        })
    };
    // A sound string has no more runs than registers.
    iter::from_fn(describe_next).take(REGISTERS).collect::<Vec<_>>().join(" ")
}
