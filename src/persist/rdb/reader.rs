//! Reading a snapshot, one record at a time.

use super::input::{Error, Fault, Input};
use super::{MAGIC, NEWEST_VERSION, opcode, skip, value};
use crate::resp::quoted;
use crate::store::Value;
use std::fmt;
use std::io::Read;

const FIRST_VERSION_WITH_CHECKSUM: u16 = 5;

pub enum Item {
    /// A named fact about the snapshot, such as `repl-offset`.
    Aux {
        name: Vec<u8>,
        value: Vec<u8>,
    },
    Entry(Entry),
    /// Something that we cannot hold. It has been stepped over, so reading may go on.
    Unsupported(Unsupported),
}

pub struct Entry {
    /// Not checked against the number of databases.
    pub db: usize,
    pub key: Vec<u8>,
    pub value: Value,
    /// In Unix milliseconds, at least 1. It may have passed.
    pub deadline: Option<u64>,
}

#[derive(Debug)]
pub struct Unsupported {
    key: Option<Vec<u8>>,
    kind: &'static str,
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.key {
            Some(key) => write!(f, "the key {} holds a {}", quoted(key), self.kind),
            None => write!(f, "the snapshot holds {}", self.kind),
        }
    }
}

/// Takes no byte past the checksum from its source. It reads in small pieces, so give it a
/// buffered one (`&mut BufReader`).
pub struct Reader<R> {
    input: Input<R>,
    version: u16,
    db: usize,
    checksum: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Result<Self, Error> {
        let mut input = Input::new(source, usize::MAX);
        let version = read_version(&mut input).map_err(|fault| Error { offset: 0, fault })?;
        Ok(Self { input, version, db: 0, checksum: 0 })
    }

    pub fn version(&self) -> u16 {
        self.version
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u64 {
        self.input.offset()
    }

    /// Once the end is reached, the checksum of the contents, even if the file stores none.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    /// `None` is the end: only then is the checksum known to be right.
    pub fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let offset = self.offset();
        self.read_item().map_err(|fault| Error { offset, fault })
    }

    fn read_item(&mut self) -> Result<Option<Item>, Fault> {
        let unsupported = |key, kind| Ok(Some(Item::Unsupported(Unsupported { key, kind })));
        let input = &mut self.input;
        let mut deadline = None;
        loop {
            match input.byte()? {
                opcode::END => return self.verify().map(|()| None),
                opcode::SELECT => self.db = input.length()?.try_into().unwrap_or(usize::MAX),
                opcode::DEADLINE_MS => deadline = Some(i64::from_le_bytes(input.array()?)),
                opcode::DEADLINE_SECONDS => {
                    deadline = Some(i64::from(i32::from_le_bytes(input.array()?)) * 1000);
                }
                opcode::FREQUENCY => _ = input.byte()?,
                opcode::IDLE => _ = input.length()?,
                opcode::RESIZE => _ = (input.length()?, input.length()?),
                opcode::SLOT_INFO => _ = (input.length()?, input.length()?, input.length()?),
                opcode::AUX => {
                    return Ok(Some(Item::Aux { name: input.string()?, value: input.string()? }));
                }
                opcode::FUNCTION => {
                    return input.string().and_then(|_| unsupported(None, "a function library"));
                }
                opcode::MODULE_AUX => {
                    return skip::module_data(input).and(unsupported(None, "a module's data"));
                }
                kind => {
                    let key = input.string()?;
                    if let Some(name) = skip::value(input, kind)? {
                        return unsupported(Some(key), name);
                    }
                    let deadline = deadline.take().map(|at| at.max(1) as u64);
                    if let Some(value) = value::read(input, kind)? {
                        return Ok(Some(Item::Entry(Entry { db: self.db, key, value, deadline })));
                    }
                }
            }
        }
    }

    fn verify(&mut self) -> Result<(), Fault> {
        self.checksum = self.input.checksum();
        if self.version < FIRST_VERSION_WITH_CHECKSUM {
            return Ok(());
        }
        // Redis stores zero when `rdbchecksum` is off.
        let stored = u64::from_le_bytes(self.input.array()?);
        if stored == 0 || stored == self.checksum { Ok(()) } else { Err(Fault::Checksum) }
    }
}

fn read_version(input: &mut Input<impl Read>) -> Result<u16, Fault> {
    let header = input.array::<9>()?;
    let digits = header.strip_prefix(MAGIC).and_then(|digits| str::from_utf8(digits).ok());
    match digits.and_then(|digits| digits.parse().ok()) {
        Some(version @ 1..=NEWEST_VERSION) => Ok(version),
        Some(version) => Err(Fault::Version(version)),
        None => Err(Fault::Malformed("this is not an RDB file")),
    }
}
