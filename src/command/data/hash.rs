//! Hashes.

use super::browse::{random, scan};
use super::common::{measure, remove};
use super::limits::{MAX_REPEATED_BYTES, check_total};
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::float::{AddError, add_floats};
use crate::number::{Decimal, parse_integer};
use crate::store::collection::{Hash, HashRef};

pub const FAMILY: Family = Family {
    group: "hash",
    categories: Categories::HASH,
    commands: &[
        Command::new("hset", -4, GROWS | FAST, &[key(1, RW | UPDATE)], hset)
            .doc("key field value [field value ...]", "Store fields, and count the new ones."),
        Command::new("hmset", -4, GROWS | FAST, &[key(1, RW | UPDATE)], hmset)
            .doc("key field value [field value ...]", "Like HSET, but reply OK."),
        Command::new("hsetnx", 4, GROWS | FAST, &[key(1, RW | INSERT)], hsetnx)
            .doc("key field value", "Store a field if it is new."),
        Command::new("hget", 3, READONLY | FAST, &[key(1, RO | ACCESS)], hget)
            .doc("key field", "Read a field."),
        Command::new("hmget", -3, READONLY | FAST, &[key(1, RO | ACCESS)], hmget)
            .doc("key field [field ...]", "Read several fields."),
        Command::new("hgetall", 2, READONLY, &[key(1, RO | ACCESS)], hgetall)
            .doc("key", "Read every field and value."),
        Command::new("hkeys", 2, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            column(c, a, |field, _| field)
        })
        .doc("key", "List the fields."),
        Command::new("hvals", 2, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            column(c, a, |_, value| value)
        })
        .doc("key", "List the values."),
        Command::new("hlen", 2, READONLY | FAST, &[key(1, RO)], |c, a| {
            measure::<Hash>(c, a, |hash| hash.len())
        })
        .doc("key", "Count the fields."),
        Command::new("hexists", 3, READONLY | FAST, &[key(1, RO)], hexists)
            .doc("key field", "Say whether a field is there."),
        Command::new("hstrlen", 3, READONLY | FAST, &[key(1, RO)], hstrlen)
            .doc("key field", "Give the length of a field's value."),
        Command::new("hdel", -3, WRITE | FAST, &[key(1, RW | DELETE)], hdel)
            .doc("key field [field ...]", "Remove fields."),
        Command::new("hincrby", 4, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], hincrby)
            .doc("key field amount", "Add to an integer in a field."),
        Command::new(
            "hincrbyfloat",
            4,
            GROWS | FAST,
            &[key(1, RW | ACCESS | UPDATE)],
            hincrbyfloat,
        )
        .doc("key field amount", "Add to a decimal number in a field."),
        Command::new("hrandfield", -2, READONLY, &[key(1, RO | ACCESS)], random::<Hash>).doc(
            "key [count [WITHVALUES]]",
            "Pick fields at random. A negative count allows repeats.",
        ),
        Command::new("hscan", -3, READONLY, &[key(1, RO | ACCESS)], scan::<Hash>).doc(
            "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
            "Read a hash a few fields at a time.",
        ),
    ],
};

/// Returns how many fields are new.
#[inline]
fn store_pairs(call: &mut Call, args: Args) -> Result<usize> {
    if !args.len().is_multiple_of(2) {
        return Err(Error::arity(call.command.name));
    }
    let added = call.db.upsert(args.key(1), |hash: &mut Hash| {
        (2..args.len()).step_by(2).filter(|&at| hash.insert(args.get(at), args.get(at + 1))).count()
    })?;
    call.changed(Events::HASH, "hset", args.key(1));
    Ok(added)
}

fn hset(call: &mut Call, args: Args) -> Result {
    store_pairs(call, args).map(|added| call.reply.count(added))
}

fn hmset(call: &mut Call, args: Args) -> Result {
    store_pairs(call, args).map(|_| call.reply.ok())
}

fn hsetnx(call: &mut Call, args: Args) -> Result {
    let (key, field) = (args.key(1), args.get(2));
    let insert =
        |hash: &mut Hash| hash.view().get(field).is_none() && hash.insert(field, args.get(3));
    let added = call.db.upsert(key, insert)?;
    if added {
        call.changed(Events::HASH, "hset", key);
    }
    call.reply.flag(added);
    Ok(())
}

fn hget(call: &mut Call, args: Args) -> Result {
    let hash = call.db.read_collection::<Hash>(args.key(1))?;
    call.reply.bulk_or_null(hash.and_then(|hash| hash.get(args.get(2))));
    Ok(())
}

fn hmget(call: &mut Call, args: Args) -> Result {
    let hash = call.db.read_collection::<Hash>(args.key(1))?;
    let values: Vec<_> = args.from(2).map(|field| hash?.get(field)).collect();
    check_total(MAX_REPEATED_BYTES, values.iter().flatten().map(|value| value.len()))?;
    call.reply.array(values.len());
    values.into_iter().for_each(|value| call.reply.bulk_or_null(value));
    Ok(())
}

fn hgetall(call: &mut Call, args: Args) -> Result {
    let hash = call.db.read_collection::<Hash>(args.key(1))?;
    call.reply.map(hash.map_or(0, HashRef::len));
    for (field, value) in hash.into_iter().flat_map(HashRef::iter) {
        call.reply.bulk(field);
        call.reply.bulk(value);
    }
    Ok(())
}

fn column(call: &mut Call, args: Args, pick: for<'a> fn(&'a [u8], &'a [u8]) -> &'a [u8]) -> Result {
    let hash = call.db.read_collection::<Hash>(args.key(1))?;
    call.reply.array(hash.map_or(0, HashRef::len));
    for (field, value) in hash.into_iter().flat_map(HashRef::iter) {
        call.reply.bulk(pick(field, value));
    }
    Ok(())
}

fn hexists(call: &mut Call, args: Args) -> Result {
    measure::<Hash>(call, args, |hash| hash.get(args.get(2)).is_some().into())
}

fn hstrlen(call: &mut Call, args: Args) -> Result {
    measure::<Hash>(call, args, |hash| hash.get(args.get(2)).map_or(0, <[u8]>::len))
}

fn hdel(call: &mut Call, args: Args) -> Result {
    remove(call, args, (Events::HASH, "hdel"), |hash: &mut Hash| {
        args.from(2).filter(|field| hash.remove(field)).count()
    })
}

fn hincrby(call: &mut Call, args: Args) -> Result {
    let (key, field, amount) = (args.key(1), args.get(2), args.integer(3)?);
    let sum = call.db.upsert(key, |hash: &mut Hash| -> Result<i64> {
        let old = hash.view().get(field).map_or(Some(0), parse_integer);
        let old = old.ok_or(Error::fixed("ERR hash value is not an integer"))?;
        let sum = old.checked_add(amount).ok_or(Error::OVERFLOW)?;
        hash.insert(field, &Decimal::new(sum));
        Ok(sum)
    })??;
    call.changed(Events::HASH, "hincrby", key);
    call.reply.integer(sum);
    Ok(())
}

fn hincrbyfloat(call: &mut Call, args: Args) -> Result {
    let (key, field, amount) = (args.key(1), args.get(2), args.get(3));
    // A bad amount is reported before anything about the key.
    add_floats(b"0", amount).map_err(|error| match error {
        AddError::NotFinite => Error::new("value is NaN or Infinity"),
        _ => Error::NOT_FLOAT,
    })?;
    let sum = call.db.upsert(key, |hash: &mut Hash| {
        add_floats(hash.view().get(field).unwrap_or(b"0"), amount)
            .inspect(|sum| _ = hash.insert(field, sum))
    })?;
    let sum = sum.map_err(|error| match error {
        AddError::NotFinite => Error::new("increment would produce NaN or Infinity"),
        _ => Error::new("hash value is not a float"),
    })?;
    call.changed(Events::HASH, "hincrbyfloat", key);
    call.log_as(&["HSET".into(), key.bytes.into(), field.into(), Bytes::Plain(&sum)]);
    call.reply.bulk(&sum[..]);
    Ok(())
}
