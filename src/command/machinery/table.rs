//! Finding a request's row.

use super::categories::Categories;
use super::error::{Error, excerpt};
use super::key_specs::KeyRange;
use super::row::{Command, Family};
use crate::bytes::short_word;
use crate::hash::GOLDEN_RATIO;
use crate::resp::Request;
use std::ops::RangeFrom;
use std::sync::LazyLock;

const BUCKETS: usize = 1024;
/// How much of its arguments the error for an unknown command quotes.
const QUOTED_BYTES: usize = 128;

/// A row, with what follows from its place in the table. Dereferences to the row.
pub struct Listed {
    row: &'static Command,
    /// Dense over commands and subcommands.
    pub number: usize,
    /// Such as `config|get`.
    pub full_name: String,
    pub group: &'static str,
    pub acl_categories: Categories,
    pub key_range: KeyRange,
    pub children: Vec<Listed>,
}

impl std::ops::Deref for Listed {
    type Target = Command;

    #[inline]
    fn deref(&self) -> &Command {
        self.row
    }
}

impl Listed {
    fn new(
        row: &'static Command,
        parent: Option<&Command>,
        family: &Family,
        numbers: &mut RangeFrom<usize>,
    ) -> Self {
        let subcommands = row.subcommands.iter();
        let categories = row.own_categories.unwrap_or(family.categories);
        Self {
            row,
            number: numbers.next().expect("the range has no end"),
            full_name: match parent {
                Some(parent) => format!("{}|{}", parent.name, row.name),
                None => row.name.to_owned(),
            },
            group: family.group,
            acl_categories: categories.and_implied_by(row.flags),
            key_range: KeyRange::covering(row.key_specs),
            children: subcommands.map(|sub| Self::new(sub, Some(row), family, numbers)).collect(),
        }
    }

    fn child_named(&self, name: &[u8]) -> Option<&Self> {
        self.children.iter().find(|child| child.name.as_bytes().eq_ignore_ascii_case(name))
    }

    /// Such as `CONFIG GET pattern [pattern ...]`.
    pub fn usage(&self) -> String {
        let name = self.full_name.replace('|', " ").to_uppercase();
        format!("{name} {}", self.syntax).trim_end().into()
    }
}

/// A name's length and its first eight bytes, which tell most names apart.
#[derive(Clone, Copy)]
struct Prefix {
    bytes: u64,
    name_len: usize,
}

impl Prefix {
    const LEN: usize = size_of::<u64>();
    /// The bit that turns a letter to lower case, in every byte.
    const LOWER_CASE: u64 = u64::from_le_bytes([0x20; Self::LEN]);

    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        Self { bytes: short_word(&name[..name.len().min(Self::LEN)]), name_len: name.len() }
    }

    /// The same in any letter case.
    #[inline(always)]
    fn first_bucket(self) -> usize {
        let hash = (self.bytes | Self::LOWER_CASE).wrapping_mul(GOLDEN_RATIO);
        (hash >> (u64::BITS - BUCKETS.ilog2())) as usize
    }

    /// Whether `word` is this, which is a command's, in any letter case.
    #[inline(always)]
    fn matches(self, word: Self) -> bool {
        // Of the bytes in names, only letters have both that bit and the one above it.
        let case_bits = self.bytes & (self.bytes >> 1) & Self::LOWER_CASE;
        word.bytes | case_bits == self.bytes && word.name_len == self.name_len
    }
}

static COMMANDS: LazyLock<Vec<Listed>> = LazyLock::new(|| {
    let (mut commands, mut numbers) = (Vec::new(), 0..);
    for family in crate::command::families() {
        let rows = family.commands.iter();
        commands.extend(rows.map(|row| Listed::new(row, None, family, &mut numbers)));
    }
    commands
});

type Bucket = Option<(Prefix, &'static Listed)>;

/// Open addressing: a command is in the first free bucket from its own on.
static BY_NAME: LazyLock<Box<[Bucket; BUCKETS]>> = LazyLock::new(|| {
    let mut buckets = Box::new([None; BUCKETS]);
    for command in commands() {
        let prefix = Prefix::of(command.name.as_bytes());
        let mut probes = (0..BUCKETS).map(|step| (prefix.first_bucket() + step) % BUCKETS);
        let free = probes.find(|&at| buckets[at].is_none()).expect("buckets outnumber commands");
        buckets[free] = Some((prefix, command));
    }
    buckets
});

/// Top-level commands, in the order of the reference.
pub fn commands() -> &'static [Listed] {
    &COMMANDS
}

/// Every command, each followed by its subcommands.
pub fn with_subcommands() -> impl Iterator<Item = &'static Listed> {
    commands().iter().flat_map(|command| std::iter::once(command).chain(&command.children))
}

/// The top-level command of this name.
#[inline(always)]
pub fn named(name: &[u8]) -> Option<&'static Listed> {
    let (buckets, wanted) = (&**BY_NAME, Prefix::of(name));
    let mut at = wanted.first_bucket();
    loop {
        let (prefix, command) = buckets[at % BUCKETS]?;
        let is_whole = name.len() <= Prefix::LEN;
        if prefix.matches(wanted)
            && (is_whole || command.name.as_bytes().eq_ignore_ascii_case(name))
        {
            return Some(command);
        }
        at += 1;
    }
}

/// The command or subcommand of a name such as `config|get`.
pub fn with_full_name(name: &[u8]) -> Option<&'static Listed> {
    let parent = named(name.split(|&byte| byte == b'|').next()?)?;
    let mut candidates = std::iter::once(parent).chain(&parent.children);
    candidates.find(|command| command.full_name.as_bytes().eq_ignore_ascii_case(name))
}

/// The command or subcommand that a request names.
#[inline(always)]
pub fn lookup(request: Request) -> Option<&'static Listed> {
    let command = named(request.get(0))?;
    if command.children.is_empty() || request.len() == 1 {
        return Some(command);
    }
    command.child_named(request.get(1))
}

/// Why [`lookup`] found nothing.
pub fn unknown(request: Request) -> Error {
    if let Some(command) = named(request.get(0)) {
        let hint = format!("'. Try {} HELP.", command.name.to_uppercase());
        return Error::about("unknown subcommand '", request.get(1), &hint);
    }
    let mut shown = Vec::new();
    for word in request.words().skip(1) {
        if shown.len() >= QUOTED_BYTES {
            break;
        }
        shown.extend([b"'", excerpt(&word, QUOTED_BYTES - shown.len()), b"' "].concat());
    }
    let start = Error::about("unknown command '", request.get(0), "', with args beginning with: ");
    Error::coded([start.text(), &shown].concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::prelude::*;

    #[test]
    fn a_name_that_differs_in_any_byte_or_in_length_is_another() {
        for command in commands() {
            let name = command.name.as_bytes();
            let mut others = vec![[name, b"\0"].concat(), name[..name.len() - 1].to_vec()];
            for (at, bit) in (0..name.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
                others.push(name.to_vec());
                others.last_mut().unwrap()[at] ^= 1 << bit;
            }
            for other in others {
                let is_it = named(&other).is_some_and(|found| found.number == command.number);
                assert_eq!(is_it, other.eq_ignore_ascii_case(name), "{other:?}");
            }
        }
    }

    #[test]
    fn every_row_is_found_and_consistent() {
        for command in with_subcommands() {
            let name = &command.full_name;
            let found = with_full_name(name.to_uppercase().as_bytes());
            assert_eq!(found.map(|found| found.number), Some(command.number), "{name}");
            assert_eq!(*name, name.to_lowercase());
            assert!(command.summary.ends_with('.'), "{name} needs a summary");
            assert!(!(command.has(WRITE) && command.has(READONLY)), "{name}");
            let has_its_keys = command.key_range.first < command.arity.unsigned_abs() as usize;
            assert!(has_its_keys || command.has(PUBSUB), "{name}");
            let is_vague = |spec: &KeySpec| {
                spec.flags & (INCOMPLETE | VARIABLE_FLAGS) != 0 || spec.find == FindKeys::Unknown
            };
            let needs_finder = command.key_specs.iter().any(is_vague);
            assert!(command.key_finder.is_some() || !needs_finder, "{name} needs a key finder");
        }
    }
}
