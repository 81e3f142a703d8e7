//! How the files say which AOF belongs to which snapshot.
//!
//! An AOF's first line names the snapshot that it follows, by checksum. A snapshot names the AOF
//! that was in the folder when it was taken, and how much of that AOF it holds.

use super::aof::Framing;
use super::crc32c::crc32c;
use crate::hash::fresh_rng;
use rand::RngCore;
use std::fmt;

const FORMAT_WITHOUT_CHECKSUMS: &str = "1";
const FORMAT: &str = "2";
/// Format 2 changed only the AOF, so a snapshot says 1 and the first release still loads it.
pub const SNAPSHOT_FORMAT: &str = "1";
pub const FORMAT_FIELD: &str = "mayfly-format";
pub const COVERAGE_FIELD: &str = "mayfly-covers";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AofId(u64);

impl fmt::Display for AofId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

fn parse_hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16)
}

/// The AOF's first line. It is an annotation, which Redis's tools step over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub id: AofId,
    /// The checksum of the snapshot to start from. `None` starts from no keys.
    pub follows: Option<u64>,
    /// The checksum of its server's `dbfilename`. Only format 1 lacks it.
    dbfilename: Option<u32>,
}

impl Header {
    /// How every header starts, whatever its format, which comes next.
    pub const START: &str = "#mayfly format=";

    pub fn new(follows: Option<u64>, dbfilename: &str) -> Self {
        let dbfilename = Some(crc32c(0, dbfilename.as_bytes()));
        Self { id: AofId(fresh_rng().next_u64()), follows, dbfilename }
    }

    pub fn framing(&self) -> Framing {
        if self.dbfilename.is_some() { Framing::Blocks } else { Framing::Bare }
    }

    /// Whether it is known that a server with another `dbfilename` wrote the AOF.
    pub fn names_other_snapshot_than(&self, dbfilename: &str) -> bool {
        self.dbfilename.is_some_and(|ours| ours != crc32c(0, dbfilename.as_bytes()))
    }

    pub fn line(&self) -> String {
        let follows = self.follows.map_or("nothing".into(), |checksum| format!("{checksum:016x}"));
        let lineage = format!("log={} follows={follows}", self.id);
        let Some(dbfilename) = self.dbfilename else {
            return format!("{}{FORMAT_WITHOUT_CHECKSUMS} {lineage}\r\n", Self::START);
        };
        let fields = format!("{}{FORMAT} {lineage} dbfilename={dbfilename:08x}", Self::START);
        format!("{fields} crc={:08x}\r\n", crc32c(0, fields.as_bytes()))
    }

    /// Reads the header at the start of `text`, or says what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let damaged = || "the first line is damaged".to_owned();
        let rest = text.strip_prefix(Self::START).ok_or_else(damaged)?;
        let (format, fields) = rest.split_once(' ').ok_or_else(damaged)?;
        check_format(format)?;
        // Writing the line again checks its checksum, and all else about it.
        let header = Self::parse_fields(fields);
        header.filter(|header| text.starts_with(&header.line())).ok_or_else(damaged)
    }

    fn parse_fields(text: &str) -> Option<Self> {
        let (line, _) = text.split_once("\r\n")?;
        let field = |name| line.split(' ').find_map(|field| field.strip_prefix(name));
        Some(Self {
            id: AofId(parse_hex(field("log=")?)?),
            follows: parse_hex(field("follows=")?),
            dbfilename: field("dbfilename=").and_then(|hex| u32::from_str_radix(hex, 16).ok()),
        })
    }
}

pub fn check_format(format: &str) -> Result<(), String> {
    if [FORMAT_WITHOUT_CHECKSUMS, FORMAT].contains(&format) {
        return Ok(());
    }
    Err(format!("the file has format {format:?}, and this Mayfly reads formats up to {FORMAT}"))
}

/// The part of an AOF whose effects a snapshot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coverage {
    pub aof: AofId,
    /// Where the later writes start. `None` if the AOF had been closed, so that it holds none.
    pub offset: Option<u64>,
}

impl Coverage {
    pub fn parse(text: &str) -> Option<Self> {
        let (aof, offset) = text.split_once(' ')?;
        let offset = if offset == "all" { None } else { Some(offset.parse().ok()?) };
        Some(Self { aof: AofId(parse_hex(aof)?), offset })
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.offset {
            Some(offset) => write!(f, "{} {offset}", self.aof),
            None => write!(f, "{} all", self.aof),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Header;

    #[test]
    fn any_change_to_the_first_line_is_noticed() {
        for follows in [None, Some(0x0123_4567_89AB_CDEF)] {
            let header = Header::new(follows, "dump.rdb");
            let line = header.line().into_bytes();
            for (at, byte) in (0..line.len()).flat_map(|at| (0..128).map(move |byte| (at, byte))) {
                let mut changed = line.clone();
                changed[at] = byte;
                let parsed = Header::parse(str::from_utf8(&changed).unwrap());
                assert_eq!(parsed.ok(), (changed == line).then_some(header));
            }
        }
    }
}
