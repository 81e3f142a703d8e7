//! The place in a replication stream at which a snapshot was taken.

use super::Writer;
use std::io::{self, Write};

const ID_FIELD: &str = "repl-id";
const OFFSET_FIELD: &str = "repl-offset";
const DB_FIELD: &str = "repl-stream-db";
const ID_LEN: usize = 40;

/// The data is what the stream with this id had made of it by this offset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReplicationPoint {
    pub id: String,
    pub offset: u64,
    /// The database that the stream has selected there. Not checked against their number.
    pub db: usize,
}

impl ReplicationPoint {
    /// `None` unless the three texts are well formed.
    pub fn parse(id: &str, offset: &str, db: &str) -> Option<Self> {
        let is_id = id.len() == ID_LEN && id.bytes().all(|digit| digit.is_ascii_hexdigit());
        let (offset, db) = (offset.parse::<i64>().ok()?.try_into().ok()?, db.parse().ok()?);
        is_id.then(|| Self { id: id.to_owned(), offset, db })
    }
}

impl<W: Write> Writer<W> {
    /// Writes the point in the auxiliary fields that Redis uses.
    pub fn replication_point(&mut self, point: &ReplicationPoint) -> io::Result<()> {
        self.aux(DB_FIELD, &point.db.to_string())?;
        self.aux(ID_FIELD, &point.id)?;
        self.aux(OFFSET_FIELD, &point.offset.to_string())
    }
}

/// Gathers a point from a snapshot's auxiliary fields.
#[derive(Default)]
pub struct PointFields {
    id: String,
    offset: String,
    db: String,
}

impl PointFields {
    pub fn note(&mut self, name: &[u8], value: &[u8]) {
        let field = match str::from_utf8(name) {
            Ok(ID_FIELD) => &mut self.id,
            Ok(OFFSET_FIELD) => &mut self.offset,
            Ok(DB_FIELD) => &mut self.db,
            _ => return,
        };
        *field = String::from_utf8_lossy(value).into_owned();
    }

    pub fn point(&self) -> Option<ReplicationPoint> {
        ReplicationPoint::parse(&self.id, &self.offset, &self.db)
    }
}
