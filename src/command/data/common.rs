//! What the families of collections share: counts, spans and ways to reply.

use crate::bytes::Bytes;
use crate::command::machinery::error::excerpt;
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::store::{Collection, collection::End};
use std::ops::Range;

pub const MEMBERS_PER_RECORD: usize = 1024;

/// An integer of at least `least`. Any other word gets `error`.
pub fn at_least(least: usize, word: &[u8], error: &'static str) -> Result<usize> {
    let count = parse_integer(word).and_then(|count| usize::try_from(count).ok());
    count.filter(|&count| count >= least).ok_or(Error::fixed(error))
}

pub fn key_count(word: &[u8]) -> Result<usize> {
    at_least(1, word, "ERR numkeys should be greater than 0")
}

pub fn unlimited_if_zero(count: usize) -> usize {
    if count == 0 { usize::MAX } else { count }
}

/// Redis reads range bounds and SORT's weights as C strings. A replica must accept what it does.
pub fn before_nul(word: &[u8]) -> &[u8] {
    excerpt(word, usize::MAX)
}

/// The count that may follow the key of a pop.
pub fn pop_count(args: Args) -> Result<Option<usize>> {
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
pub fn span(start: i64, stop: i64, len: usize) -> Range<usize> {
    let resolve = |index: i64| if index < 0 { index + len as i64 } else { index };
    let end = resolve(stop).saturating_add(1).clamp(0, len as i64);
    resolve(start).clamp(0, end) as usize..end as usize
}

/// What `LIMIT offset count` leaves of `len` positions. A negative count means all the rest.
pub fn window(offset: usize, count: i64, len: usize) -> Range<usize> {
    let start = offset.min(len);
    start..start + usize::try_from(count).unwrap_or(usize::MAX).min(len - start)
}

/// The positions of `part` of `whole`, where `part` counts from one of its ends.
pub fn counted_from(end: End, part: Range<usize>, whole: Range<usize>) -> Range<usize> {
    match end {
        End::Front => whole.start + part.start..whole.start + part.end,
        End::Back => whole.end - part.end..whole.end - part.start,
    }
}

/// Replies with a number about the collection at word 1, which is zero if there is none.
#[inline]
pub fn measure<T: Collection>(
    call: &mut Call,
    args: Args,
    of: impl FnOnce(T::Ref<'_>) -> usize,
) -> Result {
    call.reply.count(call.db.read_collection::<T>(args.key(1))?.map_or(0, of));
    Ok(())
}

/// Changes the collection at word 1, if any, and replies with how many members that removed.
#[inline]
pub fn remove<T: Collection>(
    call: &mut Call,
    args: Args,
    (class, event): (Events, &str),
    change: impl FnOnce(&mut T) -> usize,
) -> Result {
    let removed = call.db.update(args.key(1), change)?.unwrap_or(0);
    if removed > 0 {
        call.changed(class, event, args.key(1));
    }
    call.reply.count(removed);
    Ok(())
}

/// Logs `command key member ...`, in records of a moderate size. Call it inside
/// [`Call::atomically`] if there may be more than [`MEMBERS_PER_RECORD`].
pub fn log_members(call: &mut Call, command: &str, key: Key, members: &[impl AsRef<[u8]>]) {
    for part in members.chunks(MEMBERS_PER_RECORD) {
        let mut words = vec![command.into(), key.bytes.into()];
        words.extend(part.iter().map(|member| Bytes::Plain(member.as_ref())));
        call.log_as(&words);
    }
}

/// Puts a result in place of whatever `key` held, and replies with its size.
pub fn store_result<T: Collection>(
    call: &mut Call,
    key: Key,
    (class, event): (Events, &str),
    len: usize,
    result: T,
) -> Result {
    if result.is_empty() {
        super::keys::delete(call, key);
    } else {
        call.db.set(key, result.into(), Expiry::Never)?;
        call.changed(class, event, key);
    }
    call.reply.count(len);
    Ok(())
}
