//! The memory that records lie in: a dense array of equal cells for each size class.
//!
//! A freed cell is a hole, which the next record of that size takes. When holes pile up, the last
//! records of the class move into them and the array shrinks from its end. So unlike `malloc`, this
//! never leaves a page pinned by one survivor, whichever keys go and however their sizes shift.

use crate::sys::memory;
use crate::sys::memory_bound::items_to_reserve;
use rand::Rng;

/// Names a cell: its chunk in the high bits, and its place in the chunk in the low ones.
pub type Slot = u32;
/// No cell has this slot.
pub const NO_SLOT: Slot = Slot::MAX;

const PLACE_BITS: u32 = 18;
const MAX_CHUNKS: usize = (NO_SLOT >> PLACE_BITS) as usize;
/// A chunk is only address space until its cells are written.
const MAX_CHUNK_BYTES: usize = 32 << 20;
/// Up to this size a chunk grows like any vector, so that a rare size stays cheap.
const SMALL_CHUNK_BYTES: usize = 32 * 1024;
/// Less unused memory than this at the end of a chunk is not worth a system call.
const WORTH_RELEASING: usize = 16 * 1024;

/// Sizes step by this many bytes at first...
const SMALLEST_STEP: usize = 4;
/// ...and then by this many steps from one power of two to the next.
const STEPS: usize = 16;
/// One cell in this many may be a hole.
const CELLS_PER_HOLE: usize = 32;
/// Beyond that share, a class may have a few holes while they are small.
const SPARE_HOLES: usize = 8;
const SPARE_HOLE_BYTES: usize = 4096;

/// A cell is a hole if and only if its first byte is this.
const HOLE: u8 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeClass {
    number: usize,
    pub cell_bytes: usize,
}

impl SizeClass {
    /// The smallest class that holds `len` bytes.
    #[inline]
    pub fn holding(len: usize) -> Self {
        let last_byte = len - 1;
        let step_bits = (last_byte | (STEPS * SMALLEST_STEP)).ilog2() - STEPS.ilog2();
        let doublings = (step_bits - SMALLEST_STEP.ilog2()) as usize;
        let steps = last_byte >> step_bits;
        Self { number: doublings * STEPS + steps, cell_bytes: (steps + 1) << step_bits }
    }

    /// A chunk holds two to the power of this many cells.
    #[inline]
    fn chunk_bits(self) -> u32 {
        PLACE_BITS.min(MAX_CHUNK_BYTES.ilog2() - self.cell_bytes.next_power_of_two().ilog2())
    }
}

#[derive(Default)]
pub struct Cells {
    chunks: Vec<Chunk>,
    /// The numbers of the chunks that belong to no class.
    unused_chunks: Vec<u32>,
    classes: Vec<Class>,
}

#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    cell_bytes: usize,
    /// The position of its first cell in its class.
    first: u32,
    /// The greatest length of `bytes` since unused memory was last given back.
    touched: usize,
}

#[derive(Default)]
struct Class {
    /// The numbers of its chunks. All but the last are full.
    chunks: Vec<u32>,
    /// Cells, holes included.
    len: u32,
    records: u32,
    /// The positions of the holes. Those from `len` on are left over from before it shrank.
    holes: Vec<u32>,
}

/// A slot's chunk, and its place there.
#[inline]
pub fn split(slot: Slot) -> (usize, usize) {
    ((slot >> PLACE_BITS) as usize, (slot & ((1 << PLACE_BITS) - 1)) as usize)
}

#[inline]
pub fn slot_at(chunk: usize, place: usize) -> Slot {
    (chunk << PLACE_BITS | place) as Slot
}

impl Cells {
    #[inline]
    pub fn get(&self, slot: Slot) -> &[u8] {
        let (chunk, place) = split(slot);
        let Chunk { bytes, cell_bytes, .. } = &self.chunks[chunk];
        &bytes[place * cell_bytes..][..*cell_bytes]
    }

    #[inline]
    pub fn get_mut(&mut self, slot: Slot) -> &mut [u8] {
        let (chunk, place) = split(slot);
        let Chunk { bytes, cell_bytes, .. } = &mut self.chunks[chunk];
        &mut bytes[place * *cell_bytes..][..*cell_bytes]
    }

    /// Starts loading the part of a record that comes before its key.
    #[inline]
    pub fn prefetch_header(&self, slot: Slot) {
        memory::prefetch(self.get(slot).as_ptr().cast::<[u8; 32]>());
    }

    /// The cell and those after it, if a record lies there. Any slot may be asked about.
    #[inline]
    pub fn try_get(&self, slot: Slot) -> Option<&[u8]> {
        let (chunk, place) = split(slot);
        let Chunk { bytes, cell_bytes, .. } = self.chunks.get(chunk)?;
        bytes.get(place * cell_bytes..).filter(|rest| rest.first().is_some_and(|&it| it != HOLE))
    }

    #[inline]
    pub fn is_occupied(&self, slot: Slot) -> bool {
        self.try_get(slot).is_some()
    }

    /// How many cells each chunk has.
    pub fn chunk_lens(&self) -> impl Iterator<Item = usize> {
        self.chunks.iter().map(Chunk::len)
    }

    /// Every record's slot, in the order of memory.
    pub fn occupied(&self) -> impl Iterator<Item = Slot> {
        self.occupied_within(0, NO_SLOT)
    }

    /// The same from `start` on, and then those before it.
    pub fn occupied_around(&self, start: Slot) -> impl Iterator<Item = Slot> {
        self.occupied_within(start, NO_SLOT).chain(self.occupied_within(0, start))
    }

    fn occupied_within(&self, start: Slot, end: Slot) -> impl Iterator<Item = Slot> {
        let slots = (split(start).0..self.chunks.len()).flat_map(move |chunk| {
            let first = slot_at(chunk, 0);
            first.max(start)..end.min(first + self.chunks[chunk].len() as Slot)
        });
        slots.filter(|&slot| self.is_occupied(slot))
    }

    /// The record with this number, which is below the count of records, or one of its size.
    /// Random numbers give each record the same chance.
    pub fn pick(&self, mut number: u32, rng: &mut impl Rng) -> Slot {
        let mut classes = self.classes.iter().filter(|class| class.records > 0);
        let class = loop {
            let class = classes.next().expect("the number is below the count of records");
            match number.checked_sub(class.records) {
                Some(rest) => number = rest,
                None => break class,
            }
        };
        let size = SizeClass::holding(self.chunks[class.chunks[0] as usize].cell_bytes);
        let mut position = if class.records == class.len { number } else { NO_SLOT };
        while position == NO_SLOT || !self.is_occupied(self.slot_of(size, position)) {
            position = rng.random_range(0..class.len);
        }
        self.slot_of(size, position)
    }

    #[inline]
    fn slot_of(&self, size: SizeClass, position: u32) -> Slot {
        let bits = size.chunk_bits();
        let chunk = self.classes[size.number].chunks[(position >> bits) as usize];
        chunk << PLACE_BITS | position & ((1 << bits) - 1)
    }

    /// A cell with any contents. The caller must give it a first byte other than zero.
    #[inline]
    pub fn allocate(&mut self, size: SizeClass) -> Slot {
        if size.number >= self.classes.len() {
            self.classes.resize_with(size.number + 1, Class::default);
        }
        let class = &mut self.classes[size.number];
        class.records += 1;
        while let Some(hole) = class.holes.pop() {
            if hole < class.len {
                return self.slot_of(size, hole);
            }
        }
        let position = class.len;
        class.len += 1;
        if (position >> size.chunk_bits()) as usize == class.chunks.len() {
            self.add_chunk(size, position);
        }
        let slot = self.slot_of(size, position);
        self.extend_chunk(split(slot).0, size);
        slot
    }

    #[cold]
    fn add_chunk(&mut self, size: SizeClass, first: u32) {
        let number = self.unused_chunks.pop().unwrap_or_else(|| {
            assert!(self.chunks.len() < MAX_CHUNKS, "a database has outgrown its slots");
            self.chunks.push(Chunk::default());
            self.chunks.len() as u32 - 1
        });
        self.chunks[number as usize] =
            Chunk { cell_bytes: size.cell_bytes, first, ..Chunk::default() };
        let chunks = &mut self.classes[size.number].chunks;
        if let Some(&full) = chunks.last() {
            memory::prefer_huge_pages(&self.chunks[full as usize].bytes);
        }
        chunks.push(number);
    }

    #[inline]
    fn extend_chunk(&mut self, number: usize, size: SizeClass) {
        let chunk = &mut self.chunks[number];
        let len = chunk.bytes.len() + size.cell_bytes;
        if len > chunk.bytes.capacity() {
            chunk.grow(size);
        }
        chunk.bytes.resize(len, 0);
        chunk.touched = chunk.touched.max(len);
    }

    /// Leaves a hole. If that is one too many, gives the class, in which to fill some.
    #[inline]
    #[must_use]
    pub fn free(&mut self, slot: Slot) -> Option<SizeClass> {
        self.get_mut(slot)[0] = HOLE;
        let (chunk, place) = split(slot);
        let Chunk { cell_bytes, first, .. } = self.chunks[chunk];
        let size = SizeClass::holding(cell_bytes);
        let class = &mut self.classes[size.number];
        class.records -= 1;
        class.holes.push(first + place as u32);
        let spare = class.holes.len().saturating_sub(class.records as usize / CELLS_PER_HOLE);
        (spare > SPARE_HOLES || spare * cell_bytes > SPARE_HOLE_BYTES).then_some(size)
    }

    /// Takes one hole off the class's list. Gives the last record's slot and the hole's, unless no
    /// record lies beyond the hole. The caller must then [`Cells::move_last`] from one to the other.
    pub fn take_hole(&mut self, size: SizeClass) -> Option<(Slot, Slot)> {
        let holes = &mut self.classes[size.number].holes;
        let hole = holes.pop()?;
        if holes.len() * 4 < holes.capacity() {
            holes.shrink_to(2 * holes.len().max(SPARE_HOLES));
        }
        loop {
            let last = self.classes[size.number].len.checked_sub(1)?;
            let last_slot = self.slot_of(size, last);
            if self.is_occupied(last_slot) {
                return (hole < last).then(|| (last_slot, self.slot_of(size, hole)));
            }
            self.drop_last(size);
        }
    }

    pub fn move_last(&mut self, size: SizeClass, last: Slot, hole: Slot) {
        let ((last_chunk, last_place), (hole_chunk, _)) = (split(last), split(hole));
        let (from, to) = (last_place * size.cell_bytes, split(hole).1 * size.cell_bytes);
        match self.chunks.get_disjoint_mut([last_chunk, hole_chunk]) {
            Ok([source, target]) => {
                target.bytes[to..][..size.cell_bytes].copy_from_slice(&source.bytes[from..]);
            }
            Err(_) => self.chunks[last_chunk].bytes.copy_within(from.., to),
        }
        self.drop_last(size);
    }

    fn drop_last(&mut self, size: SizeClass) {
        let class = &mut self.classes[size.number];
        class.len -= 1;
        let number = *class.chunks.last().expect("the class has a cell");
        let chunk = &mut self.chunks[number as usize];
        chunk.bytes.truncate(chunk.bytes.len() - size.cell_bytes);
        if chunk.bytes.is_empty() {
            *chunk = Chunk::default();
            class.chunks.pop();
            self.unused_chunks.push(number);
        } else if chunk.touched - chunk.bytes.len() > WORTH_RELEASING.max(chunk.touched / 64) {
            chunk.release_unused();
        }
    }

    /// The bytes of the cells, holes included.
    #[cfg(test)]
    pub fn held_bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.bytes.len()).sum()
    }
}

impl Chunk {
    fn len(&self) -> usize {
        self.bytes.len().checked_div(self.cell_bytes).unwrap_or(0)
    }

    #[cold]
    fn grow(&mut self, size: SizeClass) {
        let len = self.bytes.len();
        if self.first == 0 && len < SMALL_CHUNK_BYTES {
            self.bytes.reserve_exact(size.cell_bytes.max(len / 2));
        } else {
            let cells = items_to_reserve(self.len(), (1 << size.chunk_bits()) - self.len());
            self.bytes.reserve_exact(cells * size.cell_bytes);
            // `malloc` may have handed over pages that are resident from an earlier use.
            self.release_unused();
        }
    }

    #[cold]
    fn release_unused(&mut self) {
        self.touched = self.bytes.len();
        memory::release_from(&mut self.bytes, self.touched);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::SmallRng};
    use std::collections::HashMap;

    #[test]
    fn every_length_has_one_class_that_wastes_little() {
        let mut previous = SizeClass::holding(1);
        for len in 2..20_000 {
            let size = SizeClass::holding(len);
            assert!((len..len + SMALLEST_STEP.max(len / STEPS + 1)).contains(&size.cell_bytes));
            assert_eq!(size.number, previous.number + usize::from(size != previous));
            assert_eq!(SizeClass::holding(size.cell_bytes), size);
            previous = size;
        }
    }

    #[test]
    fn contents_survive_growth_and_shrinking_across_chunks() {
        let (mut rng, mut cells) = (SmallRng::seed_from_u64(1), Cells::default());
        let size = SizeClass::holding(17_000);
        let mut marks = HashMap::new();
        for _ in 0..2 {
            while marks.len() < (2 << size.chunk_bits()) + 10 {
                let (slot, mark) = (cells.allocate(size), rng.random_range(1..=u8::MAX));
                cells.get_mut(slot).fill(mark);
                assert_eq!(marks.insert(slot, mark), None);
            }
            while marks.len() > 5 {
                let slot = cells.pick(rng.random_range(0..marks.len() as u32), &mut rng);
                assert_eq!(marks.remove(&slot), cells.get(slot).last().copied());
                for _ in 0..cells.free(slot).map_or(0, |_| 4) {
                    if let Some((last, hole)) = cells.take_hole(size) {
                        cells.move_last(size, last, hole);
                        let mark = marks.remove(&last).unwrap();
                        marks.insert(hole, mark);
                    }
                }
            }
            assert_eq!((cells.occupied().count(), cells.held_bytes()), (5, 5 * size.cell_bytes));
        }
    }
}
