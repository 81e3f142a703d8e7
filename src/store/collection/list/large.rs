//! A list that is too large to pack: a segment at each end, and a tree of segments between.
//!
//! Pushes and pops touch only the ends. An end that fills up gives half of its items to the tree,
//! and one that runs empty takes a segment from it, so the tree changes once in hundreds of steps.

use super::segment::{Items, Segment};
use crate::store::collection::tree::{Leaf, Tree};
use crate::store::collection::{End, shared_size};
use std::iter::from_fn;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

/// The usual size of a segment. One may grow to twice this, or hold a single item of any size.
const SEGMENT_ITEMS: usize = 1024;
const SEGMENT_BYTES: usize = 16 * 1024;

#[derive(Clone, Debug, Default)]
pub struct LargeList {
    /// The ends may be empty.
    front: Arc<Segment>,
    middle: Tree<Arc<Segment>>,
    back: Arc<Segment>,
}

impl LargeList {
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        let ends = self.front.heap_bytes() + self.back.heap_bytes();
        shared_size(size_of::<Self>()) + ends + self.middle.heap_bytes()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.back_start() + self.back.len()
    }

    /// The items in `range`, starting with the one nearest `from`.
    #[inline]
    pub(super) fn range(&self, mut range: Range<usize>, from: End) -> impl Iterator<Item = &[u8]> {
        let mut items = Items::default();
        from_fn(move || {
            let index = from.next(&mut range)?;
            from.next(&mut items).or_else(|| {
                let (segment, offset) = self.segment_at(index);
                items = segment.items(match from {
                    End::Front => offset..segment.len().min(offset + 1 + range.len()),
                    End::Back => offset.saturating_sub(range.len())..offset + 1,
                });
                from.next(&mut items)
            })
        })
    }

    #[inline]
    pub(super) fn push(&mut self, end: End, item: &[u8]) {
        while !has_room(self.end_mut(end), item) {
            self.spill(end);
        }
        let segment = Arc::make_mut(self.end_mut(end));
        segment.insert(end.span(0, segment.len()).start, item);
    }

    /// Lends the item at `end` to `take`, and removes it. The list is not empty.
    #[inline]
    pub(super) fn pop(&mut self, end: End, take: impl FnOnce(&[u8])) {
        if self.end_mut(end).len() > 1 {
            return Arc::make_mut(self.end_mut(end)).pop(end, take);
        }
        let outermost = end.span(1, self.len());
        take(self.range(outermost.clone(), end).next().expect("the list is not empty"));
        self.remove_range(outermost);
    }

    pub(super) fn insert(&mut self, index: usize, item: &[u8]) {
        if index == 0 || index == self.len() {
            return self.push(if index == 0 { End::Front } else { End::Back }, item);
        }
        if has_room(self.segment_at(index).0, item) {
            return self.edit(index, |segment, offset| segment.insert(offset, item));
        }
        // With the ends in the tree too, any segment can split in the same way.
        for end in [End::Front, End::Back] {
            while self.end_mut(end).len() > 0 {
                self.spill(end);
            }
        }
        if self.middle.leaf_at(index).1 > 0 {
            let rest = self.edit(index, |segment, offset| segment.split_off(offset..segment.len()));
            self.middle.insert_leaf(index, Arc::new(rest));
        }
        let mut alone = Segment::default();
        alone.insert(0, item);
        self.middle.insert_leaf(index, Arc::new(alone));
        self.join_around(index);
    }

    #[inline]
    pub(super) fn remove_range(&mut self, range: Range<usize>) {
        // The part of `range` within `start..start + len`, counted from `start`.
        let part = |start: usize, len: usize| {
            range.start.saturating_sub(start).min(len)..range.end.saturating_sub(start).min(len)
        };
        let front = part(0, self.front.len());
        let middle = part(self.front.len(), self.middle.len());
        let back = part(self.back_start(), self.back.len());
        let (reaches_front, reaches_back) = (range.start == 0, range.end == self.len());
        remove_from(&mut self.front, front);
        remove_from(&mut self.back, back);
        if !middle.is_empty() {
            self.remove_from_middle(middle);
        }
        if reaches_front {
            self.refill(End::Front);
        }
        if reaches_back {
            self.refill(End::Back);
        }
    }

    #[inline]
    fn back_start(&self) -> usize {
        self.front.len() + self.middle.len()
    }

    #[inline]
    fn end_mut(&mut self, end: End) -> &mut Arc<Segment> {
        match end {
            End::Front => &mut self.front,
            End::Back => &mut self.back,
        }
    }

    /// The segment that holds `index`, and the index within it.
    #[inline]
    fn segment_at(&self, index: usize) -> (&Segment, usize) {
        let (segment, offset) = if index < self.front.len() {
            (&self.front, index)
        } else if index < self.back_start() {
            self.middle.leaf_at(index - self.front.len())
        } else {
            (&self.back, index - self.back_start())
        };
        (segment, offset)
    }

    fn edit<R>(&mut self, index: usize, change: impl FnOnce(&mut Segment, usize) -> R) -> R {
        let change = |segment: &mut Arc<Segment>, offset| change(Arc::make_mut(segment), offset);
        let (middle_start, back_start) = (self.front.len(), self.back_start());
        if index < middle_start {
            change(&mut self.front, index)
        } else if index < back_start {
            self.middle.edit(index - middle_start, change)
        } else {
            change(&mut self.back, index - back_start)
        }
    }

    /// Moves a segment's worth of an end's innermost items to the tree.
    fn spill(&mut self, end: End) {
        let (segment, inner) = (self.end_mut(end), end.opposite());
        let spilled = if segment.len() == 1 && segment.byte_len() > SEGMENT_BYTES {
            take(segment)
        } else {
            let (mut items, mut count, mut bytes) = (segment.items(0..segment.len()), 0, 0);
            while count < SEGMENT_ITEMS
                && bytes < SEGMENT_BYTES
                && let Some(item) = inner.next(&mut items)
            {
                count += 1;
                bytes += item.len();
            }
            let range = inner.span(count, segment.len());
            Arc::new(Arc::make_mut(segment).split_off(range))
        };
        self.middle.insert_leaf(end.span(0, self.middle.len()).start, spilled);
    }

    #[inline]
    fn refill(&mut self, end: End) {
        if self.end_mut(end).len() == 0 && self.middle.len() > 0 {
            *self.end_mut(end) = self.middle.remove_leaf(end.span(1, self.middle.len()).start);
        }
    }

    /// `range` counts from the start of the tree.
    fn remove_from_middle(&mut self, mut range: Range<usize>) {
        // What is left of the range after these two is whole segments.
        for end in [End::Back, End::Front] {
            let Some(index) = end.next(&mut range.clone()) else { break };
            let (segment, offset) = self.middle.leaf_at(index);
            let start = index - offset;
            let part = range.start.saturating_sub(start)..segment.len().min(range.end - start);
            if part.len() < segment.len() {
                range.end -= part.len();
                self.middle.edit(index, |segment, _| remove_from(segment, part));
            }
        }
        self.middle.remove_leaves(range.clone());
        if self.middle.len() > 0 {
            self.join_around(range.start.min(self.middle.len() - 1));
        }
    }

    /// Joins the tree's segment at `index` with its neighbours, if they are small.
    fn join_around(&mut self, index: usize) {
        let (segment, offset) = self.middle.leaf_at(index);
        let fit = |first: &Arc<Segment>, second: &Arc<Segment>| {
            first.len() + second.len() <= SEGMENT_ITEMS
                && first.byte_len() + second.byte_len() <= SEGMENT_BYTES
        };
        for boundary in [index - offset + segment.len(), index - offset] {
            if let Some(second) = self.middle.take_to_join(boundary, fit) {
                self.middle.edit(boundary - 1, |first, _| *first = Arc::new(first.joined(&second)));
            }
        }
    }
}

#[inline]
fn has_room(segment: &Segment, item: &[u8]) -> bool {
    let fits = segment.byte_len() + item.len() <= 2 * SEGMENT_BYTES;
    segment.len() == 0 || (fits && segment.len() < 2 * SEGMENT_ITEMS)
}

#[inline]
fn remove_from(segment: &mut Arc<Segment>, range: Range<usize>) {
    if range.is_empty() {
        return;
    }
    if range.len() == segment.len() {
        // If a snapshot shares it, this saves a copy.
        *segment = Arc::default();
    } else {
        Arc::make_mut(segment).remove_range(range);
    }
}
