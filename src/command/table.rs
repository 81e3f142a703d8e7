//! Finding a request's row.

use super::error::{Error, excerpt};
use super::row::Command;
use crate::resp::Request;
use std::sync::LazyLock;

const BUCKETS: usize = 1024;

/// A row, with what follows from its place in the table. Dereferences to the row.
pub struct Listed {
    row: &'static Command,
    /// Dense over commands and subcommands, for statistics.
    pub number: usize,
    /// Such as `config|get`.
    pub full_name: String,
    pub group: &'static str,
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
    /// Whether `word` names this command, with no subcommand to follow.
    #[inline]
    pub fn is_whole_name(&self, word: &[u8]) -> bool {
        self.is_simple && self.full_name.as_bytes().eq_ignore_ascii_case(word)
    }
}

struct Table {
    commands: Vec<Listed>,
    /// Open addressing: a position in `commands`, or one past any.
    buckets: [u16; BUCKETS],
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut numbers = 0..;
    let mut list = |row: &'static Command, full_name: String, group, children| Listed {
        is_simple: row.subcommands.is_empty() && full_name == row.name,
        row,
        number: numbers.next().unwrap_or(0),
        full_name,
        group,
        children,
    };
    let mut table = Table { commands: Vec::new(), buckets: [u16::MAX; BUCKETS] };
    for family in super::families() {
        for row in family.commands {
            let subcommands = row.subcommands.iter();
            let children = subcommands
                .map(|sub| {
                    list(sub, format!("{}|{}", row.name, sub.name), family.group, Vec::new())
                })
                .collect();
            let free = probe(row.name.as_bytes()).find(|&bucket| table.buckets[bucket] == u16::MAX);
            table.buckets[free.expect("buckets outnumber commands")] = table.commands.len() as u16;
            table.commands.push(list(row, row.name.to_owned(), family.group, children));
        }
    }
    table
});

#[inline]
fn probe(name: &[u8]) -> impl Iterator<Item = usize> {
    let mix = |hash: usize, byte: &u8| hash.wrapping_mul(31) + usize::from(byte | 0x20);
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

#[inline]
pub fn named(name: &[u8]) -> Option<&'static Listed> {
    let table: &'static Table = &TABLE;
    probe(name)
        .map_while(|bucket| table.commands.get(usize::from(table.buckets[bucket])))
        .find(|command| command.name.as_bytes().eq_ignore_ascii_case(name))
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
        let Some(room @ 1..) = 128usize.checked_sub(shown.len()) else { break };
        shown.extend([b"'", excerpt(&word, room), b"' "].concat());
    }
    let start = Error::about("unknown command '", request.get(0), "', with args beginning with: ");
    Error::coded([start.text(), &shown].concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::row::flags::*;

    #[test]
    fn every_row_is_found_and_consistent() {
        for command in commands() {
            let found = named(command.name.to_uppercase().as_bytes());
            assert_eq!(found.map(|found| found.number), Some(command.number), "{}", command.name);
        }
        for command in with_subcommands() {
            let name = &command.full_name;
            assert_eq!(*name, name.to_lowercase());
            assert!(command.summary.ends_with('.'), "{name} needs a summary");
            assert!(!(command.has(WRITE) && command.has(READONLY)), "{name}");
            assert!(command.has(WRITE) || !command.has(DENYOOM), "{name}");
            let has_its_keys = command.keys.first < command.arity.unsigned_abs() as usize;
            assert!(has_its_keys || command.has(PUBSUB), "{name}");
        }
    }
}
