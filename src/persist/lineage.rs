//! How the files say which log belongs to which snapshot.
//!
//! A log's first line names the snapshot that it follows, by checksum. A snapshot names the log
//! that was in the folder when it was taken, and how much of that log it holds.

use crate::hash::fresh_rng;
use rand::RngCore;
use std::fmt;

/// The version of the folder's format, which both files carry.
pub const FORMAT: &str = "1";
pub const FORMAT_FIELD: &str = "mayfly-format";
pub const COVERAGE_FIELD: &str = "mayfly-covers";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogId(u64);

impl fmt::Display for LogId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

fn parse_hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16)
}

/// The log's first line. It is an annotation, which Redis's tools step over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub id: LogId,
    /// The checksum of the snapshot to start from. `None` starts from no keys.
    pub follows: Option<u64>,
}

impl Header {
    /// How every header starts, whatever its version, which comes next.
    pub const START: &str = "#mayfly format=";

    pub fn new(follows: Option<u64>) -> Self {
        Self { id: LogId(fresh_rng().next_u64()), follows }
    }

    pub fn line(&self) -> String {
        let follows = self.follows.map_or("nothing".into(), |checksum| format!("{checksum:016x}"));
        format!("{}{FORMAT} log={} follows={follows}\r\n", Self::START, self.id)
    }

    /// Reads the header at the start of `text`, or says what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let damaged = || "the first line is damaged".to_owned();
        let rest = text.strip_prefix(Self::START).ok_or_else(damaged)?;
        let (format, fields) = rest.split_once(' ').ok_or_else(damaged)?;
        check_format(format)?;
        Self::parse_fields(fields).ok_or_else(damaged)
    }

    fn parse_fields(text: &str) -> Option<Self> {
        let (line, _) = text.strip_prefix("log=")?.split_once("\r\n")?;
        let (id, follows) = line.split_once(" follows=")?;
        let follows = if follows == "nothing" { None } else { Some(parse_hex(follows)?) };
        Some(Self { id: LogId(parse_hex(id)?), follows })
    }
}

pub fn check_format(format: &str) -> Result<(), String> {
    if format == FORMAT {
        return Ok(());
    }
    Err(format!("the file has format {format:?}, and this version of Mayfly reads {FORMAT:?}"))
}

/// The part of a log whose effects a snapshot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coverage {
    pub log: LogId,
    /// Where the later writes start. `None` if the log had been closed, so that it holds none.
    pub offset: Option<u64>,
}

impl Coverage {
    pub fn parse(text: &str) -> Option<Self> {
        let (log, offset) = text.split_once(' ')?;
        let offset = if offset == "all" { None } else { Some(offset.parse().ok()?) };
        Some(Self { log: LogId(parse_hex(log)?), offset })
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.offset {
            Some(offset) => write!(f, "{} {offset}", self.log),
            None => write!(f, "{} all", self.log),
        }
    }
}
