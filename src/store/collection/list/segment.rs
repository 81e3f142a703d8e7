//! A stretch of a large list. Either end of it changes in constant time.

use super::buffer::Buffer;
use crate::store::collection::tree::Leaf;
use crate::store::collection::{End, shared_size};
use std::ops::Range;
use std::sync::Arc;

/// Stands before and after a four-byte length, so that lengths can be read in both directions.
const LONG: u8 = u8::MAX;
const LONG_LENGTH: usize = 1 + size_of::<u32>() + 1;

/// The items back to back, and apart from them their lengths, mostly of one byte each.
///
/// Many lists hold ids or times, which all have one length. That is then kept only once.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    len: usize,
    /// Of every item, while `lengths` is empty. Otherwise zero.
    same_length: usize,
    lengths: Buffer,
    bytes: Buffer,
}

impl Segment {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Of the items together.
    #[inline]
    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub fn items(&self, range: Range<usize>) -> Items<'_> {
        let (start, end) = (self.offsets(range.start), self.offsets(range.end));
        Items {
            same_length: self.same_length,
            lengths: &self.lengths[start.lengths..end.lengths],
            bytes: &self.bytes[start.bytes..end.bytes],
        }
    }

    #[inline]
    pub fn insert(&mut self, index: usize, item: &[u8]) {
        if self.len == 0 {
            self.same_length = item.len();
        } else if self.same_length != item.len() {
            self.list_lengths();
        }
        let at = self.offsets(index);
        if self.same_length == 0 {
            encode_length(item.len(), |length| self.lengths.insert(at.lengths, length));
        }
        self.bytes.insert(at.bytes, item);
        self.len += 1;
    }

    #[inline]
    pub fn remove_range(&mut self, range: Range<usize>) {
        let (start, end) = (self.offsets(range.start), self.offsets(range.end));
        self.lengths.remove(start.lengths..end.lengths);
        self.bytes.remove(start.bytes..end.bytes);
        self.len -= range.len();
    }

    /// Lends the item at `end` to `take`, and removes it. The segment is not empty.
    #[inline]
    pub fn pop(&mut self, end: End, take: impl FnOnce(&[u8])) {
        let mut rest = self.all_items();
        let item = end.next(&mut rest).expect("the segment is not empty");
        let (item_len, width) = (item.len(), self.lengths.len() - rest.lengths.len());
        take(item);
        self.lengths.shorten(end, width);
        self.bytes.shorten(end, item_len);
        self.len -= 1;
    }

    #[inline]
    fn all_items(&self) -> Items<'_> {
        Items { same_length: self.same_length, lengths: &self.lengths, bytes: &self.bytes }
    }

    /// Moves the items in `range` to a segment of their own.
    pub fn split_off(&mut self, range: Range<usize>) -> Self {
        let items = self.items(range.clone());
        let moved = if self.same_length != 0 {
            let (len, bytes) = (range.len(), items.bytes.to_vec().into());
            Self { len, same_length: self.same_length, lengths: Buffer::default(), bytes }
        } else {
            Self::from_items(items)
        };
        self.remove_range(range);
        moved
    }

    pub fn joined(&self, next: &Self) -> Self {
        Self::from_items(self.all_items().chain(next.all_items()))
    }

    /// Takes no more memory than it needs.
    fn from_items<'a>(items: impl Iterator<Item = &'a [u8]> + Clone) -> Self {
        let first_length = items.clone().next().map_or(0, <[u8]>::len);
        let is_uniform = items.clone().all(|item| item.len() == first_length);
        let same_length = if is_uniform { first_length } else { 0 };
        let mut bytes = Vec::with_capacity(items.clone().map(<[u8]>::len).sum());
        let (mut len, mut lengths) = (0, Vec::new());
        for item in items {
            len += 1;
            bytes.extend_from_slice(item);
            if same_length == 0 {
                encode_length(item.len(), |length| lengths.extend_from_slice(length));
            }
        }
        lengths.shrink_to_fit();
        Self { len, same_length, lengths: lengths.into(), bytes: bytes.into() }
    }

    /// Makes ready for an item of another length.
    #[inline]
    fn list_lengths(&mut self) {
        if self.same_length != 0 {
            encode_length(self.same_length, |length| self.lengths = length.repeat(self.len).into());
            self.same_length = 0;
        }
    }

    /// Where the item at `index` starts.
    #[inline(always)]
    fn offsets(&self, index: usize) -> Offsets {
        match index {
            _ if self.same_length != 0 => Offsets { lengths: 0, bytes: index * self.same_length },
            0 => Offsets { lengths: 0, bytes: 0 },
            _ if index == self.len => self.size(),
            _ => self.sum_lengths_before(index),
        }
    }

    /// It counts from the nearer end.
    fn sum_lengths_before(&self, index: usize) -> Offsets {
        let from = if index <= self.len / 2 { End::Front } else { End::Back };
        let count = if from == End::Front { index } else { self.len - index };
        let passed = if self.lengths.len() == self.len {
            // Every length is one byte, and such a sum takes few instructions.
            let lengths = &self.lengths[from.span(count, self.len)];
            let bytes = lengths.iter().map(|&length| u32::from(length)).sum::<u32>() as usize;
            Offsets { lengths: count, bytes }
        } else {
            let mut rest = self.all_items();
            for _ in 0..count {
                from.next(&mut rest);
            }
            self.size().minus(Offsets { lengths: rest.lengths.len(), bytes: rest.bytes.len() })
        };
        if from == End::Front { passed } else { self.size().minus(passed) }
    }

    #[inline]
    fn size(&self) -> Offsets {
        Offsets { lengths: self.lengths.len(), bytes: self.bytes.len() }
    }
}

impl Leaf for Arc<Segment> {
    type Key = ();

    #[inline]
    fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn heap_bytes(&self) -> usize {
        shared_size(size_of::<Segment>()) + self.lengths.heap_bytes() + self.bytes.heap_bytes()
    }

    fn first_key(&self) {}
}

/// Into a segment's two buffers.
#[derive(Clone, Copy)]
struct Offsets {
    lengths: usize,
    bytes: usize,
}

impl Offsets {
    #[inline]
    fn minus(self, other: Self) -> Self {
        Self { lengths: self.lengths - other.lengths, bytes: self.bytes - other.bytes }
    }
}

#[derive(Clone, Default)]
pub struct Items<'a> {
    same_length: usize,
    lengths: &'a [u8],
    bytes: &'a [u8],
}

#[inline]
fn encode_length(length: usize, write: impl FnOnce(&[u8])) {
    let [a, b, c, d] = (length as u32).to_le_bytes();
    if length < LONG.into() { write(&[a]) } else { write(&[LONG, a, b, c, d, LONG]) }
}

fn long_length([_, length @ .., _]: [u8; LONG_LENGTH]) -> usize {
    u32::from_le_bytes(length) as usize
}

impl<'a> Iterator for Items<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        if self.same_length != 0 {
            return self.bytes.split_off(..self.same_length);
        }
        let (length, width) = match *self.lengths.first()? {
            LONG => (long_length(*self.lengths.first_chunk()?), LONG_LENGTH),
            length => (length.into(), 1),
        };
        self.lengths = &self.lengths[width..];
        self.bytes.split_off(..length)
    }
}

impl DoubleEndedIterator for Items<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        if self.same_length != 0 {
            return self.bytes.split_off(self.bytes.len().checked_sub(self.same_length)?..);
        }
        let (length, width) = match *self.lengths.last()? {
            LONG => (long_length(*self.lengths.last_chunk()?), LONG_LENGTH),
            length => (length.into(), 1),
        };
        self.lengths = &self.lengths[..self.lengths.len() - width];
        self.bytes.split_off(self.bytes.len() - length..)
    }
}
