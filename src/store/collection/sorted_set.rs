//! Sorted sets.

use super::packed::{Packed, Place, same_bytes};
use super::sequence::{End, Sequence};
use super::table::Table;
use super::tree::{Prefix, Tree};
use super::{MAX_PACKED_ITEM, shared_size};
use crate::sys::memory::prefetch;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

const MAX_PACKED_MEMBERS: usize = 128;

/// Distinct byte strings, ordered by score and then by their bytes. No score is NaN.
#[derive(Clone, Debug)]
pub struct SortedSet(Form);

/// In either form an item is the eight bytes of a score followed by the member.
#[derive(Clone, Debug)]
enum Form {
    Packed(Packed),
    Large(Arc<Indexed>),
}

#[derive(Clone, Debug)]
struct Indexed {
    order: Tree,
    scores: Table<f64>,
}

type Scored<'a> = (&'a [u8], f64);

impl Default for SortedSet {
    fn default() -> Self {
        Self(Form::Packed(Packed::default()))
    }
}

impl SortedSet {
    pub fn len(&self) -> usize {
        self.sequence().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Packed(items) => items.heap_bytes(),
            Form::Large(large) => {
                shared_size(size_of::<Indexed>())
                    + large.order.heap_bytes()
                    + large.scores.heap_bytes()
            }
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

    /// What Redis would call the encoding of this sorted set.
    pub fn encoding(&self) -> &'static str {
        if matches!(self.0, Form::Packed(_)) { "listpack" } else { "skiplist" }
    }

    /// Lowest score first.
    pub fn iter(&self) -> impl Iterator<Item = Scored<'_>> {
        self.sequence().forward(0..self.len()).map(decode)
    }

    /// The members with these ranks, which lie within `0..len`, starting nearest `from`.
    pub fn range(&self, ranks: Range<usize>, from: End) -> impl Iterator<Item = Scored<'_>> {
        self.sequence().walk(ranks, from).map(decode)
    }

    /// A different member for each position below `len`, in no particular order.
    pub fn at(&self, position: usize) -> Scored<'_> {
        match &self.0 {
            Form::Packed(items) => items.iter_from(position).next().map(decode).unwrap_or_default(),
            Form::Large(large) => scored(large.scores.at(position)),
        }
    }

    /// The next cursor and about `count` members. A scan starts and ends with cursor 0.
    pub fn scan(&self, cursor: usize, count: usize) -> (usize, Vec<Scored<'_>>) {
        let Form::Large(large) = &self.0 else { return (0, self.iter().collect()) };
        large.scores.scan(cursor, count, scored)
    }

    pub fn score(&self, member: &[u8]) -> Option<f64> {
        match &self.0 {
            Form::Packed(items) => find(items, member).map(|(_, score)| score),
            Form::Large(large) => large.scores.get(member).copied(),
        }
    }

    pub fn rank(&self, member: &[u8]) -> Option<usize> {
        match &self.0 {
            Form::Packed(_) => self.iter().position(|(other, _)| other == member),
            Form::Large(large) => Some(large.rank(member, *large.scores.get(member)?)),
        }
    }

    /// The number of leading members whose score satisfies `before`.
    pub fn count_by_score(&self, before: impl Fn(f64) -> bool) -> usize {
        let by_score = |score| if before(score) { Ordering::Less } else { Ordering::Greater };
        self.partition_point(by_score, |(_, score)| before(score))
    }

    /// The number of leading members that satisfy `before`. Meaningful when all scores are equal.
    pub fn count_by_member(&self, before: impl Fn(&[u8]) -> bool) -> usize {
        self.partition_point(|_| Ordering::Equal, |(member, _)| before(member))
    }

    /// Returns whether the member is new.
    pub fn insert(&mut self, member: &[u8], score: f64) -> bool {
        self.replace(member, score).is_none()
    }

    /// Sets a member's score and returns the one that it had.
    pub fn replace(&mut self, member: &[u8], score: f64) -> Option<f64> {
        let items = match &mut self.0 {
            Form::Packed(items) => items,
            Form::Large(large) => return Arc::make_mut(large).replace(member, score),
        };
        let old = find(items, member);
        match old {
            Some((_, old)) if old == score => return Some(old),
            Some((place, _)) => items.splice(place, 1, None),
            None if items.len() < MAX_PACKED_MEMBERS && member.len() <= MAX_PACKED_ITEM => {}
            None => {
                self.0 = Form::Large(Arc::new(Indexed::new(items)));
                return self.replace(member, score);
            }
        }
        let next = items.iter().locate(|item| !precedes(decode(item), (member, score)));
        // As in Redis, a small sorted set turns minus zero into zero and a large one keeps it.
        let bytes = (score + 0.0).to_le_bytes();
        items.insert(next.map_or(Place::END, |(place, _)| place), [&bytes, member]);
        old.map(|(_, score)| score)
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        self.rank(member).map(|rank| self.remove_range(rank..rank + 1)).is_some()
    }

    /// `ranks` lies within `0..len`.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        match &mut self.0 {
            Form::Packed(items) => items.remove_range(ranks),
            Form::Large(large) => {
                let Indexed { order, scores } = Arc::make_mut(large);
                for item in Sequence::Tree(order).forward(ranks.clone()) {
                    scores.remove(decode(item).0);
                }
                order.remove_range(ranks);
            }
        }
    }

    fn partition_point(
        &self,
        by_score: impl Fn(f64) -> Ordering,
        before: impl Fn(Scored) -> bool,
    ) -> usize {
        match &self.0 {
            Form::Packed(_) => self.iter().take_while(|&entry| before(entry)).count(),
            Form::Large(large) => large.partition_point(by_score, before),
        }
    }

    fn sequence(&self) -> Sequence<'_> {
        match &self.0 {
            Form::Packed(items) => Sequence::Packed(items),
            Form::Large(large) => Sequence::Tree(&large.order),
        }
    }
}

impl From<Vec<Scored<'_>>> for SortedSet {
    fn from(entries: Vec<Scored>) -> Self {
        let mut set = Self::default();
        if entries.len() > MAX_PACKED_MEMBERS
            || entries.iter().any(|(member, _)| member.len() > MAX_PACKED_ITEM)
        {
            set.0 = Form::Large(Arc::new(Indexed::new(&Packed::default())));
        }
        for (member, score) in entries {
            set.insert(member, score);
        }
        set
    }
}

impl Indexed {
    fn new(items: &Packed) -> Self {
        let mut order = Tree::leaf(Packed::default());
        items.iter().for_each(|item| order.insert(order.len(), [item, &[]]));
        Self { order, scores: items.iter().map(decode).collect() }
    }

    fn replace(&mut self, member: &[u8], score: f64) -> Option<f64> {
        let old = self.scores.insert(member, score);
        if let Some(old) = old {
            if old == score {
                // Zero equals minus zero, and the one that came first stays.
                if old.to_bits() != score.to_bits() {
                    self.scores.insert(member, old);
                }
                return Some(old);
            }
            let rank = self.rank(member, old);
            self.order.remove_range(rank..rank + 1);
        }
        self.order.insert(self.rank(member, score), [&score.to_le_bytes(), member]);
        old
    }

    fn rank(&self, member: &[u8], score: f64) -> usize {
        let by_score = |other: f64| other.partial_cmp(&score).unwrap_or(Ordering::Equal);
        self.partition_point(by_score, |other| precedes(other, (member, score)))
    }

    #[inline]
    fn partition_point(
        &self,
        by_score: impl Fn(f64) -> Ordering,
        before: impl Fn(Scored) -> bool,
    ) -> usize {
        let by_prefix = |prefix: Prefix| by_score(f64::from_le_bytes(prefix));
        self.order.partition_point(by_prefix, |item| before(decode(item)))
    }
}

#[inline]
fn decode(item: &[u8]) -> Scored<'_> {
    let (score, member) = item.split_first_chunk().expect("an item starts with its score");
    (member, f64::from_le_bytes(*score))
}

fn scored<'a>((member, score): (&'a [u8], &f64)) -> Scored<'a> {
    (member, *score)
}

#[inline]
fn precedes((member, score): Scored, (other_member, other_score): Scored) -> bool {
    score < other_score || (score == other_score && member < other_member)
}

#[inline]
fn find(items: &Packed, member: &[u8]) -> Option<(Place, f64)> {
    let is_member = |item: &[u8]| same_bytes(decode(item).0, member);
    items.iter().locate(is_member).map(|(place, item)| (place, decode(item).1))
}
