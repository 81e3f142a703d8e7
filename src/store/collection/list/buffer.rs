//! Bytes with room to grow at either end.

use crate::store::allocation_size;
use crate::store::collection::End;
use std::ops::{Deref, Range};

#[derive(Clone, Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// The bytes before this are unused.
    start: usize,
}

impl Buffer {
    /// A buffer that grows makes room for this fraction more, and for some short items at least.
    const GROWTH_DIVISOR: usize = 8;
    const MIN_GROWTH: usize = 64;

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        allocation_size(self.bytes.capacity())
    }

    #[inline]
    pub fn insert(&mut self, at: usize, added: &[u8]) {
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
    pub fn remove(&mut self, range: Range<usize>) {
        if range.start == 0 {
            self.start += range.end;
        } else {
            self.bytes.drain(self.start + range.start..self.start + range.end);
        }
        self.shrink_if_sparse();
    }

    /// Removes `count` bytes at `end`.
    #[inline]
    pub fn shorten(&mut self, end: End, count: usize) {
        match end {
            End::Front => self.start += count,
            End::Back => self.bytes.truncate(self.bytes.len() - count),
        }
        self.shrink_if_sparse();
    }

    #[inline(always)]
    fn shrink_if_sparse(&mut self) {
        if self.bytes.capacity() > 3 * self.len() + 2 * Self::MIN_GROWTH {
            self.reallocate(0, 0);
        }
    }

    #[inline(never)]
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
