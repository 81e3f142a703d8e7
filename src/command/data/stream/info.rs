//! XINFO.

use super::no_such_group;
use super::replies::{self, elapsed, integer_or_null};
use crate::command::data::common::unlimited_if_zero;
use crate::command::prelude::*;
use crate::resp::Reply;
use crate::store::stream::{Consumer, Counters, Entries, Group, PendingEntry, Stream, StreamId};

const STREAM_KEY: &[KeySpec] = &[key(2, RO | ACCESS)];

pub const COMMANDS: &[Command] = &[Command::container(
    "xinfo",
    "Describe a stream, its groups or their consumers.",
    &[
        Command::new("stream", -3, READONLY, STREAM_KEY, stream)
            .doc("key [FULL [COUNT count]]", "Describe a stream."),
        Command::new("groups", 3, READONLY, STREAM_KEY, groups)
            .doc("key", "List a stream's groups, with their lag."),
        Command::new("consumers", 4, READONLY, STREAM_KEY, consumers)
            .doc("key group", "List a group's consumers."),
        Command::HELP.categories(Categories::STREAM),
    ],
)];

/// How many entries of each list FULL shows unless told otherwise.
const DEFAULT_COUNT: usize = 10;
/// In place of a time, for a consumer that has never been given an entry.
const NEVER: i64 = -1;
/// The pairs that [`write_counters`] writes.
const COUNTER_FIELDS: usize = 7;

fn read_stream<'a>(db: &'a mut Database, args: Args) -> Result<&'a Stream> {
    db.read_collection::<Stream>(args.key(2))?.ok_or(Error::NO_SUCH_KEY)
}

fn stream(call: &mut Call, args: Args) -> Result {
    let (stream, mut cursor) = (read_stream(&mut call.db, args)?, args.cursor(3));
    if cursor.is_done() {
        write_summary(call.reply, stream);
        return Ok(());
    }
    let (is_full, count) = (cursor.take("FULL"), cursor.take_value("COUNT"));
    if !is_full || !cursor.is_done() {
        return Err(Error::subcommand_syntax(args));
    }
    let count = count.map(integer).transpose()?.and_then(|count| count.try_into().ok());
    write_full(call.reply, stream, unlimited_if_zero(count.unwrap_or(DEFAULT_COUNT)));
    Ok(())
}

fn write_counters(reply: &mut Reply, entries: &Entries) {
    let counters = entries.counters();
    reply.field("length").count(entries.len());
    // There is no radix tree here. Its keys are the nodes of entries, which both figures give.
    reply.field("radix-tree-keys").count(entries.node_count());
    reply.field("radix-tree-nodes").count(entries.node_count());
    replies::id(reply.field("last-generated-id"), counters.last_id);
    replies::id(reply.field("max-deleted-entry-id"), counters.max_deleted_id);
    reply.field("entries-added").integer(counters.entries_added as i64);
    replies::id(reply.field("recorded-first-entry-id"), counters.first_id);
}

fn write_summary(reply: &mut Reply, stream: &Stream) {
    let entries = stream.entries();
    reply.map(COUNTER_FIELDS + 3);
    write_counters(reply, entries);
    reply.field("groups").count(stream.group_count());
    for (name, entry) in [("first-entry", entries.first()), ("last-entry", entries.last())] {
        match entry {
            Some(entry) => replies::entry(reply.field(name), entry),
            None => reply.field(name).null(),
        }
    }
}

fn write_full(reply: &mut Reply, stream: &Stream, count: usize) {
    let entries = stream.entries();
    reply.map(COUNTER_FIELDS + 2);
    write_counters(reply, entries);
    replies::entries(reply.field("entries"), entries.after(StreamId::ZERO).take(count));
    reply.field("groups").array(stream.group_count());
    for (name, group) in stream.groups() {
        reply.map(7);
        reply.field("name").bulk(&**name);
        write_progress(reply, group, entries.counters());
        reply.field("pel-count").count(group.pending_count());
        write_pending(reply.field("pending"), group.pending(StreamId::ZERO).take(count), true);
        reply.field("consumers").array(group.consumer_count());
        for (name, consumer) in group.consumers() {
            write_full_consumer(reply, group, (name, consumer), count);
        }
    }
}

fn write_full_consumer(
    reply: &mut Reply,
    group: &Group,
    (name, consumer): (&[u8], &Consumer),
    count: usize,
) {
    reply.map(5);
    reply.field("name").bulk(name);
    reply.field("seen-time").integer(consumer.seen_time() as i64);
    reply.field("active-time").integer(consumer.active_time().map_or(NEVER, |time| time as i64));
    reply.field("pel-count").count(consumer.pending_count());
    let pending = group.pending_of(consumer, StreamId::ZERO).take(count);
    write_pending(reply.field("pending"), pending, false);
}

fn write_pending<'a>(
    reply: &mut Reply,
    pending: impl Iterator<Item = (StreamId, &'a PendingEntry)>,
    with_owner: bool,
) {
    replies::array_of(reply, pending, |reply, (id, entry)| {
        reply.array(3 + usize::from(with_owner));
        replies::id(reply, id);
        if with_owner {
            reply.bulk(&*entry.owner);
        }
        reply.integer(entry.delivery.time as i64);
        reply.integer(entry.delivery.count as i64);
    });
}

/// Writes three pairs.
fn write_progress(reply: &mut Reply, group: &Group, counters: Counters) {
    let progress = group.progress();
    replies::id(reply.field("last-delivered-id"), progress.last_delivered_id);
    integer_or_null(reply.field("entries-read"), progress.entries_read.map(|read| read as i64));
    integer_or_null(reply.field("lag"), counters.lag(progress));
}

fn groups(call: &mut Call, args: Args) -> Result {
    let (stream, reply) = (read_stream(&mut call.db, args)?, &mut *call.reply);
    reply.array(stream.group_count());
    for (name, group) in stream.groups() {
        reply.map(6);
        reply.field("name").bulk(&**name);
        reply.field("consumers").count(group.consumer_count());
        reply.field("pending").count(group.pending_count());
        write_progress(reply, group, stream.entries().counters());
    }
    Ok(())
}

fn consumers(call: &mut Call, args: Args) -> Result {
    let (now, reply) = (call.db.now(), &mut *call.reply);
    let group = read_stream(&mut call.db, args)?.group(args.get(3));
    let group = group.ok_or_else(|| no_such_group(args.get(2), args.get(3)))?;
    reply.array(group.consumer_count());
    for (name, consumer) in group.consumers() {
        let inactive = consumer.active_time().map_or(NEVER, |time| elapsed(time, now));
        reply.map(4);
        reply.field("name").bulk(&**name);
        reply.field("pending").count(consumer.pending_count());
        reply.field("idle").integer(elapsed(consumer.seen_time(), now));
        reply.field("inactive").integer(inactive);
    }
    Ok(())
}
