//! Reading one value, in any encoding of the types that we hold.

use super::input::{Fault, Input};
use super::packed::{self, Unpack, Visit};
use super::{Version, expiring_hash, kind, node, skip, stream};
use crate::store::collection::{Hash, List, Set, SortedSet};
use crate::store::{Collection, Value};
use std::io::Read;

pub const BAD_COLLECTION: Fault = Fault::Malformed("a collection is damaged or repeats a member");

/// How the items of a collection are laid out.
#[derive(Clone, Copy)]
enum Layout {
    /// A count, then this many strings for each.
    Strings(usize),
    /// One packed string.
    Packed(Unpack),
    /// A count, then as many ziplists.
    Ziplists,
    /// A count, then as many nodes, each a listpack or one large item.
    Nodes,
}

/// `None` is an empty collection, which old versions of Redis could leave in a file.
pub fn read(
    input: &mut Input<impl Read>,
    kind: u8,
    version: Version,
) -> Result<Option<Value>, Fault> {
    use Layout::*;
    match kind {
        kind::STRING => Ok(Some(Value::String(input.string()?))),
        kind::LIST => list(input, Strings(1)),
        kind::LIST_ZIPLIST => list(input, Packed(packed::ziplist)),
        kind::LIST_OF_ZIPLISTS => list(input, Ziplists),
        kind::LIST_OF_LISTPACKS => list(input, Nodes),
        kind::SET => set(input, Strings(1)),
        kind::SET_INTSET => set(input, Packed(packed::intset)),
        kind::SET_LISTPACK => set(input, Packed(packed::listpack)),
        kind::HASH => hash(input, Strings(2)),
        kind::HASH_ZIPMAP => hash(input, Packed(packed::zipmap)),
        kind::HASH_ZIPLIST => hash(input, Packed(packed::ziplist)),
        kind::HASH_LISTPACK => hash(input, Packed(packed::listpack)),
        kind::EXPIRING_HASH_DRAFT..=kind::EXPIRING_HASH_LISTPACK => {
            expiring_hash::read(input, kind, version).map(unless_empty)
        }
        kind::STREAM_4 if !version.is_valkey() => {
            let stream = stream::read(input, kind::STREAM_3)?;
            skip::idempotency_ids(input).map(|()| Some(stream.into()))
        }
        kind::STREAM_1 | kind::STREAM_2 | kind::STREAM_3 => {
            Ok(Some(stream::read(input, kind)?.into()))
        }
        kind::SORTED_SET => sorted_set(input, |input| Ok(Some(f64::from_le_bytes(input.array()?)))),
        kind::SORTED_SET_TEXT => sorted_set(input, text_score),
        kind::SORTED_SET_ZIPLIST => packed_sorted_set(input, packed::ziplist),
        kind::SORTED_SET_LISTPACK => packed_sorted_set(input, packed::listpack),
        _ if version == version.newest_known() => Err(Fault::NewerType(kind)),
        _ => Err(Fault::UnknownType(kind)),
    }
}

fn items(input: &mut Input<impl Read>, layout: Layout, visit: Visit) -> Result<(), Fault> {
    let whole: Unpack = |item, visit| visit(item);
    let (count, strings_each) = match layout {
        Layout::Packed(_) => (1, 1),
        Layout::Strings(each) => (input.length()?, each),
        Layout::Ziplists | Layout::Nodes => (input.length()?, 1),
    };
    for _ in (0..count).flat_map(|_| 0..strings_each) {
        let unpack = match layout {
            Layout::Strings(_) => whole,
            Layout::Packed(unpack) => unpack,
            Layout::Ziplists => packed::ziplist,
            Layout::Nodes => match input.length()? {
                node::PLAIN => whole,
                node::PACKED => packed::listpack,
                _ => return Err(BAD_COLLECTION),
            },
        };
        unpack(&input.string()?, visit).ok_or(BAD_COLLECTION)?;
    }
    Ok(())
}

fn pairs(
    input: &mut Input<impl Read>,
    layout: Layout,
    mut visit: impl FnMut(&[u8], &[u8]) -> Option<()>,
) -> Result<(), Fault> {
    let (mut first, mut halfway) = (Vec::new(), false);
    items(input, layout, &mut |item| {
        halfway = !halfway;
        if !halfway {
            return visit(&first, item);
        }
        item.clone_into(&mut first);
        Some(())
    })?;
    if halfway { Err(BAD_COLLECTION) } else { Ok(()) }
}

fn unless_empty(collection: impl Collection) -> Option<Value> {
    (!collection.is_empty()).then(|| collection.into())
}

fn list(input: &mut Input<impl Read>, layout: Layout) -> Result<Option<Value>, Fault> {
    let mut list = List::default();
    items(input, layout, &mut |item| {
        list.push_back(item);
        Some(())
    })?;
    Ok(unless_empty(list))
}

fn set(input: &mut Input<impl Read>, layout: Layout) -> Result<Option<Value>, Fault> {
    let mut set = Set::default();
    items(input, layout, &mut |member| set.insert(member).then_some(()))?;
    Ok(unless_empty(set))
}

fn hash(input: &mut Input<impl Read>, layout: Layout) -> Result<Option<Value>, Fault> {
    let mut hash = Hash::default();
    pairs(input, layout, |field, value| hash.insert(field, value).then_some(()))?;
    Ok(unless_empty(hash))
}

fn sorted_set<R: Read>(
    input: &mut Input<R>,
    read_score: fn(&mut Input<R>) -> Result<Option<f64>, Fault>,
) -> Result<Option<Value>, Fault> {
    let mut set = SortedSet::default();
    for _ in 0..input.length()? {
        let member = input.string()?;
        add_scored(&mut set, &member, read_score(input)?).ok_or(BAD_COLLECTION)?;
    }
    Ok(unless_empty(set))
}

fn packed_sorted_set(input: &mut Input<impl Read>, unpack: Unpack) -> Result<Option<Value>, Fault> {
    let mut set = SortedSet::default();
    let add = |member: &[u8], score: &[u8]| add_scored(&mut set, member, parse_score(score));
    pairs(input, Layout::Packed(unpack), add)?;
    Ok(unless_empty(set))
}

fn add_scored(set: &mut SortedSet, member: &[u8], score: Option<f64>) -> Option<()> {
    set.insert(member, score.filter(|score| !score.is_nan())?).then_some(())
}

fn text_score(input: &mut Input<impl Read>) -> Result<Option<f64>, Fault> {
    Ok(match input.byte()? {
        253 => None,
        254 => Some(f64::INFINITY),
        255 => Some(f64::NEG_INFINITY),
        length => parse_score(&input.bytes(length.into())?),
    })
}

fn parse_score(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok()
}
