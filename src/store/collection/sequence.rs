//! Reading by position, the same for a packed run and a tree.

use super::Either;
use super::packed::{Items, Packed};
use super::tree::Tree;
use std::iter::from_fn;
use std::ops::Range;

/// An end of a list, or of a sorted set, whose lowest score is at the front.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    /// The `count` positions nearest this end, or all `len` if those are fewer.
    pub fn span(self, count: usize, len: usize) -> Range<usize> {
        match self {
            Self::Front => 0..count.min(len),
            Self::Back => len.saturating_sub(count)..len,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Sequence<'a> {
    Packed(&'a Packed),
    Tree(&'a Tree),
}

impl<'a> Sequence<'a> {
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Packed(items) => items.len(),
            Self::Tree(tree) => tree.len(),
        }
    }

    /// The items in `range`, which lies within `0..len`, starting with the one nearest `from`.
    #[inline]
    pub fn walk(self, range: Range<usize>, from: End) -> impl Iterator<Item = &'a [u8]> {
        match from {
            End::Back if range.len() > 1 => Either::Right(self.backward(range)),
            _ => Either::Left(self.forward(range)),
        }
    }

    #[inline]
    pub fn forward(self, mut range: Range<usize>) -> impl Iterator<Item = &'a [u8]> {
        let mut items = Items::default();
        from_fn(move || {
            let index = range.next()?;
            items.next().or_else(|| {
                let (leaf, index) = self.leaf_at(index);
                items = leaf.iter_from(index);
                items.next()
            })
        })
    }

    /// A leaf can only be read forwards, so each is listed first.
    fn backward(self, mut range: Range<usize>) -> impl Iterator<Item = &'a [u8]> {
        let mut pending = Vec::new();
        from_fn(move || {
            let index = range.next_back()?;
            if pending.is_empty() {
                let (leaf, last) = self.leaf_at(index);
                let first = last.saturating_sub(range.len());
                pending.extend(leaf.iter_from(first).take(last - first + 1));
            }
            pending.pop()
        })
    }

    #[inline]
    fn leaf_at(self, index: usize) -> (&'a Packed, usize) {
        match self {
            Self::Packed(items) => (items, index),
            Self::Tree(tree) => tree.leaf_at(index),
        }
    }
}
