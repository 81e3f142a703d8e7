//! Hashes, lists, sets and sorted sets.
//!
//! A small collection is one [`Packed`](packed::Packed) allocation. A large one is built from a
//! [`Tree`](tree::Tree), which keeps order, or a [`Table`](table::Table), which finds by name, or
//! both. These share their parts between clones, so a clone costs nothing and the next write
//! copies only what it touches.

mod bytes;
mod chunked;
mod hash;
mod list;
mod packed;
mod sequence;
mod set;
mod sorted_set;
mod table;
#[cfg(test)]
mod tests;
mod tree;

pub use hash::Hash;
pub use list::List;
pub use sequence::End;
pub use set::Set;
pub use sorted_set::SortedSet;

use super::allocation_size;

// Each sits inside a keyspace entry.
const _: () = assert!(size_of::<Hash>() == 16 && size_of::<List>() == 16);
const _: () = assert!(size_of::<Set>() == 16 && size_of::<SortedSet>() == 16);

/// The longest field, value or member that a packed hash, set or sorted set holds.
const MAX_PACKED_ITEM: usize = 64;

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
