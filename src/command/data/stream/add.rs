//! Adding entries, and setting the ID that the next must exceed.

use super::effects::Effects;
use super::ids::{self, NewId};
use super::trim::{TrimOptions, record_side_effects};
use super::{peek_stream, update_or_create};
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::Decimal;
use crate::store::stream::{NodeLimits, Stream, StreamId, Trim};

pub const COMMANDS: &[Command] = &[
    Command::new("xadd", -5, GROWS | FAST, &[key(1, RW | UPDATE)], xadd).doc(
        "key [NOMKSTREAM] [KEEPREF|DELREF|ACKED] [MAXLEN|MINID [=|~] threshold [LIMIT count]] \
         *|id field value [field value ...]",
        "Append an entry, and optionally trim the stream.",
    ),
    Command::new("xsetid", -3, GROWS | FAST, &[key(1, RW | UPDATE)], xsetid).doc(
        "key last-id [ENTRIESADDED count] [MAXDELETEDID id]",
        "Set the last ID and the counters of a stream.",
    ),
];

/// A snapshot holds an entry in one listpack, and Redis loads none that is much larger.
const MAX_ENTRY_BYTES: usize = 1 << 30;

struct Addition {
    may_create: bool,
    trim: Option<Trim>,
    id: NewId,
    /// The position of the first field name.
    fields_at: usize,
}

impl Addition {
    #[inline]
    fn parse(call: &Call, args: Args) -> Result<Self> {
        let (mut cursor, mut options) = (args.cursor(2), TrimOptions::default());
        let (mut may_create, mut id) = (true, NewId::Automatic);
        while !cursor.is_done() && !cursor.take("*") {
            if cursor.take("NOMKSTREAM") {
                may_create = false;
            } else if !options.take(&mut cursor)? {
                id = NewId::parse(cursor.word()?)?;
                break;
            }
        }
        let trim = options.finish(call)?;
        if cursor.is_done() || !cursor.remaining().is_multiple_of(2) {
            return Err(Error::arity("xadd"));
        }
        if id == NewId::Exact(StreamId::ZERO) {
            return Err(Error::new("The ID specified in XADD must be greater than 0-0"));
        }
        if args.from(cursor.at).map(<[u8]>::len).sum::<usize>() > MAX_ENTRY_BYTES {
            return Err(Error::new("Elements are too large to be stored"));
        }
        Ok(Self { may_create, trim, id, fields_at: cursor.at })
    }
}

fn xadd(call: &mut Call, args: Args) -> Result {
    let (key, addition) = (args.key(1), Addition::parse(call, args)?);
    let last_id = peek_stream(&mut call.db, key)?.map(|stream| stream.entries().last_id());
    if last_id.is_none() && !addition.may_create {
        call.reply.null();
        return Ok(());
    }
    let id = addition.id.after(last_id.unwrap_or(StreamId::ZERO), call.db.now())?;
    let config = call.shared.config();
    let limits = NodeLimits {
        max_entries: config.stream_node_max_entries,
        max_bytes: config.stream_node_max_bytes,
    };

    let (mut effects, mut has_trimmed) = (Effects::new(call), false);
    let trimmed_to = update_or_create(&mut call.db, key, last_id.is_some(), |stream| {
        stream.entries_mut().append(id, args.from(addition.fields_at), limits);
        let trimmed = stream.trim(addition.trim?);
        has_trimmed = trimmed.count > 0;
        record_side_effects(&mut effects, &key, stream, &trimmed)
    })?;
    call.changed(Events::STREAM, "xadd", key);
    if has_trimmed {
        call.notify(Events::STREAM, "xtrim", key);
    }

    let id = id.text();
    if effects.is_wanted() {
        let max_len = trimmed_to.map(|len| Decimal::new(len as i64));
        let mut words = Vec::with_capacity(args.len());
        words.extend(["XADD".into(), args.bytes(1)]);
        words.extend(max_len.iter().flat_map(|len| ["MAXLEN".into(), Bytes::Plain(len)]));
        words.push(Bytes::Plain(&id));
        words.extend(args.request.skip(addition.fields_at).words());
        effects.log_after(call, Some(&words));
    }
    call.reply.bulk(&*id);
    Ok(())
}

fn xsetid(call: &mut Call, args: Args) -> Result {
    let too_small = |than: &str| {
        Err(Error::new(format_args!("The ID specified in XSETID is smaller than {than}")))
    };
    let (key, last_id, mut cursor) = (args.key(1), ids::exact(args.get(2))?, args.cursor(3));
    let (mut entries_added, mut max_deleted_id) = (None, None);
    while !cursor.is_done() {
        if let Some(word) = cursor.take_value("ENTRIESADDED") {
            let count = u64::try_from(integer(word)?);
            entries_added =
                Some(count.or(Err(Error::fixed("ERR entries_added must be positive")))?);
        } else {
            let id = ids::exact(cursor.take_value("MAXDELETEDID").ok_or(Error::SYNTAX)?)?;
            if last_id < id {
                return too_small("the provided max_deleted_entry_id");
            }
            // To Redis zero means no change. In our own records it undoes the mark of a deletion.
            max_deleted_id =
                Some(id).filter(|&id| id != StreamId::ZERO || call.origin.is_replayed());
        }
    }

    let entries = peek_stream(&mut call.db, key)?.ok_or(Error::NO_SUCH_KEY)?.entries();
    let old = entries.counters();
    // Redis 7.0 lacks this check, so it may have logged what fails it.
    if last_id < old.max_deleted_id && !call.origin.is_replayed() {
        return too_small("current max_deleted_entry_id");
    }
    if entries.last().is_some_and(|top| last_id < top.id) {
        return too_small("the target stream top item");
    }
    if entries_added.is_some_and(|added| added < old.len) {
        return Err(Error::new(
            "The entries_added specified in XSETID is smaller than the target stream length",
        ));
    }
    let mut effects = Effects::new(call);
    call.db.update(key, |stream: &mut Stream| {
        let entries_added = entries_added.unwrap_or(old.entries_added);
        let max_deleted_id = max_deleted_id.unwrap_or(old.max_deleted_id).min(last_id);
        stream.entries_mut().set_history(last_id, entries_added, max_deleted_id);
        effects.set_history(&key, stream.entries().counters());
    })?;
    call.mark_changed();
    call.notify(Events::STREAM, "xsetid", key);
    effects.log(call);
    call.reply.ok();
    Ok(())
}
