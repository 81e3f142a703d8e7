//! A stretch of a large list. Either end of it changes in constant time.

use crate::store::collection::tree::Leaf;
use crate::store::collection::{End, allocation_size, shared_size};
use std::ops::{Deref, Range};
use std::sync::Arc;

/// Stands before and after a four-byte length, so that lengths can be read in both directions.
const LONG: u8 = u8::MAX;
const LONG_LENGTH: usize = 1 + size_of::<u32>() + 1;

/// The items back to back, and apart from them their lengths, mostly of one byte each.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    len: usize,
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
            lengths: &self.lengths[start.lengths..end.lengths],
            bytes: &self.bytes[start.bytes..end.bytes],
        }
    }

    #[inline]
    pub fn insert(&mut self, index: usize, item: &[u8]) {
        let at = self.offsets(index);
        if item.len() < LONG.into() {
            self.lengths.insert(at.lengths, &[item.len() as u8]);
        } else {
            let [a, b, c, d] = (item.len() as u32).to_le_bytes();
            self.lengths.insert(at.lengths, &[LONG, a, b, c, d, LONG]);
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

    /// Moves the items in `range` to a segment of their own.
    pub fn split_off(&mut self, range: Range<usize>) -> Self {
        let Items { lengths, bytes } = self.items(range.clone());
        let moved = Self {
            len: range.len(),
            lengths: lengths.to_vec().into(),
            bytes: bytes.to_vec().into(),
        };
        self.remove_range(range);
        moved
    }

    pub fn joined(&self, next: &Self) -> Self {
        Self {
            len: self.len + next.len,
            lengths: [&self.lengths[..], &next.lengths].concat().into(),
            bytes: [&self.bytes[..], &next.bytes].concat().into(),
        }
    }

    /// Where the item at `index` starts. It counts from the nearer end.
    #[inline]
    fn offsets(&self, index: usize) -> Offsets {
        let from = if index <= self.len / 2 { End::Front } else { End::Back };
        let count = if from == End::Front { index } else { self.len - index };
        let passed = if self.lengths.len() == self.len {
            // Every length is one byte, and such a sum takes few instructions.
            let lengths = &self.lengths[from.span(count, self.len)];
            let bytes = lengths.iter().map(|&length| u32::from(length)).sum::<u32>() as usize;
            Offsets { lengths: count, bytes }
        } else {
            let mut rest = Items { lengths: &self.lengths, bytes: &self.bytes };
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

#[derive(Default)]
pub struct Items<'a> {
    lengths: &'a [u8],
    bytes: &'a [u8],
}

fn long_length([_, length @ .., _]: [u8; LONG_LENGTH]) -> usize {
    u32::from_le_bytes(length) as usize
}

impl<'a> Iterator for Items<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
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
        let (length, width) = match *self.lengths.last()? {
            LONG => (long_length(*self.lengths.last_chunk()?), LONG_LENGTH),
            length => (length.into(), 1),
        };
        self.lengths = &self.lengths[..self.lengths.len() - width];
        self.bytes.split_off(self.bytes.len() - length..)
    }
}

/// Bytes with room to grow at either end.
#[derive(Clone, Debug, Default)]
struct Buffer {
    bytes: Vec<u8>,
    /// The bytes before this are unused.
    start: usize,
}

impl Buffer {
    /// A buffer that grows makes room for this fraction more, and for some short items at least.
    const GROWTH_DIVISOR: usize = 8;
    const MIN_GROWTH: usize = 64;

    #[inline]
    fn heap_bytes(&self) -> usize {
        allocation_size(self.bytes.capacity())
    }

    #[inline]
    fn insert(&mut self, at: usize, added: &[u8]) {
        let spare = self.len() / Self::GROWTH_DIVISOR + Self::MIN_GROWTH;
        if at == 0 && !self.is_empty() {
            if self.start < added.len() {
                self.reallocate(added.len() + spare, 0);
            }
            self.start -= added.len();
        } else {
            let end = self.len();
            if self.bytes.capacity() - self.bytes.len() < added.len() {
                self.reallocate(0, added.len() + spare);
            }
            self.bytes.extend_from_slice(added);
            if at == end {
                return;
            }
            self.bytes[self.start..].copy_within(at..end, at + added.len());
        }
        self.bytes[self.start + at..][..added.len()].copy_from_slice(added);
    }

    #[inline]
    fn remove(&mut self, range: Range<usize>) {
        if range.start == 0 {
            self.start += range.end;
        } else {
            self.bytes.drain(self.start + range.start..self.start + range.end);
        }
        if self.bytes.capacity() > 3 * self.len() + 2 * Self::MIN_GROWTH {
            self.reallocate(0, 0);
        }
    }

    fn reallocate(&mut self, room_before: usize, room_after: usize) {
        let mut bytes = Vec::with_capacity(room_before + self.len() + room_after);
        bytes.resize(room_before, 0);
        bytes.extend_from_slice(self);
        *self = Self { bytes, start: room_before };
    }
}

impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, start: 0 }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}
