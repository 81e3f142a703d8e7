//! Streams: entries in the order of their IDs, and the consumer groups that read them.
//!
//! Everything that can grow lives in a [`SharedMap`], so a clone costs nothing and the next write
//! copies only what it touches.

mod counters;
mod entries;
mod group;
mod id;
mod item;
mod node;
mod shared_map;
#[cfg(test)]
mod tests;
mod trim;

pub use counters::{Counters, Progress};
pub use entries::Entries;
pub use group::{Consumer, Delivery, Group, Name, PendingEntry};
pub use id::StreamId;
pub use node::{Node, NodeLimits, StreamEntry};
pub use trim::{References, Threshold, Trim, Trimmed};

use super::allocation_size;
use super::value::{Collection, Kind, Large, Stored, Value, ValueRef};
use crate::sys::memory::prefetch;
use shared_map::SharedMap;
use std::sync::Arc;

/// What an `Arc` around `bytes` takes from the allocator, its two counters included.
fn shared_size(bytes: usize) -> usize {
    allocation_size(2 * size_of::<usize>() + bytes)
}

/// Unlike the other collections, a stream keeps its key when it has no entries.
#[derive(Clone, Debug, Default)]
pub struct Stream(Arc<Parts>);

#[derive(Clone, Debug, Default)]
struct Parts {
    entries: Entries,
    groups: SharedMap<Name, Group>,
}

impl From<Stream> for Value {
    fn from(stream: Stream) -> Self {
        Self::Stream(stream)
    }
}

impl Collection for Stream {
    type Ref<'a> = &'a Self;

    const KIND: Kind = Kind::Stream;
    const KEPT_WHEN_EMPTY: bool = true;

    #[inline]
    fn from_ref(value: ValueRef<'_>) -> Option<&Self> {
        if let ValueRef::Stream(stream) = value { Some(stream) } else { None }
    }

    fn from_packed(_: Vec<u8>) -> Self {
        Self::default()
    }

    #[inline]
    fn from_large(large: Large) -> Self {
        let Large::Stream(stream) = large else { unreachable!("the kind was checked") };
        stream
    }

    #[inline]
    fn into_stored(self) -> Stored {
        Stored::Large(Large::Stream(self))
    }

    fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl Stream {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.entries.len()
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch(Arc::as_ptr(&self.0));
    }

    pub fn heap_bytes(&self) -> usize {
        shared_size(size_of::<Parts>()) + self.0.entries.heap_bytes() + self.0.groups.heap_bytes()
    }

    pub fn entries(&self) -> &Entries {
        &self.0.entries
    }

    pub fn entries_mut(&mut self) -> &mut Entries {
        &mut Arc::make_mut(&mut self.0).entries
    }

    pub fn group_count(&self) -> usize {
        self.0.groups.len()
    }

    /// In the order of their names.
    pub fn groups(&self) -> impl Iterator<Item = (&Name, &Group)> {
        self.0.groups.iter()
    }

    pub fn group(&self, name: &[u8]) -> Option<&Group> {
        self.0.groups.get(name)
    }

    /// False, and no change, if the name is taken.
    pub fn add_group(&mut self, name: &[u8], group: Group) -> bool {
        let is_new = self.group(name).is_none();
        if is_new {
            Arc::make_mut(&mut self.0).groups.insert(name.into(), group);
        }
        is_new
    }

    pub fn remove_group(&mut self, name: &[u8]) -> Option<Group> {
        Arc::make_mut(&mut self.0).groups.remove(name)
    }

    /// `None` if there is no such group.
    pub fn update_group<T>(
        &mut self,
        name: &[u8],
        change: impl FnOnce(&mut Group, &Entries) -> T,
    ) -> Option<T> {
        let Parts { entries, groups } = Arc::make_mut(&mut self.0);
        groups.update(name, |group| change(group, entries))
    }

    /// Whether some group has yet to read the entry, or to acknowledge it.
    pub fn is_referenced(&self, id: StreamId) -> bool {
        self.groups().any(|(_, group)| group.needs(id))
    }

    /// Takes the IDs off the pending list of every group. Gives those that each group lost.
    pub fn drop_references(&mut self, ids: &[StreamId]) -> Vec<(Name, Vec<StreamId>)> {
        let pending_in = |group: &Group| -> Vec<StreamId> {
            ids.iter().copied().filter(|&id| group.pending_entry(id).is_some()).collect()
        };
        let dropped: Vec<_> = self
            .groups()
            .map(|(name, group)| (name.clone(), pending_in(group)))
            .filter(|(_, ids)| !ids.is_empty())
            .collect();
        for (name, ids) in &dropped {
            self.update_group(name, |group, _| {
                for &id in ids {
                    group.acknowledge(id);
                }
            });
        }
        dropped
    }
}
