//! A short run of byte strings: all of a small collection.
//!
//! A two-byte header holds the count and one flag, which the collection may use. Each item follows
//! its length. No bytes at all are a run of no items.

use super::{Either, End, Pieces, total_len, write_pieces};
use std::ops::Range;

const HEADER: usize = size_of::<u16>();
const FLAG: u16 = 1 << 15;
/// In place of a one-byte length: two bytes of length follow.
const LONG: u8 = u8::MAX;

#[derive(Clone, Debug, Default)]
pub struct Packed(Vec<u8>);

#[derive(Clone, Copy, Debug)]
pub struct PackedRef<'a> {
    header: u16,
    run: &'a [u8],
}

/// The start of an item, or the end of the run, as a distance from the end. An edit outdates it.
#[derive(Clone, Copy)]
pub struct Place(usize);

impl Place {
    pub const END: Self = Self(0);
}

impl<'a> PackedRef<'a> {
    #[inline]
    pub fn new(run: &'a [u8]) -> Self {
        Self { header: run.first_chunk().map_or(0, |header| u16::from_le_bytes(*header)), run }
    }

    pub fn to_packed(self) -> Packed {
        Packed(self.run.to_vec())
    }

    #[inline]
    pub fn len(self) -> usize {
        usize::from(self.header & !FLAG)
    }

    pub fn byte_len(self) -> usize {
        self.run.len()
    }

    #[inline]
    pub fn is_flagged(self) -> bool {
        self.header & FLAG != 0
    }

    #[inline]
    pub fn iter(self) -> Items<'a> {
        Items(self.body())
    }

    /// What follows the header.
    #[inline]
    pub fn body(self) -> &'a [u8] {
        self.run.get(HEADER..).unwrap_or_default()
    }

    /// The item at `index`, which is below `len`.
    pub fn get(self, index: usize) -> &'a [u8] {
        self.iter().nth(index).expect("the index is below the length")
    }

    /// Where the item at `index` is, or would be.
    #[inline]
    pub fn place(self, index: usize) -> Place {
        if index >= self.len() { Place::END } else { self.iter().skipping(index).place() }
    }

    /// The first item that `wanted` accepts, and its place.
    #[inline]
    pub fn locate(self, mut wanted: impl FnMut(&'a [u8]) -> bool) -> Option<(Place, &'a [u8])> {
        let mut items = self.iter();
        loop {
            let (place, item) = (items.place(), items.next()?);
            if wanted(item) {
                return Some((place, item));
            }
        }
    }

    /// The items in `range`, starting with the one nearest `from`.
    #[inline]
    pub fn range(self, range: Range<usize>, from: End) -> impl Iterator<Item = &'a [u8]> {
        let items = self.iter().skipping(range.start).take(range.len());
        if from == End::Back && range.len() > 1 {
            // A run can only be read forwards.
            Either::Right(items.collect::<Vec<_>>().into_iter().rev())
        } else {
            Either::Left(items)
        }
    }
}

impl Packed {
    #[inline]
    pub fn view(&self) -> PackedRef<'_> {
        PackedRef::new(&self.0)
    }

    #[inline]
    pub fn insert(&mut self, place: Place, item: Pieces) {
        self.splice(place, 0, Some(item));
    }

    #[inline]
    pub fn replace(&mut self, place: Place, item: Pieces) {
        self.splice(place, 1, Some(item));
    }

    #[inline]
    pub fn remove(&mut self, place: Place) {
        self.splice(place, 1, None);
    }

    pub fn remove_range(&mut self, range: Range<usize>) {
        self.splice(self.view().place(range.start), range.len(), None);
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[u8]) -> bool) {
        let (mut read, mut written, mut len) = (HEADER, HEADER, 0);
        for _ in 0..self.view().len() {
            let mut items = Items(&self.0[read..]);
            let is_kept = items.next().is_some_and(&mut keep);
            let end = self.0.len() - items.place().0;
            if is_kept {
                self.0.copy_within(read..end, written);
                written += end - read;
                len += 1;
            }
            read = end;
        }
        self.0.truncate(written);
        self.set_header(len, self.view().is_flagged());
    }

    /// For a body that is laid out otherwise: puts `bytes` in place of `span`, which leaves `len` items.
    pub fn splice_body(&mut self, span: Range<usize>, bytes: &[u8], len: usize) {
        self.set_header(len, self.view().is_flagged());
        self.resize_span(HEADER + span.start..HEADER + span.end, bytes.len())
            .copy_from_slice(bytes);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn set_flag(&mut self, is_set: bool) {
        self.set_header(self.view().len(), is_set);
    }

    #[inline]
    fn set_header(&mut self, len: usize, is_flagged: bool) {
        if self.0.is_empty() {
            self.0.resize(HEADER, 0);
        }
        let header = len as u16 | if is_flagged { FLAG } else { 0 };
        self.0[..HEADER].copy_from_slice(&header.to_le_bytes());
    }

    /// Removes `count` items at `place` and puts `item`, if any, there instead.
    #[inline]
    fn splice(&mut self, place: Place, count: usize, item: Option<Pieces>) {
        let len = self.view().len() - count + usize::from(item.is_some());
        self.set_header(len, self.view().is_flagged());
        let start = self.0.len() - place.0;
        let end = self.0.len() - Items(&self.0[start..]).skipping(count).place().0;
        let Some(item) = item else {
            self.resize_span(start..end, 0);
            return;
        };
        let size = total_len(item);
        let [low, high] = u16::try_from(size).expect("packed items are short").to_le_bytes();
        let length: &[u8] = if size < LONG.into() { &[low] } else { &[LONG, low, high] };
        let span = self.resize_span(start..end, length.len() + size);
        write_pieces(span, &[length]);
        write_pieces(&mut span[length.len()..], item);
    }

    /// Moves what follows `span` so that it has `size` bytes, and lends those.
    #[inline]
    fn resize_span(&mut self, span: Range<usize>, size: usize) -> &mut [u8] {
        let (old_len, new_len) = (self.0.len(), self.0.len() - span.len() + size);
        if new_len != old_len {
            self.0.resize(new_len.max(old_len), 0);
            self.0.copy_within(span.end..old_len, span.start + size);
            self.0.truncate(new_len);
        }
        &mut self.0[span.start..span.start + size]
    }
}

impl From<Vec<u8>> for Packed {
    #[inline]
    fn from(run: Vec<u8>) -> Self {
        Self(run)
    }
}

impl From<Packed> for Vec<u8> {
    #[inline]
    fn from(packed: Packed) -> Self {
        packed.0
    }
}

#[derive(Clone)]
pub struct Items<'a>(&'a [u8]);

impl Items<'_> {
    /// Where the next item is.
    #[inline]
    fn place(&self) -> Place {
        Place(self.0.len())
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
                (u16::from_le_bytes(*size).into(), rest)
            }
            (&size, rest) => (size.into(), rest),
        };
        let (item, rest) = rest.split_at_checked(size)?;
        self.0 = rest;
        Some(item)
    }
}
