//! Finding a request's row.

use super::categories::Categories;
use super::error::{Error, excerpt};
use super::key_specs::KeyRange;
use super::row::{Command, Family};
use crate::resp::Request;
use std::ops::RangeFrom;
use std::sync::LazyLock;

const BUCKETS: usize = 1024;
const EMPTY_BUCKET: u16 = u16::MAX;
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
    /// Neither has nor is a subcommand.
    is_simple: bool,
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
            is_simple: parent.is_none() && row.subcommands.is_empty(),
        }
    }

    /// Whether `word` names this command, with no subcommand to follow.
    #[inline]
    pub fn is_whole_name(&self, word: &[u8]) -> bool {
        self.is_simple && self.full_name.as_bytes().eq_ignore_ascii_case(word)
    }

    /// Such as `CONFIG GET pattern [pattern ...]`.
    pub fn usage(&self) -> String {
        let name = self.full_name.replace('|', " ").to_uppercase();
        format!("{name} {}", self.syntax).trim_end().into()
    }
}

struct CommandTable {
    commands: Vec<Listed>,
    /// Open addressing: each is a position in `commands`.
    buckets: [u16; BUCKETS],
}

static TABLE: LazyLock<CommandTable> = LazyLock::new(|| {
    let mut numbers = 0..;
    let mut table = CommandTable { commands: Vec::new(), buckets: [EMPTY_BUCKET; BUCKETS] };
    for family in crate::command::families() {
        for row in family.commands {
            let free = probe(row.name.as_bytes()).find(|&at| table.buckets[at] == EMPTY_BUCKET);
            table.buckets[free.expect("buckets outnumber commands")] = table.commands.len() as u16;
            table.commands.push(Listed::new(row, None, family, &mut numbers));
        }
    }
    table
});

/// The buckets to try for a name, in any letter case.
#[inline]
fn probe(name: &[u8]) -> impl Iterator<Item = usize> {
    const LOWER_CASE_BIT: u8 = 0x20;
    let mix = |hash: usize, byte: &u8| hash.wrapping_mul(31) + usize::from(byte | LOWER_CASE_BIT);
    let start = name.iter().take(8).fold(name.len(), mix);
    (0..BUCKETS).map(move |step| (start + step) % BUCKETS)
}

/// Top-level commands, in the order of the reference.
pub fn commands() -> &'static [Listed] {
    &TABLE.commands
}

/// Every command, each followed by its subcommands.
pub fn with_subcommands() -> impl Iterator<Item = &'static Listed> {
    commands().iter().flat_map(|command| std::iter::once(command).chain(&command.children))
}

/// The top-level command of this name.
#[inline]
pub fn named(name: &[u8]) -> Option<&'static Listed> {
    let table: &'static CommandTable = &TABLE;
    probe(name)
        .map_while(|bucket| table.commands.get(usize::from(table.buckets[bucket])))
        .find(|command| command.name.as_bytes().eq_ignore_ascii_case(name))
}

/// The command or subcommand of a name such as `config|get`.
pub fn with_full_name(name: &[u8]) -> Option<&'static Listed> {
    let parent = named(name.split(|&byte| byte == b'|').next()?)?;
    let mut candidates = std::iter::once(parent).chain(&parent.children);
    candidates.find(|command| command.full_name.as_bytes().eq_ignore_ascii_case(name))
}

/// The command or subcommand that a request names.
#[inline]
pub fn lookup(request: Request) -> Option<&'static Listed> {
    let command = named(request.get(0))?;
    if command.children.is_empty() || request.len() == 1 {
        return Some(command);
    }
    command.children.iter().find(|child| child.name.as_bytes().eq_ignore_ascii_case(request.get(1)))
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
