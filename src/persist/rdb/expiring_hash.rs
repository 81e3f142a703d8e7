//! Hashes whose fields have deadlines, which Redis and Valkey each encode in their own way.

use super::input::{Fault, Input};
use super::output::Output;
use super::value::BAD_COLLECTION;
use super::{Version, kind, packed};
use crate::number::parse_integer;
use crate::store::collection::{Hash, HashRef};
use std::io::{self, Read, Write};

/// Redis refuses a later deadline, which is in the year 4199. Only Valkey lets one be set.
const LATEST_IN_REDIS: u64 = (1 << 46) - 1;
const NONE_IN_REDIS: u64 = 0;
const NONE_IN_VALKEY: i64 = -1;

/// Fields that are already due are kept, since a later record of the AOF may still name them.
pub fn read(input: &mut Input<impl Read>, kind: u8, version: Version) -> Result<Hash, Fault> {
    match kind {
        kind::EXPIRING_HASH_VALKEY if version.is_valkey() => read_from_valkey(input),
        kind::EXPIRING_HASH_DRAFT => read_from_redis(input, Some),
        kind::EXPIRING_HASH => {
            let earliest = u64::from_le_bytes(input.array()?);
            read_from_redis(input, |stored| earliest.checked_add(stored - 1))
        }
        kind::EXPIRING_HASH_LISTPACK_DRAFT => read_listpack(input),
        _ => {
            let _earliest: [u8; 8] = input.array()?;
            read_listpack(input)
        }
    }
}

fn read_from_valkey(input: &mut Input<impl Read>) -> Result<Hash, Fault> {
    let mut hash = Hash::default();
    for _ in 0..input.length()? {
        let (name, value) = (input.string()?, input.string()?);
        let deadline = match i64::from_le_bytes(input.array()?) {
            NONE_IN_VALKEY => None,
            at => Some(at.try_into().or(Err(BAD_COLLECTION))?),
        };
        add(&mut hash, &name, &value, deadline).ok_or(BAD_COLLECTION)?;
    }
    Ok(hash)
}

/// `decode` turns what is stored for a field that has a deadline into that deadline.
fn read_from_redis(
    input: &mut Input<impl Read>,
    decode: impl Fn(u64) -> Option<u64>,
) -> Result<Hash, Fault> {
    let mut hash = Hash::default();
    for _ in 0..input.length()? {
        let deadline = match input.length()? {
            NONE_IN_REDIS => None,
            stored => Some(decode(stored).ok_or(BAD_COLLECTION)?),
        };
        add(&mut hash, &input.string()?, &input.string()?, deadline).ok_or(BAD_COLLECTION)?;
    }
    Ok(hash)
}

/// Each field is three items: its name, its value and its deadline.
fn read_listpack(input: &mut Input<impl Read>) -> Result<Hash, Fault> {
    let (mut hash, mut name_and_value) = (Hash::default(), Vec::<Vec<u8>>::new());
    let whole = packed::listpack(&input.string()?, &mut |item| {
        let [name, value] = &name_and_value[..] else {
            name_and_value.push(item.to_vec());
            return Some(());
        };
        let stored = u64::try_from(parse_integer(item)?).ok()?;
        add(&mut hash, name, value, Some(stored).filter(|&at| at != NONE_IN_REDIS))?;
        name_and_value.clear();
        Some(())
    });
    if whole.is_some() && name_and_value.is_empty() { Ok(hash) } else { Err(BAD_COLLECTION) }
}

/// `None` for a repeated field, or a deadline that no reply could show.
fn add(hash: &mut Hash, name: &[u8], value: &[u8], deadline: Option<u64>) -> Option<()> {
    let is_in_range = deadline.is_none_or(|at| i64::try_from(at).is_ok());
    (is_in_range && hash.insert_with_deadline(name, value, deadline)).then_some(())
}

/// As `kind::EXPIRING_HASH`: the earliest deadline, and each field's as its distance from that,
/// plus one.
pub fn write_for_redis(output: &mut Output<impl Write>, hash: HashRef) -> io::Result<()> {
    let in_range = |deadline: u64| deadline.clamp(1, LATEST_IN_REDIS);
    let earliest = in_range(hash.next_deadline().unwrap_or(LATEST_IN_REDIS));
    output.raw(&earliest.to_le_bytes())?;
    output.length(hash.len() as u64);
    hash.fields().try_for_each(|field| {
        output.length(field.deadline.map_or(NONE_IN_REDIS, |at| in_range(at) - earliest + 1));
        output.string(field.name)?;
        output.string(field.value)
    })
}

/// As `kind::EXPIRING_HASH_VALKEY`.
pub fn write_for_valkey(output: &mut Output<impl Write>, hash: HashRef) -> io::Result<()> {
    output.length(hash.len() as u64);
    hash.fields().try_for_each(|field| {
        output.string(field.name)?;
        output.string(field.value)?;
        output.raw(&field.deadline.map_or(NONE_IN_VALKEY, |at| at as i64).to_le_bytes())
    })
}
