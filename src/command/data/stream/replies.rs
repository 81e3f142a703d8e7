//! IDs and entries in replies.

use crate::resp::Reply;
use crate::store::stream::{StreamEntry, StreamId};

#[inline]
pub fn id(reply: &mut Reply, id: StreamId) {
    reply.bulk(&*id.text());
}

pub fn ids(reply: &mut Reply, ids: impl ExactSizeIterator<Item = StreamId>) {
    reply.array(ids.len());
    ids.for_each(|each| id(reply, each));
}

#[inline]
pub fn entry(reply: &mut Reply, entry: StreamEntry) {
    reply.array(2);
    id(reply, entry.id);
    reply.array(2 * entry.field_count());
    for (name, value) in entry.fields() {
        reply.bulk(&*name);
        reply.bulk(&*value);
    }
}

pub fn entries<'a>(reply: &mut Reply, entries: impl Iterator<Item = StreamEntry<'a>>) {
    array_of(reply, entries, entry);
}

/// An array of items whose number is not known beforehand.
#[inline]
pub fn array_of<T>(
    reply: &mut Reply,
    items: impl Iterator<Item = T>,
    mut write: impl FnMut(&mut Reply, T),
) {
    reply.counted_array(|reply| {
        items.fold(0, |count, item| {
            write(reply, item);
            count + 1
        })
    });
}

pub fn integer_or_null(reply: &mut Reply, number: Option<i64>) {
    match number {
        Some(number) => reply.integer(number),
        None => reply.null(),
    }
}

/// The milliseconds from `time` to `now`. A primary's clock may be ahead of ours.
pub fn elapsed(time: u64, now: u64) -> i64 {
    now.saturating_sub(time) as i64
}
