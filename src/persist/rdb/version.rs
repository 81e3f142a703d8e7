//! The versions of the format: those that we read, and the three that we write.
//!
//! Redis and Valkey share the versions up to 11. Redis went on with 12, and Valkey 9 with 80.

use super::input::Fault;
use std::fmt;

const REDIS_MAGIC: &str = "REDIS";
const VALKEY_MAGIC: &str = "VALKEY";
/// The magic word and the digits of the version.
pub const HEADER_LEN: usize = 9;

const FIRST_WITH_CHECKSUM: u16 = 5;
const NEWEST_OF_REDIS: u16 = 13;
const FIRST_OF_VALKEY: u16 = 80;
const NEWEST_OF_VALKEY: u16 = 80;

/// Whether a file that starts with these bytes is a snapshot.
pub fn has_magic(start: &[u8]) -> bool {
    [REDIS_MAGIC, VALKEY_MAGIC].iter().any(|magic| start.starts_with(magic.as_bytes()))
}

/// The version that a file or payload states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u16);

impl Version {
    pub(super) fn from_header(header: &[u8; HEADER_LEN]) -> Result<Self, Fault> {
        let digits = (header.strip_prefix(REDIS_MAGIC.as_bytes()))
            .or_else(|| header.strip_prefix(VALKEY_MAGIC.as_bytes()));
        match digits.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()) {
            Some(number @ 1..) if Self(number).is_known() => Ok(Self(number)),
            Some(number @ 1..) => Err(Fault::NewerVersion(Self(number))),
            _ => Err(Fault::Malformed("this is not an RDB file")),
        }
    }

    pub(super) fn header(self) -> String {
        if self.is_valkey() {
            format!("{VALKEY_MAGIC}{:03}", self.0)
        } else {
            format!("{REDIS_MAGIC}{:04}", self.0)
        }
    }

    /// The latest version that we read of the same server's.
    pub(super) fn newest_known(self) -> Self {
        Self(if self.is_valkey() { NEWEST_OF_VALKEY } else { NEWEST_OF_REDIS })
    }

    pub(super) fn is_known(self) -> bool {
        self.0 <= self.newest_known().0
    }

    pub(super) fn is_valkey(self) -> bool {
        self.0 >= FIRST_OF_VALKEY
    }

    pub(super) fn has_checksum(self) -> bool {
        self.0 >= FIRST_WITH_CHECKSUM
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let owner = if self.is_valkey() { "Valkey's " } else { "" };
        write!(f, "{owner}RDB version {}", self.0)
    }
}

/// A version that we write, named after the oldest server that reads it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// Every later Redis and every Valkey reads it too. It cannot hold the TTLs of hash fields.
    #[default]
    Redis70,
    /// No Valkey reads it.
    Redis74,
    /// No Redis reads it.
    Valkey9,
}

impl Format {
    /// The lowest version that holds the data.
    pub fn lowest(has_field_deadlines: bool) -> Self {
        if has_field_deadlines { Self::Redis74 } else { Self::Redis70 }
    }

    pub fn version(self) -> Version {
        Version(match self {
            Self::Redis70 => 10,
            Self::Redis74 => 12,
            Self::Valkey9 => FIRST_OF_VALKEY,
        })
    }
}
