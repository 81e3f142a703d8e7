//! Reading a snapshot, one record at a time.

use super::input::{Error, Fault, Input};
use super::resume::PointFields;
use super::{ReplicationPoint, Version, kind, opcode, skip, value};
use crate::resp::quoted;
use crate::store::Value;
use std::fmt;
use std::io::Read;

pub enum Item {
    /// A named fact about the snapshot, such as `repl-offset`.
    Aux {
        name: Vec<u8>,
        value: Vec<u8>,
    },
    Entry(Entry),
    /// The source text of a function library.
    Function(Vec<u8>),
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
    version: Version,
    point_fields: PointFields,
    db: usize,
    /// Of the next key.
    deadline: Option<i64>,
    checksum: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Result<Self, Error> {
        let mut input = Input::new(source, usize::MAX);
        let version = input.array().and_then(|header| Version::from_header(&header));
        let version = version.map_err(|fault| Error { offset: 0, fault })?;
        Ok(Self {
            input,
            version,
            point_fields: PointFields::default(),
            db: 0,
            deadline: None,
            checksum: 0,
        })
    }

    pub fn version(&self) -> Version {
        self.version
    }

    /// Once the end is reached, where in a replication stream the snapshot says that it was taken.
    pub fn replication_point(&self) -> Option<ReplicationPoint> {
        self.point_fields.point()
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
        loop {
            match input.byte()? {
                opcode::END => return self.verify().map(|()| None),
                opcode::SELECT => self.db = input.length()?.try_into().unwrap_or(usize::MAX),
                opcode::DEADLINE_MS => self.deadline = Some(i64::from_le_bytes(input.array()?)),
                opcode::DEADLINE_SECONDS => {
                    self.deadline = Some(i64::from(i32::from_le_bytes(input.array()?)) * 1000);
                }
                opcode::FREQUENCY => _ = input.byte()?,
                opcode::IDLE => _ = input.length()?,
                opcode::RESIZE => _ = (input.length()?, input.length()?),
                opcode::SLOT_INFO => _ = (input.length()?, input.length()?, input.length()?),
                opcode::AUX => {
                    let (name, value) = (input.string()?, input.string()?);
                    self.point_fields.note(&name, &value);
                    return Ok(Some(Item::Aux { name, value }));
                }
                opcode::FUNCTION => return Ok(Some(Item::Function(input.string()?))),
                opcode::MODULE_AUX => {
                    return skip::module_data(input).and(unsupported(None, "a module's data"));
                }
                opcode::KEY_METADATA if self.version.is_valkey() => {
                    return Err(Fault::NewerType(opcode::KEY_METADATA));
                }
                opcode::KEY_METADATA => {
                    skip::key_metadata(input)?;
                    return unsupported(None, "a module's data about a key");
                }
                kind => {
                    let key = input.string()?;
                    let deadline = self.deadline.take().map(|at| at.max(1) as u64);
                    if kind == kind::MODULE {
                        return skip::module_data(input)
                            .and(unsupported(Some(key), "module value"));
                    }
                    if let Some(value) = value::read(input, kind, self.version)? {
                        return Ok(Some(Item::Entry(Entry { db: self.db, key, value, deadline })));
                    }
                }
            }
        }
    }

    fn verify(&mut self) -> Result<(), Fault> {
        self.checksum = self.input.checksum();
        if !self.version.has_checksum() {
            return Ok(());
        }
        // Redis stores zero when `rdbchecksum` is off.
        let stored = u64::from_le_bytes(self.input.array()?);
        if stored == 0 || stored == self.checksum { Ok(()) } else { Err(Fault::Checksum) }
    }
}
