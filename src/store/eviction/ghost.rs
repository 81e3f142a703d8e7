//! S3-FIFO's memory of keys that were evicted on probation. It holds hashes only.

use crate::store::segments::Segments;
use std::collections::VecDeque;

#[derive(Default)]
pub struct Ghost {
    /// From a hash to the number of its latest place in `queue`.
    places: Segments,
    /// Oldest first. A hash that came back or went again leaves a stale place behind.
    queue: VecDeque<u32>,
    /// The number of the oldest place.
    first: u32,
}

impl Ghost {
    pub fn bytes(&self) -> usize {
        self.places.bytes() + self.queue.len() * size_of::<u32>()
    }

    pub fn remember(&mut self, hash: u32, capacity: usize) {
        self.places.insert(hash, self.first.wrapping_add(self.queue.len() as u32));
        self.queue.push_back(hash);
        self.forget_beyond(capacity);
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Forgets a few of the oldest, if there are more than `capacity`.
    pub fn forget_beyond(&mut self, capacity: usize) {
        for _ in 0..self.queue.len().saturating_sub(capacity).min(4) {
            if let Some(oldest) = self.queue.pop_front()
                && self.places.get(oldest) == Some(self.first)
            {
                self.places.remove(oldest);
            }
            self.first = self.first.wrapping_add(1);
        }
        if self.queue.len() * 4 < self.queue.capacity() {
            self.queue.shrink_to(self.queue.len() * 2);
        }
    }

    /// Whether the hash was remembered. It no longer is.
    pub fn recall(&mut self, hash: u32) -> bool {
        self.places.remove(hash).is_some()
    }
}
