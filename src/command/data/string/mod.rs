//! Strings and counters.

mod options;
mod storing;

use super::expiry;
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::float::{AddError, add_floats};
use crate::number::{Decimal, parse_integer};
use crate::store::Found;
use options::Lifetime;
use storing::{getset, key_of_set, mset, msetex, set, set_if_all_new, setex};

pub const FAMILY: Family = Family {
    group: "string",
    categories: Categories::STRING,
    commands: &[
        Command::new(
            "set",
            -3,
            GROWS | QUICK,
            &[key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS)],
            set,
        )
        .key_finder(key_of_set)
        .doc(
            "key value [NX|XX|IFEQ old] [GET] [EX seconds|PX ms|EXAT unix-seconds|PXAT unix-ms|KEEPTTL]",
            "Store a string.",
        ),
        Command::new("get", 2, READONLY | FAST, &[key(1, RO | ACCESS)], get)
            .doc("key", "Read a string."),
        Command::new("getex", -2, WRITE | FAST, &[key(1, RW | ACCESS | UPDATE)], getex).doc(
            "key [EX seconds|PX ms|EXAT unix-seconds|PXAT unix-ms|PERSIST]",
            "Read a string and change its deadline.",
        ),
        Command::new("getdel", 2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], getdel)
            .doc("key", "Read a string and delete it."),
        Command::new("delifeq", 3, WRITE | FAST, &[key(1, RM | DELETE)], delifeq)
            .doc("key value", "Delete a string if it equals the value."),
        Command::new("getset", 3, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], getset)
            .doc("key value", "Store a string and return the old one."),
        Command::new("setnx", 3, GROWS | FAST, &[key(1, OW | INSERT)], set_if_all_new)
            .doc("key value", "Store a string if the key is new."),
        Command::new("setex", 4, GROWS | QUICK, &[key(1, OW | UPDATE)], |c, a| {
            setex(c, a, expiry::SECONDS)
        })
        .doc("key seconds value", "Store a string with a TTL in seconds."),
        Command::new("psetex", 4, GROWS | QUICK, &[key(1, OW | UPDATE)], |c, a| {
            setex(c, a, expiry::MILLIS)
        })
        .doc("key ms value", "Store a string with a TTL in milliseconds."),
        Command::new("mget", -2, READONLY | FAST, &[keys(1, -1, RO | ACCESS)], mget)
            .doc("key [key ...]", "Read several strings."),
        Command::new("mset", -3, GROWS | QUICK, &[keys(1, -1, OW | UPDATE).step(2)], mset)
            .doc("key value [key value ...]", "Store several strings."),
        Command::new(
            "msetnx",
            -3,
            GROWS | QUICK,
            &[keys(1, -1, OW | INSERT).step(2)],
            set_if_all_new,
        )
        .doc("key value [key value ...]", "Store several strings if every key is new."),
        Command::new("msetex", -4, GROWS | QUICK, &[counted_keys(1, OW | UPDATE).step(2)], msetex).doc(
            "numkeys key value [key value ...] [NX|XX] [EX seconds|PX ms|EXAT unix-seconds|PXAT unix-ms|KEEPTTL]",
            "Store several strings with one deadline.",
        ),
        Command::new("append", 3, GROWS | FAST, &[key(1, RW | INSERT)], append)
            .doc("key value", "Add to the end of a string."),
        Command::new("strlen", 2, READONLY | FAST, &[key(1, RO)], strlen)
            .doc("key", "Give a string's length."),
        Command::new("getrange", 4, READONLY, &[key(1, RO | ACCESS)], getrange)
            .doc("key start end", "Read part of a string."),
        Command::new("substr", 4, READONLY, &[key(1, RO | ACCESS)], getrange)
            .doc("key start end", "The old name of GETRANGE."),
        Command::new("setrange", 4, GROWS, &[key(1, RW | UPDATE)], setrange)
            .doc("key offset value", "Overwrite part of a string, padding it with zeros."),
        Command::new("incr", 2, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], |c, a| {
            add(c, a.key(1), 1)
        })
        .doc("key", "Add one to an integer."),
        Command::new("decr", 2, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], |c, a| {
            add(c, a.key(1), -1)
        })
        .doc("key", "Take one from an integer."),
        Command::new("incrby", 3, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], |c, a| {
            add(c, a.key(1), a.integer(2)?)
        })
        .doc("key amount", "Add to an integer."),
        Command::new("decrby", 3, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], decrby)
            .doc("key amount", "Take from an integer."),
        Command::new("incrbyfloat", 3, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], incrbyfloat)
            .doc("key amount", "Add to a decimal number."),
    ],
};

fn get(call: &mut Call, args: Args) -> Result {
    call.reply.bulk_or_null(call.db.read_string(args.key(1))?);
    Ok(())
}

fn getex(call: &mut Call, args: Args) -> Result {
    let (key, mut cursor, mut lifetime) = (args.key(1), args.cursor(2), Lifetime::Unstated);
    while !cursor.is_done() {
        lifetime = lifetime.read(&mut cursor, "PERSIST")?;
    }
    get(call, args)?;
    if call.db.peek(key).is_some() {
        match lifetime.expiry(call, Expiry::Keep, Expiry::Never)? {
            Expiry::Keep => {}
            Expiry::Never => _ = expiry::remove_deadline(call, key),
            Expiry::At(at) => expiry::set_deadline(call, key, at),
        }
    }
    Ok(())
}

fn getdel(call: &mut Call, args: Args) -> Result {
    get(call, args)?;
    super::keys::delete(call, args.key(1));
    Ok(())
}

fn delifeq(call: &mut Call, args: Args) -> Result {
    let key = args.key(1);
    let is_equal = current(call, key)? == Some(args.get(2));
    if is_equal {
        super::keys::delete(call, key);
        call.log_as(&["DEL".into(), key.bytes.into()]);
    }
    call.reply.flag(is_equal);
    Ok(())
}

fn mget(call: &mut Call, args: Args) -> Result {
    call.reply.array(args.len() - 1);
    for key in args.keys_from(1) {
        call.reply.bulk_or_null(call.db.read(key).and_then(|found| found.string().ok()));
    }
    Ok(())
}

/// The string that a write is about to change.
fn current<'a>(call: &'a mut Call, key: Key) -> Result<Option<&'a [u8]>> {
    Ok(call.db.peek(key).map(Found::string).transpose()?.map(Bytes::as_slice))
}

/// Writes `patch` at `offset`, and replies with the new length.
fn overwrite(call: &mut Call, key: Key, offset: u64, patch: &[u8], event: &str) -> Result {
    let end = call.check_string_len(offset + patch.len() as u64)?;
    let len = call.db.edit_string(key, end, |string| {
        string[end - patch.len()..end].copy_from_slice(patch);
        string.len()
    })?;
    call.changed(Events::STRING, event, key);
    call.reply.count(len);
    Ok(())
}

fn append(call: &mut Call, args: Args) -> Result {
    let key = args.key(1);
    let len = current(call, key)?.map_or(0, <[u8]>::len);
    overwrite(call, key, len as u64, args.get(2), "append")
}

fn setrange(call: &mut Call, args: Args) -> Result {
    let offset =
        u64::try_from(args.integer(2)?).map_err(|_| Error::new("offset is out of range"))?;
    let (key, patch) = (args.key(1), args.get(3));
    let len = current(call, key)?.map_or(0, <[u8]>::len);
    if patch.is_empty() {
        call.reply.count(len);
        return Ok(());
    }
    overwrite(call, key, offset, patch, "setrange")
}

fn strlen(call: &mut Call, args: Args) -> Result {
    call.reply.count(call.db.read_string(args.key(1))?.map_or(0, |string| string.len()));
    Ok(())
}

fn getrange(call: &mut Call, args: Args) -> Result {
    let (start, end) = (args.integer(2)?, args.integer(3)?);
    let string = call.db.read_string(args.key(1))?.map_or(&[][..], Bytes::as_slice);
    let len = string.len() as i64;
    let resolve = |index: i64| if index < 0 { (index + len).max(0) } else { index };
    let range = resolve(start) as usize..(resolve(end).min(len - 1) + 1) as usize;
    let backwards = start < 0 && end < 0 && start > end;
    call.reply.bulk(string.get(range).filter(|_| !backwards).unwrap_or_default());
    Ok(())
}

fn add(call: &mut Call, key: Key, amount: i64) -> Result {
    let old = current(call, key)?.map_or(Some(0), parse_integer).ok_or(Error::NOT_INTEGER)?;
    let new = old.checked_add(amount).ok_or(Error::OVERFLOW)?;
    call.db.set_string(key, Bytes::Plain(&Decimal::new(new)), Expiry::Keep)?;
    call.changed(Events::STRING, "incrby", key);
    call.reply.integer(new);
    Ok(())
}

fn decrby(call: &mut Call, args: Args) -> Result {
    let amount =
        args.integer(2)?.checked_neg().ok_or(Error::fixed("ERR decrement would overflow"))?;
    add(call, args.key(1), amount)
}

fn incrbyfloat(call: &mut Call, args: Args) -> Result {
    let key = args.key(1);
    let sum =
        add_floats(current(call, key)?.unwrap_or(b"0"), args.get(2)).map_err(
            |error| match error {
                AddError::NotFinite => Error::new("increment would produce NaN or Infinity"),
                _ => Error::NOT_FLOAT,
            },
        )?;
    let sum = Bytes::Plain(&sum);
    call.db.set_string(key, sum, Expiry::Keep)?;
    call.changed(Events::STRING, "incrbyfloat", key);
    // Logged by its result, since another machine may round otherwise.
    call.log_as(&["SET".into(), key.bytes.into(), sum, "KEEPTTL".into()]);
    call.reply.bulk(sum);
    Ok(())
}
