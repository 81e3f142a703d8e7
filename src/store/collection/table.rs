//! The hash table behind large hashes, sets and sorted sets.
//!
//! Entries sit in a dense array, which makes a random pick and a scan cursor plain positions.
//! They are found by linear hashing: there are as many buckets as entries, so each insertion
//! splits one bucket and each removal joins two, and the table is never rebuilt.

use super::bytes::{Bytes, Footprint};
use super::chunked::Chunked;
use super::shared_size;
use crate::hash::keyed;
use std::mem::replace;

/// Ends a chain. Memory runs out long before a table has this many entries.
const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
struct Entry<V> {
    hash: u32,
    next: u32,
    key: Bytes,
    value: V,
}

#[derive(Clone, Debug)]
pub struct Table<V> {
    entries: Chunked<Entry<V>>,
    /// The position of the first entry of each chain.
    buckets: Chunked<u32>,
    /// Memory of the keys and values that are too long for their entries.
    spilled: usize,
}

impl<V: Clone + Footprint> Table<V> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.entries.heap_bytes() + self.buckets.heap_bytes() + self.spilled
    }

    /// The memory of a table that has an `Arc` to itself.
    pub fn shared_bytes(&self) -> usize {
        shared_size(size_of::<Self>()) + self.heap_bytes()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &V)> {
        self.entries.iter().map(|entry| (&*entry.key, &entry.value))
    }

    /// The entry at a position below `len`.
    pub fn at(&self, position: usize) -> (&[u8], &V) {
        let entry = &self.entries[position];
        (&entry.key, &entry.value)
    }

    /// The next cursor and up to `count` entries. A scan starts and ends with cursor 0.
    ///
    /// It runs downwards. A removal only ever moves an entry down, so none can slip past.
    pub fn scan<'a, T>(
        &'a self,
        cursor: usize,
        count: usize,
        view: impl Fn((&'a [u8], &'a V)) -> T,
    ) -> (usize, Vec<T>) {
        let end = if cursor == 0 { self.len() } else { cursor.min(self.len()) };
        let start = end.saturating_sub(count);
        (start, (start..end).map(|position| view(self.at(position))).collect())
    }

    pub fn get(&self, key: &[u8]) -> Option<&V> {
        self.find(keyed(key), key).map(|position| &self.entries[position].value)
    }

    /// Returns the value that was replaced.
    pub fn insert(&mut self, key: &[u8], value: V) -> Option<V> {
        let hash = keyed(key);
        self.spilled += value.heap_bytes();
        if let Some(position) = self.find(hash, key) {
            let old = replace(&mut self.entries[position].value, value);
            self.spilled -= old.heap_bytes();
            return Some(old);
        }
        self.add_bucket();
        let (key, bucket) = (Bytes::from(key), self.bucket_of(hash));
        self.spilled += key.heap_bytes();
        let next = replace(&mut self.buckets[bucket], self.entries.len() as u32);
        self.entries.push(Entry { hash, next, key, value });
        None
    }

    pub fn remove(&mut self, key: &[u8]) -> Option<V> {
        let position = self.find(keyed(key), key)?;
        let last = self.len() - 1;
        self.redirect(position, self.entries[position].next);
        if position != last {
            self.redirect(last, position as u32);
        }
        let mut removed = self.entries.pop()?;
        if position != last {
            removed = replace(&mut self.entries[position], removed);
        }
        self.remove_bucket();
        self.spilled -= removed.key.heap_bytes() + removed.value.heap_bytes();
        Some(removed.value)
    }

    #[inline]
    fn find(&self, hash: u32, key: &[u8]) -> Option<usize> {
        let mut link = if self.len() == 0 { NONE } else { self.buckets[self.bucket_of(hash)] };
        while link != NONE {
            let entry = &self.entries[link as usize];
            if entry.hash == hash && *entry.key == *key {
                return Some(link as usize);
            }
            link = entry.next;
        }
        None
    }

    /// The low bits of the hash, with one bit fewer if that bucket has not been split off yet.
    #[inline]
    fn bucket_of(&self, hash: u32) -> usize {
        let span = self.buckets.len().next_power_of_two();
        let bucket = hash as usize & (span - 1);
        if bucket < self.buckets.len() { bucket } else { bucket - span / 2 }
    }

    /// Makes the link that leads to `position` lead to `target` instead.
    fn redirect(&mut self, position: usize, target: u32) {
        let bucket = self.bucket_of(self.entries[position].hash);
        let mut current = self.buckets[bucket] as usize;
        if current == position {
            self.buckets[bucket] = target;
            return;
        }
        while self.entries[current].next as usize != position {
            current = self.entries[current].next as usize;
        }
        self.entries[current].next = target;
    }

    fn add_bucket(&mut self) {
        let added = self.buckets.len();
        self.buckets.push(NONE);
        if let Some(top_bit) = added.checked_ilog2() {
            let chain = replace(&mut self.buckets[added - (1 << top_bit)], NONE);
            self.distribute(chain);
        }
    }

    fn remove_bucket(&mut self) {
        if let Some(chain) = self.buckets.pop() {
            self.distribute(chain);
        }
    }

    /// Puts each entry of a detached chain into the bucket where it now belongs.
    fn distribute(&mut self, mut link: u32) {
        while link != NONE {
            let bucket = self.bucket_of(self.entries[link as usize].hash);
            let head = replace(&mut self.buckets[bucket], link);
            link = replace(&mut self.entries[link as usize].next, head);
        }
    }
}

impl<'a, V: Clone + Footprint> FromIterator<(&'a [u8], V)> for Table<V> {
    fn from_iter<I: IntoIterator<Item = (&'a [u8], V)>>(pairs: I) -> Self {
        let mut table =
            Self { entries: Chunked::default(), buckets: Chunked::default(), spilled: 0 };
        for (key, value) in pairs {
            table.insert(key, value);
        }
        table
    }
}
