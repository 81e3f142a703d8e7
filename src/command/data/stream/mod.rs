//! Streams and their consumer groups.

mod add;
mod claim;
mod delete;
mod effects;
mod groups;
mod ids;
mod info;
mod pending;
mod range;
mod read;
mod replies;
mod trim;

use crate::command::prelude::*;
use crate::store::stream::{Group, Stream};

pub const FAMILIES: &[Family] = &[
    family(add::COMMANDS),
    family(range::COMMANDS),
    family(read::COMMANDS),
    family(trim::COMMANDS),
    family(delete::COMMANDS),
    family(groups::COMMANDS),
    family(pending::COMMANDS),
    family(claim::COMMANDS),
    family(info::COMMANDS),
];

const fn family(commands: &'static [Command]) -> Family {
    Family { group: "stream", categories: Categories::STREAM, commands }
}

/// A lookup on the way to a write.
fn peek_stream<'a>(db: &'a mut Database, key: Key) -> Result<Option<&'a Stream>> {
    Ok(db.peek(key).map(|found| found.collection::<Stream>()).transpose()?)
}

/// The stream at word 1, and its group at word 2.
fn read_group<'a>(db: &'a mut Database, args: Args) -> Result<(&'a Stream, &'a Group)> {
    let stream = db.read_collection::<Stream>(args.key(1))?;
    let found = stream.and_then(|stream| Some((stream, stream.group(args.get(2))?)));
    found.ok_or_else(|| no_key_or_group(args.get(1), args.get(2), ""))
}

/// Changes the stream at `key`. A new one is stored even if `change` leaves it without entries.
fn update_or_create<T>(
    db: &mut Database,
    key: Key,
    exists: bool,
    change: impl FnOnce(&mut Stream) -> T,
) -> Result<T> {
    if exists {
        return Ok(db.upsert(key, change)?);
    }
    let mut stream = Stream::default();
    let result = change(&mut stream);
    db.set(key, stream.into(), Expiry::Never)?;
    Ok(result)
}

fn no_key_or_group(key: &[u8], group: &[u8], context: &str) -> Error {
    no_group_error(("No such key", key), ("or consumer group", group), context)
}

fn no_such_group(key: &[u8], group: &[u8]) -> Error {
    no_group_error(("No such consumer group", group), ("for key name", key), "")
}

fn no_group_error(first: (&str, &[u8]), second: (&str, &[u8]), ending: &str) -> Error {
    let mut text = b"NOGROUP".to_vec();
    for (label, name) in [first, second] {
        text.extend(
            [b" ", label.as_bytes(), b" '", super::common::before_nul(name), b"'"].concat(),
        );
    }
    Error::coded([&text, ending.as_bytes()].concat())
}
