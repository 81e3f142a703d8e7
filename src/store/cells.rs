//! Where strings lie that are too long for their entry and too short to share.
//!
//! Each size has a dense array of cells. As with entries, removal moves the last cell into the
//! hole. So unlike `malloc`, this never leaves a page pinned by one survivor, whichever keys go
//! and however their sizes shift.

use crate::bytes::LARGE;

/// A cell starts with the slot of its entry, so that the entry can follow it when it moves.
const OWNER: usize = size_of::<u32>();
const CHUNK_BYTES: usize = 64 * 1024;
/// Sizes step by this much at first, and then by this fraction of a power of two.
const STEPS: usize = 16;

/// A key and its string in [`Cells`].
#[derive(Clone, Copy)]
pub struct Cell {
    pub index: u32,
    key_len: u16,
    /// Of the key and the string together. It decides the cell's size.
    len: u16,
}

impl Cell {
    /// The longest key and string that a cell holds.
    pub const MAX_LEN: usize = LARGE - 1;

    #[inline]
    pub fn size(self) -> usize {
        class_of(self.len.into()).1
    }

    /// The same cell with a string of another length, if that has the same size.
    #[inline]
    pub fn resized(self, string_len: usize) -> Option<Self> {
        let len = usize::from(self.key_len) + string_len;
        (len <= Self::MAX_LEN && class_of(len).1 == self.size())
            .then_some(Self { len: len as u16, ..self })
    }
}

/// The number and size of the class that holds `len` bytes.
#[inline]
fn class_of(len: usize) -> (usize, usize) {
    let last_byte = OWNER + len - 1;
    let shift = (last_byte | (STEPS * STEPS)).ilog2() - STEPS.ilog2();
    let steps = last_byte >> shift;
    ((shift - STEPS.ilog2()) as usize * STEPS + steps, (steps + 1) << shift)
}

#[derive(Default)]
pub struct Cells {
    classes: Vec<Class>,
}

#[derive(Default)]
struct Class {
    /// Whole cells only, and every chunk before the last cell's is full.
    chunks: Vec<Vec<u8>>,
    len: u32,
}

/// A cell's chunk, and its offset there.
#[inline]
fn locate(index: u32, size: usize) -> (usize, usize) {
    let per_chunk = CHUNK_BYTES as u32 / size as u32;
    ((index / per_chunk) as usize, (index % per_chunk) as usize * size)
}

impl Cells {
    #[inline]
    pub fn bytes(&self, cell: Cell) -> &[u8] {
        let (class, size) = class_of(cell.len.into());
        let (chunk, at) = locate(cell.index, size);
        &self.classes[class].chunks[chunk][at + OWNER..][..cell.len.into()]
    }

    #[inline]
    pub fn key_and_string(&self, cell: Cell) -> (&[u8], &[u8]) {
        self.bytes(cell).split_at(cell.key_len.into())
    }

    #[inline]
    fn whole_mut(&mut self, cell: Cell) -> &mut [u8] {
        let (class, size) = class_of(cell.len.into());
        let (chunk, at) = locate(cell.index, size);
        &mut self.classes[class].chunks[chunk][at..at + OWNER + usize::from(cell.len)]
    }

    #[inline]
    pub fn string_mut(&mut self, cell: Cell) -> &mut [u8] {
        &mut self.whole_mut(cell)[OWNER + usize::from(cell.key_len)..]
    }

    pub fn set_owner(&mut self, cell: Cell, slot: u32) {
        self.whole_mut(cell)[..OWNER].copy_from_slice(&slot.to_ne_bytes());
    }

    /// The key and string together are at most [`Cell::MAX_LEN`] long.
    pub fn add(&mut self, slot: u32, key: &[u8], string: &[u8]) -> Cell {
        let len = key.len() + string.len();
        let (class, size) = class_of(len);
        if class >= self.classes.len() {
            self.classes.resize_with(class + 1, Class::default);
        }
        let class = &mut self.classes[class];
        let (chunk, at) = locate(class.len, size);
        if chunk == class.chunks.len() {
            class.chunks.push(Vec::new());
        }
        let (bytes, full) = (&mut class.chunks[chunk], CHUNK_BYTES / size * size);
        if bytes.capacity() < at + size {
            // The first chunk grows by doubling, so that a rare size stays cheap.
            bytes.reserve_exact(if chunk == 0 { (2 * at).clamp(size, full) } else { full } - at);
        }
        [&slot.to_ne_bytes(), key, string].iter().for_each(|part| bytes.extend_from_slice(part));
        bytes.resize(at + size, 0);
        class.len += 1;
        Cell { index: class.len - 1, key_len: key.len() as u16, len: len as u16 }
    }

    /// Returns the slot of the entry whose cell now has this one's index, if any moved.
    pub fn remove(&mut self, cell: Cell) -> Option<u32> {
        let (class, size) = class_of(cell.len.into());
        let class = &mut self.classes[class];
        class.len -= 1;
        let ((hole_chunk, hole), (last_chunk, last)) =
            (locate(cell.index, size), locate(class.len, size));
        let moved =
            class.chunks[last_chunk][last..].first_chunk().map(|&owner| u32::from_ne_bytes(owner));
        match class.chunks.get_disjoint_mut([hole_chunk, last_chunk]) {
            Ok([to, from]) => to[hole..hole + size].copy_from_slice(&from[last..]),
            Err(_) => class.chunks[last_chunk].copy_within(last.., hole),
        }
        class.chunks[last_chunk].truncate(last);
        // An emptied chunk stays until the next removal, so that a steady length allocates nothing.
        class.chunks.truncate(if class.len == 0 { 0 } else { last_chunk + 1 });
        moved.filter(|_| cell.index != class.len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_has_one_class_that_wastes_little() {
        let mut previous = class_of(1);
        for len in 2..=Cell::MAX_LEN {
            let (class, size) = class_of(len);
            assert!((OWNER + len..OWNER + len + STEPS.max(size / STEPS)).contains(&size), "{len}");
            assert_eq!(class, previous.0 + usize::from(size != previous.1));
            previous = (class, size);
        }
    }
}
