//! A map from a key's hash to a `u32`, in segments that grow and shrink one at a time.

use super::allocation_size;
use crate::hash::Prehashed;
use std::collections::HashMap;

const SEGMENT_BITS: u32 = 9;

#[derive(Default)]
pub struct Index {
    /// Empty until the first insertion, so that an unused database costs nothing.
    segments: Vec<Segment>,
    bytes: usize,
}

#[derive(Clone, Default)]
struct Segment {
    map: HashMap<u32, u32, Prehashed>,
    /// The map's capacity right after its last resize. Tombstones lower what the map reports.
    capacity: usize,
}

impl Segment {
    fn bytes(&self) -> usize {
        let buckets = (self.capacity * 8).div_ceil(7);
        allocation_size(buckets * (size_of::<(u32, u32)>() + 1))
    }

    fn resize(
        &mut self,
        total: &mut usize,
        change: impl FnOnce(&mut HashMap<u32, u32, Prehashed>),
    ) {
        *total -= self.bytes();
        change(&mut self.map);
        self.capacity = self.map.capacity();
        *total += self.bytes();
    }
}

#[inline]
fn segment_of(hash: u32) -> usize {
    (hash >> (u32::BITS - SEGMENT_BITS)) as usize
}

impl Index {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub fn get(&self, hash: u32) -> Option<u32> {
        self.segments.get(segment_of(hash))?.map.get(&hash).copied()
    }

    /// The value of a hash that is known to be present.
    #[inline]
    pub fn present_mut(&mut self, hash: u32) -> &mut u32 {
        self.segments[segment_of(hash)].map.get_mut(&hash).expect("the hash is indexed")
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, value: u32) -> Option<u32> {
        if self.segments.is_empty() {
            self.segments = vec![Segment::default(); 1 << SEGMENT_BITS];
        }
        let segment = &mut self.segments[segment_of(hash)];
        if segment.map.len() == segment.map.capacity() {
            segment.resize(&mut self.bytes, |map| map.reserve(1));
        }
        segment.map.insert(hash, value)
    }

    #[inline]
    pub fn remove(&mut self, hash: u32) -> Option<u32> {
        let segment = self.segments.get_mut(segment_of(hash))?;
        let value = segment.map.remove(&hash);
        if segment.map.len() * 6 < segment.capacity {
            segment.resize(&mut self.bytes, |map| map.shrink_to(map.len() * 3 / 2));
        }
        value
    }
}
