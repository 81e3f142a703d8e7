//! The shape of a row in the command table.

use super::args::Args;
use super::call::Call;
use super::categories::Categories;
use super::error::{Error, Result};
use super::flags::*;
use super::key_specs::{KeyFinder, KeySpec, KeyUse, NO_KEYS, NOT_KEY};
use crate::state::{ClientId, Shared};

pub type Handler = fn(&mut Call, Args) -> Result;
/// Turns the row's flags into those of one request, such as an EXEC or a script.
pub type FlagsOfRequest = fn(&Shared, ClientId, Args, Flags) -> Flags;
/// Whether the word at a position must be kept out of MONITOR and SLOWLOG.
pub type IsSecret = fn(Args, usize) -> bool;

/// The words of a request that name channels which the client must be allowed to use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Channels {
    None,
    First,
    All,
    /// Every argument is a pattern.
    Patterns,
}

pub struct Command {
    /// In lower case. A subcommand's is its own word only.
    pub name: &'static str,
    /// The number of words, the name included. Negative means at least that many.
    pub arity: i32,
    pub flags: Flags,
    pub key_specs: &'static [KeySpec],
    pub handler: Handler,
    /// The arguments, as the reference and redis-cli's hints show them.
    pub syntax: &'static str,
    pub summary: &'static str,
    /// Chosen by word 1. The command's own handler then only runs when there is no word 1.
    pub subcommands: &'static [Command],
    pub channels: Channels,
    /// Where a request usually names a field or member of its key. Only speed depends on it.
    pub(super) member_position: Option<usize>,
    /// In place of the family's.
    pub(super) own_categories: Option<Categories>,
    pub(super) key_finder: Option<KeyFinder>,
    pub(super) flags_of_request: Option<FlagsOfRequest>,
    pub(super) is_secret: Option<IsSecret>,
}

impl Command {
    pub const fn new(
        name: &'static str,
        arity: i32,
        flags: Flags,
        key_specs: &'static [KeySpec],
        handler: Handler,
    ) -> Self {
        Self {
            name,
            arity,
            flags,
            key_specs,
            handler,
            syntax: "",
            summary: "",
            subcommands: &[],
            channels: Channels::None,
            member_position: None,
            own_categories: None,
            key_finder: None,
            flags_of_request: None,
            is_secret: None,
        }
    }

    /// A command that is nothing but its subcommands.
    pub const fn container(
        name: &'static str,
        summary: &'static str,
        subcommands: &'static [Self],
    ) -> Self {
        let row = Self::new(name, -2, NO_FLAGS, NO_KEYS, |_, _| Err(Error::SYNTAX));
        row.doc("", summary).subcommands(subcommands).categories(Categories::NONE)
    }

    /// The HELP subcommand, which lists its siblings.
    pub const HELP: Self =
        Self::new("help", 2, ANY_TIME, NO_KEYS, super::help::help).doc("", "List the subcommands.");

    pub const fn doc(self, syntax: &'static str, summary: &'static str) -> Self {
        Self { syntax, summary, ..self }
    }

    pub const fn subcommands(self, subcommands: &'static [Self]) -> Self {
        Self { subcommands, ..self }
    }

    /// Gives it other ACL categories than its family's. Those that follow from flags are added.
    pub const fn categories(self, categories: Categories) -> Self {
        Self { own_categories: Some(categories), ..self }
    }

    pub const fn channels(self, channels: Channels) -> Self {
        Self { channels, ..self }
    }

    pub const fn member_at(self, position: usize) -> Self {
        Self { member_position: Some(position), ..self }
    }

    pub const fn key_finder(self, finder: KeyFinder) -> Self {
        Self { key_finder: Some(finder), ..self }
    }

    pub const fn flags_of_request(self, flags: FlagsOfRequest) -> Self {
        Self { flags_of_request: Some(flags), ..self }
    }

    pub const fn secrets(self, is_secret: IsSecret) -> Self {
        Self { is_secret: Some(is_secret), ..self }
    }

    #[inline]
    pub fn has(&self, any_of: Flags) -> bool {
        self.flags.has(any_of)
    }

    #[inline]
    pub fn accepts(&self, words: usize) -> bool {
        if self.arity < 0 {
            words >= self.arity.unsigned_abs() as usize
        } else {
            words == self.arity as usize
        }
    }

    /// Its specifications, less those of shard channels.
    fn true_key_specs(&self) -> impl Iterator<Item = &KeySpec> {
        self.key_specs.iter().filter(|spec| spec.flags & NOT_KEY == 0)
    }

    pub fn takes_keys(&self) -> bool {
        self.true_key_specs().next().is_some()
    }

    /// The keys of a request of the right arity. `None` if it is malformed.
    pub fn keys_in(&self, args: Args) -> Option<Vec<KeyUse>> {
        if let Some(find) = self.key_finder {
            return find(args);
        }
        let mut found = Vec::new();
        self.true_key_specs().try_for_each(|spec| spec.find_in(args, &mut found))?;
        Some(found)
    }
}

pub struct Family {
    /// Redis's name for the group, as `COMMAND DOCS` gives it.
    pub group: &'static str,
    /// The ACL categories of its commands, beside those that follow from their flags.
    pub categories: Categories,
    pub commands: &'static [Command],
}
