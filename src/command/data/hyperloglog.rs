//! Approximate counts of distinct items, kept in strings.

use crate::bytes::Bytes;
use crate::command::machinery::admission::check_writable;
use crate::command::prelude::*;
use crate::hyperloglog::{self, HyperLogLog, Observation, Registers};
use std::collections::HashSet;

pub const FAMILIES: &[Family] = &[Family {
    group: "hyperloglog",
    categories: Categories::HYPERLOGLOG,
    commands: &[
        Command::new("pfadd", -2, GROWS | FAST, &[key(1, RW | INSERT)], pfadd)
            .doc("key [element ...]", "Add elements to a HyperLogLog."),
        Command::new("pfcount", -2, READONLY | MAY_REPLICATE, &[keys(1, -1, RW | ACCESS)], pfcount)
            .doc("key [key ...]", "Estimate how many distinct elements they hold together."),
        Command::new(
            "pfmerge",
            -2,
            GROWS,
            &[key(1, RW | ACCESS | INSERT), keys(2, -1, RO | ACCESS)],
            pfmerge,
        )
        .doc("destination [source ...]", "Add the elements of other HyperLogLogs."),
        Command::new("pfdebug", 3, GROWS | ADMIN, &[key(2, RW | ACCESS)], pfdebug)
            .doc("GETREG|DECODE|ENCODING|TODENSE key", "Look inside a HyperLogLog."),
        Command::new("pfselftest", 1, ADMIN, NO_KEYS, pfselftest)
            .doc("", "Check that both encodings agree and that estimates are close."),
    ],
}];

impl From<hyperloglog::Error> for Error {
    fn from(error: hyperloglog::Error) -> Self {
        Self::fixed(match error {
            hyperloglog::Error::NotHyperLogLog => {
                "WRONGTYPE Key is not a valid HyperLogLog string value."
            }
            hyperloglog::Error::Corrupted => "INVALIDOBJ Corrupted HLL object detected",
        })
    }
}

type Borrowed<'a> = HyperLogLog<&'a [u8]>;

fn open(string: Option<Bytes<'_>>) -> Result<Option<Borrowed<'_>>> {
    Ok(string.map(|string| HyperLogLog::open(string.as_slice())).transpose()?)
}

/// A lookup on the way to a write.
fn peek<'a>(db: &'a mut Database, key: Key) -> Result<Option<Borrowed<'a>>> {
    open(db.peek(key).map(|found| found.string()).transpose()?)
}

/// Changes the HyperLogLog at `key` where it lies.
fn edit<T>(
    db: &mut Database,
    key: Key,
    change: impl FnOnce(HyperLogLog<&mut [u8]>) -> T,
) -> Result<T> {
    Ok(db.edit_string(key, 0, |bytes| HyperLogLog::open(bytes).map(change))??)
}

fn store(db: &mut Database, key: Key, value: HyperLogLog<Vec<u8>>) -> Result {
    Ok(db.set_string(key, Bytes::Plain(&value.into_bytes()), Expiry::Keep)?)
}

fn pfadd(call: &mut Call, args: Args) -> Result {
    let (key, observations) = (args.key(1), args.from(2).map(Observation::of));
    let old = peek(&mut call.db, key)?;
    let mut changed = old.is_none();
    if old.as_ref().is_some_and(HyperLogLog::is_dense) {
        edit(&mut call.db, key, |mut value| {
            observations.for_each(|each| changed |= value.add_to_dense(each));
        })?;
    } else {
        // A sparse string is short. Working on a copy leaves it as it was if it proves damaged.
        let mut value = old.map(|old| old.to_owned()).unwrap_or_default();
        for each in observations {
            changed |= value.add(each, call.shared.config().hll_sparse_max_bytes)?;
        }
        store(&mut call.db, key, value)?;
    }
    if changed {
        call.changed(Events::STRING, "pfadd", key);
    }
    call.reply.flag(changed);
    Ok(())
}

/// The union of all the request's keys. One that is named again adds no work.
fn union(db: &mut Database, args: Args) -> Result<Registers> {
    let (mut registers, mut merged) = (Registers::default(), HashSet::new());
    for key in args.keys_from(1) {
        if let Some(source) = open(db.read_string(key)?)?
            && merged.insert(key.bytes)
        {
            registers.merge(&source)?;
        }
    }
    Ok(registers)
}

fn pfcount(call: &mut Call, args: Args) -> Result {
    let count = if args.len() > 2 {
        union(&mut call.db, args)?.count()
    } else {
        count_one(call, args.key(1))?
    };
    call.reply.integer(count as i64);
    Ok(())
}

fn count_one(call: &mut Call, key: Key) -> Result<u64> {
    let Some(value) = open(call.db.read_string(key)?)? else { return Ok(0) };
    if let Some(count) = value.cached_count() {
        return Ok(count);
    }
    let count = Registers::of(&value)?.count();
    // The count is kept in the string, so keeping it is a write. Where none may be made, it is not.
    if call.origin.is_replayed() || may_write(call) {
        edit(&mut call.db, key, |mut value| value.cache_count(count))?;
        call.mark_changed();
    }
    Ok(count)
}

fn may_write(call: &Call) -> bool {
    !call.shared.is_replica()
        && !call.shared.writes_are_paused()
        && check_writable(call.shared).is_ok()
}

fn pfmerge(call: &mut Call, args: Args) -> Result {
    let (key, registers) = (args.key(1), union(&mut call.db, args)?);
    let mut value = peek(&mut call.db, key)?.map(|old| old.to_owned()).unwrap_or_default();
    value.set_registers(&registers, call.shared.config().hll_sparse_max_bytes);
    store(&mut call.db, key, value)?;
    call.changed(Events::STRING, "pfadd", key);
    call.reply.ok();
    Ok(())
}

fn pfdebug(call: &mut Call, args: Args) -> Result {
    let (key, mut cursor) = (args.key(2), args.cursor(1));
    let value =
        peek(&mut call.db, key)?.ok_or(Error::fixed("ERR The specified key does not exist"))?;
    let mut value = value.to_owned();
    let was_dense = value.is_dense();
    if cursor.take("ENCODING") {
        call.reply.status(if was_dense { "dense" } else { "sparse" });
    } else if cursor.take("DECODE") {
        let runs = value.describe_runs().ok_or(Error::fixed("ERR HLL encoding is not sparse"))?;
        call.reply.bulk(runs.as_str());
    } else if cursor.take("TODENSE") {
        value.make_dense()?;
        call.reply.flag(!was_dense);
    } else if cursor.take("GETREG") {
        value.make_dense()?;
        let registers = Registers::of(&value)?;
        call.reply.array(registers.ranks().len());
        registers.ranks().iter().for_each(|&rank| call.reply.integer(rank.into()));
    } else {
        return Err(Error::about("Unknown PFDEBUG subcommand '", args.get(1), "'"));
    }
    if value.is_dense() != was_dense {
        store(&mut call.db, key, value)?;
        call.mark_changed();
    }
    Ok(())
}

/// Adds numbers to a dense and a sparse string, and compares them at each power of ten.
fn pfselftest(call: &mut Call, _: Args) -> Result {
    const ELEMENTS: u64 = 100_000;
    const MAX_SPARSE_BYTES: usize = 3_000;
    /// Six standard errors.
    const TOLERANCE_PERCENT: u64 = 5;
    let (mut dense, mut sparse, mut checkpoint) =
        (HyperLogLog::default(), HyperLogLog::default(), 1);
    for added in 1..=ELEMENTS {
        let observation = Observation::of(&added.to_le_bytes());
        dense.add(observation, 0)?;
        sparse.add(observation, MAX_SPARSE_BYTES)?;
        if added == checkpoint {
            let registers = Registers::of(&dense)?;
            if registers.ranks() != Registers::of(&sparse)?.ranks() {
                return Err(Error::fixed("TESTFAILED dense/sparse disagree"));
            }
            if registers.count().abs_diff(added) * 100 > added * TOLERANCE_PERCENT {
                return Err(Error::fixed("TESTFAILED the estimate is too far off"));
            }
            checkpoint *= 10;
        }
    }
    call.reply.ok();
    Ok(())
}
