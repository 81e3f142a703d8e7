//! Reading and writing a stream: its nodes, its counters, and then its groups.
//!
//! Each kind adds to the one before. `STREAM_2` has the counters from which lag follows, and
//! `STREAM_3` the time at which each consumer was last active.

mod node;
#[cfg(test)]
mod tests;

use super::input::{Fault, Input};
use super::kind;
use super::output::Output;
use crate::store::stream::{Counters, Delivery, Entries, Group, Progress, Stream, StreamId};
use std::collections::BTreeMap;
use std::io::{self, Read, Write};

const BAD_ENTRIES: Fault = Fault::Malformed("a stream's entries are damaged");
const BAD_GROUP: Fault = Fault::Malformed("a stream's consumer group is damaged");
/// In place of a count or a time.
const UNKNOWN: u64 = u64::MAX;

pub fn read(input: &mut Input<impl Read>, kind: u8) -> Result<Stream, Fault> {
    let mut stream = Stream::default();
    read_entries(input, kind, stream.entries_mut())?;
    for _ in 0..input.length()? {
        let name = input.string()?;
        let group = read_group(input, kind, stream.entries().counters())?;
        if !stream.add_group(&name, group) {
            return Err(BAD_GROUP);
        }
    }
    Ok(stream)
}

fn read_entries(
    input: &mut Input<impl Read>,
    kind: u8,
    entries: &mut Entries,
) -> Result<(), Fault> {
    for _ in 0..input.length()? {
        let base = input.string()?.try_into().map(StreamId::from_be_bytes).or(Err(BAD_ENTRIES))?;
        if entries.len() > 0 && base <= entries.last_id() {
            return Err(BAD_ENTRIES);
        }
        entries.append_node(node::decode(base, &input.string()?).ok_or(BAD_ENTRIES)?);
    }
    let (len, last_id) = (input.length()?, read_id(input)?);
    let (mut max_deleted_id, mut entries_added) = (StreamId::ZERO, len);
    if kind >= kind::STREAM_2 {
        let _first_id = read_id(input)?;
        (max_deleted_id, entries_added) = (read_id(input)?, input.length()?);
    }
    if len != entries.len() as u64 || last_id < entries.last_id() {
        return Err(BAD_ENTRIES);
    }
    entries.set_history(last_id, entries_added.min(Counters::MAX), max_deleted_id);
    Ok(())
}

fn read_group(input: &mut Input<impl Read>, kind: u8, counters: Counters) -> Result<Group, Fault> {
    let last_delivered_id = read_id(input)?;
    let entries_read = match kind {
        kind::STREAM_1 => counters.entries_up_to(last_delivered_id),
        _ => known(input.length()?),
    };
    let mut group = Group::new(Progress { last_delivered_id, entries_read });

    // The group lists the deliveries, and each consumer then claims its own.
    let mut unclaimed = BTreeMap::new();
    for _ in 0..input.length()? {
        let id = StreamId::from_be_bytes(input.array()?);
        let time = read_time(input)?.unwrap_or(0);
        let delivery = Delivery { time, count: input.length()?.min(Counters::MAX) };
        if unclaimed.insert(id, delivery).is_some() {
            return Err(BAD_GROUP);
        }
    }
    for _ in 0..input.length()? {
        let (name, seen_time) = (input.string()?, read_time(input)?.unwrap_or(0));
        let active_time = if kind >= kind::STREAM_3 { read_time(input)? } else { Some(seen_time) };
        if !group.see_consumer(&name, seen_time) {
            return Err(BAD_GROUP);
        }
        group.set_active_time(&name, active_time);
        let mut pending = Vec::new();
        for _ in 0..input.length()? {
            let id = StreamId::from_be_bytes(input.array()?);
            pending.push(unclaimed.remove_entry(&id).ok_or(BAD_GROUP)?);
        }
        group.assign(&name, pending.into_iter());
    }
    if unclaimed.is_empty() { Ok(group) } else { Err(BAD_GROUP) }
}

fn read_id(input: &mut Input<impl Read>) -> Result<StreamId, Fault> {
    Ok(StreamId::new(input.length()?, input.length()?))
}

fn read_time(input: &mut Input<impl Read>) -> Result<Option<u64>, Fault> {
    input.array().map(u64::from_le_bytes).map(known)
}

/// Redis's numbers are signed, and it leaves those that it doesn't know negative.
fn known(number: u64) -> Option<u64> {
    i64::try_from(number).is_ok().then_some(number)
}

/// `kind` is `STREAM_2` or `STREAM_3`.
pub fn write(output: &mut Output<impl Write>, stream: &Stream, kind: u8) -> io::Result<()> {
    output.length(stream.entries().node_count() as u64);
    for node in stream.entries().nodes() {
        output.string(&node.base().to_be_bytes())?;
        output.string(&node::encode(node))?;
    }
    let counters = stream.entries().counters();
    output.length(counters.len);
    for id in [counters.last_id, counters.first_id, counters.max_deleted_id] {
        write_id(output, id);
    }
    output.length(counters.entries_added);
    output.length(stream.group_count() as u64);
    stream.groups().try_for_each(|(name, group)| {
        output.string(name)?;
        write_group(output, group, kind)
    })
}

fn write_group(output: &mut Output<impl Write>, group: &Group, kind: u8) -> io::Result<()> {
    write_id(output, group.progress().last_delivered_id);
    output.length(group.progress().entries_read.unwrap_or(UNKNOWN));
    output.length(group.pending_count() as u64);
    for (id, entry) in group.pending(StreamId::ZERO) {
        output.raw(&id.to_be_bytes())?;
        output.raw(&entry.delivery.time.to_le_bytes())?;
        output.length(entry.delivery.count);
    }
    output.length(group.consumer_count() as u64);
    for (name, consumer) in group.consumers() {
        output.string(name)?;
        output.raw(&consumer.seen_time().to_le_bytes())?;
        if kind >= kind::STREAM_3 {
            output.raw(&consumer.active_time().unwrap_or(UNKNOWN).to_le_bytes())?;
        }
        output.length(consumer.pending_count() as u64);
        consumer.pending_ids(StreamId::ZERO).try_for_each(|id| output.raw(&id.to_be_bytes()))?;
    }
    Ok(())
}

fn write_id(output: &mut Output<impl Write>, id: StreamId) {
    output.length(id.ms);
    output.length(id.sequence);
}
