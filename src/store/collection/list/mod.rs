//! Lists.

mod buffer;
mod large;
mod segment;

pub use large::LargeList;

use super::form::{Form, FormRef, impl_collection};
use super::packed::PackedRef;
use super::{Either, End, SHORT_RUN};
use std::ops::Range;
use std::sync::Arc;

const MAX_PACKED_ITEMS: usize = 256;

/// Byte strings in the order given. The ends take constant time, and other indexes logarithmic.
#[derive(Clone, Debug, Default)]
pub struct List(Form<LargeList>);

#[derive(Clone, Copy, Debug)]
pub struct ListRef<'a> {
    form: FormRef<'a, LargeList>,
}

impl_collection!(List, ListRef, LargeList);

impl<'a> ListRef<'a> {
    #[inline]
    fn new(form: FormRef<'a, LargeList>) -> Self {
        Self { form }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self.form {
            FormRef::Packed(items) => items.len(),
            FormRef::Large(large) => large.len(),
        }
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        self.range(0..self.len(), End::Front)
    }

    /// The items in `range`, which lies within `0..len`, starting with the one nearest `from`.
    #[inline]
    pub fn range(self, range: Range<usize>, from: End) -> impl Iterator<Item = &'a [u8]> {
        match self.form {
            FormRef::Packed(items) => Either::Left(items.range(range, from)),
            FormRef::Large(large) => Either::Right(large.range(range, from)),
        }
    }

    pub fn get(self, index: usize) -> Option<&'a [u8]> {
        self.range(index..self.len().min(index + 1), End::Front).next()
    }
}

impl List {
    pub fn push_back(&mut self, item: &[u8]) {
        self.push(End::Back, item);
    }

    #[inline]
    pub fn push(&mut self, end: End, item: &[u8]) {
        match &mut self.0 {
            Form::Packed(items) => {
                let index = end.span(0, items.view().len()).start;
                self.insert(index, item);
            }
            Form::Large(large) => Arc::make_mut(large).push(end, item),
        }
    }

    /// Removes `count` items, which are there, at `end`, and lends each to `take`.
    #[inline]
    pub fn pop(&mut self, end: End, count: usize, take: impl FnMut(&[u8])) {
        if let (Form::Large(large), 1) = (&mut self.0, count) {
            return Arc::make_mut(large).pop(end, take);
        }
        let range = end.span(count, self.view().len());
        self.view().range(range.clone(), end).for_each(take);
        self.remove_range(range);
    }

    /// `index` is at most `len`.
    pub fn insert(&mut self, index: usize, item: &[u8]) {
        match &mut self.0 {
            Form::Packed(items) if has_room(items.view(), item) => {
                items.insert(items.view().place(index), &[item]);
            }
            Form::Packed(items) => {
                let mut large = LargeList::default();
                items.view().iter().for_each(|item| large.push(End::Back, item));
                large.insert(index, item);
                self.0 = Form::Large(Arc::new(large));
            }
            Form::Large(large) => Arc::make_mut(large).insert(index, item),
        }
    }

    /// `range` lies within `0..len`.
    pub fn remove_range(&mut self, range: Range<usize>) {
        match &mut self.0 {
            _ if range.is_empty() => {}
            Form::Packed(items) => items.remove_range(range),
            Form::Large(large) => Arc::make_mut(large).remove_range(range),
        }
    }
}

fn has_room(items: PackedRef, item: &[u8]) -> bool {
    items.len() < MAX_PACKED_ITEMS && items.byte_len() + item.len() <= SHORT_RUN
}
