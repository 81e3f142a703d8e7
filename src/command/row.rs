//! The shape of a row in the command table.

use super::args::Args;
use super::call::Call;
use super::error::Result;

pub type Handler = fn(&mut Call, Args) -> Result;

pub mod flags {
    pub type Flags = u32;

    pub const NO_FLAGS: Flags = 0;
    /// May change the keyspace.
    pub const WRITE: Flags = 1;
    pub const READONLY: Flags = 1 << 1;
    /// May grow the keyspace, so it is refused at a limit that eviction cannot meet.
    pub const DENYOOM: Flags = 1 << 2;
    /// Hidden from MONITOR.
    pub const ADMIN: Flags = 1 << 3;
    pub const PUBSUB: Flags = 1 << 4;
    pub const BLOCKING: Flags = 1 << 5;
    /// Runs on a replica that refuses to serve stale data.
    pub const STALE: Flags = 1 << 6;
    /// Takes constant or logarithmic time for each argument.
    pub const FAST: Flags = 1 << 7;
    pub const NO_AUTH: Flags = 1 << 8;
    pub const NO_MULTI: Flags = 1 << 9;
    /// Runs at once inside MULTI.
    pub const UNQUEUED: Flags = 1 << 10;
    /// Runs for a subscribed RESP2 client.
    pub const SUBSCRIBED: Flags = 1 << 11;
    /// Not `FAST` to Redis, yet too quick to be worth timing on every call.
    pub const QUICK: Flags = 1 << 12;
    /// Its replies are pushes, which CLIENT REPLY does not silence.
    pub const PUSHES: Flags = 1 << 13;
}
use flags::*;

/// The flags that `COMMAND` shows, in its order.
pub const FLAG_NAMES: [(Flags, &str); 10] = [
    (WRITE, "write"),
    (READONLY, "readonly"),
    (DENYOOM, "denyoom"),
    (ADMIN, "admin"),
    (PUBSUB, "pubsub"),
    (BLOCKING, "blocking"),
    (STALE, "stale"),
    (FAST, "fast"),
    (NO_AUTH, "no_auth"),
    (NO_MULTI, "no_multi"),
];

/// Which words are keys.
#[derive(Clone, Copy)]
pub struct Keys {
    pub first: usize,
    /// Negative counts from the end.
    pub last: isize,
    pub step: usize,
    /// Finds further keys, whose places depend on the arguments. `None` if those are malformed.
    pub more: Option<KeyFinder>,
}

pub type KeyFinder = fn(Args) -> Option<Vec<usize>>;

impl Keys {
    pub const NONE: Self = Self::range(0, 0, 0);
    pub const FIRST: Self = Self::range(1, 1, 1);
    pub const TWO: Self = Self::range(1, 2, 1);
    pub const ALL: Self = Self::range(1, -1, 1);

    pub const fn range(first: usize, last: isize, step: usize) -> Self {
        Self { first, last, step, more: None }
    }

    pub const fn and(self, more: KeyFinder) -> Self {
        Self { more: Some(more), ..self }
    }

    /// A [`KeyFinder`] for a count in word `AT`, followed by that many keys.
    pub fn counted<const AT: usize>(args: Args) -> Option<Vec<usize>> {
        let count = usize::try_from(args.integer(AT).ok()?).ok()?;
        (1..args.len() - AT).contains(&count).then(|| (AT + 1..=AT + count).collect())
    }

    pub fn positions(self, args: Args) -> Option<Vec<usize>> {
        let last = self.last.rem_euclid(args.len() as isize) as usize;
        let fixed = (self.first..=last).step_by(self.step.max(1)).filter(|_| self.step > 0);
        Some(fixed.chain(self.more.map_or(Some(Vec::new()), |find| find(args))?).collect())
    }
}

/// Which of its keys a command may bring into being, for `maxkeys`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Creates {
    Nothing,
    First,
    /// The last one, if there are several: a destination.
    Last,
    All,
}

pub struct Command {
    /// In lower case. A subcommand's is its own word only.
    pub name: &'static str,
    /// The number of words, the name included. Negative means at least that many.
    pub arity: i32,
    pub flags: Flags,
    pub keys: Keys,
    pub creates: Creates,
    pub handler: Handler,
    /// The arguments, as the reference and redis-cli's hints show them.
    pub syntax: &'static str,
    pub summary: &'static str,
    /// Chosen by word 1. The command's own handler then only runs when there is no word 1.
    pub subcommands: &'static [Command],
}

impl Command {
    pub const fn new(
        name: &'static str,
        arity: i32,
        flags: Flags,
        keys: Keys,
        handler: Handler,
    ) -> Self {
        let creates = if flags & DENYOOM == 0 { Creates::Nothing } else { Creates::First };
        Self {
            name,
            arity,
            flags,
            keys,
            creates,
            handler,
            syntax: "",
            summary: "",
            subcommands: &[],
        }
    }

    /// A command that is nothing but its subcommands.
    pub const fn container(
        name: &'static str,
        summary: &'static str,
        subcommands: &'static [Self],
    ) -> Self {
        let row =
            Self::new(name, -2, NO_FLAGS, Keys::NONE, |_, _| Err(super::error::Error::SYNTAX));
        Self { subcommands, summary, ..row }
    }

    /// The HELP subcommand, which lists its siblings.
    pub const HELP: Self = Self::new("help", 2, STALE, Keys::NONE, super::introspection::help)
        .doc("", "List the subcommands.");

    pub const fn doc(self, syntax: &'static str, summary: &'static str) -> Self {
        Self { syntax, summary, ..self }
    }

    pub const fn creates(self, creates: Creates) -> Self {
        Self { creates, ..self }
    }

    #[inline]
    pub fn has(&self, any_of: Flags) -> bool {
        self.flags & any_of != 0
    }

    #[inline]
    pub fn accepts(&self, words: usize) -> bool {
        if self.arity < 0 {
            words >= self.arity.unsigned_abs() as usize
        } else {
            words == self.arity as usize
        }
    }
}

pub struct Family {
    /// Redis's name for the group, as `COMMAND DOCS` gives it.
    pub group: &'static str,
    pub commands: &'static [Command],
}
