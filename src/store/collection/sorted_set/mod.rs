//! Sorted sets.

mod large;

pub use large::LargeSortedSet;

use super::form::{Form, FormRef, impl_collection};
use super::packed::{Packed, PackedRef, Place};
use super::{Either, End, SHORT_ITEM, same_bytes, suits_run};
use rand::Rng;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

const MAX_PACKED_MEMBERS: usize = 128;
/// A packed score of this width is the bytes of an `f64`. A narrower one is an integer.
const FLOAT_WIDTH: usize = size_of::<f64>();

/// Distinct byte strings, ordered by score and then by their bytes. No score is NaN, and minus zero
/// is stored as zero.
///
/// A packed item is the width of the score, the score and the member.
#[derive(Clone, Debug, Default)]
pub struct SortedSet(Form<LargeSortedSet>);

#[derive(Clone, Copy, Debug)]
pub struct SortedSetRef<'a> {
    form: FormRef<'a, LargeSortedSet>,
}

/// A member and its score.
pub type Scored<'a> = (&'a [u8], f64);

impl_collection!(SortedSet, SortedSetRef, LargeSortedSet);

impl<'a> SortedSetRef<'a> {
    #[inline]
    fn new(form: FormRef<'a, LargeSortedSet>) -> Self {
        Self { form }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self.form {
            FormRef::Packed(items) => items.len(),
            FormRef::Large(large) => large.len(),
        }
    }

    /// What Redis would call the encoding of this sorted set.
    pub fn encoding(self) -> &'static str {
        match self.form {
            FormRef::Packed(_) if self.iter().all(|(member, _)| member.len() <= SHORT_ITEM) => {
                "listpack"
            }
            _ => "skiplist",
        }
    }

    /// Lowest score first.
    pub fn iter(self) -> impl Iterator<Item = Scored<'a>> {
        self.range(0..self.len(), End::Front)
    }

    /// The members with these ranks, which lie within `0..len`, starting nearest `from`.
    #[inline]
    pub fn range(self, ranks: Range<usize>, from: End) -> impl Iterator<Item = Scored<'a>> {
        match self.form {
            FormRef::Packed(items) => Either::Left(items.range(ranks, from).map(unpack)),
            FormRef::Large(large) => Either::Right(large.range(ranks, from)),
        }
    }

    /// Any member, each as likely as another. The set is not empty.
    pub fn random(self, rng: &mut impl Rng) -> Scored<'a> {
        let rank = rng.random_range(0..self.len());
        self.range(rank..rank + 1, End::Front).next().expect("the rank is below the length")
    }

    /// Visits about `count` members and returns the next cursor. Zero starts and ends a scan.
    pub fn scan(self, cursor: u64, count: usize, visit: impl FnMut(Scored<'a>)) -> u64 {
        if let FormRef::Large(large) = self.form {
            return large.scan(cursor, count, visit);
        }
        self.iter().for_each(visit);
        0
    }

    #[inline]
    pub fn score(self, member: &[u8]) -> Option<f64> {
        match self.form {
            FormRef::Packed(items) => find(items, member).map(|(_, score)| score),
            FormRef::Large(large) => large.score(member),
        }
    }

    pub fn rank(self, member: &[u8]) -> Option<usize> {
        match self.form {
            FormRef::Packed(items) => items.iter().position(|item| member_of(item) == member),
            FormRef::Large(large) => large.rank(member),
        }
    }

    /// The number of leading members whose score satisfies `before`.
    pub fn count_by_score(self, before: impl Fn(f64) -> bool) -> usize {
        let by_score = |score| if before(score) { Ordering::Less } else { Ordering::Greater };
        self.partition_point(by_score, |(_, score)| before(score))
    }

    /// The number of leading members that satisfy `before`. Unless all scores are equal, the
    /// answer depends on the layout, and so on the history, of the set.
    pub fn count_by_member(self, before: impl Fn(&[u8]) -> bool) -> usize {
        self.partition_point(|_| Ordering::Equal, |(member, _)| before(member))
    }

    fn partition_point(
        self,
        by_score: impl Fn(f64) -> Ordering,
        before: impl Fn(Scored) -> bool,
    ) -> usize {
        match self.form {
            FormRef::Packed(_) => self.iter().take_while(|&entry| before(entry)).count(),
            FormRef::Large(large) => large.partition_point(by_score, before),
        }
    }
}

impl SortedSet {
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
        let old = find(items.view(), member);
        match old {
            Some((_, old)) if old == score => return Some(old),
            Some((place, _)) => items.remove(place),
            None if items.view().len() < MAX_PACKED_MEMBERS
                && suits_run(items.view(), &[member]) => {}
            None => {
                *self = Self::large(items.view().iter().map(unpack).chain([(member, score)]));
                return None;
            }
        }
        insert_packed(items, member, score);
        old.map(|(_, score)| score)
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Form::Packed(items) => {
                find(items.view(), member).map(|(place, _)| items.remove(place)).is_some()
            }
            Form::Large(large) => Arc::make_mut(large).remove(member),
        }
    }

    /// `ranks` lies within `0..len`.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        match &mut self.0 {
            Form::Packed(items) => items.remove_range(ranks),
            Form::Large(large) => Arc::make_mut(large).remove_range(ranks),
        }
    }

    fn large<'a>(entries: impl Iterator<Item = Scored<'a>>) -> Self {
        let mut large = LargeSortedSet::default();
        for (member, score) in entries {
            large.replace(member, score);
        }
        Self(Form::Large(Arc::new(large)))
    }
}

impl<'a> FromIterator<Scored<'a>> for SortedSet {
    fn from_iter<I: IntoIterator<Item = Scored<'a>>>(entries: I) -> Self {
        let mut set = Self::default();
        for (member, score) in entries {
            set.insert(member, score);
        }
        set
    }
}

#[inline]
fn precedes((member, score): Scored, (other_member, other_score): Scored) -> bool {
    score < other_score || (score == other_score && member < other_member)
}

#[inline]
fn find(items: PackedRef, member: &[u8]) -> Option<(Place, f64)> {
    let (place, item) = items.locate(|item| same_bytes(member_of(item), member))?;
    Some((place, unpack(item).1))
}

fn insert_packed(items: &mut Packed, member: &[u8], score: f64) {
    let next = items.view().locate(|item| !precedes(unpack(item), (member, score)));
    let integer = score as u64;
    let width = (u64::BITS - integer.leading_zeros()).div_ceil(u8::BITS) as usize;
    let (bytes, width) = if integer as f64 == score && width < FLOAT_WIDTH {
        (integer.to_le_bytes(), width)
    } else {
        (score.to_le_bytes(), FLOAT_WIDTH)
    };
    let place = next.map_or(Place::END, |(place, _)| place);
    items.insert(place, &[&[width as u8], &bytes[..width], member]);
}

#[inline]
fn member_of(item: &[u8]) -> &[u8] {
    &item[1 + usize::from(item[0])..]
}

#[inline]
fn unpack(item: &[u8]) -> Scored<'_> {
    let (score, member) = item[1..].split_at(item[0].into());
    if let Ok(bytes) = score.try_into() {
        return (member, f64::from_le_bytes(bytes));
    }
    let integer = score.iter().rev().fold(0, |high, &byte| high << u8::BITS | i64::from(byte));
    (member, integer as f64)
}
