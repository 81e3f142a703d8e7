//! Lists.

use super::packed::Packed;
use super::sequence::{End, Sequence};
use super::shared_size;
use super::tree::{Tree, has_room};
use crate::sys::memory::prefetch;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

/// Byte strings in the order given. Every access by index takes logarithmic time.
#[derive(Clone, Debug)]
pub struct List(Form);

#[derive(Clone, Debug)]
enum Form {
    Packed(Packed),
    Large(Arc<Tree>),
}

impl Default for List {
    fn default() -> Self {
        Self(Form::Packed(Packed::default()))
    }
}

impl List {
    pub fn len(&self) -> usize {
        self.sequence().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Packed(items) => items.heap_bytes(),
            Form::Large(tree) => shared_size(size_of::<Tree>()) + tree.heap_bytes(),
        }
    }

    /// Starts loading what any operation reads first.
    #[inline]
    pub fn prefetch(&self) {
        match &self.0 {
            Form::Packed(items) => items.prefetch(),
            Form::Large(large) => prefetch(Arc::as_ptr(large)),
        }
    }

    /// What Redis would call the encoding of this list.
    pub fn encoding(&self) -> &'static str {
        "quicklist"
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.sequence().forward(0..self.len())
    }

    /// The items in `range`, which lies within `0..len`, starting with the one nearest `from`.
    pub fn range(&self, range: Range<usize>, from: End) -> impl Iterator<Item = &[u8]> {
        self.sequence().walk(range, from)
    }

    pub fn get(&self, index: usize) -> Option<&[u8]> {
        self.sequence().forward(index..self.len()).next()
    }

    pub fn push_back(&mut self, item: &[u8]) {
        self.push(End::Back, item);
    }

    pub fn push(&mut self, end: End, item: &[u8]) {
        self.insert(end.span(0, self.len()).start, item);
    }

    /// `index` is at most `len`.
    pub fn insert(&mut self, index: usize, item: &[u8]) {
        let pieces = [item, &[]];
        match &mut self.0 {
            Form::Packed(items) if has_room(items, pieces) => {
                items.insert(items.place(index), pieces);
            }
            Form::Packed(items) => {
                self.0 = Form::Large(Arc::new(Tree::leaf(take(items))));
                self.insert(index, item);
            }
            Form::Large(tree) => Arc::make_mut(tree).insert(index, pieces),
        }
    }

    /// `range` lies within `0..len`.
    pub fn remove_range(&mut self, range: Range<usize>) {
        match &mut self.0 {
            Form::Packed(items) => items.remove_range(range),
            Form::Large(tree) => Arc::make_mut(tree).remove_range(range),
        }
    }

    fn sequence(&self) -> Sequence<'_> {
        match &self.0 {
            Form::Packed(items) => Sequence::Packed(items),
            Form::Large(tree) => Sequence::Tree(tree),
        }
    }
}
