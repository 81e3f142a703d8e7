//! Parsing one record. Stricter than the parser for clients, because here a surprise means damage.

use crate::resp::Arg;
use std::ops::Range;

/// Why parsing stopped. Places are indexes into the bytes that were being parsed.
pub enum Stop {
    /// The record or block goes on to at least this index.
    Needs(usize),
    Malformed,
    BadHeader,
    /// `changed` is the byte at fault, if a single one explains it.
    BadChecksum {
        block: Range<usize>,
        changed: Option<usize>,
    },
}

/// Parses the command or annotation at `at` and gives the index of what follows.
#[inline]
pub fn parse(bytes: &[u8], at: usize, words: &mut Vec<Arg>) -> Result<usize, Stop> {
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
