//! Deleting entries by their IDs.

use super::effects::{Effects, GroupName};
use super::trim::REFERENCES;
use super::{ids, peek_stream};
use crate::command::data::common::{at_least, remove};
use crate::command::prelude::*;
use crate::store::stream::{References, Stream, StreamId};
use std::ops::Range;

pub const COMMANDS: &[Command] = &[
    Command::new("xdel", -3, WRITE | FAST, &[key(1, RW | DELETE)], xdel)
        .doc("key id [id ...]", "Delete entries."),
    Command::new("xdelex", -5, WRITE | FAST, &[key(1, RW | DELETE)], xdelex).doc(
        "key [KEEPREF|DELREF|ACKED] IDS numids id [id ...]",
        "Delete entries, with a say over the groups that refer to them.",
    ),
    Command::new("xackdel", -6, WRITE | FAST, &[key(1, RW | UPDATE | DELETE)], xackdel).doc(
        "key group [KEEPREF|DELREF|ACKED] IDS numids id [id ...]",
        "Acknowledge entries and delete them.",
    ),
];

/// What XDELEX and XACKDEL answer for an ID.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    NotFound = -1,
    Deleted = 1,
    StillReferenced = 2,
}

fn xdel(call: &mut Call, args: Args) -> Result {
    let exists = peek_stream(&mut call.db, args.key(1))?.is_some();
    let ids = if exists { ids::all_exact(args.from(2))? } else { Vec::new() };
    remove(call, args, (Events::STREAM, "xdel"), |stream: &mut Stream| {
        ids.into_iter().filter(|&id| stream.entries_mut().delete(id)).count()
    })
}

struct Options {
    references: References,
    /// The positions of the IDs.
    ids: Range<usize>,
}

impl Options {
    fn parse(mut cursor: Cursor) -> Result<Self> {
        let (mut references, mut ids) = (None, None);
        while !cursor.is_done() {
            if let Some(word) = cursor.take_value("IDS") {
                let count = at_least(1, word, "ERR Number of IDs must be a positive integer")?;
                if count > cursor.remaining() {
                    return Err(Error::new(
                        "The `numids` parameter must match the number of arguments",
                    ));
                }
                ids = Some(cursor.at..cursor.at + count);
                cursor.at += count;
            } else if references.is_none() {
                references = Some(cursor.take_one_of(REFERENCES).ok_or(Error::SYNTAX)?);
            } else {
                return Err(Error::SYNTAX);
            }
        }
        let ids = ids.ok_or(Error::fixed("ERR IDS option is required"))?;
        Ok(Self { references: references.unwrap_or_default(), ids })
    }
}

fn xdelex(call: &mut Call, args: Args) -> Result {
    let exists = peek_stream(&mut call.db, args.key(1))?.is_some();
    delete(call, args, Options::parse(args.cursor(2))?, exists, None)
}

fn xackdel(call: &mut Call, args: Args) -> Result {
    let (stream, group) = (call.db.read_collection::<Stream>(args.key(1))?, args.get(2));
    let exists = stream.is_some_and(|stream| stream.group(group).is_some());
    delete(call, args, Options::parse(args.cursor(3))?, exists, Some(group))
}

/// With a `group`, only entries that are pending in it are deleted, once it has acknowledged them.
fn delete(
    call: &mut Call,
    args: Args,
    options: Options,
    exists: bool,
    group: Option<&[u8]>,
) -> Result {
    call.reply.array(options.ids.len());
    if !exists {
        options.ids.for_each(|_| call.reply.integer(Outcome::NotFound as i64));
        return Ok(());
    }
    let (key, references) = (args.key(1), options.references);
    let ids = ids::all_exact(options.ids.map(|at| args.get(at)))?;
    let mut changes = Changes::default();
    let dropped = call.db.update(key, |stream: &mut Stream| {
        for &id in &ids {
            let outcome = match group {
                Some(group) => changes.acknowledge_and_delete(stream, group, id, references),
                None => changes.delete(stream, id, references),
            };
            call.reply.integer(outcome as i64);
        }
        let released = if group.is_some() { &changes.acknowledged } else { &ids };
        (references == References::Delete).then(|| stream.drop_references(released))
    })?;
    let dropped = dropped.flatten().unwrap_or_default();

    if !changes.deleted.is_empty() {
        call.changed(Events::STREAM, "xdel", key);
    } else if !changes.acknowledged.is_empty() || !dropped.is_empty() {
        call.mark_changed();
    }
    let mut effects = Effects::new(call);
    if let Some(name) = group {
        effects.acknowledged(GroupName { key: &key, name }, &changes.acknowledged);
    }
    effects.dropped_references(&key, &dropped);
    effects.deleted(&key, &changes.deleted);
    effects.log(call);
    Ok(())
}

#[derive(Default)]
struct Changes {
    acknowledged: Vec<StreamId>,
    deleted: Vec<StreamId>,
}

impl Changes {
    fn delete(&mut self, stream: &mut Stream, id: StreamId, references: References) -> Outcome {
        if references == References::Respect && stream.is_referenced(id) {
            Outcome::StillReferenced
        } else if stream.entries_mut().delete(id) {
            self.deleted.push(id);
            Outcome::Deleted
        } else {
            Outcome::NotFound
        }
    }

    fn acknowledge_and_delete(
        &mut self,
        stream: &mut Stream,
        group: &[u8],
        id: StreamId,
        references: References,
    ) -> Outcome {
        if stream.update_group(group, |group, _| group.acknowledge(id)) != Some(true) {
            return Outcome::NotFound;
        }
        self.acknowledged.push(id);
        match self.delete(stream, id, references) {
            // It was pending, so it counts even if it had been deleted before.
            Outcome::NotFound => Outcome::Deleted,
            outcome => outcome,
        }
    }
}
