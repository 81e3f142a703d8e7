//! A growable array in chunks: it never moves as a whole, and clones share unchanged chunks.

use super::{allocation_size, shared_size};
use std::ops::{Index, IndexMut};
use std::sync::Arc;

/// The items that one write copies after a clone.
const CHUNK: usize = 64;

/// No chunk is empty, and all but the last are full.
#[derive(Clone, Debug)]
pub struct Chunked<T> {
    chunks: Vec<Arc<Vec<T>>>,
    len: usize,
}

impl<T> Default for Chunked<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }
}

impl<T: Clone> Chunked<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.chunks.iter().flat_map(|chunk| chunk.iter())
    }

    pub fn push(&mut self, item: T) {
        if self.len.is_multiple_of(CHUNK) {
            self.chunks.push(Arc::default());
        }
        let chunk = Arc::make_mut(&mut self.chunks[self.len / CHUNK]);
        if chunk.len() == chunk.capacity() {
            chunk.reserve_exact((self.len / 4 + 1).min(CHUNK - chunk.len()));
        }
        chunk.push(item);
        self.len += 1;
    }

    pub fn pop(&mut self) -> Option<T> {
        let chunk = Arc::make_mut(self.chunks.last_mut()?);
        let item = chunk.pop();
        self.len -= 1;
        if chunk.is_empty() {
            self.chunks.pop();
            if self.chunks.len() * 4 <= self.chunks.capacity() {
                self.chunks.shrink_to(self.chunks.len() * 2);
            }
        } else if chunk.capacity() > self.len * 2 {
            chunk.shrink_to_fit();
        }
        item
    }

    pub fn heap_bytes(&self) -> usize {
        let chunk =
            |room| shared_size(size_of::<Vec<T>>()) + allocation_size(room * size_of::<T>());
        let chunks = match self.chunks.split_last() {
            Some((last, full)) => full.len() * chunk(CHUNK) + chunk(last.capacity()),
            None => 0,
        };
        chunks + allocation_size(self.chunks.capacity() * size_of::<Arc<Vec<T>>>())
    }
}

impl<T> Index<usize> for Chunked<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T: Clone> IndexMut<usize> for Chunked<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut Arc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK]
    }
}
