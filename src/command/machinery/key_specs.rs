//! Key specifications: which words of a request are keys, and what the command does to each.

use super::args::Args;
use crate::number::parse_integer;

/// One of `RO`, `RW`, `OW` and `RM`, and any of the rest.
pub type KeyFlags = u16;

/// The key is only read.
pub const RO: KeyFlags = 1;
/// The key is read and changed.
pub const RW: KeyFlags = 1 << 1;
/// The key is overwritten.
pub const OW: KeyFlags = 1 << 2;
/// The key is removed.
pub const RM: KeyFlags = 1 << 3;
/// The value's data reaches the client or another key.
pub const ACCESS: KeyFlags = 1 << 4;
pub const UPDATE: KeyFlags = 1 << 5;
pub const INSERT: KeyFlags = 1 << 6;
pub const DELETE: KeyFlags = 1 << 7;
/// A shard channel, which a cluster routes like a key.
pub const NOT_KEY: KeyFlags = 1 << 8;
/// The specification may miss keys, so the row has a [`KeyFinder`].
pub const INCOMPLETE: KeyFlags = 1 << 9;
/// The flags depend on the options, so the row has a [`KeyFinder`].
pub const VARIABLE_FLAGS: KeyFlags = 1 << 10;

/// The names of these flags, in the order of `COMMAND`.
pub fn key_flag_names(flags: KeyFlags) -> Vec<&'static str> {
    let names = [
        (RO, "RO"),
        (RW, "RW"),
        (OW, "OW"),
        (RM, "RM"),
        (ACCESS, "access"),
        (UPDATE, "update"),
        (INSERT, "insert"),
        (DELETE, "delete"),
        (NOT_KEY, "not_key"),
        (INCOMPLETE, "incomplete"),
        (VARIABLE_FLAGS, "variable_flags"),
    ];
    names.into_iter().filter(|(flag, _)| flags & flag != 0).map(|(_, name)| name).collect()
}

/// One key of a request.
#[derive(Clone, Copy)]
pub struct KeyUse {
    pub position: usize,
    pub flags: KeyFlags,
}

/// Finds all of a request's keys, where specifications cannot. `None` if it is malformed.
pub type KeyFinder = fn(Args) -> Option<Vec<KeyUse>>;

/// Where the search for keys starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BeginSearch {
    Index(usize),
    /// After this keyword, which is looked for from `start_from` on, or backwards if that is
    /// negative.
    Keyword {
        keyword: &'static str,
        start_from: isize,
    },
    Unknown,
}

/// Which words are keys from there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FindKeys {
    /// `last_key` counts from the first key, or from the end of the request if it is negative.
    /// With a `limit` of 2, only the first half of the remaining words is looked at.
    Range {
        last_key: isize,
        step: usize,
        limit: usize,
    },
    /// A count, and then that many keys.
    Counted {
        step: usize,
    },
    Unknown,
}

#[derive(Clone, Copy)]
pub struct KeySpec {
    pub flags: KeyFlags,
    pub begin: BeginSearch,
    pub find: FindKeys,
}

pub const NO_KEYS: &[KeySpec] = &[];

/// The word at `position` is a key.
pub const fn key(position: usize, flags: KeyFlags) -> KeySpec {
    keys(position, position as isize, flags)
}

/// The words from `first` to `last` are keys. A negative `last` counts from the end.
pub const fn keys(first: usize, last: isize, flags: KeyFlags) -> KeySpec {
    let last_key = if last < 0 { last } else { last - first as isize };
    let find = FindKeys::Range { last_key, step: 1, limit: 0 };
    KeySpec { flags, begin: BeginSearch::Index(first), find }
}

/// The word at `position` says how many keys follow it.
pub const fn counted_keys(position: usize, flags: KeyFlags) -> KeySpec {
    KeySpec { flags, begin: BeginSearch::Index(position), find: FindKeys::Counted { step: 1 } }
}

/// Keys that no specification can locate.
pub const fn unlisted_keys(flags: KeyFlags) -> KeySpec {
    KeySpec { flags, begin: BeginSearch::Unknown, find: FindKeys::Unknown }
}

impl KeySpec {
    /// Only every `step`th word is a key.
    pub const fn step(self, step: usize) -> Self {
        let find = match self.find {
            FindKeys::Range { last_key, limit, .. } => FindKeys::Range { last_key, step, limit },
            FindKeys::Counted { .. } => FindKeys::Counted { step },
            FindKeys::Unknown => FindKeys::Unknown,
        };
        Self { find, ..self }
    }

    /// Adds the keys that it finds to `found`. `None` if the request is malformed.
    pub(super) fn find_in(self, args: Args, found: &mut Vec<KeyUse>) -> Option<()> {
        let Some(start) = self.start_in(args) else { return Some(()) };
        let (first, end, step) = match self.find {
            FindKeys::Range { last_key: last @ 0.., step, .. } => {
                (start, start + last as usize + 1, step)
            }
            FindKeys::Range { last_key, step, limit } => {
                let considered = args.len().checked_sub(start)? / limit.max(1);
                (start, (start + considered + 1).checked_add_signed(last_key)?, step)
            }
            FindKeys::Counted { step } => {
                let count = usize::try_from(parse_integer(args.from(start).next()?)?).ok()?;
                (start + 1, count.checked_mul(step)?.checked_add(start + 1)?, step)
            }
            FindKeys::Unknown => return Some(()),
        };
        if end > args.len() {
            return None;
        }
        let positions = (first..end).step_by(step);
        found.extend(positions.map(|position| KeyUse { position, flags: self.flags }));
        Some(())
    }

    fn start_in(self, args: Args) -> Option<usize> {
        match self.begin {
            BeginSearch::Index(position) => Some(position),
            BeginSearch::Keyword { keyword, start_from } => {
                let is_keyword =
                    |&at: &usize| args.get(at).eq_ignore_ascii_case(keyword.as_bytes());
                let found = match usize::try_from(start_from) {
                    Ok(from) => (from..args.len() - 1).find(is_keyword),
                    Err(_) => (1..=args.len().checked_add_signed(start_from)?).rfind(is_keyword),
                };
                Some(found? + 1)
            }
            BeginSearch::Unknown => None,
        }
    }
}

/// The older description of keys, which `COMMAND` still gives and most clients read.
#[derive(Clone, Copy, Default)]
pub struct KeyRange {
    pub first: usize,
    pub last: isize,
    pub step: usize,
    /// Some keys lie outside the range.
    pub is_partial: bool,
}

impl KeyRange {
    /// Joins the specifications that are plain ranges, as long as each follows the one before.
    pub(super) fn covering(specs: &[KeySpec]) -> Self {
        let mut range = Self::default();
        for spec in specs {
            range.is_partial |= spec.flags & INCOMPLETE != 0;
            let (BeginSearch::Index(first), FindKeys::Range { last_key, step, .. }) =
                (spec.begin, spec.find)
            else {
                range.is_partial = true;
                continue;
            };
            let last = if last_key < 0 { last_key } else { first as isize + last_key };
            if range.first == 0 {
                range = Self { first, last, step, ..range };
            } else if first as isize == range.last + 1 {
                range.last = last;
            } else {
                range.is_partial = true;
            }
        }
        range
    }
}
