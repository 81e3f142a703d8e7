//! Sets.

use super::form::{Form, FormRef, impl_collection};
use super::packed::{PackedRef, Place};
use super::table::{Position, Table};
use super::{Either, shared_size, suits_run};
use crate::hash::keyed;
use crate::number::parse_integer;
use rand::Rng;
use std::cmp::Ordering;
use std::sync::Arc;

/// Redis's default, up to which clients see integers in numeric order.
const MAX_PACKED_INTEGERS: usize = 512;
const MAX_PACKED_STRINGS: usize = 128;

/// Distinct byte strings. Packed, they are in [`numeric_order`].
#[derive(Clone, Debug, Default)]
pub struct Set(Form<LargeSet>);

#[derive(Clone, Copy, Debug)]
pub struct SetRef<'a> {
    form: FormRef<'a, LargeSet>,
}

#[derive(Clone, Debug)]
pub struct LargeSet(Table);

impl_collection!(Set, SetRef, LargeSet);

impl<'a> SetRef<'a> {
    #[inline]
    fn new(form: FormRef<'a, LargeSet>) -> Self {
        Self { form }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self.form {
            FormRef::Packed(members) => members.len(),
            FormRef::Large(large) => large.0.len(),
        }
    }

    /// What Redis would call the encoding of this set.
    pub fn encoding(self) -> &'static str {
        match self.form {
            FormRef::Packed(members) if members.iter().all(is_integer) => "intset",
            _ => "hashtable",
        }
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        match self.form {
            FormRef::Packed(members) => Either::Left(members.iter()),
            FormRef::Large(large) => Either::Right(large.0.iter()),
        }
    }

    /// Any member, each as likely as another. The set is not empty.
    pub fn random(self, rng: &mut impl Rng) -> &'a [u8] {
        match self.form {
            FormRef::Packed(members) => members.get(rng.random_range(0..members.len())),
            FormRef::Large(large) => large.0.random(rng),
        }
    }

    /// Visits about `count` members and returns the next cursor. Zero starts and ends a scan.
    pub fn scan(self, cursor: u64, count: usize, visit: impl FnMut(&'a [u8])) -> u64 {
        if let FormRef::Large(large) = self.form {
            return large.0.scan(cursor, count, visit);
        }
        self.iter().for_each(visit);
        0
    }

    #[inline]
    pub fn contains(self, member: &[u8]) -> bool {
        match self.form {
            FormRef::Packed(members) => search(members, member).is_ok(),
            FormRef::Large(large) => large.find(keyed(member), member).is_some(),
        }
    }
}

impl Set {
    /// Returns whether the member is new.
    pub fn insert(&mut self, member: &[u8]) -> bool {
        let members = match &mut self.0 {
            Form::Packed(members) => members,
            Form::Large(large) => return Arc::make_mut(large).insert(member),
        };
        let Err(place) = search(members.view(), member) else { return false };
        if has_room(members.view(), member) {
            members.insert(place, &[member]);
        } else {
            let mut large = LargeSet(Table::new(keyed));
            for member in members.view().iter().chain([member]) {
                large.insert(member);
            }
            self.0 = Form::Large(Arc::new(large));
        }
        true
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Form::Packed(members) => {
                search(members.view(), member).map(|place| members.remove(place)).is_ok()
            }
            Form::Large(large) => {
                let position = large.find(keyed(member), member);
                position.map(|position| Arc::make_mut(large).0.remove(position)).is_some()
            }
        }
    }
}

impl<'a> FromIterator<&'a [u8]> for Set {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(members: I) -> Self {
        let mut set = Self::default();
        for member in members {
            set.insert(member);
        }
        set
    }
}

impl LargeSet {
    pub fn heap_bytes(&self) -> usize {
        shared_size(size_of::<Self>()) + self.0.heap_bytes()
    }

    #[inline]
    fn find(&self, hash: u32, member: &[u8]) -> Option<Position> {
        self.0.candidates(hash).find(|(_, other)| *other == member).map(|(position, _)| position)
    }

    #[inline]
    fn insert(&mut self, member: &[u8]) -> bool {
        let hash = keyed(member);
        let is_new = self.find(hash, member).is_none();
        if is_new {
            self.0.insert(hash, &[member]);
        }
        is_new
    }
}

/// Only a set of integers stays packed past `MAX_PACKED_STRINGS`.
fn has_room(members: PackedRef, member: &[u8]) -> bool {
    match members.len() {
        ..MAX_PACKED_STRINGS => suits_run(members, &[member]),
        MAX_PACKED_STRINGS => is_integer(member) && members.iter().all(is_integer),
        len => is_integer(member) && len < MAX_PACKED_INTEGERS,
    }
}

/// Where `member` is, or else where it belongs.
#[inline]
fn search(members: PackedRef, member: &[u8]) -> Result<Place, Place> {
    match members.locate(|other| numeric_order(other, member).is_ge()) {
        Some((place, found)) if found == member => Ok(place),
        Some((place, _)) => Err(place),
        None => Err(Place::END),
    }
}

/// An order on all strings that agrees with that of the integers, without parsing them.
#[inline]
fn numeric_order(a: &[u8], b: &[u8]) -> Ordering {
    // Members are short, so a loop beats a call to `memcmp`.
    let by_magnitude = || a.len().cmp(&b.len()).then_with(|| a.iter().cmp(b));
    match (a.starts_with(b"-"), b.starts_with(b"-")) {
        (false, false) => by_magnitude(),
        (true, true) => by_magnitude().reverse(),
        (a_is_negative, b_is_negative) => b_is_negative.cmp(&a_is_negative),
    }
}

fn is_integer(member: &[u8]) -> bool {
    parse_integer(member).is_some()
}
