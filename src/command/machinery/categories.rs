//! ACL categories.

use super::flags::*;

/// A set of categories.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Categories(u32);

impl Categories {
    pub const NONE: Self = Self(0);
    pub const KEYSPACE: Self = Self(1);
    pub const READ: Self = Self(1 << 1);
    pub const WRITE: Self = Self(1 << 2);
    pub const SET: Self = Self(1 << 3);
    pub const SORTED_SET: Self = Self(1 << 4);
    pub const LIST: Self = Self(1 << 5);
    pub const HASH: Self = Self(1 << 6);
    pub const STRING: Self = Self(1 << 7);
    pub const BITMAP: Self = Self(1 << 8);
    pub const HYPERLOGLOG: Self = Self(1 << 9);
    pub const GEO: Self = Self(1 << 10);
    pub const STREAM: Self = Self(1 << 11);
    pub const PUBSUB: Self = Self(1 << 12);
    pub const ADMIN: Self = Self(1 << 13);
    pub const FAST: Self = Self(1 << 14);
    pub const SLOW: Self = Self(1 << 15);
    pub const BLOCKING: Self = Self(1 << 16);
    pub const DANGEROUS: Self = Self(1 << 17);
    pub const CONNECTION: Self = Self(1 << 18);
    pub const TRANSACTION: Self = Self(1 << 19);
    pub const SCRIPTING: Self = Self(1 << 20);

    /// In the order of `ACL CAT` and `COMMAND`.
    pub const NAMES: [(&str, Self); 21] = [
        ("keyspace", Self::KEYSPACE),
        ("read", Self::READ),
        ("write", Self::WRITE),
        ("set", Self::SET),
        ("sortedset", Self::SORTED_SET),
        ("list", Self::LIST),
        ("hash", Self::HASH),
        ("string", Self::STRING),
        ("bitmap", Self::BITMAP),
        ("hyperloglog", Self::HYPERLOGLOG),
        ("geo", Self::GEO),
        ("stream", Self::STREAM),
        ("pubsub", Self::PUBSUB),
        ("admin", Self::ADMIN),
        ("fast", Self::FAST),
        ("slow", Self::SLOW),
        ("blocking", Self::BLOCKING),
        ("dangerous", Self::DANGEROUS),
        ("connection", Self::CONNECTION),
        ("transaction", Self::TRANSACTION),
        ("scripting", Self::SCRIPTING),
    ];

    /// In any letter case.
    pub fn named(name: &[u8]) -> Option<Self> {
        let found =
            Self::NAMES.iter().find(|(known, _)| known.as_bytes().eq_ignore_ascii_case(name));
        found.map(|(_, category)| *category)
    }

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let held = Self::NAMES.into_iter().filter(move |(_, category)| self.contains(*category));
        held.map(|(name, _)| name)
    }

    /// Adds the categories that follow from a command's flags.
    pub(super) fn and_implied_by(self, flags: Flags) -> Self {
        let implied = [
            (flags.has(WRITE), Self::WRITE),
            // `+@read` must not let a user run scripts.
            (flags.has(READONLY) && !self.contains(Self::SCRIPTING), Self::READ),
            (flags.has(ADMIN), Self::ADMIN.and(Self::DANGEROUS)),
            (flags.has(PUBSUB), Self::PUBSUB),
            (flags.has(BLOCKING), Self::BLOCKING),
            (flags.has(FAST), Self::FAST),
            (!flags.has(FAST), Self::SLOW),
        ];
        let applying = implied.into_iter().filter(|(applies, _)| *applies);
        applying.fold(self, |all, (_, category)| all.and(category))
    }
}
