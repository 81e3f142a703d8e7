//! The entries of a stream, in nodes.

use super::shared_map::{HeapBytes, SharedMap};
use super::{Counters, Node, NodeLimits, StreamEntry, StreamId};
use std::iter;
use std::sync::Arc;

impl HeapBytes for StreamId {}

#[derive(Clone, Debug, Default)]
pub struct Entries {
    /// By their bases. None is empty.
    nodes: SharedMap<StreamId, Arc<Node>>,
    counters: Counters,
}

impl Entries {
    pub fn len(&self) -> usize {
        self.counters.len as usize
    }

    pub fn heap_bytes(&self) -> usize {
        self.nodes.heap_bytes()
    }

    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// The highest ID that was ever given out. Its entry may be gone.
    pub fn last_id(&self) -> StreamId {
        self.counters.last_id
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().map(|(_, node)| &**node)
    }

    pub fn first(&self) -> Option<StreamEntry<'_>> {
        self.nodes().next()?.entries().next()
    }

    pub fn last(&self) -> Option<StreamEntry<'_>> {
        self.nodes.last()?.1.entries().last()
    }

    pub fn get(&self, id: StreamId) -> Option<StreamEntry<'_>> {
        let node = self.node_for(id).filter(|node| id <= node.last_id())?;
        node.entries().find(|entry| entry.id >= id).filter(|entry| entry.id == id)
    }

    /// From `first` up to `last`, both included.
    pub fn range(&self, first: StreamId, last: StreamId) -> impl Iterator<Item = StreamEntry<'_>> {
        let reaches_first = self.node_for(first).filter(|node| first <= node.last_id());
        let lowest_base = reaches_first.map_or(first, Node::base);
        self.nodes
            .iter_skipping(move |&base| base < lowest_base)
            .flat_map(|(_, node)| node.entries())
            .skip_while(move |entry| entry.id < first)
            .take_while(move |entry| entry.id <= last)
    }

    /// The entries with a higher ID than `id`.
    pub fn after(&self, id: StreamId) -> impl Iterator<Item = StreamEntry<'_>> {
        // Past the highest ID there is nothing, which a range that ends at zero gives.
        let (first, last) = id.next().map_or((id, StreamId::ZERO), |next| (next, StreamId::MAX));
        self.range(first, last)
    }

    /// From `last` down to `first`, both included.
    pub fn reverse_range(
        &self,
        first: StreamId,
        last: StreamId,
    ) -> impl Iterator<Item = StreamEntry<'_>> {
        iter::successors(self.node_for(last), |node| self.node_for(node.base().previous()?))
            .flat_map(|node| {
                let mut entries = Vec::with_capacity(node.len());
                entries.extend(node.entries());
                entries.into_iter().rev()
            })
            .skip_while(move |entry| entry.id > last)
            .take_while(move |entry| entry.id >= first)
    }

    /// Adds an entry from its names and values in turn. `id` must be above [`Self::last_id`].
    pub fn append<'a>(
        &mut self,
        id: StreamId,
        fields: impl Iterator<Item = &'a [u8]> + Clone,
        limits: NodeLimits,
    ) {
        let entry_bytes = fields.clone().map(<[u8]>::len).sum();
        match self.nodes.last() {
            Some((&base, tail)) if tail.has_room(entry_bytes, limits) => {
                self.nodes.update(&base, |tail| Arc::make_mut(tail).push_fields(id, fields));
            }
            tail => {
                let mut node = Node::new(id, fields.clone().step_by(2));
                if let Some((&base, tail)) = tail {
                    node.reserve_like(tail, limits);
                    self.nodes.update(&base, |tail| Arc::get_mut(tail).map(Node::shrink_to_fit));
                }
                node.push_fields(id, fields);
                self.nodes.insert(id, Arc::new(node));
            }
        }
        self.count_appended(1, id, id);
    }

    /// Adds a node that was loaded. Its base must be above [`Self::last_id`].
    pub fn append_node(&mut self, node: Node) {
        let Some(first_id) = node.entries().next().map(|entry| entry.id) else { return };
        self.count_appended(node.len(), first_id, node.last_id());
        // A copy has no spare room. Shrinking would leave a hole that is too small for the next node.
        self.nodes.insert(node.base(), Arc::new(node.clone()));
    }

    /// `last_id` must not be below the last entry.
    pub fn set_history(&mut self, last_id: StreamId, entries_added: u64, max_deleted_id: StreamId) {
        self.counters = Counters { last_id, entries_added, max_deleted_id, ..self.counters };
    }

    /// Deletes one entry, which unlike trimming leaves a mark in the counters.
    pub fn delete(&mut self, id: StreamId) -> bool {
        let Some(node) = self.get(id).and(self.node_for(id)) else { return false };
        if node.len() == 1 {
            self.remove_node(node.base());
        } else {
            self.remove_from_node(node.base(), id, |other| other == id);
        }
        self.counters.max_deleted_id = self.counters.max_deleted_id.max(id);
        true
    }

    /// The first node whose base is `base` or higher.
    pub(super) fn node_from(&self, base: StreamId) -> Option<&Node> {
        self.nodes.iter_skipping(|&other| other < base).next().map(|(_, node)| &**node)
    }

    pub(super) fn remove_node(&mut self, base: StreamId) {
        let removed = self.nodes.remove(&base).map_or(0, |node| node.len());
        self.count_removed(base, removed);
    }

    /// Removes a node's entries up to `last` that `goes` picks.
    pub(super) fn remove_from_node(
        &mut self,
        base: StreamId,
        last: StreamId,
        goes: impl FnMut(StreamId) -> bool,
    ) {
        let outcome = self.nodes.update(&base, |node| {
            let node = Arc::make_mut(node);
            (node.remove_where(last, goes), node.len())
        });
        let Some((removed, left)) = outcome else { return };
        if left == 0 {
            self.nodes.remove(&base);
        }
        self.count_removed(base, removed);
    }

    /// The only node that could hold `id`.
    fn node_for(&self, id: StreamId) -> Option<&Node> {
        self.nodes.last_where(|&base| base <= id).map(|(_, node)| &**node)
    }

    fn count_appended(&mut self, count: usize, first_id: StreamId, last_id: StreamId) {
        let counters = &mut self.counters;
        if counters.len == 0 {
            counters.first_id = first_id;
        }
        counters.len += count as u64;
        counters.entries_added = (counters.entries_added + count as u64).min(Counters::MAX);
        counters.last_id = last_id;
    }

    fn count_removed(&mut self, base: StreamId, count: usize) {
        self.counters.len -= count as u64;
        if base <= self.counters.first_id {
            self.counters.first_id = self.first().map_or(StreamId::ZERO, |entry| entry.id);
        }
    }
}
