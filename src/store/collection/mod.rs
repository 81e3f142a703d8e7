//! Hashes, lists, sets and sorted sets.
//!
//! Each has an owned type for changing it, such as [`Hash`], and a `Copy` view for reading it, such
//! as [`HashRef`]. A small collection is one [packed](packed) run of bytes, which the store keeps
//! beside its key. A large one is built from a [`Tree`](tree::Tree), which keeps order, or a
//! [`MemberTable`](table::MemberTable), which finds by name, or both. These share their parts between clones,
//! so a clone costs nothing and the next write copies only what it touches.

mod chunked;
mod form;
mod hash;
mod list;
mod packed;
mod page;
mod set;
mod sorted_set;
mod table;
#[cfg(test)]
mod tests;
mod tree;

pub use hash::{Field, Hash, HashRef, LargeHash};
pub use list::{LargeList, List, ListRef};
pub use set::{LargeSet, Member, Set, SetRef};
pub use sorted_set::{LargeSortedSet, SortedSet, SortedSetRef};
pub use table::{MemberTable, warm_members};

use super::allocation_size;
use crate::bytes::same_bytes;
use packed::PackedRef;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The longest field, value or member that Redis packs. Clients may know the order of what it does.
const SHORT_ITEM: usize = 64;
/// A run of up to this many bytes takes items of any length.
const SHORT_RUN: usize = 4096;

/// Whether a packed hash, set or sorted set takes an item of these parts, if it has few enough.
#[inline]
fn suits_run(run: PackedRef, parts: Pieces) -> bool {
    parts.iter().all(|part| part.len() <= SHORT_ITEM)
        || run.byte_len() + total_len(parts) <= SHORT_RUN
}

/// An end of a list, or of a sorted set, whose lowest score is at the front.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    /// The `count` positions nearest this end, or all `len` if those are fewer.
    #[inline]
    pub fn span(self, count: usize, len: usize) -> Range<usize> {
        match self {
            Self::Front => 0..count.min(len),
            Self::Back => len.saturating_sub(count)..len,
        }
    }

    fn opposite(self) -> Self {
        match self {
            Self::Front => Self::Back,
            Self::Back => Self::Front,
        }
    }

    /// Takes the item at this end.
    #[inline]
    fn next<I: DoubleEndedIterator>(self, items: &mut I) -> Option<I::Item> {
        match self {
            Self::Front => items.next(),
            Self::Back => items.next_back(),
        }
    }
}

/// An item to be written, given in pieces so that callers need not join them first.
type Pieces<'a> = &'a [&'a [u8]];

#[inline]
fn total_len(pieces: Pieces) -> usize {
    pieces.iter().map(|piece| piece.len()).sum()
}

/// Copies the pieces to the start of `target`.
#[inline]
fn write_pieces(mut target: &mut [u8], pieces: Pieces) {
    for piece in pieces {
        let (written, rest) = target.split_at_mut(piece.len());
        written.copy_from_slice(piece);
        target = rest;
    }
}

/// The number of leading indexes below `len` for which `before` holds.
#[inline]
fn partition_point(len: usize, before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low.midpoint(high);
        // Which way it goes is a coin toss, which a branch would often get wrong.
        (low, high) = select_unpredictable(before(middle), (middle + 1, high), (low, middle));
    }
    low
}

/// What an `Arc` around `bytes` takes from the allocator, its two counters included.
fn shared_size(bytes: usize) -> usize {
    allocation_size(2 * size_of::<usize>() + bytes)
}

/// One of two iterators over the same kind of item.
enum Either<L, R> {
    Left(L),
    Right(R),
}

impl<L: Iterator, R: Iterator<Item = L::Item>> Iterator for Either<L, R> {
    type Item = L::Item;

    #[inline]
    fn next(&mut self) -> Option<L::Item> {
        match self {
            Self::Left(items) => items.next(),
            Self::Right(items) => items.next(),
        }
    }
}
