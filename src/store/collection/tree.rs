//! A counted B-tree of byte strings, addressed by position: the order in lists and sorted sets.

use super::packed::{Packed, Pieces, Place};
use super::{allocation_size, shared_size};
use std::cmp::Ordering;
use std::mem::{replace, take};
use std::ops::Range;
use std::sync::Arc;

const LEAF_ITEMS: usize = 64;
/// An item beyond this has a leaf to itself, so that edits nearby never move it.
const LEAF_BYTES: usize = 4096;
const BRANCH_WIDTH: usize = 32;

/// The first bytes of an item, which settle most comparisons without a visit to its leaf.
pub type Prefix = [u8; 8];

/// A node with the summary that its parent reads. All leaves are at one depth, and only a root
/// may be empty.
#[derive(Clone, Debug)]
pub struct Tree {
    len: usize,
    heap: usize,
    /// Of the first item; zeros if that is shorter.
    prefix: Prefix,
    node: Node,
}

#[derive(Clone, Debug)]
enum Node {
    Leaf(Arc<Packed>),
    Branch(Arc<Vec<Tree>>),
}

/// Whether `item` may join `leaf`.
#[inline]
pub fn has_room(leaf: &Packed, [head, tail]: Pieces) -> bool {
    leaf.len() < LEAF_ITEMS && leaf.heap_bytes() + head.len() + tail.len() <= LEAF_BYTES
}

impl Tree {
    pub fn leaf(items: Packed) -> Self {
        Self::new(Node::Leaf(Arc::new(items)))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap
    }

    /// The leaf that holds `index`, and the index within it.
    pub fn leaf_at(&self, mut index: usize) -> (&Packed, usize) {
        let mut tree = self;
        loop {
            match &tree.node {
                Node::Leaf(items) => return (items, index),
                Node::Branch(children) => {
                    let child;
                    (child, index) = route(children, tree.len, index);
                    tree = &children[child];
                }
            }
        }
    }

    /// The number of leading items for which `before` holds. `by_prefix` answers for it where a
    /// prefix is enough: `Less` if it holds, `Greater` if not, `Equal` if it must see the item.
    pub fn partition_point(
        &self,
        by_prefix: impl Fn(Prefix) -> Ordering,
        before: impl Fn(&[u8]) -> bool,
    ) -> usize {
        let starts_before = |tree: &Tree| match by_prefix(tree.prefix) {
            Ordering::Equal => tree.leaf_at(0).0.iter().next().is_some_and(&before),
            order => order.is_lt(),
        };
        let (mut tree, mut passed) = (self, 0);
        loop {
            match &tree.node {
                Node::Leaf(items) => {
                    return passed + items.iter().take_while(|item| before(item)).count();
                }
                Node::Branch(children) => {
                    let child = children[1..].partition_point(starts_before);
                    passed += children[..child].iter().map(Tree::len).sum::<usize>();
                    tree = &children[child];
                }
            }
        }
    }

    pub fn insert(&mut self, index: usize, item: Pieces) {
        let mut siblings = self.insert_below(index, item);
        if !siblings.is_empty() {
            siblings.insert(0, replace(self, Self::leaf(Packed::default())));
            *self = Self::new(Node::Branch(Arc::new(siblings)));
        }
    }

    pub fn remove_range(&mut self, range: Range<usize>) {
        if range.len() == self.len {
            *self = Self::leaf(Packed::default());
        } else if !range.is_empty() {
            self.remove_below(range);
        }
        while let Node::Branch(children) = &self.node
            && let [only] = &children[..]
        {
            *self = only.clone();
        }
    }

    fn new(node: Node) -> Self {
        let mut tree = Self { len: 0, heap: 0, prefix: Prefix::default(), node };
        tree.summarize();
        tree
    }

    fn summarize(&mut self) {
        match &self.node {
            Node::Leaf(items) => {
                self.len = items.len();
                self.heap = shared_size(size_of::<Packed>()) + items.heap_bytes();
                let prefix = items.iter().next().and_then(<[u8]>::first_chunk);
                self.prefix = prefix.copied().unwrap_or_default();
            }
            Node::Branch(children) => {
                self.len = children.iter().map(Tree::len).sum();
                self.heap = shared_size(size_of::<Vec<Tree>>())
                    + allocation_size(children.capacity() * size_of::<Tree>())
                    + children.iter().map(Tree::heap_bytes).sum::<usize>();
                self.prefix = children[0].prefix;
            }
        }
    }

    /// Returns the nodes, if any, that overflowed and must follow this one in its parent.
    fn insert_below(&mut self, index: usize, item: Pieces) -> Vec<Tree> {
        let mut overflow = Vec::new();
        match &mut self.node {
            Node::Leaf(items) if has_room(items, item) => {
                let items = Arc::make_mut(items);
                items.insert(items.place(index), item);
            }
            Node::Leaf(items) => {
                let mut alone = Packed::default();
                alone.insert(Place::END, item);
                let alone = Self::leaf(alone);
                if index == 0 {
                    let old = replace(self, alone);
                    return if old.len == 0 { overflow } else { vec![old] };
                }
                overflow.push(alone);
                if index < items.len() {
                    overflow.push(Self::leaf(Arc::make_mut(items).split_off(index)));
                }
            }
            Node::Branch(children) => {
                let children = unshare(children, &mut self.heap);
                let (child, index) = route(children, self.len, index);
                let old_heap = children[child].heap;
                let siblings = children[child].insert_below(index, item);
                if siblings.is_empty() {
                    self.len += 1;
                    self.heap = self.heap + children[child].heap - old_heap;
                    self.prefix = children[0].prefix;
                    return overflow;
                }
                let last = child + siblings.len();
                children.reserve_exact(siblings.len());
                children.splice(child + 1..child + 1, siblings);
                join_small(children, child, last);
                if children.len() > BRANCH_WIDTH {
                    let half = children.split_off(children.len() / 2);
                    children.shrink_to_fit();
                    overflow.push(Self::new(Node::Branch(Arc::new(half))));
                }
            }
        }
        self.summarize();
        overflow
    }

    /// Removes some of the items, but not all.
    fn remove_below(&mut self, range: Range<usize>) {
        match &mut self.node {
            Node::Leaf(items) => Arc::make_mut(items).remove_range(range),
            Node::Branch(children) => {
                let children = unshare(children, &mut self.heap);
                let width = children.len();
                let (first, mut start) = route(children, self.len, range.start);
                let (mut child, mut left) = (first, range.len());
                while left > 0 {
                    let tree = &mut children[child];
                    let count = left.min(tree.len - start);
                    if count == tree.len {
                        children.remove(child);
                    } else {
                        self.heap -= tree.heap;
                        tree.remove_below(start..start + count);
                        self.heap += tree.heap;
                        child += 1;
                    }
                    (start, left) = (0, left - count);
                }
                join_small(children, first, child.saturating_sub(1).max(first));
                if children.len() == width {
                    self.len -= range.len();
                    self.prefix = children[0].prefix;
                    return;
                }
                children.shrink_to_fit();
            }
        }
        self.summarize();
    }

    /// Whether the two would make a node with room to spare, which will not split again at once.
    fn can_absorb(&self, next: &Self) -> bool {
        let roomy = |size: usize, limit: usize| size <= limit * 3 / 4;
        match (&self.node, &next.node) {
            (Node::Branch(left), Node::Branch(right)) => {
                roomy(left.len() + right.len(), BRANCH_WIDTH)
            }
            _ => roomy(self.len + next.len, LEAF_ITEMS) && roomy(self.heap + next.heap, LEAF_BYTES),
        }
    }

    fn absorb(&mut self, next: Self) {
        match (&mut self.node, next.node) {
            (Node::Leaf(left), Node::Leaf(right)) => Arc::make_mut(left).append(&right),
            (Node::Branch(left), Node::Branch(right)) => {
                let left = Arc::make_mut(left);
                left.reserve_exact(right.len());
                left.extend(Arc::unwrap_or_clone(right));
            }
            _ => unreachable!("siblings have the same height"),
        }
        self.summarize();
    }
}

/// `Arc::make_mut`, keeping `heap` true: a copy has no spare capacity.
#[inline]
fn unshare<'a>(children: &'a mut Arc<Vec<Tree>>, heap: &mut usize) -> &'a mut Vec<Tree> {
    let size = |children: &Vec<Tree>| allocation_size(children.capacity() * size_of::<Tree>());
    let others = take(heap) - size(children);
    let children = Arc::make_mut(children);
    *heap = others + size(children);
    children
}

/// The child that holds `index` of `len` items, and the index within it. `len` itself belongs to
/// the last child. Counting from the nearer end makes both ends of a list cheap.
#[inline]
fn route(children: &[Tree], len: usize, mut index: usize) -> (usize, usize) {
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

/// Joins the children `first..=last`, which changed, with each other or their neighbours.
#[inline]
fn join_small(children: &mut Vec<Tree>, first: usize, last: usize) {
    for right in (first.max(1)..=last + 1).rev() {
        if right < children.len() && children[right - 1].can_absorb(&children[right]) {
            let next = children.remove(right);
            children[right - 1].absorb(next);
        }
    }
}
