//! Byte strings that are large enough to share rather than copy.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Write};
use std::ops::{Deref, Range};
use std::sync::Arc;

/// From this size, one allocation serves the request, the store, the log and every reply.
pub const LARGE: usize = 16 * 1024;

pub type Blob = Arc<Vec<u8>>;

/// Borrowed bytes that may come with a way to keep them without copying.
#[derive(Clone, Copy)]
pub enum Bytes<'a> {
    Plain(&'a [u8]),
    Shared(&'a Blob),
}

impl<'a> Bytes<'a> {
    #[inline]
    pub fn as_slice(self) -> &'a [u8] {
        match self {
            Self::Plain(bytes) => bytes,
            Self::Shared(blob) => blob,
        }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.as_slice()
    }
}

impl<'a> From<&'a [u8]> for Bytes<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self::Plain(bytes)
    }
}

impl<'a> From<&'a str> for Bytes<'a> {
    #[inline]
    fn from(text: &'a str) -> Self {
        Self::Plain(text.as_bytes())
    }
}

/// Up to eight bytes as a little-endian number. Reads that overlap save a loop and a `memcpy`.
#[inline(always)]
pub fn short_word(bytes: &[u8]) -> u64 {
    debug_assert!(bytes.len() <= size_of::<u64>());
    let placed = |value: u32, at: usize| u64::from(value) << (at * u8::BITS as usize);
    if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        placed(u32::from_le_bytes(first), 0) | placed(u32::from_le_bytes(last), bytes.len() - 4)
    } else if bytes.is_empty() {
        0
    } else {
        let byte = |at: usize| placed(bytes[at].into(), at);
        byte(0) | byte(bytes.len() / 2) | byte(bytes.len() - 1)
    }
}

/// `==`, without a call to `memcmp` for the lengths that most names have.
#[inline(always)]
pub fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    #[inline(always)]
    fn have_same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    match a.len() {
        len if len != b.len() => false,
        0 => true,
        1..=3 => have_same_ends::<1>(a, b) && a[a.len() / 2] == b[b.len() / 2],
        4..=7 => have_same_ends::<4>(a, b),
        8..=16 => have_same_ends::<8>(a, b),
        17..=32 => have_same_ends::<16>(a, b),
        // Names tend to differ at their ends.
        _ => a.last() == b.last() && a == b,
    }
}

/// A queue of outgoing bytes, with blobs spliced in by reference.
#[derive(Default)]
pub struct Rope {
    bytes: Vec<u8>,
    blobs: VecDeque<Splice>,
    /// Unsent bytes in `blobs`.
    blob_bytes: usize,
    sent: usize,
}

#[derive(Clone)]
struct Splice {
    /// The offset in the rope's plain bytes that the blob precedes.
    at: usize,
    blob: Blob,
    /// Where its unsent part starts.
    from: usize,
}

impl Splice {
    fn unsent(&self) -> &[u8] {
        &self.blob[self.from..]
    }
}

/// A place in a [`Rope`], valid until the rope is next written out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mark {
    bytes: usize,
    blobs: usize,
}

impl Rope {
    /// Bytes not yet written out.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() - self.sent + self.blob_bytes
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Memory held. A blob is split evenly among its owners.
    #[inline]
    pub fn held_bytes(&self) -> usize {
        let shares =
            self.blobs.iter().map(|Splice { blob, .. }| blob.len() / Arc::strong_count(blob));
        self.bytes.capacity() + shares.sum::<usize>()
    }

    /// The plain bytes at the end, to append to.
    #[inline]
    pub fn tail(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }

    #[inline(always)]
    pub fn push(&mut self, bytes: Bytes) {
        match bytes {
            Bytes::Shared(blob) if blob.len() >= LARGE => self.share(blob, 0),
            _ => self.bytes.extend_from_slice(&bytes),
        }
    }

    /// Appends the part of `blob` from `from` on by reference, whatever its size.
    pub fn share(&mut self, blob: &Blob, from: usize) {
        self.blob_bytes += blob.len() - from;
        self.blobs.push_back(Splice { at: self.bytes.len(), blob: blob.clone(), from });
    }

    /// Appends all of `other`, none of which may have been written out.
    pub fn append(&mut self, other: &Self) {
        debug_assert_eq!(other.sent, 0);
        let base = self.bytes.len();
        self.blobs.extend(other.blobs.iter().map(|it| Splice { at: base + it.at, ..it.clone() }));
        self.blob_bytes += other.blob_bytes;
        self.bytes.extend_from_slice(&other.bytes);
    }

    /// Puts all of `other` at `mark`. Anywhere but at the end, its blobs are copied.
    pub fn insert(&mut self, mark: Mark, other: &Self) {
        if mark == self.mark() {
            self.append(other);
        } else {
            self.replace(mark..mark, &other.pieces().collect::<Vec<_>>().concat());
        }
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark { bytes: self.bytes.len(), blobs: self.blobs.len() }
    }

    /// Drops everything after `mark`.
    pub fn truncate(&mut self, mark: Mark) {
        self.replace(mark..self.mark(), &[]);
    }

    /// Puts `with` in place of `range`. Earlier marks stay valid.
    pub fn replace(&mut self, Range { start, end }: Range<Mark>, with: &[u8]) {
        let dropped = self.blobs.drain(start.blobs..end.blobs);
        self.blob_bytes -= dropped.map(|splice| splice.unsent().len()).sum::<usize>();
        for Splice { at, .. } in self.blobs.range_mut(start.blobs..) {
            *at = *at + with.len() - (end.bytes - start.bytes);
        }
        self.bytes.splice(start.bytes..end.bytes, with.iter().copied());
    }

    /// The unsent bytes, in order. No piece is empty.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        self.parts().map(Bytes::as_slice)
    }

    /// The same, with whole blobs in a form that can be kept.
    pub fn parts(&self) -> impl Iterator<Item = Bytes<'_>> {
        let mut from = self.sent;
        let last = self.blobs.back().map_or(self.sent, |splice| splice.at);
        let spliced = self.blobs.iter().flat_map(move |splice| {
            let before = &self.bytes[std::mem::replace(&mut from, splice.at)..splice.at];
            let is_whole = splice.from == 0;
            let blob = if is_whole { Bytes::Shared(&splice.blob) } else { splice.unsent().into() };
            [before.into(), blob]
        });
        spliced.chain([self.bytes[last..].into()]).filter(|part| !part.is_empty())
    }

    /// Makes one write, and forgets the bytes that it took.
    pub fn write_once(&mut self, sink: &mut (impl Write + ?Sized)) -> io::Result<usize> {
        let written = if self.blobs.is_empty() {
            sink.write(&self.bytes[self.sent..])?
        } else {
            let mut slices = [IoSlice::new(&[]); 64];
            let filled = slices.iter_mut().zip(self.pieces());
            let count = filled.map(|(slice, piece)| *slice = IoSlice::new(piece)).count();
            sink.write_vectored(&slices[..count])?
        };
        self.consume(written);
        Ok(written)
    }

    /// Forgets the first `count` bytes.
    pub fn consume(&mut self, mut count: usize) {
        while let Some(splice) = self.blobs.front_mut() {
            let plain = count.min(splice.at - self.sent);
            let shared = (count - plain).min(splice.unsent().len());
            self.sent += plain;
            splice.from += shared;
            self.blob_bytes -= shared;
            count -= plain + shared;
            if !splice.unsent().is_empty() {
                break;
            }
            self.blobs.pop_front();
        }
        self.sent += count;
        // Moving no more than was sent keeps the total work linear.
        if self.sent > 0 && self.sent >= self.bytes.len() - self.sent {
            self.bytes.drain(..self.sent);
            self.blobs.iter_mut().for_each(|splice| splice.at -= self.sent);
            self.sent = 0;
        }
    }

    pub fn clear(&mut self) {
        self.consume(self.len());
    }

    /// Gives back the buffer if it is unused and larger than `keep`.
    pub fn trim(&mut self, keep: usize) {
        if self.is_empty() && self.bytes.capacity() > keep {
            *self = Self::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn short_reads_see_every_byte() {
        for len in 0..40 {
            let bytes: Vec<u8> = (1..=len).collect();
            assert!(same_bytes(&bytes, &bytes.clone()));
            for at in 0..bytes.len() {
                let mut other = bytes.clone();
                other[at] = 0;
                assert!(!same_bytes(&bytes, &other) && !same_bytes(&bytes, &bytes[..at]));
            }
            if len <= 8 {
                let padded = std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
                assert_eq!(short_word(&bytes), u64::from_le_bytes(padded));
            }
        }
    }

    #[test]
    fn a_rope_reads_like_a_flat_buffer() {
        let mut rng = SmallRng::seed_from_u64(2);
        let (mut rope, mut model) = (Rope::default(), Vec::new());
        for round in 0..2000 {
            let mut marks = vec![(rope.mark(), model.len())];
            for _ in 0..3 {
                let size = if rng.random_bool(0.3) { LARGE } else { rng.random_range(0..9) };
                let blob = Arc::new(vec![rng.random::<u8>(); size]);
                rope.push(Bytes::Shared(&blob));
                model.extend_from_slice(&blob);
                marks.push((rope.mark(), model.len()));
            }
            if round % 3 == 0 {
                rope.replace(marks[1].0..marks[2].0, b"new");
                model.splice(marks[1].1..marks[2].1, *b"new");
            }
            let mut sink = vec![0; rng.random_range(0..=model.len())];
            let written = rope.write_once(&mut &mut sink[..]).unwrap();
            assert_eq!(sink[..written], model[..written]);
            model.drain(..written);
            assert_eq!(rope.pieces().collect::<Vec<_>>().concat(), model);
            assert_eq!(rope.len(), model.len());
        }
    }
}
