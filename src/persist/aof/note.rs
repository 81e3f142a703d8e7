//! The annotation with which a server that stops says where in its replication stream it was.

use crate::persist::rdb::ReplicationPoint;

const START: &str = "#replication ";

pub fn line(ReplicationPoint { id, offset, db }: &ReplicationPoint) -> String {
    format!("{START}{id} {offset} {db}\r\n")
}

/// `None` for any other annotation.
pub fn parse(annotation: &[u8]) -> Option<ReplicationPoint> {
    let fields = str::from_utf8(annotation.strip_prefix(START.as_bytes())?).ok()?;
    let mut words = fields.split_ascii_whitespace();
    ReplicationPoint::parse(words.next()?, words.next()?, words.next()?)
}
