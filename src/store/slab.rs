//! A dense array that grows without moving its items and shrinks as they go.

use crate::sys::memory;
use crate::sys::memory_bound::items_to_reserve;
use std::ops::{Index, IndexMut};

/// Items in a chunk. A chunk is only address space until its items are written.
const CHUNK: usize = 1 << 19;
/// Up to this many items the first chunk grows like any vector, so a small slab stays small.
const SMALL: usize = 1 << 11;
/// Spare room is given back each time this many items have gone.
const RELEASE_STEP: usize = 1 << 12;

pub struct Slab<T> {
    /// Every chunk before the one that holds the last item is full.
    chunks: Vec<Vec<T>>,
    len: usize,
    /// The greatest length since spare room was last given back.
    touched: usize,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0, touched: 0 }
    }
}

impl<T> Slab<T> {
    #[inline]
    pub fn len(&self) -> u32 {
        self.len as u32
    }

    #[inline]
    pub fn push(&mut self, item: T) -> u32 {
        let at = self.len;
        if self.chunks.get(at / CHUNK).is_none_or(|chunk| chunk.len() == chunk.capacity()) {
            self.make_room();
        }
        self.chunks[at / CHUNK].push(item);
        self.len += 1;
        self.touched = self.touched.max(self.len);
        at as u32
    }

    #[cold]
    fn make_room(&mut self) {
        if self.len / CHUNK == self.chunks.len() {
            self.chunks.push(Vec::new());
        }
        let chunk = &mut self.chunks[self.len / CHUNK];
        if self.len < SMALL {
            chunk.reserve(1);
        } else {
            chunk.reserve_exact(items_to_reserve(chunk.len(), CHUNK - chunk.len()));
        }
    }

    /// Removes an item, and moves the last one into its place.
    #[inline]
    pub fn swap_remove(&mut self, at: u32) -> T {
        self.len -= 1;
        let last = self.chunks[self.len / CHUNK].pop().expect("the slab is not empty");
        if self.touched - self.len >= 2 * RELEASE_STEP {
            self.release();
        }
        if at as usize == self.len { last } else { std::mem::replace(&mut self[at], last) }
    }

    /// Keeps one step spare, so that a steady length costs no system calls.
    #[cold]
    fn release(&mut self) {
        self.touched = self.len + RELEASE_STEP;
        self.chunks.truncate(self.touched / CHUNK + 1);
        if let Some(chunk) = self.chunks.get_mut(self.touched / CHUNK) {
            memory::release_from(chunk, self.touched % CHUNK);
        }
    }
}

impl<T> Index<u32> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: u32) -> &T {
        &self.chunks[at as usize / CHUNK][at as usize % CHUNK]
    }
}

impl<T> IndexMut<u32> for Slab<T> {
    #[inline]
    fn index_mut(&mut self, at: u32) -> &mut T {
        &mut self.chunks[at as usize / CHUNK][at as usize % CHUNK]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_survive_growth_and_release_across_chunks() {
        let mut slab = Slab::default();
        let count = CHUNK as u32 + 50_000;
        for _ in 0..2 {
            (slab.len()..count).for_each(|item| assert_eq!(slab.push(item), item));
            (1000..count).rev().for_each(|at| assert_eq!(slab.swap_remove(at), at));
            assert_eq!(slab.chunks.len(), 1);
        }
        assert_eq!(slab.swap_remove(3), 3);
        assert_eq!((slab[3], slab.len()), (999, 999));
    }
}
