//! A map from a key's hash to a `u32`, as many small `HashMap`s, so that growing never pauses.
//!
//! This is linear hashing. The low bits of a hash choose its segment. As the map grows, the
//! segments take turns to split in two by their next bit, and as it shrinks they merge again.

use super::allocation_size;
use crate::hash::Prehashed;
use crate::sys::memory::prefetch;
use std::collections::HashMap;
use std::hash::BuildHasher;

/// The mean length of a segment above which one is split, and below which two are merged.
const SPLIT_ABOVE: usize = 600;
const MERGE_BELOW: usize = SPLIT_ABOVE / 3;
/// A segment's hashes share their low bits, so its `HashMap` is given the high ones there.
const ROTATION: u32 = 12;

const ENTRY_BYTES: usize = size_of::<(u32, u32)>();
/// `HashMap` reads this many control bytes at once.
const CONTROLS_PER_PROBE: usize = 16;
/// Few entries lie more buckets than this past their own.
const USUAL_DISPLACEMENT: usize = 5;

type Map = HashMap<u32, u32, Prehashed>;

#[derive(Default)]
pub struct Segments {
    segments: Vec<Segment>,
    /// All ones, in as many bits as the count of segments has.
    mask: usize,
    len: usize,
    bytes: usize,
}

#[derive(Default)]
struct Segment {
    map: Map,
    /// How many entries the map has places for. Zero if it has no allocation.
    buckets: usize,
    /// The address at which the map's first entry would end. See [`Segment::prefetch`].
    origin: usize,
}

impl Segment {
    /// With room for a quarter more than `len`, so that rebuilding a map full of tombstones stays rare.
    fn with_room_for(len: usize) -> Self {
        let mut map = Map::with_capacity_and_hasher(len + len / 4 + 1, Prehashed::default());
        // Zero is its own hash, so it takes the first bucket.
        let first: *const u32 = map.entry(0).or_default();
        map.remove(&0);
        let origin = (first.addr() + 1).next_multiple_of(ENTRY_BYTES);
        Self { buckets: (map.capacity() + 1).next_power_of_two(), origin, map }
    }

    fn holding(len: usize, entries: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut segment = Self::with_room_for(len);
        entries.for_each(|(hash, value)| _ = segment.map.insert(hash, value));
        segment
    }

    /// Starts loading the cache lines that a lookup will most likely read. `HashMap` has no call
    /// for that, so this goes by how std lays one out: a control byte for each bucket upwards from
    /// the origin, and the entries downwards. Should that change, only speed is lost.
    #[inline]
    fn prefetch(&self, rotated: u32) {
        let bucket = self.map.hasher().hash_one(rotated) as usize & self.buckets.wrapping_sub(1);
        let entry = self.origin.wrapping_sub(bucket.wrapping_add(1).wrapping_mul(ENTRY_BYTES));
        let control = self.origin.wrapping_add(bucket);
        let last_control = control.wrapping_add(CONTROLS_PER_PROBE - 1);
        let displaced_entry = entry.wrapping_sub(USUAL_DISPLACEMENT * ENTRY_BYTES);
        for address in [control, last_control, entry, displaced_entry] {
            prefetch(std::ptr::without_provenance::<u8>(address));
        }
    }

    fn entries(&self) -> impl Iterator<Item = (u32, u32)> {
        self.map.iter().map(|(&hash, &value)| (hash, value))
    }

    fn bytes(&self) -> usize {
        allocation_size(self.buckets * (ENTRY_BYTES + 1))
    }
}

impl Segments {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes + self.segments.len() * size_of::<Segment>()
    }

    /// The number of the segment for `hash`, which is out of range only if there are none.
    #[inline]
    fn number_of(&self, hash: u32) -> usize {
        let once_split = hash as usize & self.mask;
        let is_split = once_split < self.segments.len();
        std::hint::select_unpredictable(is_split, once_split, once_split & (self.mask >> 1))
    }

    #[inline]
    pub fn prefetch(&self, hash: u32) {
        if let Some(segment) = self.segments.get(self.number_of(hash)) {
            segment.prefetch(hash.rotate_left(ROTATION));
        }
    }

    #[inline]
    pub fn get(&self, hash: u32) -> Option<u32> {
        self.segments.get(self.number_of(hash))?.map.get(&hash.rotate_left(ROTATION)).copied()
    }

    #[inline]
    pub fn get_mut(&mut self, hash: u32) -> Option<&mut u32> {
        let number = self.number_of(hash);
        self.segments.get_mut(number)?.map.get_mut(&hash.rotate_left(ROTATION))
    }

    /// Gives the value that the hash had.
    #[inline]
    pub fn insert(&mut self, hash: u32, value: u32) -> Option<u32> {
        if self.len >= self.segments.len() * SPLIT_ABOVE {
            self.split();
        }
        let number = self.number_of(hash);
        if self.segments[number].map.len() == self.segments[number].map.capacity() {
            self.rebuild(number);
        }
        let old = self.segments[number].map.insert(hash.rotate_left(ROTATION), value);
        self.len += usize::from(old.is_none());
        old
    }

    #[inline]
    pub fn remove(&mut self, hash: u32) -> Option<u32> {
        let number = self.number_of(hash);
        let segment = self.segments.get_mut(number)?;
        let value = segment.map.remove(&hash.rotate_left(ROTATION))?;
        self.len -= 1;
        if (segment.map.len() + 1) * 6 < segment.buckets {
            self.rebuild(number);
        }
        if self.len < (self.segments.len() - 1) * MERGE_BELOW {
            self.merge();
        }
        Some(value)
    }

    /// How many low bits are enough to tell any hash's segment.
    pub fn segment_bits(&self) -> u32 {
        self.segments.len().next_power_of_two().ilog2()
    }

    /// The hashes whose low `bits` are those of `hash`. `bits` is at least [`Self::segment_bits`].
    pub fn sharing_low_bits(&self, hash: u32, bits: u32) -> impl Iterator<Item = (u32, u32)> {
        let mask = !u32::MAX.unbounded_shl(bits);
        let entries =
            self.segments.get(self.number_of(hash)).into_iter().flat_map(Segment::entries);
        let entries = entries.map(|(rotated, value)| (rotated.rotate_right(ROTATION), value));
        entries.filter(move |(other, _)| (other ^ hash) & mask == 0)
    }

    fn update_mask(&mut self) {
        self.mask = (self.segments.len() + 1).next_power_of_two() - 1;
    }

    fn put(&mut self, number: usize, segment: Segment) {
        self.bytes = self.bytes + segment.bytes() - self.segments[number].bytes();
        self.segments[number] = segment;
    }

    #[cold]
    fn rebuild(&mut self, number: usize) {
        let old = &self.segments[number];
        self.put(number, Segment::holding(old.map.len(), old.entries()));
    }

    #[cold]
    fn split(&mut self) {
        let new = self.segments.len();
        self.segments.push(Segment::default());
        self.update_mask();
        let Some(bit) = new.checked_ilog2() else { return };
        let parent = new - (1 << bit);
        let old = std::mem::take(&mut self.segments[parent]);
        self.bytes -= old.bytes();
        let tested = (1u32 << bit).rotate_left(ROTATION);
        let moving = old.entries().filter(|(rotated, _)| rotated & tested != 0).count();
        let mut halves = [old.map.len() - moving, moving].map(Segment::with_room_for);
        for (rotated, value) in old.entries() {
            halves[usize::from(rotated & tested != 0)].map.insert(rotated, value);
        }
        [parent, new].into_iter().zip(halves).for_each(|(number, half)| self.put(number, half));
    }

    #[cold]
    fn merge(&mut self) {
        let Some(last) = self.segments.pop() else { return };
        self.bytes -= last.bytes();
        self.update_mask();
        let parent = self.segments.len() - (1 << self.segments.len().ilog2());
        let old = &self.segments[parent];
        let len = old.map.len() + last.map.len();
        self.put(parent, Segment::holding(len, old.entries().chain(last.entries())));
        self.segments.shrink_to(2 * self.segments.len());
    }
}
