//! A run of entries in one allocation.

use super::item::{Item, Items, item_size, number_size, read_number, write_item, write_number};
use super::shared_map::HeapBytes;
use super::{StreamId, allocation_size, shared_size};
use std::iter;
use std::sync::Arc;

/// Whatever the settings say, so that an edit or a copy of a node stays short.
const MAX_NODE_BYTES: usize = 64 << 10;
/// In the number that starts an entry: its field names are not the node's.
const HAS_OWN_NAMES: u64 = 1;

/// When a node is full. Zero is no limit.
#[derive(Clone, Copy, Debug)]
pub struct NodeLimits {
    pub max_entries: usize,
    pub max_bytes: usize,
}

impl NodeLimits {
    fn bytes(self) -> usize {
        if self.max_bytes == 0 { MAX_NODE_BYTES } else { self.max_bytes.min(MAX_NODE_BYTES) }
    }
}

/// The field names of the entry that began the node, and then the entries.
///
/// An entry is the size of its items with a flag, its ID as two distances from the node's base,
/// and its items: just the values if it has the node's field names, else names and values in turn.
/// No entry depends on another, so removing one only closes a gap.
#[derive(Clone, Debug)]
pub struct Node {
    bytes: Vec<u8>,
    /// No entry's ID is lower.
    base: StreamId,
    /// No entry's ID is higher.
    last_id: StreamId,
    names_end: u32,
    name_count: u32,
    len: u32,
    /// Removed entries count too, so a node that was full takes no more.
    appended: u32,
}

/// An entry where it lies.
#[derive(Clone, Copy)]
pub struct StreamEntry<'a> {
    pub id: StreamId,
    /// The node whose field names it shares, if it does.
    names_from: Option<&'a Node>,
    items: &'a [u8],
}

impl<'a> StreamEntry<'a> {
    pub fn shares_names(&self) -> bool {
        self.names_from.is_some()
    }

    /// About the bytes of its names and values.
    pub fn packed_size(&self) -> usize {
        self.items.len() + self.names_from.map_or(0, |node| node.names_end as usize)
    }

    #[inline]
    pub fn field_count(&self) -> usize {
        match self.names_from {
            Some(node) => node.name_count(),
            None => Items(self.items).count() / 2,
        }
    }

    /// Each name with its value.
    #[inline]
    pub fn fields(&self) -> impl Iterator<Item = (Item<'a>, Item<'a>)> + use<'a> {
        let (mut names, mut items) = (self.names_from.map(Node::names), Items(self.items));
        iter::from_fn(move || {
            let name = names.as_mut().unwrap_or(&mut items).next()?;
            Some((name, items.next()?))
        })
    }
}

impl HeapBytes for Arc<Node> {
    fn heap_bytes(&self) -> usize {
        shared_size(size_of::<Node>()) + allocation_size(self.bytes.capacity())
    }
}

impl Node {
    pub fn new<'a>(base: StreamId, names: impl Iterator<Item = &'a [u8]>) -> Self {
        let (mut bytes, mut name_count) = (Vec::new(), 0);
        for name in names {
            write_item(&mut bytes, name);
            name_count += 1;
        }
        let names_end = bytes.len() as u32;
        Self { bytes, base, last_id: base, names_end, name_count, len: 0, appended: 0 }
    }

    pub fn base(&self) -> StreamId {
        self.base
    }

    pub fn last_id(&self) -> StreamId {
        self.last_id
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn name_count(&self) -> usize {
        self.name_count as usize
    }

    #[inline]
    pub fn names(&self) -> Items<'_> {
        Items(&self.bytes[..self.names_end as usize])
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = StreamEntry<'_>> {
        let mut rest = &self.bytes[self.names_end as usize..];
        iter::from_fn(move || self.read_entry(&mut rest))
    }

    /// Appends an entry that has the node's field names. IDs must rise.
    pub fn push_values<'a>(
        &mut self,
        id: StreamId,
        values: impl Iterator<Item = &'a [u8]> + Clone,
    ) {
        self.push_items(id, 0, values);
    }

    /// Appends an entry from its names and values in turn. IDs must rise.
    pub fn push_fields<'a>(
        &mut self,
        id: StreamId,
        fields: impl Iterator<Item = &'a [u8]> + Clone,
    ) {
        let (mut ours, mut theirs) = (self.names(), fields.clone().step_by(2));
        let same = ours.all(|name| theirs.next() == Some(&*name)) && theirs.next().is_none();
        if same {
            self.push_values(id, fields.skip(1).step_by(2));
        } else {
            self.push_items(id, HAS_OWN_NAMES, fields);
        }
    }

    /// Whether an entry whose names and values take `entry_bytes` may join. It may take the node
    /// past its size, or entries of a few kilobytes would each pay for a node of their own.
    pub(super) fn has_room(&self, entry_bytes: usize, limits: NodeLimits) -> bool {
        let below_count = limits.max_entries == 0 || (self.appended as usize) < limits.max_entries;
        below_count && self.bytes.len().max(entry_bytes) < limits.bytes()
    }

    /// Makes as much room as the node before needed, which spares most reallocations.
    pub(super) fn reserve_like(&mut self, previous: &Self, limits: NodeLimits) {
        let expected = previous.bytes.len().min(2 * limits.bytes());
        self.bytes.reserve_exact(expected.saturating_sub(self.bytes.len()));
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
    }

    /// Removes the entries up to `last` that `goes` picks, and gives their number.
    pub(super) fn remove_where(
        &mut self,
        last: StreamId,
        mut goes: impl FnMut(StreamId) -> bool,
    ) -> usize {
        let mut kept_end = self.names_end as usize;
        let (mut start, mut removed) = (kept_end, 0);
        loop {
            let mut rest = &self.bytes[start..];
            let Some(entry) = self.read_entry(&mut rest).filter(|entry| entry.id <= last) else {
                break;
            };
            let end = self.bytes.len() - rest.len();
            if goes(entry.id) {
                removed += 1;
            } else {
                if removed > 0 {
                    self.bytes.copy_within(start..end, kept_end);
                }
                kept_end += end - start;
            }
            start = end;
        }
        self.bytes.drain(kept_end..start);
        if self.bytes.len() * 3 < self.bytes.capacity() {
            self.shrink_to_fit();
        }
        self.len -= removed;
        removed as usize
    }

    fn push_items<'a>(
        &mut self,
        id: StreamId,
        flags: u64,
        items: impl Iterator<Item = &'a [u8]> + Clone,
    ) {
        let items_size: usize = items.clone().map(item_size).sum();
        let ms = id.ms - self.base.ms;
        let sequence = if ms == 0 { id.sequence - self.base.sequence } else { id.sequence };
        let header = [(items_size as u64) << 1 | flags, ms, sequence];
        let size = header.map(number_size).iter().sum::<usize>() + items_size;
        if self.bytes.capacity() - self.bytes.len() < size {
            self.bytes.reserve_exact(size.max(self.bytes.len() / 2));
        }
        header.into_iter().for_each(|number| write_number(&mut self.bytes, number));
        items.for_each(|item| write_item(&mut self.bytes, item));
        self.last_id = id;
        self.len += 1;
        self.appended += 1;
    }

    #[inline]
    fn read_entry<'a>(&'a self, rest: &mut &'a [u8]) -> Option<StreamEntry<'a>> {
        if rest.is_empty() {
            return None;
        }
        let (size_and_flags, ms, sequence) =
            (read_number(rest), read_number(rest), read_number(rest));
        let sequence = if ms == 0 { self.base.sequence + sequence } else { sequence };
        Some(StreamEntry {
            id: StreamId::new(self.base.ms + ms, sequence),
            names_from: (size_and_flags & HAS_OWN_NAMES == 0).then_some(self),
            items: rest.split_off(..(size_and_flags >> 1) as usize)?,
        })
    }
}
