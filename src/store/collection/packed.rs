//! A short run of byte strings in one allocation of exactly their size.

use super::allocation_size;
use std::mem::take;
use std::ops::Range;

const HEADER: usize = size_of::<u16>();
/// In place of a one-byte length: four bytes of length follow.
const LONG: u8 = u8::MAX;

/// An item to be written, given as two pieces so that callers need not join them first.
pub type Pieces<'a> = [&'a [u8]; 2];

/// A `u16` count, then each item after its length. No bytes at all when there are no items.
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
        self.0.get(HEADER..).unwrap_or_default()
    }

    /// Replaces a span of the body by `pieces`, which leaves `len` items.
    #[inline]
    fn rewrite(&mut self, span: Range<usize>, pieces: &[&[u8]], len: usize) {
        let old_size = HEADER + self.body().len();
        let mut bytes = take(&mut self.0).into_vec();
        if len == 0 {
            return;
        }
        let added: usize = pieces.iter().map(|piece| piece.len()).sum();
        let (size, mut at) = (old_size - span.len() + added, HEADER + span.start);
        if size > bytes.len() {
            bytes.reserve_exact(size - bytes.len());
            bytes.resize(size, 0);
        }
        if added != span.len() {
            bytes.copy_within(HEADER + span.end..old_size, at + added);
        }
        for piece in pieces {
            bytes[at..at + piece.len()].copy_from_slice(piece);
            at += piece.len();
        }
        bytes[..HEADER].copy_from_slice(&(len as u16).to_le_bytes());
        bytes.truncate(size);
        self.0 = bytes.into_boxed_slice();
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
