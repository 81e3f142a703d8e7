//! The part of a table that is not its array: a map that keeps the order of insertion.

use super::hashing::{hash_word, seeds};
use crate::lua::value::Value;

/// Up to this many entries are searched one by one.
const MAX_UNINDEXED: usize = 8;
const VACANT: u32 = u32::MAX;

/// Keys are compared and hashed by their bits. A key set to nil keeps its place until the map
/// is full, so that a traversal can go on from it. The collector may free such a key, which does
/// no harm: the next object with that handle takes over the place.
#[derive(Default)]
pub struct Fields {
    entries: Vec<(Value, Value)>,
    /// Positions in `entries`, with linear probing. At most half full, and a power of two long.
    index: Box<[u32]>,
    seed: u64,
}

impl Fields {
    #[inline(always)]
    pub fn position(&self, key: Value) -> Option<usize> {
        if self.index.is_empty() {
            return self.entries.iter().position(|entry| entry.0 == key);
        }
        let mut probe = hash_word(key.bits(), self.seed);
        loop {
            let position = self.index[probe & (self.index.len() - 1)] as usize;
            // `VACANT` is beyond the entries, and ends the search.
            if self.entries.get(position)?.0 == key {
                return Some(position);
            }
            probe += 1;
        }
    }

    #[inline(always)]
    pub fn get(&self, key: Value) -> Value {
        self.position(key).map_or(Value::NIL, |position| self.entries[position].1)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, key: Value) -> Option<&mut Value> {
        self.position(key).map(|position| &mut self.entries[position].1)
    }

    /// Includes those set to nil.
    #[inline]
    pub fn entries(&self) -> &[(Value, Value)] {
        &self.entries
    }

    pub fn entries_mut(&mut self) -> impl Iterator<Item = (Value, &mut Value)> {
        self.entries.iter_mut().map(|(key, value)| (*key, value))
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.entries.len() == self.entries.capacity()
    }

    /// Adds an absent key to a map that is not full.
    #[inline]
    pub fn push(&mut self, key: Value, value: Value) {
        self.entries.push((key, value));
        if !self.index.is_empty() {
            self.add_to_index(self.entries.len() - 1);
        }
    }

    fn add_to_index(&mut self, position: usize) {
        let mask = self.index.len() - 1;
        let mut probe = hash_word(self.entries[position].0.bits(), self.seed);
        while self.index[probe & mask] != VACANT {
            probe += 1;
        }
        self.index[probe & mask] = position as u32;
    }

    /// Forgets the keys set to nil, and leaves room for at least `additional` more.
    pub fn rebuild(&mut self, additional: usize) {
        self.entries.retain(|(_, value)| !value.is_nil());
        let length = self.entries.len();
        let capacity = (length + additional.max(length / 2)).next_power_of_two().max(4);
        self.entries.shrink_to(capacity.max(MAX_UNINDEXED));
        self.entries.reserve_exact(capacity - length);
        if capacity <= MAX_UNINDEXED {
            self.index = Box::default();
            return;
        }
        self.index = vec![VACANT; 2 * capacity].into();
        [self.seed, _] = seeds();
        (0..length).for_each(|position| self.add_to_index(position));
    }

    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        if self.entries.capacity() - self.entries.len() < additional {
            self.rebuild(additional);
        }
    }

    #[inline]
    pub fn owned_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<(Value, Value)>() + size_of_val(&*self.index)
    }

    #[inline]
    pub fn recycle(&mut self) {
        if self.index.is_empty() {
            self.entries.clear();
        } else {
            *self = Self::default();
        }
    }
}
