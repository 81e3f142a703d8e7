//! Commands on hashes, lists, sets, sorted sets and bits.

mod algebra;
mod bitfield;
mod bits;
mod browse;
mod hash;
mod lcs;
mod limits;
mod list;
mod pop;
mod ranges;
mod set;
mod sort;
mod sorted_set;

use super::prelude::*;
use crate::number::parse_integer;
use crate::store::{Collection, collection::End};
use std::ops::Range;

pub const FAMILIES: &[Family] = &[
    hash::FAMILY,
    list::FAMILY,
    set::FAMILY,
    sorted_set::FAMILY,
    ranges::FAMILY,
    bits::FAMILY,
    lcs::FAMILY,
    sort::FAMILY,
];

/// For a count in word `AT` and that many keys, with no key before them.
const fn counted_keys<const AT: usize>() -> Keys {
    Keys::NONE.and(Keys::counted::<AT>)
}

/// An integer of at least `least`. Any other word gets `error`.
fn at_least(least: usize, word: &[u8], error: &'static str) -> Result<usize> {
    let count = parse_integer(word).and_then(|count| usize::try_from(count).ok());
    count.filter(|&count| count >= least).ok_or(Error::fixed(error))
}

fn key_count(word: &[u8]) -> Result<usize> {
    at_least(1, word, "ERR numkeys should be greater than 0")
}

fn unlimited_if_zero(count: usize) -> usize {
    if count == 0 { usize::MAX } else { count }
}

/// Redis reads range bounds and SORT's weights as C strings. A replica must accept what it does.
fn before_nul(word: &[u8]) -> &[u8] {
    super::error::excerpt(word, usize::MAX)
}

/// The count that may follow the key of a pop.
fn pop_count(args: Args) -> Result<Option<usize>> {
    let mut words = args.from(2);
    if words.len() > 1 {
        return Err(Error::SYNTAX);
    }
    words
        .next()
        .map(|word| at_least(0, word, "ERR value is out of range, must be positive"))
        .transpose()
}

/// Those of `len` positions that lie from `start` to `stop`, inclusive. Negative ones count from
/// the end.
fn span(start: i64, stop: i64, len: usize) -> Range<usize> {
    let resolve = |index: i64| if index < 0 { index + len as i64 } else { index };
    let end = resolve(stop).saturating_add(1).clamp(0, len as i64);
    resolve(start).clamp(0, end) as usize..end as usize
}

/// What `LIMIT offset count` leaves of `len` positions. A negative count means all the rest.
fn window(offset: usize, count: i64, len: usize) -> Range<usize> {
    let start = offset.min(len);
    start..start + usize::try_from(count).unwrap_or(usize::MAX).min(len - start)
}

/// The positions of `part` of `whole`, where `part` counts from one of its ends.
fn counted_from(end: End, part: Range<usize>, whole: Range<usize>) -> Range<usize> {
    match end {
        End::Front => whole.start + part.start..whole.start + part.end,
        End::Back => whole.end - part.end..whole.end - part.start,
    }
}

/// Replies with a number about the collection at word 1, which is zero if there is none.
#[inline]
fn measure<T: Collection>(call: &mut Call, args: Args, of: impl FnOnce(&T) -> usize) -> Result {
    call.reply.count(call.store.read_collection(args.key(1))?.map_or(0, of));
    Ok(())
}

/// Changes the collection at word 1, if any, and replies with how many members that removed.
#[inline]
fn remove<T: Collection>(
    call: &mut Call,
    args: Args,
    (class, event): (Events, &str),
    change: impl FnOnce(&mut T) -> usize,
) -> Result {
    let removed = call.store.update(args.key(1), change)?.unwrap_or(0);
    if removed > 0 {
        call.changed(class, event, args.key(1));
    }
    call.reply.count(removed);
    Ok(())
}

/// Puts a result in place of whatever `key` held, and replies with its size.
fn store_result<T: Collection>(
    call: &mut Call,
    key: Key,
    (class, event): (Events, &str),
    len: usize,
    result: T,
) {
    if result.is_empty() {
        super::keys::delete(call, key);
    } else {
        call.store.set(key, result.into(), Expiry::Never);
        call.changed(class, event, key);
    }
    call.reply.count(len);
}
