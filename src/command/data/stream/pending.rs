//! Listing and acknowledging pending entries.

use super::replies::{self, elapsed};
use super::{ids, read_group};
use crate::command::prelude::*;
use crate::number::Decimal;
use crate::resp::Reply;
use crate::store::stream::{Group, PendingEntry, Stream, StreamId};
use std::ops::RangeInclusive;

pub const COMMANDS: &[Command] = &[
    Command::new("xack", -4, WRITE | FAST, &[key(1, RW | UPDATE)], xack)
        .doc("key group id [id ...]", "Take entries off a group's pending list."),
    Command::new("xpending", -3, READONLY, &[key(1, RO | ACCESS)], xpending).doc(
        "key group [[IDLE min-idle-time] start end count [consumer]]",
        "Summarise or list a group's pending entries.",
    ),
];

/// The words of an XPENDING that lists entries.
const LISTING_WORDS: RangeInclusive<usize> = 6..=9;

fn xack(call: &mut Call, args: Args) -> Result {
    let (key, name) = (args.key(1), args.get(2));
    let mut count = 0;
    if call.db.read_collection::<Stream>(key)?.is_some_and(|stream| stream.group(name).is_some()) {
        let ids = ids::all_exact(args.from(3))?;
        call.db.update(key, |stream: &mut Stream| {
            stream.update_group(name, |group, _| {
                count = ids.into_iter().filter(|&id| group.acknowledge(id)).count();
            })
        })?;
    }
    if count > 0 {
        call.mark_changed();
    }
    call.reply.count(count);
    Ok(())
}

struct Listing<'a> {
    min_idle: i64,
    first: StreamId,
    last: StreamId,
    count: usize,
    consumer: Option<&'a [u8]>,
}

impl<'a> Listing<'a> {
    fn parse(args: Args<'a>) -> Result<Self> {
        if !LISTING_WORDS.contains(&args.len()) {
            return Err(Error::SYNTAX);
        }
        let mut cursor = args.cursor(3);
        let min_idle = cursor.take_value("IDLE").map_or(Ok(0), integer)?;
        let (start, end) = (cursor.word()?, cursor.word()?);
        let count = cursor.integer()?.try_into().unwrap_or(0);
        let (first, last) = (ids::range_start(start)?, ids::range_end(end)?);
        Ok(Self { min_idle, first, last, count, consumer: cursor.word().ok() })
    }

    fn reply<'p>(
        &self,
        reply: &mut Reply,
        now: u64,
        pending: impl Iterator<Item = (StreamId, &'p PendingEntry)>,
    ) {
        let chosen = pending
            .take_while(|&(id, _)| id <= self.last)
            .filter(|(_, entry)| elapsed(entry.delivery.time, now) >= self.min_idle);
        replies::array_of(reply, chosen.take(self.count), |reply, (id, entry)| {
            reply.array(4);
            replies::id(reply, id);
            reply.bulk(&*entry.owner);
            reply.integer(elapsed(entry.delivery.time, now));
            reply.integer(entry.delivery.count as i64);
        });
    }
}

fn xpending(call: &mut Call, args: Args) -> Result {
    let listing = (args.len() > 3).then(|| Listing::parse(args)).transpose()?;
    let now = call.db.now();
    let (_, group) = read_group(&mut call.db, args)?;
    let Some(listing) = listing else {
        summarize(call.reply, group);
        return Ok(());
    };
    match listing.consumer.map(|name| group.consumer(name)) {
        None => listing.reply(call.reply, now, group.pending(listing.first)),
        Some(Some(own)) => listing.reply(call.reply, now, group.pending_of(own, listing.first)),
        Some(None) => call.reply.array(0),
    }
    Ok(())
}

fn summarize(reply: &mut Reply, group: &Group) {
    reply.array(4);
    reply.count(group.pending_count());
    let Some(((first, _), last)) =
        group.pending(StreamId::ZERO).next().zip(group.last_pending_id())
    else {
        reply.null();
        reply.null();
        return reply.null_array();
    };
    replies::id(reply, first);
    replies::id(reply, last);
    let owners = group.consumers().filter(|(_, consumer)| consumer.pending_count() > 0);
    replies::array_of(reply, owners, |reply, (name, consumer)| {
        reply.array(2);
        reply.bulk(&**name);
        reply.bulk(&*Decimal::new(consumer.pending_count() as i64));
    });
}
