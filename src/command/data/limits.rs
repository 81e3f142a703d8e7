//! Bounds on commands that can name the same data many times. Without them a short request could
//! ask for work or a reply of any size, however little the server holds.

use crate::command::prelude::*;
use std::collections::HashSet;

/// Random picks that may repeat.
pub const MAX_PICKS: u64 = 1 << 22;
/// Members that a command goes over again.
pub const MAX_REPEATED_MEMBERS: usize = 1 << 24;
/// Bytes that a command gathers from values that may repeat.
pub const MAX_REPEATED_BYTES: usize = 1 << 30;

/// Refuses sizes that add up to more than `limit`, as soon as they do.
pub fn check_total(limit: usize, mut sizes: impl Iterator<Item = usize>) -> Result {
    let left = sizes.try_fold(limit, usize::checked_sub);
    left.map(drop).ok_or(Error::fixed("ERR the command would go over too much data"))
}

/// Like [`check_total`], for the second and later mentions of each key.
pub fn check_repeats<'a>(limit: usize, inputs: impl Iterator<Item = (Key<'a>, usize)>) -> Result {
    let mut seen = HashSet::new();
    check_total(limit, inputs.filter(|(key, _)| !seen.insert(key.bytes)).map(|(_, size)| size))
}
