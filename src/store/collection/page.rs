//! A few dozen byte strings in one allocation: a bucket of a table, or a leaf of a sorted set.
//!
//! ```text
//! | tags | distances |   free   | item 2 | item 1 | item 0 |
//! ```
//!
//! Each item has a slot of two parts. Its tag is one byte of its hash, so that a search reads few
//! items. Its distance is from its start to the end of the page. A long item has an allocation of
//! its own, which no edit moves and clones share.

use super::{Pieces, allocation_size, partition_point, shared_size, total_len, write_pieces};
use crate::sys::memory::{prefetch, prefetch_start};
use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

const MAX_SHORT_ITEM: usize = 512;
/// Once the short items of a page take this much, further ones count as long.
const MAX_ITEM_BYTES: usize = LONG as usize - 1;
/// A page that grows for an item of up to this size makes room for a few more like it.
const SMALL_ITEM: usize = 64;
const SPARE_ITEMS: usize = 3;
const CACHE_LINE: usize = 64;

const DISTANCE: usize = size_of::<u16>();
const SLOT: usize = 1 + DISTANCE;
/// In a distance: the item is among the long ones, and takes no bytes of the page.
const LONG: u16 = 1 << 15;
/// A search compares this many tags at once.
const TAG_GROUP: usize = size_of::<u64>();

/// Tables choose a bucket by the low bits, so the high ones tell its items apart.
#[inline]
fn tag_of(hash: u32) -> u8 {
    hash.to_be_bytes()[0]
}

/// A word with the top bit set in each byte where `group` has `tag`, and seldom in another.
#[inline]
fn matches_in(group: [u8; TAG_GROUP], tag: u8) -> u64 {
    let each_byte = |byte| u64::from_le_bytes([byte; TAG_GROUP]);
    let differences = u64::from_le_bytes(group) ^ each_byte(tag);
    differences.wrapping_sub(each_byte(1)) & !differences & each_byte(0x80)
}

#[derive(Clone, Debug, Default)]
pub struct Page {
    bytes: Box<[u8]>,
    len: u32,
    /// Of the short items together.
    item_bytes: u32,
    long: Option<Box<LongItems>>,
}

/// In the order of their slots.
#[derive(Clone, Debug, Default)]
struct LongItems {
    items: Vec<Arc<[u8]>>,
    heap_bytes: usize,
}

impl LongItems {
    fn insert(&mut self, position: usize, item: Arc<[u8]>) {
        self.heap_bytes += shared_size(item.len());
        self.items.reserve_exact(1);
        self.items.insert(position, item);
    }
}

impl Page {
    /// A page of these items of other pages, in this order.
    pub fn gather<'a>(sources: impl Iterator<Item = (&'a Self, usize)> + Clone) -> Self {
        let len = sources.clone().count();
        let item_bytes: usize = sources.clone().map(|(page, index)| page.span(index).len()).sum();
        let mut gathered = Self::default();
        if item_bytes > MAX_ITEM_BYTES {
            for (page, index) in sources {
                gathered.insert_tagged(gathered.len(), page.bytes[index], &[page.get(index)]);
            }
            return gathered;
        }
        gathered.bytes = vec![0; len * SLOT + item_bytes].into();
        gathered.len = len as u32;
        for (target, (page, index)) in sources.enumerate() {
            let (short, is_long) = (&page.bytes[page.span(index)], page.is_long(index));
            if is_long {
                let long = gathered.long.get_or_insert_default();
                long.insert(long.items.len(), page.long_item(index).clone());
            }
            gathered.item_bytes += short.len() as u32;
            gathered.set_slot(target, page.bytes[index], gathered.item_bytes as usize, is_long);
            let span = gathered.span(target);
            gathered.bytes[span].copy_from_slice(short);
        }
        gathered
    }

    /// The items in `range`, for [`Page::gather`].
    pub fn part(&self, range: Range<usize>) -> impl Iterator<Item = (&Self, usize)> + Clone {
        range.map(move |index| (self, index))
    }

    /// A page of these items and then those of `next`.
    pub fn joined(&self, next: &Self) -> Self {
        Self::gather(self.part(0..self.len()).chain(next.part(0..next.len())))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Of the slots and the short items.
    #[inline]
    pub fn used_bytes(&self) -> usize {
        self.len() * SLOT + self.item_bytes as usize
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        let long_bytes = |long: &LongItems| {
            let list = allocation_size(size_of_val(&long.items[..]));
            allocation_size(size_of::<LongItems>()) + list + long.heap_bytes
        };
        allocation_size(self.bytes.len()) + self.long.as_deref().map_or(0, long_bytes)
    }

    /// Starts loading the whole page, so that the misses of a search or an edit overlap.
    #[inline]
    pub fn prefetch(&self) {
        for line in self.bytes.chunks(CACHE_LINE) {
            prefetch(line.as_ptr());
        }
    }

    /// Starts loading the tags and distances.
    #[inline]
    pub fn prefetch_slots(&self) {
        prefetch_start(&self.bytes[..self.len() * SLOT]);
    }

    /// Starts loading the item that most likely has this hash, or else the place for a new one.
    #[inline]
    pub fn prefetch_item(&self, hash: u32) {
        let free_end = self.span_from(0).start;
        let vacancy = &self.bytes[free_end.saturating_sub(1)..free_end];
        prefetch_start(self.candidates(hash).next().map_or(vacancy, |(_, item)| item));
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        if self.is_long(index) { self.long_item(index) } else { &self.bytes[self.span(index)] }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The items that may have this hash, with their indexes.
    #[inline]
    pub fn candidates(&self, hash: u32) -> impl Iterator<Item = (usize, &[u8])> {
        Candidates { page: self, tag: tag_of(hash), next_group: 0, matches: 0 }
    }

    /// The number of leading items for which `before` holds.
    #[inline]
    pub fn partition_point(&self, before: impl Fn(&[u8]) -> bool) -> usize {
        partition_point(self.len(), |index| before(self.get(index)))
    }

    #[inline]
    pub fn insert(&mut self, index: usize, hash: u32, item: Pieces) {
        self.insert_tagged(index, tag_of(hash), item);
    }

    /// The new item has the hash of the old one.
    #[inline]
    pub fn replace(&mut self, index: usize, item: Pieces) {
        let (tag, span) = (self.bytes[index], self.span(index));
        if !self.is_long(index) && span.len() == total_len(item) {
            write_pieces(&mut self.bytes[span], item);
        } else {
            self.close_slots(index..index + 1);
            self.insert_tagged(index, tag, item);
            self.shrink_if_sparse();
        }
    }

    pub fn remove_range(&mut self, range: Range<usize>) {
        self.close_slots(range);
        self.shrink_if_sparse();
    }

    #[inline]
    fn distances(&self) -> &[[u8; DISTANCE]] {
        self.bytes[self.len()..self.len() * SLOT].as_chunks().0
    }

    #[inline]
    fn distances_mut(&mut self) -> &mut [[u8; DISTANCE]] {
        let len = self.len();
        self.bytes[len..len * SLOT].as_chunks_mut().0
    }

    #[inline]
    fn is_long(&self, index: usize) -> bool {
        u16::from_le_bytes(self.distances()[index]) & LONG != 0
    }

    #[inline]
    fn set_slot(&mut self, index: usize, tag: u8, distance: usize, is_long: bool) {
        self.bytes[index] = tag;
        self.distances_mut()[index] =
            (distance as u16 | if is_long { LONG } else { 0 }).to_le_bytes();
    }

    /// The bytes that the items before `index` take.
    #[inline]
    fn bytes_before(&self, index: usize) -> usize {
        let distance = |previous: usize| u16::from_le_bytes(self.distances()[previous]) & !LONG;
        index.checked_sub(1).map_or(0, distance).into()
    }

    #[inline]
    fn span(&self, index: usize) -> Range<usize> {
        self.bytes.len() - self.bytes_before(index + 1)..self.bytes.len() - self.bytes_before(index)
    }

    /// Where the items from `index` on are.
    #[inline]
    fn span_from(&self, index: usize) -> Range<usize> {
        self.bytes.len() - self.item_bytes as usize..self.bytes.len() - self.bytes_before(index)
    }

    /// Moves the items from `index` on further from the end of the page, or nearer if negative.
    #[inline]
    fn shift_from(&mut self, index: usize, bytes: isize) {
        let moved = self.span_from(index);
        if !moved.is_empty() {
            self.bytes.copy_within(moved.clone(), moved.start.wrapping_add_signed(-bytes));
        }
        for distance in &mut self.distances_mut()[index..] {
            *distance =
                u16::from_le_bytes(*distance).wrapping_add_signed(bytes as i16).to_le_bytes();
        }
        self.item_bytes = self.item_bytes.wrapping_add_signed(bytes as i32);
    }

    fn long_items_before(&self, index: usize) -> usize {
        (0..index).filter(|&other| self.is_long(other)).count()
    }

    fn long_item(&self, index: usize) -> &Arc<[u8]> {
        &self.long.as_ref().expect("a slot is marked long").items[self.long_items_before(index)]
    }

    #[inline]
    fn insert_tagged(&mut self, index: usize, tag: u8, item: Pieces) {
        let size = total_len(item);
        if size <= MAX_SHORT_ITEM && self.item_bytes as usize + size <= MAX_ITEM_BYTES {
            write_pieces(self.open_slot(index, tag, size, false), item);
            return;
        }
        let mut long: Arc<[u8]> = repeat_n(0, size).collect();
        write_pieces(Arc::make_mut(&mut long), item);
        let position = self.long_items_before(index);
        self.long.get_or_insert_default().insert(position, long);
        self.open_slot(index, tag, 0, true);
    }

    /// Adds a slot at `index`, and lends the `size` bytes of its item.
    #[inline]
    fn open_slot(&mut self, index: usize, tag: u8, size: usize, is_long: bool) -> &mut [u8] {
        let needed = self.used_bytes() + SLOT + size;
        if needed > self.bytes.len() {
            let spare = if size <= SMALL_ITEM { SPARE_ITEMS * (SLOT + size) } else { 0 };
            self.reallocate(needed + spare.min(needed / 4));
        }
        let distance = self.bytes_before(index) + size;
        self.shift_from(index, size as isize);
        // The slots' bytes before the new tag stay, those up to the new distance move by a tag,
        // and the rest by a whole slot.
        let (at_distance, end) = (self.len() + index * DISTANCE, self.len() * SLOT);
        self.bytes.copy_within(at_distance..end, at_distance + SLOT);
        self.bytes.copy_within(index..at_distance, index + 1);
        self.len += 1;
        self.set_slot(index, tag, distance, is_long);
        let span = self.span(index);
        &mut self.bytes[span]
    }

    fn close_slots(&mut self, range: Range<usize>) {
        if self.long.is_some() {
            self.drop_long(self.long_items_before(range.start)..self.long_items_before(range.end));
        }
        let size = self.bytes_before(range.end) - self.bytes_before(range.start);
        self.shift_from(range.end, -(size as isize));
        let distance_of = |index: usize| self.len as usize + index * DISTANCE;
        let between = range.end..distance_of(range.start);
        let after = distance_of(range.end)..distance_of(self.len as usize);
        self.bytes.copy_within(between.clone(), range.start);
        self.bytes.copy_within(after, range.start + between.len());
        self.len -= range.len() as u32;
    }

    fn drop_long(&mut self, positions: Range<usize>) {
        let Some(long) = &mut self.long else { return };
        for item in long.items.drain(positions) {
            long.heap_bytes -= shared_size(item.len());
        }
        long.items.shrink_to_fit();
        self.long.take_if(|long| long.items.is_empty());
    }

    fn shrink_if_sparse(&mut self) {
        if self.bytes.len() > self.used_bytes() * 3 / 2 + SMALL_ITEM {
            self.reallocate(self.used_bytes());
        }
    }

    fn reallocate(&mut self, size: usize) {
        let mut bytes = Vec::with_capacity(size);
        bytes.extend_from_slice(&self.bytes[..self.len() * SLOT]);
        bytes.resize(size - self.item_bytes as usize, 0);
        bytes.extend_from_slice(&self.bytes[self.bytes.len() - self.item_bytes as usize..]);
        self.bytes = bytes.into_boxed_slice();
    }
}

struct Candidates<'a> {
    page: &'a Page,
    tag: u8,
    next_group: usize,
    /// What [`matches_in`] gave for the group before, less the items that have been visited.
    matches: u64,
}

impl<'a> Iterator for Candidates<'a> {
    type Item = (usize, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while self.matches == 0 {
            if self.next_group >= self.page.len() {
                return None;
            }
            // Only a tiny page ends within a group, and then all its items are candidates.
            let group = self.page.bytes[self.next_group..].first_chunk().copied();
            self.matches = matches_in(group.unwrap_or([self.tag; TAG_GROUP]), self.tag);
            self.next_group += TAG_GROUP;
        }
        let in_group = (self.matches.trailing_zeros() / u8::BITS) as usize;
        let index = self.next_group - TAG_GROUP + in_group;
        self.matches &= self.matches - 1;
        (index < self.page.len()).then(|| (index, self.page.get(index)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_holds_more_than_its_distances_can_count() {
        let item = |number: u8| [number; MAX_SHORT_ITEM];
        let mut page = Page::default();
        (0..100).for_each(|number| page.insert(page.len(), 0, &[&item(number)]));
        let twice = page.joined(&page);
        assert!(twice.iter().eq((0..100).chain(0..100).map(item)));
        assert_eq!(twice.candidates(0).count(), 200);
    }
}
