//! Guessing whether an AOF without checksums is torn or damaged.

use super::record;
use crate::persist::disk::{DiskFile, Section};
use std::io;
use std::ops::Range;

/// How much of the end of the file is searched for signs that it was not torn.
const SEARCHED_TAIL: u64 = 1 << 20;
const SEARCHED_CANDIDATES: usize = 256;
/// How far past a damaged length the next records are looked for: beyond the largest value.
const SEARCHED_AHEAD: u64 = 600 << 20;
/// This many whole records in a row are taken for the AOF going on, not for a value's contents.
const CONVINCING_RUN: usize = 8;

/// The first record in `rest` runs past its end. A crash does that, but so does a damaged length,
/// and then the file still ends in a whole record, or a run of them follows.
pub fn looks_damaged(file: &dyn DiskFile, rest: Range<u64>) -> io::Result<bool> {
    let tail = rest.start.max(rest.end.saturating_sub(SEARCHED_TAIL))..rest.end;
    if ends_in_whole_record(&Section(file, tail).into_bytes()?) {
        return Ok(true);
    }
    let ahead = rest.start..rest.end.min(rest.start + SEARCHED_AHEAD);
    Ok(holds_run_of_records(&Section(file, ahead).into_bytes()?))
}

fn ends_in_whole_record(bytes: &[u8]) -> bool {
    let mut candidates = record_starts(bytes).rev().take(SEARCHED_CANDIDATES);
    candidates.any(|at| record_end(bytes, at) == Some(bytes.len()))
}

fn holds_run_of_records(bytes: &[u8]) -> bool {
    let starts_run = |at| (0..CONVINCING_RUN).try_fold(at, |at, _| record_end(bytes, at)).is_some();
    record_starts(bytes).take(SEARCHED_CANDIDATES).any(starts_run)
}

fn record_end(bytes: &[u8], at: usize) -> Option<usize> {
    record::parse(bytes, at, &mut Vec::new()).ok()
}

/// The places where a record could start.
fn record_starts(bytes: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    (2..bytes.len()).filter(|&at| bytes[at] == b'*' && bytes[at - 2..at] == *b"\r\n")
}
