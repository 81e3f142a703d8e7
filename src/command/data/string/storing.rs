//! Storing whole strings: SET, MSET and their kin.

use super::get;
use super::options::{Condition, Lifetime};
use crate::bytes::Bytes;
use crate::command::data::expiry::TimeUnit;
use crate::command::prelude::*;
use crate::number::{Decimal, parse_integer};
use std::ops::Range;

/// Stores a string. One with a deadline is logged here, with that deadline absolute.
#[inline(always)]
fn store(call: &mut Call, key: Key, value: Bytes, expiry: Expiry) -> Result {
    call.db.set_string(key, value, expiry)?;
    call.changed(Events::STRING, "set", key);
    if let Expiry::At(at) = expiry {
        call.notify(Events::GENERIC, "expire", key);
        if call.shared.journal().is_enabled() {
            let at = Decimal::new(at as i64);
            call.log_as(&["SET".into(), key.bytes.into(), value, "PXAT".into(), Bytes::Plain(&at)]);
        }
    }
    Ok(())
}

/// For requests that Redis 7.0 does not know: always logs a SET that it does.
fn store_and_log(call: &mut Call, key: Key, value: Bytes, expiry: Expiry) -> Result {
    store(call, key, value, expiry)?;
    match expiry {
        Expiry::At(_) => {}
        Expiry::Never => call.log_as(&["SET".into(), key.bytes.into(), value]),
        Expiry::Keep => call.log_as(&["SET".into(), key.bytes.into(), value, "KEEPTTL".into()]),
    }
    Ok(())
}

/// Only with GET does the old value reach the client.
pub fn key_of_set(args: Args) -> Option<Vec<KeyUse>> {
    let returns_old = args.from(3).any(|word| word.eq_ignore_ascii_case(b"GET"));
    let flags = if returns_old { RW | ACCESS | UPDATE } else { OW | UPDATE };
    Some(vec![KeyUse { position: 1, flags }])
}

pub fn set(call: &mut Call, args: Args) -> Result {
    let (key, mut cursor) = (args.key(1), args.cursor(3));
    let (mut condition, mut lifetime) = (Condition::Always, Lifetime::Unstated);
    let mut returns_old = false;
    while !cursor.is_done() {
        if cursor.take("GET") {
            returns_old = true;
        } else if condition == Condition::Always && cursor.take("IFEQ") {
            condition = Condition::IfEqual(cursor.word()?);
        } else if !condition.read(&mut cursor)? {
            lifetime = lifetime.read(&mut cursor, "KEEPTTL")?;
        }
    }
    let expiry = lifetime.expiry(call, Expiry::Never, Expiry::Keep)?;
    if returns_old {
        get(call, args)?;
    }
    let is_allowed = condition.holds(call, key)?;
    match condition {
        _ if !is_allowed => {}
        Condition::IfEqual(_) => store_and_log(call, key, args.bytes(2), expiry)?,
        _ => store(call, key, args.bytes(2), expiry)?,
    }
    match (returns_old, is_allowed) {
        (true, _) => {}
        (false, true) => call.reply.ok(),
        (false, false) => call.reply.null(),
    }
    Ok(())
}

pub fn setex(call: &mut Call, args: Args, unit: TimeUnit) -> Result {
    let expiry = Lifetime::Time(unit, args.get(2)).expiry(call, Expiry::Never, Expiry::Never)?;
    store(call, args.key(1), args.bytes(3), expiry)?;
    call.reply.ok();
    Ok(())
}

pub fn getset(call: &mut Call, args: Args) -> Result {
    get(call, args)?;
    store(call, args.key(1), args.bytes(2), Expiry::Never)
}

/// Stores all the pairs of key and value among `words`, or none. False if `condition` forbids it.
#[inline]
fn store_pairs(
    call: &mut Call,
    args: Args,
    words: Range<usize>,
    (condition, expiry): (Condition, Expiry),
    store: impl Fn(&mut Call, Key, Bytes, Expiry) -> Result,
) -> Result<bool> {
    if !words.len().is_multiple_of(2) {
        return Err(Error::arity(call.command.name));
    }
    let mut pairs = words.step_by(2).map(|at| (args.key(at), args.bytes(at + 1)));
    if condition != Condition::Always {
        for (key, _) in pairs.clone() {
            if !condition.holds(call, key)? {
                return Ok(false);
            }
        }
    }
    call.db.check_room_for_strings(pairs.clone(), expiry)?;
    pairs.try_for_each(|(key, value)| store(call, key, value, expiry))?;
    Ok(true)
}

pub fn mset(call: &mut Call, args: Args) -> Result {
    store_pairs(call, args, 1..args.len(), (Condition::Always, Expiry::Never), store)?;
    call.reply.ok();
    Ok(())
}

pub fn set_if_all_new(call: &mut Call, args: Args) -> Result {
    let stored =
        store_pairs(call, args, 1..args.len(), (Condition::IfMissing, Expiry::Never), store)?;
    call.reply.flag(stored);
    Ok(())
}

pub fn msetex(call: &mut Call, args: Args) -> Result {
    let count = parse_integer(args.get(1)).filter(|count| (1..=i32::MAX.into()).contains(count));
    let count = count.ok_or(Error::fixed("ERR invalid numkeys value or out of range"))?;
    let words = 2..2 + 2 * count as usize;
    if words.end > args.len() {
        return Err(Error::SYNTAX);
    }
    let mut cursor = args.cursor(words.end);
    let (mut condition, mut lifetime) = (Condition::Always, Lifetime::Unstated);
    while !cursor.is_done() {
        if !condition.read(&mut cursor)? {
            lifetime = lifetime.read(&mut cursor, "KEEPTTL")?;
        }
    }
    let options = (condition, lifetime.expiry(call, Expiry::Never, Expiry::Keep)?);
    let stored = call.atomically(|call| store_pairs(call, args, words, options, store_and_log))?;
    call.reply.flag(stored);
    Ok(())
}
