//! A stream's node as a listpack.
//!
//! It starts with the counts of live and of deleted entries, the count of the node's field names,
//! those names, and a zero. Each entry is its flags, its ID as two differences from the node's,
//! its values (or a count of fields, and names and values in turn), and the count of those items.

use crate::number::parse_integer;
use crate::persist::rdb::listpack::Listpack;
use crate::persist::rdb::packed;
use crate::store::stream::{Node, StreamId};
use std::ops::Range;

const DELETED: i64 = 1;
const SHARES_NAMES: i64 = 2;
/// The flags and the two halves of the ID.
const ITEMS_BEFORE_FIELDS: usize = 3;

pub fn encode(node: &Node) -> Vec<u8> {
    let mut listpack = Listpack::new();
    for count in [node.len(), 0, node.name_count()] {
        listpack.push_integer(count as i64);
    }
    node.names().for_each(|name| listpack.push(&name));
    listpack.push_integer(0);
    for entry in node.entries() {
        let (shares_names, field_count) = (entry.shares_names(), entry.field_count());
        listpack.push_integer(if shares_names { SHARES_NAMES } else { 0 });
        listpack.push_integer(entry.id.ms.wrapping_sub(node.base().ms) as i64);
        listpack.push_integer(entry.id.sequence.wrapping_sub(node.base().sequence) as i64);
        if !shares_names {
            listpack.push_integer(field_count as i64);
        }
        for (name, value) in entry.fields() {
            if !shares_names {
                listpack.push(&name);
            }
            listpack.push(&value);
        }
        listpack.push_integer(item_count(shares_names, field_count) as i64);
    }
    listpack.finish()
}

/// `None` if it is damaged.
pub fn decode(base: StreamId, listpack: &[u8]) -> Option<Node> {
    let (mut text, mut spans) = (Vec::new(), Vec::new());
    packed::listpack(listpack, &mut |item| {
        spans.push(text.len()..text.len() + item.len());
        text.extend_from_slice(item);
        Some(())
    })?;
    let mut items = Items { text: &text, spans: &spans };

    let (live, deleted, name_count) = (items.count()?, items.count()?, items.count()?);
    let mut node = Node::new(base, items.take(name_count)?);
    if items.count()? != 0 {
        return None;
    }
    let mut previous = StreamId::ZERO;
    for _ in 0..live.checked_add(deleted)? {
        let flags = items.integer()?;
        let ms = base.ms.wrapping_add_signed(items.integer()?);
        let id = StreamId::new(ms, base.sequence.wrapping_add_signed(items.integer()?));
        let shares_names = flags & SHARES_NAMES != 0;
        let field_count = if shares_names { name_count } else { items.count()? };
        let fields =
            items.take(if shares_names { field_count } else { field_count.checked_mul(2)? })?;
        if field_count == 0 || items.count()? != item_count(shares_names, field_count) {
            return None;
        }
        if flags & DELETED != 0 {
            continue;
        }
        if id <= previous || id < base {
            return None;
        }
        previous = id;
        if shares_names {
            node.push_values(id, fields);
        } else {
            node.push_fields(id, fields);
        }
    }
    (items.spans.is_empty() && node.len() == live).then_some(node)
}

/// Of an entry, without the last, which holds this number.
fn item_count(shares_names: bool, field_count: usize) -> usize {
    ITEMS_BEFORE_FIELDS + if shares_names { field_count } else { 1 + 2 * field_count }
}

/// The items of a listpack that have not been read.
struct Items<'a> {
    text: &'a [u8],
    spans: &'a [Range<usize>],
}

impl<'a> Items<'a> {
    fn take(&mut self, count: usize) -> Option<impl Iterator<Item = &'a [u8]> + Clone + use<'a>> {
        let text = self.text;
        Some(self.spans.split_off(..count)?.iter().map(move |span| &text[span.clone()]))
    }

    fn integer(&mut self) -> Option<i64> {
        parse_integer(self.take(1)?.next()?)
    }

    fn count(&mut self) -> Option<usize> {
        self.integer()?.try_into().ok()
    }
}
