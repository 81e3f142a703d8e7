//! A short run of byte strings in one allocation.

use super::allocation_size;
use std::ops::Range;

const HEADER: usize = 4;
/// A shorter run is cheap to copy, so it is given no room to grow.
const ROOMY_FROM: usize = 256;
const MAX_GAP: usize = u8::MAX as usize;
/// In place of a one-byte length: four bytes of length follow.
const LONG: u8 = u8::MAX;

/// An item to be written, given as two pieces so that callers need not join them first.
pub type Pieces<'a> = [&'a [u8]; 2];

/// A header, a gap, each item after its length, and another gap. The header is a `u16` count and
/// the sizes of the gaps, which let most edits at either end leave the other items where they are.
/// No bytes at all when there are no items.
#[derive(Clone, Debug, Default)]
pub struct Packed(Box<[u8]>);

impl Packed {
    #[inline]
    pub fn len(&self) -> usize {
        self.0.first_chunk().map_or(0, |count| u16::from_le_bytes(*count).into())
    }

    pub fn heap_bytes(&self) -> usize {
        allocation_size(self.0.len())
    }

    #[inline]
    pub fn prefetch(&self) {
        crate::sys::memory::prefetch_start(&self.0);
    }

    #[inline]
    pub fn iter(&self) -> Items<'_> {
        Items(self.body())
    }

    /// The items from `index` on.
    #[inline]
    pub fn iter_from(&self, index: usize) -> Items<'_> {
        if index >= self.len() { Items(&[]) } else { self.iter().skipping(index) }
    }

    /// Where the item at `index` is, or would be.
    #[inline]
    pub fn place(&self, index: usize) -> Place {
        self.iter_from(index).place()
    }

    #[inline]
    pub fn insert(&mut self, place: Place, item: Pieces) {
        self.splice(place, 0, Some(item));
    }

    /// Removes `count` items at `place` and puts `item`, if any, there instead.
    pub fn splice(&mut self, place: Place, count: usize, item: Option<Pieces>) {
        let start = self.body().len() - place.0;
        let end = self.body().len() - Items(&self.body()[start..]).skipping(count).0.len();
        let len = self.len() - count;
        let Some([head, tail]) = item else { return self.rewrite(start..end, &[], len) };
        let size = head.len() + tail.len();
        let [a, b, c, d] = (size as u32).to_le_bytes();
        let length: &[u8] = if size < LONG.into() { &[a] } else { &[LONG, a, b, c, d] };
        self.rewrite(start..end, &[length, head, tail], len + 1);
    }

    pub fn remove_range(&mut self, range: Range<usize>) {
        self.splice(self.place(range.start), range.len(), None);
    }

    /// Moves the items from `index` on into a run of their own.
    pub fn split_off(&mut self, index: usize) -> Self {
        let (mut tail, moved) = (Self::default(), self.iter_from(index).0);
        tail.rewrite(0..0, &[moved], self.len() - index);
        self.rewrite(self.body().len() - moved.len()..self.body().len(), &[], index);
        tail
    }

    pub fn append(&mut self, other: &Self) {
        let end = self.body().len();
        self.rewrite(end..end, &[other.body()], self.len() + other.len());
    }

    #[inline]
    fn body(&self) -> &[u8] {
        &self.0[self.body_span()]
    }

    #[inline]
    fn body_span(&self) -> Range<usize> {
        let Some(&[_, _, front, back]) = self.0.first_chunk() else { return 0..0 };
        HEADER + usize::from(front)..self.0.len() - usize::from(back)
    }

    /// Replaces a span of the body by `pieces`, which leaves `len` items.
    #[inline]
    fn rewrite(&mut self, span: Range<usize>, pieces: &[&[u8]], len: usize) {
        if len == 0 {
            *self = Self::default();
            return;
        }
        let (old, added) =
            (self.body_span(), pieces.iter().map(|piece| piece.len()).sum::<usize>());
        let (before, after) = (old.start..old.start + span.start, old.start + span.end..old.end);
        let size = before.len() + added + after.len();
        // Whichever side of the edit is shorter gives way.
        let moves_front = before.len() < after.len();
        let start = if moves_front { old.end.saturating_sub(size) } else { old.start };
        let allowed = 0..=(size / 2 + 16).min(MAX_GAP);
        let gap = |gap: Option<usize>| gap.filter(|gap| allowed.contains(gap));
        let (front, back) = (start.checked_sub(HEADER), self.0.len().checked_sub(start + size));
        let (front, back) = if let Some(gaps) = gap(front).zip(gap(back)) {
            match moves_front {
                _ if added == span.len() => {}
                true => self.0.copy_within(before.clone(), start),
                false => self.0.copy_within(after, start + before.len() + added),
            }
            gaps
        } else {
            let room =
                if size < ROOMY_FROM || added <= span.len() { 0 } else { (size / 4).min(MAX_GAP) };
            let (front, back) = if moves_front { (room, 0) } else { (0, room) };
            let mut bytes = Vec::with_capacity(HEADER + size + room);
            bytes.resize(HEADER + front, 0);
            bytes.extend_from_slice(&self.0[before.clone()]);
            bytes.resize(bytes.len() + added, 0);
            bytes.extend_from_slice(&self.0[after]);
            bytes.resize(bytes.len() + back, 0);
            self.0 = bytes.into_boxed_slice();
            (front, back)
        };
        let mut at = HEADER + front + before.len();
        for piece in pieces {
            self.0[at..at + piece.len()].copy_from_slice(piece);
            at += piece.len();
        }
        let [low, high] = (len as u16).to_le_bytes();
        self.0[..HEADER].copy_from_slice(&[low, high, front as u8, back as u8]);
    }
}

/// The start of an item, or the end of the run, as a distance from the end. An edit outdates it.
#[derive(Clone, Copy)]
pub struct Place(usize);

impl Place {
    pub const END: Self = Self(0);
}

#[derive(Clone, Default)]
pub struct Items<'a>(&'a [u8]);

impl<'a> Items<'a> {
    /// Where the next item is.
    #[inline]
    pub fn place(&self) -> Place {
        Place(self.0.len())
    }

    /// Advances to the first item that `wanted` accepts, and returns it with its place.
    #[inline]
    pub fn locate(&mut self, mut wanted: impl FnMut(&[u8]) -> bool) -> Option<(Place, &'a [u8])> {
        loop {
            let (place, item) = (self.place(), self.next()?);
            if wanted(item) {
                return Some((place, item));
            }
        }
    }

    #[inline]
    fn skipping(mut self, count: usize) -> Self {
        for _ in 0..count {
            self.next();
        }
        self
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (size, rest) = match self.0.split_first()? {
            (&LONG, rest) => {
                let (size, rest) = rest.split_first_chunk()?;
                (u32::from_le_bytes(*size) as usize, rest)
            }
            (&size, rest) => (size.into(), rest),
        };
        let (item, rest) = rest.split_at_checked(size)?;
        self.0 = rest;
        Some(item)
    }
}

/// `==` for a linear search. Names tend to differ at their ends, which saves a call to `memcmp`.
#[inline]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    a.last() == b.last() && a == b
}
