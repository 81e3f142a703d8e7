//! Bounds on commands that can name the same data many times. Without them a short request could
//! ask for work or a reply of any size, however little the server holds.

use crate::command::prelude::*;
use std::collections::HashSet;

/// Random picks that may repeat.
pub const MAX_PICKS: u64 = 1 << 22;
/// Members that a command goes over again.
pub const MAX_REPEATED_MEMBERS: DataLimit = DataLimit { most: 1 << 24, of: "repeated members" };
/// Bytes that a command gathers from values that may repeat.
pub const MAX_REPEATED_BYTES: DataLimit = DataLimit { most: 1 << 30, of: "gathered bytes" };

#[derive(Clone, Copy)]
pub struct DataLimit {
    most: usize,
    /// What it counts, in the words of the guide.
    of: &'static str,
}

/// Refuses sizes that add up to more than the limit, as soon as they do.
pub fn check_total(
    DataLimit { most, of }: DataLimit,
    mut sizes: impl Iterator<Item = usize>,
) -> Result {
    sizes.try_fold(most, usize::checked_sub).map(drop).ok_or_else(|| {
        Error::new(format_args!("too much data for one command: the limit on {of} is {most}"))
    })
}

/// Like [`check_total`], for the second and later mentions of each key.
pub fn check_repeats<'a>(
    limit: DataLimit,
    inputs: impl Iterator<Item = (Key<'a>, usize)>,
) -> Result {
    let mut seen = HashSet::new();
    check_total(limit, inputs.filter(|(key, _)| !seen.insert(key.bytes)).map(|(_, size)| size))
}
