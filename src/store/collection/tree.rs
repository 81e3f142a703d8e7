//! A counted B-tree: the order in large lists, sorted sets and fields' deadlines.
//!
//! It keeps leaves in sequence and finds the one that holds a position. What a leaf holds, and
//! when it splits, is up to the user of the tree.

use super::{allocation_size, shared_size};
use std::cmp::Ordering;
use std::fmt::Debug;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

const BRANCH_WIDTH: usize = 32;

/// Some items, at least one. Cheap to clone.
pub trait Leaf: Clone {
    /// Enough of an item to settle most comparisons without a visit to its leaf.
    type Key: Copy + Debug + Default;

    fn len(&self) -> usize;
    fn heap_bytes(&self) -> usize;
    fn first_key(&self) -> Self::Key;
}

/// A node with the summary that its parent reads. The root is a branch, and only it may be empty.
/// All leaves are at one depth.
#[derive(Clone, Debug)]
pub struct Tree<L: Leaf> {
    len: usize,
    heap_bytes: usize,
    first_key: L::Key,
    node: Node<L>,
}

#[derive(Clone, Debug)]
enum Node<L: Leaf> {
    Leaf(L),
    Branch(Arc<Vec<Tree<L>>>),
}

impl<L: Leaf> Default for Tree<L> {
    fn default() -> Self {
        Self::branch(Vec::new())
    }
}

impl<L: Leaf> Tree<L> {
    /// Of items, not of leaves.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    #[inline]
    pub fn first_key(&self) -> L::Key {
        self.first_key
    }

    /// The leaf that holds `index`, which is below `len`, and the index within it.
    #[inline]
    pub fn leaf_at(&self, mut index: usize) -> (&L, usize) {
        let mut tree = self;
        loop {
            match &tree.node {
                Node::Leaf(leaf) => return (leaf, index),
                Node::Branch(children) => {
                    let child;
                    (child, index) = route(children, tree.len, index);
                    tree = &children[child];
                }
            }
        }
    }

    /// The last leaf that starts before some point, or else the first, and the index of its first
    /// item. `by_key` says on which side of the point a key is. Where that is `Equal`,
    /// `starts_before` decides. The tree is not empty.
    #[inline]
    pub fn search(
        &self,
        by_key: impl Fn(L::Key) -> Ordering,
        starts_before: impl Fn(&L) -> bool,
    ) -> (&L, usize) {
        let (mut tree, mut start) = (self, 0);
        loop {
            match &tree.node {
                Node::Leaf(leaf) => return (leaf, start),
                Node::Branch(children) => {
                    let order = |tree: &Self| by_key(tree.first_key);
                    let mut child = children[1..].partition_point(|tree| order(tree).is_lt());
                    if children.get(child + 1).is_some_and(|next| order(next).is_eq()) {
                        child += children[child + 1..].partition_point(|tree| {
                            order(tree).is_eq() && starts_before(tree.leaf_at(0).0)
                        });
                    }
                    start += children[..child].iter().map(Self::len).sum::<usize>();
                    tree = &children[child];
                }
            }
        }
    }

    /// Changes the leaf that holds `index`, given the index within it.
    pub fn edit<R>(&mut self, index: usize, change: impl FnOnce(&mut L, usize) -> R) -> R {
        match &mut self.node {
            Node::Leaf(leaf) => {
                let result = change(leaf, index);
                self.summarize();
                result
            }
            Node::Branch(children) => {
                let children = Arc::make_mut(children);
                let (child, index) = route(children, self.len, index);
                let child = &mut children[child];
                let (other_len, other_bytes) =
                    (self.len - child.len, self.heap_bytes - child.heap_bytes);
                let result = child.edit(index, change);
                self.len = other_len + child.len;
                self.heap_bytes = other_bytes + child.heap_bytes;
                self.first_key = children[0].first_key;
                result
            }
        }
    }

    /// `index` is where a leaf starts, or `len`.
    pub fn insert_leaf(&mut self, index: usize, leaf: L) {
        if let Some(sibling) = self.insert_below(index, Self::new(Node::Leaf(leaf))) {
            *self = Self::branch(vec![take(self), sibling]);
        }
    }

    /// Takes out the leaf that holds `index`.
    pub fn remove_leaf(&mut self, index: usize) -> L {
        let (leaf, offset) = self.leaf_at(index);
        let leaf = leaf.clone();
        self.remove_leaves(index - offset..index - offset + leaf.len());
        leaf
    }

    /// `range` covers whole leaves.
    pub fn remove_leaves(&mut self, range: Range<usize>) {
        if !range.is_empty() {
            self.remove_below(range);
        }
        while let Node::Branch(children) = &self.node
            && let [only @ Self { node: Node::Branch(_), .. }] = &children[..]
        {
            *self = only.clone();
        }
    }

    /// If two leaves meet at `boundary` and `fit` accepts them, takes out the second, which the
    /// caller must add to the first.
    pub fn take_to_join(&mut self, boundary: usize, fit: impl Fn(&L, &L) -> bool) -> Option<L> {
        if boundary == 0 || boundary >= self.len {
            return None;
        }
        let (second, offset) = self.leaf_at(boundary);
        (offset == 0 && fit(self.leaf_at(boundary - 1).0, second))
            .then(|| self.remove_leaf(boundary))
    }

    fn new(node: Node<L>) -> Self {
        let mut tree = Self { len: 0, heap_bytes: 0, first_key: L::Key::default(), node };
        tree.summarize();
        tree
    }

    fn branch(children: Vec<Self>) -> Self {
        Self::new(Node::Branch(Arc::new(children)))
    }

    #[inline]
    fn summarize(&mut self) {
        (self.len, self.heap_bytes, self.first_key) = match &self.node {
            Node::Leaf(leaf) => (leaf.len(), leaf.heap_bytes(), leaf.first_key()),
            Node::Branch(children) => (
                children.iter().map(Self::len).sum(),
                shared_size(size_of::<Vec<Self>>())
                    + allocation_size(size_of_val(&children[..]))
                    + children.iter().map(Self::heap_bytes).sum::<usize>(),
                children.first().map(Self::first_key).unwrap_or_default(),
            ),
        };
    }

    /// `None` for a leaf.
    fn width(&self) -> Option<usize> {
        if let Node::Branch(children) = &self.node { Some(children.len()) } else { None }
    }

    fn children_mut(&mut self) -> &mut Vec<Self> {
        let Node::Branch(children) = &mut self.node else { unreachable!("not a branch") };
        Arc::make_mut(children)
    }

    /// Returns the node, if any, that overflowed and must follow this one in its parent.
    fn insert_below(&mut self, index: usize, leaf: Self) -> Option<Self> {
        let len = self.len;
        let children = self.children_mut();
        let (child, offset) = if len == 0 { (0, 0) } else { route(children, len, index) };
        let added = if children.first().and_then(Self::width).is_some() {
            children[child].insert_below(offset, leaf).map(|sibling| (child + 1, sibling))
        } else {
            Some((if offset == 0 { child } else { child + 1 }, leaf))
        };
        if let Some((position, node)) = added {
            children.reserve_exact(1);
            children.insert(position, node);
        }
        let overflow = (children.len() > BRANCH_WIDTH).then(|| {
            let half = children.split_off(children.len() / 2);
            children.shrink_to_fit();
            Self::branch(half)
        });
        self.summarize();
        overflow
    }

    fn remove_below(&mut self, range: Range<usize>) {
        let len = self.len;
        let children = self.children_mut();
        let (first, mut start) = route(children, len, range.start);
        let (mut child, mut left) = (first, range.len());
        while left > 0 {
            let count = left.min(children[child].len - start);
            if count == children[child].len {
                children.remove(child);
            } else {
                children[child].remove_below(start..start + count);
                child += 1;
            }
            (start, left) = (0, left - count);
        }
        for right in (first..=child).rev() {
            join_if_narrow(children, right);
        }
        children.shrink_to_fit();
        self.summarize();
    }
}

/// The child that holds `index` of `len` items, and the index within it. `len` itself belongs to
/// the last child. It counts from the nearer end.
#[inline]
fn route<L: Leaf>(children: &[Tree<L>], len: usize, mut index: usize) -> (usize, usize) {
    if index <= len / 2 {
        let mut child = 0;
        while index >= children[child].len {
            index -= children[child].len;
            child += 1;
        }
        return (child, index);
    }
    let (mut child, mut start) = (children.len(), len);
    loop {
        child -= 1;
        start -= children[child].len;
        if start <= index {
            return (child, index - start);
        }
    }
}

/// Joins the branch at `right` to the one before, if the result would not soon split again.
fn join_if_narrow<L: Leaf>(children: &mut Vec<Tree<L>>, right: usize) {
    let Some(left) = right.checked_sub(1) else { return };
    let width = |child: usize| children.get(child)?.width();
    if width(left).zip(width(right)).is_some_and(|(a, b)| a + b <= BRANCH_WIDTH * 3 / 4) {
        let moved = take(children.remove(right).children_mut());
        let joined = children[left].children_mut();
        joined.reserve_exact(moved.len());
        joined.extend(moved);
        children[left].summarize();
    }
}
