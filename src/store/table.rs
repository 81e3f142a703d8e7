//! One database: entries in a dense slab, and the structures that point into it.
//!
//! Removal moves the last entry into the hole. So a random slot is always a key, memory shrinks
//! from the end, and an entry only ever moves to a lower slot, which is what SCAN relies on.

use super::Key;
use super::body::Body;
use super::cells::Cells;
use super::contents::{Contents, Incoming};
use super::deadlines::{Deadline, Deadlines};
use super::entry::{Entry, NONE, Usage};
use super::index::Index;
use super::queues::{Link, Queues};
use super::slab::Slab;
use super::snapshot::Walk;
use crate::sys::memory::prefetch;

#[derive(Default)]
pub struct Table {
    pub entries: Slab<Entry>,
    /// From a hash to the first entry of its chain.
    index: Index,
    pub deadlines: Deadlines,
    pub queues: Queues,
    /// The snapshots that have yet to finish this table.
    pub walks: Vec<Walk>,
    pub(super) cells: Cells,
    /// The sum of what every entry holds outside itself.
    pub(super) contents_bytes: usize,
}

impl Table {
    #[inline]
    pub fn len(&self) -> u32 {
        self.entries.len()
    }

    /// Memory that comes from `malloc` in small pieces.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.contents_bytes + self.index_bytes()
    }

    #[inline]
    pub fn index_bytes(&self) -> usize {
        self.index.bytes() + self.queues.linked() as usize * size_of::<Link>()
    }

    #[inline]
    pub fn slab_bytes(&self) -> usize {
        self.len() as usize * size_of::<Entry>()
            + self.deadlines.len() as usize * size_of::<Deadline>()
    }

    #[inline]
    pub fn find(&self, key: Key) -> Option<u32> {
        if key.hint < self.len() && self.held(key.hint).key() == key.bytes {
            return Some(key.hint);
        }
        let mut slot = self.index.get(key.hash)?;
        while self.held(slot).key() != key.bytes {
            slot = Some(self.entries[slot].next).filter(|&next| next != NONE)?;
        }
        Some(slot)
    }

    #[inline]
    pub fn deadline(&self, slot: u32) -> Option<u64> {
        let position = self.entries[slot].deadline;
        (position != NONE).then(|| self.deadlines.get(position).at)
    }

    /// Starts loading what lookups of these hashes will need, and leaves their slots in their place.
    /// Each loop is free of dependencies between its turns, so its cache misses overlap.
    pub fn warm(&self, hashes: &mut [u32]) {
        for hash in hashes.iter_mut() {
            *hash = self.index.get(*hash).unwrap_or(NONE);
        }
        let found = || hashes.iter().filter(|&&slot| slot != NONE);
        for &slot in found() {
            prefetch(&self.entries[slot]);
        }
        if self.contents_bytes == 0 && self.deadlines.len() == 0 && self.queues.linked() == 0 {
            return;
        }
        for &slot in found() {
            let entry = &self.entries[slot];
            self.prefetch_contents(slot);
            if entry.deadline != NONE {
                self.deadlines.prefetch(entry.deadline);
            }
            std::hint::black_box(self.queues.get(slot));
        }
    }

    /// Adds a key that is not there yet.
    #[inline]
    pub fn insert(&mut self, hash: u32, usage: Usage, incoming: Incoming) -> u32 {
        let contents = self.accommodate(self.len(), incoming);
        let next = self.index.insert(hash, self.len()).unwrap_or(NONE);
        self.entries.push(Entry { hash, next, deadline: NONE, usage, contents })
    }

    #[inline]
    pub fn set_deadline(&mut self, slot: u32, deadline: Option<u64>) {
        self.preserve(slot);
        match deadline {
            Some(at) => self.deadlines.set(&mut self.entries, slot, at),
            None => self.deadlines.clear(&mut self.entries, slot),
        }
    }

    /// Gives what is left to drop.
    pub fn remove(&mut self, slot: u32) -> Option<Body> {
        let body = self.vacate(slot);
        self.set_deadline(slot, None);
        self.queues.remove(slot);
        let Entry { hash, next, .. } = self.entries[slot];
        if next == NONE && self.index.get(hash) == Some(slot) {
            self.index.remove(hash);
        } else {
            *self.pointer_to(slot) = next;
        }

        let last = self.len() - 1;
        self.walks_move_last(last, slot);
        self.queues.move_last(last, slot);
        if slot != last {
            *self.pointer_to(last) = slot;
            if let Contents::Cell(cell) = self.entries[last].contents {
                self.cells.set_owner(cell, slot);
            }
            if self.entries[last].deadline != NONE {
                self.deadlines.repoint(self.entries[last].deadline, slot);
            }
        }
        self.entries.swap_remove(slot);
        body
    }

    /// The index value or chain link that leads to `slot`.
    fn pointer_to(&mut self, slot: u32) -> &mut u32 {
        let head = self.index.present_mut(self.entries[slot].hash);
        if *head == slot {
            return head;
        }
        let mut before = *head;
        while self.entries[before].next != slot {
            before = self.entries[before].next;
        }
        &mut self.entries[before].next
    }
}
