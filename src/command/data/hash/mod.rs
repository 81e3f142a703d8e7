//! Hashes.

mod combined;
mod edit;
mod expiry;
mod syntax;

use super::browse::{random, scan};
use super::common::measure;
use super::limits::{MAX_REPEATED_BYTES, check_total};
use crate::command::prelude::*;
use crate::number::float::{AddError, add_floats};
use crate::number::{Decimal, parse_integer};
use crate::store::collection::{Field, Hash, HashRef};
use edit::{IfMissing, edit_fields, log_fields};
use std::iter::once;

pub const FAMILIES: &[Family] = &[FAMILY, expiry::FAMILY, combined::FAMILY];

const FAMILY: Family = Family {
    group: "hash",
    categories: Categories::HASH,
    commands: &[
        Command::new("hset", -4, GROWS | FAST, &[key(1, RW | UPDATE)], hset)
            .member_at(2)
            .doc("key field value [field value ...]", "Store fields, and count the new ones."),
        Command::new("hmset", -4, GROWS | FAST, &[key(1, RW | UPDATE)], hmset)
            .member_at(2)
            .doc("key field value [field value ...]", "Like HSET, but reply OK."),
        Command::new("hsetnx", 4, GROWS | FAST, &[key(1, RW | INSERT)], hsetnx)
            .member_at(2)
            .doc("key field value", "Store a field if it is new."),
        Command::new("hget", 3, READONLY | FAST, &[key(1, RO | ACCESS)], hget)
            .member_at(2)
            .doc("key field", "Read a field."),
        Command::new("hmget", -3, READONLY | FAST, &[key(1, RO | ACCESS)], hmget)
            .member_at(2)
            .doc("key field [field ...]", "Read several fields."),
        Command::new("hgetall", 2, READONLY, &[key(1, RO | ACCESS)], hgetall)
            .doc("key", "Read every field and value."),
        Command::new("hkeys", 2, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list_names_or_values(c, a, |field, _| field)
        })
        .doc("key", "List the fields."),
        Command::new("hvals", 2, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list_names_or_values(c, a, |_, value| value)
        })
        .doc("key", "List the values."),
        Command::new("hlen", 2, READONLY | FAST, &[key(1, RO)], |c, a| {
            measure::<Hash>(c, a, |hash| hash.len())
        })
        .doc("key", "Count the fields."),
        Command::new("hexists", 3, READONLY | FAST, &[key(1, RO)], hexists)
            .member_at(2)
            .doc("key field", "Say whether a field is there."),
        Command::new("hstrlen", 3, READONLY | FAST, &[key(1, RO)], hstrlen)
            .member_at(2)
            .doc("key field", "Give the length of a field's value."),
        Command::new("hdel", -3, WRITE | FAST, &[key(1, RW | DELETE)], hdel)
            .member_at(2)
            .doc("key field [field ...]", "Remove fields."),
        Command::new("hincrby", 4, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], hincrby)
            .member_at(2)
            .doc("key field amount", "Add to an integer in a field."),
        Command::new(
            "hincrbyfloat",
            4,
            GROWS | FAST,
            &[key(1, RW | ACCESS | UPDATE)],
            hincrbyfloat,
        )
        .member_at(2)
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
    let names = (2..args.len()).step_by(2).map(|at| args.get(at));
    let added = edit_fields(call, args.key(1), names, IfMissing::Create, |hash, _| {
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
    let added = edit_fields(call, key, once(field), IfMissing::Create, |hash, _| {
        hash.view().get(field).is_none() && hash.insert(field, args.get(3))
    })?;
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

fn list_names_or_values(
    call: &mut Call,
    args: Args,
    pick: for<'a> fn(&'a [u8], &'a [u8]) -> &'a [u8],
) -> Result {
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
    let (key, names) = (args.key(1), args.from(2));
    let removed = edit_fields(call, key, names.clone(), IfMissing::LeaveMissing, |hash, _| {
        names.clone().filter(|name| hash.remove(name)).count()
    })?;
    if removed > 0 {
        call.changed(Events::HASH, "hdel", key);
    }
    call.reply.count(removed);
    Ok(())
}

/// The number in a field, which is zero if the field is missing, and its deadline.
fn number_and_deadline<'a>(hash: &'a Hash, name: &[u8]) -> (&'a [u8], Option<u64>) {
    hash.view().field(name).map_or((b"0", None), |field| (field.value, field.deadline))
}

fn hincrby(call: &mut Call, args: Args) -> Result {
    let (key, name, amount) = (args.key(1), args.get(2), args.integer(3)?);
    let sum = edit_fields(call, key, once(name), IfMissing::Create, |hash, _| -> Result<i64> {
        let (old, deadline) = number_and_deadline(hash, name);
        let old = parse_integer(old).ok_or(Error::fixed("ERR hash value is not an integer"))?;
        let sum = old.checked_add(amount).ok_or(Error::OVERFLOW)?;
        hash.insert_with_deadline(name, &Decimal::new(sum), deadline);
        Ok(sum)
    })??;
    call.changed(Events::HASH, "hincrby", key);
    call.reply.integer(sum);
    Ok(())
}

fn hincrbyfloat(call: &mut Call, args: Args) -> Result {
    let (key, name, amount) = (args.key(1), args.get(2), args.get(3));
    // A bad amount is reported before anything about the key.
    add_floats(b"0", amount).map_err(|error| match error {
        AddError::NotFinite => Error::new("value is NaN or Infinity"),
        _ => Error::NOT_FLOAT,
    })?;
    let (sum, deadline) =
        edit_fields(call, key, once(name), IfMissing::Create, |hash, _| -> Result<_> {
            let (old, deadline) = number_and_deadline(hash, name);
            let sum = add_floats(old, amount).map_err(|error| match error {
                AddError::NotFinite => Error::new("increment would produce NaN or Infinity"),
                _ => Error::new("hash value is not a float"),
            })?;
            hash.insert_with_deadline(name, &sum, deadline);
            Ok((sum, deadline))
        })??;
    call.changed(Events::HASH, "hincrbyfloat", key);
    log_fields(call, key, &[Field { name, value: &sum, deadline }]);
    call.reply.bulk(&sum[..]);
    Ok(())
}
