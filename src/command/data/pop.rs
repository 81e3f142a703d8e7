//! Taking from an end of a list or sorted set, at once or after a wait.

use super::common::{at_least, key_count};
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::{Decimal, float::parse_float};
use crate::resp::{OwnedRequest, Reply};
use crate::state::KeyWait;
use crate::store::Collection;
use crate::store::collection::{End, List, SortedSet};
use std::ops::Range;

pub trait Queue: Collection {
    const TYPE_NAME: &str;
    const CLASS: Events;
    /// The keywords for the ends.
    const ENDS: [(&str, End); 2];
    /// Replies for each item.
    const WIDTH: usize;

    /// The command that pops there, which is also the name of its event.
    fn pop_command(end: End) -> &'static str;
    fn len(&self) -> usize;
    /// Writes and removes `count` items, which are there. If `nested`, an item of several replies
    /// is an array.
    fn drain(&mut self, end: End, count: usize, reply: &mut Reply, nested: bool);
}

impl Queue for List {
    const TYPE_NAME: &str = "list";
    const CLASS: Events = Events::LIST;
    const ENDS: [(&str, End); 2] = [("LEFT", End::Front), ("RIGHT", End::Back)];
    const WIDTH: usize = 1;

    fn pop_command(end: End) -> &'static str {
        if end == End::Front { "lpop" } else { "rpop" }
    }

    fn len(&self) -> usize {
        self.view().len()
    }

    #[inline]
    fn drain(&mut self, end: End, count: usize, reply: &mut Reply, _: bool) {
        self.pop(end, count, |item| reply.bulk(item));
    }
}

impl Queue for SortedSet {
    const TYPE_NAME: &str = "zset";
    const CLASS: Events = Events::SORTED_SET;
    const ENDS: [(&str, End); 2] = [("MIN", End::Front), ("MAX", End::Back)];
    const WIDTH: usize = 2;

    fn pop_command(end: End) -> &'static str {
        if end == End::Front { "zpopmin" } else { "zpopmax" }
    }

    fn len(&self) -> usize {
        self.view().len()
    }

    fn drain(&mut self, end: End, count: usize, reply: &mut Reply, nested: bool) {
        let ranks = end.span(count, self.len());
        for (member, score) in self.view().range(ranks.clone(), end) {
            if nested {
                reply.array(2);
            }
            reply.bulk(member);
            reply.double(score);
        }
        self.remove_range(ranks);
    }
}

/// How the items of a pop are framed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Bare,
    /// One array of all their replies.
    Flat,
    /// An array of items.
    Nested,
    /// One array of the key and all their replies.
    KeyAndFlat,
    /// The key and an array of items.
    KeyAndNested,
}

/// Pops up to `count` items and returns how many, or replies nothing if there is no such key.
#[inline]
pub fn pop<T: Queue>(
    call: &mut Call,
    key: Key,
    end: End,
    count: usize,
    shape: Shape,
) -> Result<Option<usize>> {
    let reply = &mut *call.reply;
    let popped = call.db.update(key, |queue: &mut T| {
        let count = count.min(queue.len());
        match shape {
            Shape::Bare => {}
            Shape::Flat => reply.array(count * T::WIDTH),
            Shape::Nested => reply.array(count),
            Shape::KeyAndFlat => {
                reply.array(1 + count * T::WIDTH);
                reply.bulk(key.bytes);
            }
            Shape::KeyAndNested => {
                reply.array(2);
                reply.bulk(key.bytes);
                reply.array(count);
            }
        }
        queue.drain(end, count, reply, matches!(shape, Shape::Nested | Shape::KeyAndNested));
        count
    })?;
    if popped.is_some_and(|count| count > 0) {
        call.changed(T::CLASS, T::pop_command(end), key);
    }
    Ok(popped)
}

/// What a command does when there is nothing to take.
#[derive(Clone, Copy)]
pub enum IfEmpty {
    ReplyNull,
    /// Until a deadline in Unix milliseconds, or for ever.
    Block {
        deadline: Option<u64>,
    },
}

impl IfEmpty {
    /// Reads a timeout in seconds, where zero means no limit.
    pub fn from_timeout(call: &Call, word: &[u8]) -> Result<Self> {
        let seconds =
            parse_float(word).ok_or(Error::fixed("ERR timeout is not a float or out of range"))?;
        let millis = (seconds * 1000.0).ceil();
        if millis < 0.0 {
            return Err(Error::new("timeout is negative"));
        }
        if millis > i64::MAX as f64 {
            return Err(Error::new("timeout is out of range"));
        }
        // Part of the current millisecond has passed, and a timeout must not come early.
        let deadline = (millis > 0.0).then(|| call.db.now() + millis as u64 + 1);
        Ok(if call.origin.may_block() { Self::Block { deadline } } else { Self::ReplyNull })
    }

    /// Blocks on the keys at these positions, or else replies with the command's kind of `null`.
    pub fn block_or_reply<T: Queue>(
        self,
        call: &mut Call,
        args: Args,
        keys: Range<usize>,
        null: fn(&mut Reply),
    ) -> Result {
        let Self::Block { deadline } = self else {
            null(call.reply);
            return Ok(());
        };
        let keys = keys.map(|at| args.get(at));
        call.block(KeyWait::new(OwnedRequest::new(args.request), keys, T::TYPE_NAME), deadline)
    }
}

/// Pops from the first of the keys that exists, and logs that as a plain pop.
fn pop_first<T: Queue>(
    call: &mut Call,
    args: Args,
    keys: Range<usize>,
    (end, count): (End, Option<usize>),
    if_empty: IfEmpty,
) -> Result {
    let shape = if count.is_some() { Shape::KeyAndNested } else { Shape::KeyAndFlat };
    let woken_by = if let Origin::Woken(key) = call.origin { Some(key) } else { None };
    for key in keys.clone().map(|at| args.key(at)) {
        if woken_by.is_none_or(|ready| ready == key.bytes)
            && let Some(popped) = pop::<T>(call, key, end, count.unwrap_or(1), shape)?
        {
            let amount = Decimal::new(popped as i64);
            let words = [T::pop_command(end).into(), key.bytes.into(), Bytes::Plain(&amount)];
            call.log_as(&words[..2 + usize::from(count.is_some())]);
            return Ok(());
        }
    }
    if_empty.block_or_reply::<T>(call, args, keys, Reply::null_array)
}

/// `key [key ...] timeout`
pub fn blocking_pop<T: Queue>(call: &mut Call, args: Args, end: End) -> Result {
    let last = args.len() - 1;
    let if_empty = IfEmpty::from_timeout(call, args.get(last))?;
    pop_first::<T>(call, args, 1..last, (end, None), if_empty)
}

/// `[timeout] numkeys key [key ...] end [COUNT count]`, with the timeout if `BLOCKS`.
pub fn multi_pop<T: Queue, const BLOCKS: bool>(call: &mut Call, args: Args) -> Result {
    let first = 2 + usize::from(BLOCKS);
    let keys = first..first.saturating_add(key_count(args.get(first - 1))?);
    let mut cursor = args.cursor(keys.end);
    let end = cursor.take_one_of(&T::ENDS).ok_or(Error::SYNTAX)?;
    let count = match cursor.take_value("COUNT") {
        Some(word) => at_least(1, word, "ERR count should be greater than 0")?,
        None => 1,
    };
    cursor.finish()?;
    let if_empty =
        if BLOCKS { IfEmpty::from_timeout(call, args.get(1))? } else { IfEmpty::ReplyNull };
    pop_first::<T>(call, args, keys, (end, Some(count)), if_empty)
}
