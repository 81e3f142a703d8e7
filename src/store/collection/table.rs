//! The hash table behind large hashes, sets and sorted sets.
//!
//! Each bucket is a [`Page`] that holds its items, so an item costs three bytes beyond its own.
//! The table grows by linear hashing: one bucket splits at a time, and it is never rebuilt.

use super::Pieces;
use super::chunked::Chunked;
use super::page::Page;
use crate::sys::memory::prefetch;
use rand::Rng;

/// A bucket's load is its bytes and this much for each item, since both slow it down.
const ITEM_LOAD: usize = 32;
/// The mean load above which a bucket splits. Below half of it, two buckets join.
const BUCKET_LOAD: usize = 1280;

#[derive(Clone, Debug)]
pub struct MemberTable {
    /// At least one.
    buckets: Chunked<Page>,
    hash_of: fn(&[u8]) -> u32,
    totals: Totals,
    /// No bucket has more items.
    longest_bucket: usize,
}

/// Sums over the buckets.
#[derive(Clone, Debug, Default)]
struct Totals {
    len: usize,
    used_bytes: usize,
    heap_bytes: usize,
}

impl Totals {
    #[inline]
    fn add(&mut self, page: &Page) {
        self.len += page.len();
        self.used_bytes += page.used_bytes();
        self.heap_bytes += page.heap_bytes();
    }

    #[inline]
    fn subtract(&mut self, page: &Page) {
        self.len -= page.len();
        self.used_bytes -= page.used_bytes();
        self.heap_bytes -= page.heap_bytes();
    }

    #[inline]
    fn load(&self) -> usize {
        self.used_bytes + self.len * ITEM_LOAD
    }
}

/// Where an item is. An edit outdates it.
#[derive(Clone, Copy)]
pub struct Position {
    bucket: usize,
    index: usize,
}

impl MemberTable {
    /// `hash_of` gives the hash that an item was inserted with.
    pub fn new(hash_of: fn(&[u8]) -> u32) -> Self {
        let mut buckets = Chunked::default();
        buckets.push(Page::default());
        Self { buckets, hash_of, totals: Totals::default(), longest_bucket: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.totals.len
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.buckets.heap_bytes() + self.totals.heap_bytes
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.buckets.iter().flat_map(Page::iter)
    }

    /// Any item, each as likely as another. The table is not empty.
    pub fn random(&self, rng: &mut impl Rng) -> &[u8] {
        loop {
            let bucket = &self.buckets[rng.random_range(0..self.buckets.len())];
            let index = rng.random_range(0..self.longest_bucket.min(self.len()));
            if index < bucket.len() {
                return bucket.get(index);
            }
        }
    }

    /// Visits about `count` items, and returns the next cursor. A scan starts and ends with cursor 0.
    ///
    /// It goes by the items' hashes with their bits reversed, in which order each bucket is one
    /// span. The cursor is such a number. It says nothing about this table, so a scan also goes on
    /// in any other that takes its place.
    pub fn scan<'a>(&'a self, cursor: u64, count: usize, mut visit: impl FnMut(&'a [u8])) -> u64 {
        let (mut cursor, mut wanted) = (cursor as u32, count.max(1));
        loop {
            let bucket = self.bucket_of(cursor.reverse_bits());
            let (page, span_mask) = (&self.buckets[bucket], !self.mask_of(bucket).reverse_bits());
            if cursor & span_mask == 0 && page.len() <= wanted {
                page.iter().for_each(&mut visit);
                wanted -= page.len();
            } else {
                let items = self.in_scan_order(page, cursor);
                for (index, &(place, item)) in items.iter().enumerate() {
                    if wanted == 0 && items[index - 1].0 < place {
                        return cursor_between(items[index - 1].0, place).into();
                    }
                    visit(item);
                    wanted = wanted.saturating_sub(1);
                }
            }
            cursor = (cursor | span_mask).wrapping_add(1);
            if cursor == 0 || wanted == 0 {
                return cursor.into();
            }
        }
    }

    /// A bucket's items from `cursor` on, each after its reversed hash.
    fn in_scan_order<'a>(&self, page: &'a Page, cursor: u32) -> Vec<(u32, &'a [u8])> {
        let placed = page.iter().map(|item| ((self.hash_of)(item).reverse_bits(), item));
        let mut items: Vec<_> = placed.filter(|&(place, _)| place >= cursor).collect();
        items.sort_unstable_by_key(|&(place, _)| place);
        items
    }

    /// Starts loading the whole buckets of these hashes.
    pub fn warm_edits(&self, hashes: impl Iterator<Item = u32>) {
        let pages: Vec<_> = hashes.map(|hash| self.page_of(hash)).collect();
        pages.iter().for_each(|&page| prefetch(page));
        pages.iter().for_each(|page| page.prefetch());
    }

    #[inline]
    fn page_of(&self, hash: u32) -> &Page {
        &self.buckets[self.bucket_of(hash)]
    }

    /// The items that may have this hash.
    #[inline]
    pub fn candidates(&self, hash: u32) -> impl Iterator<Item = (Position, &[u8])> {
        let bucket = self.bucket_of(hash);
        let page = &self.buckets[bucket];
        page.prefetch_slots();
        page.candidates(hash).map(move |(index, item)| (Position { bucket, index }, item))
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, item: Pieces) {
        self.edit(self.bucket_of(hash), |page| page.insert(page.len(), hash, item));
        self.rebalance();
    }

    /// The new item has the hash of the old one.
    #[inline]
    pub fn replace(&mut self, Position { bucket, index }: Position, item: Pieces) {
        self.edit(bucket, |page| page.replace(index, item));
        self.rebalance();
    }

    pub fn remove(&mut self, Position { bucket, index }: Position) {
        self.edit(bucket, |page| page.remove_range(index..index + 1));
        self.rebalance();
    }

    /// The low bits of the hash, with one bit fewer if that bucket has not been split off yet.
    #[inline]
    fn bucket_of(&self, hash: u32) -> usize {
        let span = self.buckets.len().next_power_of_two();
        let bucket = hash as usize & (span - 1);
        if bucket < self.buckets.len() { bucket } else { bucket - span / 2 }
    }

    /// The bits that all hashes in a bucket share.
    fn mask_of(&self, bucket: usize) -> u32 {
        let span = self.buckets.len().next_power_of_two();
        let is_split = bucket | (span / 2) < self.buckets.len();
        (if is_split { span } else { span / 2 } - 1) as u32
    }

    #[inline]
    fn edit(&mut self, bucket: usize, change: impl FnOnce(&mut Page)) {
        let page = &mut self.buckets[bucket];
        self.totals.subtract(page);
        change(page);
        self.totals.add(page);
        self.longest_bucket = self.longest_bucket.max(page.len());
    }

    /// One step is enough, since no item's load is above half a bucket's.
    #[inline]
    fn rebalance(&mut self) {
        let (load, buckets) = (self.totals.load(), self.buckets.len());
        if load > buckets * BUCKET_LOAD {
            self.add_bucket();
        } else if buckets > 1 && load < buckets * BUCKET_LOAD / 2 {
            self.remove_bucket();
        }
    }

    fn add_bucket(&mut self) {
        let added = self.buckets.len();
        let source = split_from(added);
        self.buckets.push(Page::default());
        let page = &self.buckets[source];
        page.prefetch();
        let moves = |item| self.bucket_of((self.hash_of)(item)) == added;
        let moves: Vec<bool> = page.iter().map(moves).collect();
        let [moved, kept] = [true, false].map(|wanted| {
            Page::gather(page.part(0..page.len()).filter(|&(_, index)| moves[index] == wanted))
        });
        self.edit(source, |page| *page = kept);
        self.edit(added, |page| *page = moved);
    }

    fn remove_bucket(&mut self) {
        if let Some(last) = self.buckets.pop() {
            self.totals.subtract(&last);
            self.edit(split_from(self.buckets.len()), |page| *page = page.joined(&last));
        }
    }
}

/// Starts loading what lookups of these hashes will read, one step for all of them at a time.
pub fn warm_members(lookups: &[(&MemberTable, u32)]) {
    let pages = lookups.iter().map(|&(table, hash)| (table.page_of(hash), hash));
    let pages: Vec<_> = pages.collect();
    pages.iter().for_each(|&(page, _)| prefetch(page));
    pages.iter().for_each(|(page, _)| page.prefetch_slots());
    pages.iter().for_each(|&(page, hash)| page.prefetch_item(hash));
}

/// The roundest number above `last` and up to `next`, which tells a client little about either hash.
fn cursor_between(last: u32, next: u32) -> u32 {
    let low_bits = (last ^ next).ilog2();
    next >> low_bits << low_bits
}

/// The bucket that this one is split off, and joins again.
fn split_from(bucket: usize) -> usize {
    bucket - (1 << bucket.ilog2())
}
