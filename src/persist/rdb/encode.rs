//! Writing one value.
//!
//! A collection is a count and then a string for each item. Short strings don't compress, so
//! where the output is compressed they are first joined into listpacks, as Redis keeps them.

use super::listpack::Listpack;
use super::output::Output;
use super::{Format, expiring_hash, kind, node, stream};
use crate::store::ValueRef;
use std::io::{self, Write};

/// A hash or sorted set within Redis's default limits for a listpack, which it loads as it is.
const MOST_PACKED_PAIRS: usize = 128;
const LONGEST_PACKED_MEMBER: usize = 64;
/// A list is cut into listpacks of this many items, unless it has an item longer than this.
const ITEMS_IN_A_NODE: usize = 128;
const LONGEST_PACKED_ITEM: usize = 512;
/// With fewer items, a listpack's own bytes outweigh what compression could save.
const FEWEST_PACKED: usize = 4;

/// The type and encoding in which `value` is to be written.
pub fn kind_of(value: ValueRef, output: &Output<impl Write>, format: Format) -> io::Result<u8> {
    let packs = |len: usize| output.compresses() && len >= FEWEST_PACKED;
    let packs_pairs = |len: usize| packs(len) && len <= MOST_PACKED_PAIRS;
    let is_short = |member: &[u8]| member.len() <= LONGEST_PACKED_MEMBER;
    Ok(match value {
        ValueRef::String(_) => kind::STRING,
        ValueRef::Set(_) => kind::SET,
        ValueRef::Stream(_) if format == Format::Redis70 => kind::STREAM_2,
        ValueRef::Stream(_) => kind::STREAM_3,
        ValueRef::Hash(hash) if hash.next_deadline().is_some() => match format {
            Format::Redis70 => {
                return Err(io::Error::other("RDB 10 cannot hold the TTL of a field"));
            }
            Format::Redis74 => kind::EXPIRING_HASH,
            Format::Valkey9 => kind::EXPIRING_HASH_VALKEY,
        },
        ValueRef::Hash(hash) => {
            let packed = packs_pairs(hash.len())
                && hash.iter().all(|(field, value)| is_short(field) && is_short(value));
            if packed { kind::HASH_LISTPACK } else { kind::HASH }
        }
        ValueRef::List(list) => {
            let packed =
                packs(list.len()) && list.iter().all(|item| item.len() <= LONGEST_PACKED_ITEM);
            if packed { kind::LIST_OF_LISTPACKS } else { kind::LIST }
        }
        ValueRef::SortedSet(set) => {
            let packed = packs_pairs(set.len()) && set.iter().all(|(member, _)| is_short(member));
            if packed { kind::SORTED_SET_LISTPACK } else { kind::SORTED_SET }
        }
    })
}

/// `kind` is what [`kind_of`] gave.
pub fn value(output: &mut Output<impl Write>, value: ValueRef, kind: u8) -> io::Result<()> {
    match value {
        ValueRef::String(bytes) => output.string(bytes),
        ValueRef::Set(set) => strings(output, set.len(), set.iter()),
        ValueRef::Stream(value) => stream::write(output, value, kind),
        ValueRef::Hash(hash) => {
            let items = hash.iter().flat_map(|(field, value)| [field, value]);
            match kind {
                kind::EXPIRING_HASH => expiring_hash::write_for_redis(output, hash),
                kind::EXPIRING_HASH_VALKEY => expiring_hash::write_for_valkey(output, hash),
                kind::HASH_LISTPACK => listpack(output, items),
                _ => strings(output, hash.len(), items),
            }
        }
        ValueRef::List(list) => match kind {
            kind::LIST_OF_LISTPACKS => nodes(output, list.len(), list.iter()),
            _ => strings(output, list.len(), list.iter()),
        },
        ValueRef::SortedSet(set) => match kind {
            kind::SORTED_SET_LISTPACK => packed_scores(output, set.iter()),
            _ => {
                output.length(set.len() as u64);
                set.iter().try_for_each(|(member, score)| {
                    output.string(member)?;
                    output.raw(&score.to_le_bytes())
                })
            }
        },
    }
}

fn strings(
    output: &mut Output<impl Write>,
    count: usize,
    mut items: impl Iterator<Item = impl AsRef<[u8]>>,
) -> io::Result<()> {
    output.length(count as u64);
    items.try_for_each(|item| output.string(item.as_ref()))
}

fn listpack<'a>(
    output: &mut Output<impl Write>,
    items: impl Iterator<Item = &'a [u8]>,
) -> io::Result<()> {
    let mut listpack = Listpack::new();
    items.for_each(|item| listpack.push(item));
    output.string(&listpack.finish())
}

fn nodes<'a>(
    output: &mut Output<impl Write>,
    count: usize,
    mut items: impl Iterator<Item = &'a [u8]>,
) -> io::Result<()> {
    let nodes = count.div_ceil(ITEMS_IN_A_NODE);
    output.length(nodes as u64);
    (0..nodes).try_for_each(|_| {
        output.length(node::PACKED);
        listpack(output, items.by_ref().take(ITEMS_IN_A_NODE))
    })
}

fn packed_scores<'a>(
    output: &mut Output<impl Write>,
    pairs: impl Iterator<Item = (&'a [u8], f64)>,
) -> io::Result<()> {
    let mut listpack = Listpack::new();
    for (member, score) in pairs {
        listpack.push(member);
        // Comparing bits keeps -0 out of the integers.
        if (score as i64 as f64).to_bits() == score.to_bits() {
            listpack.push_integer(score as i64);
        } else {
            // The shortest digits that read back the same, with an exponent where there are many.
            listpack.push(format!("{score:?}").as_bytes());
        }
    }
    output.string(&listpack.finish())
}
