//! Sets.

mod integers;
mod member;

pub use member::Member;

use super::form::{Form, FormRef, impl_collection};
use super::packed::{Packed, PackedRef, Place};
use super::table::{MemberTable, Position};
use super::{Either, same_bytes, shared_size, suits_run};
use crate::hash::keyed;
use crate::number::parse_integer;
use integers::Integers;
use rand::Rng;
use std::sync::Arc;

/// Redis's default, up to which clients see integers in numeric order.
const MAX_PACKED_INTEGERS: usize = 512;
const MAX_PACKED_STRINGS: usize = 128;

/// Distinct byte strings. Packed, they are [`Integers`], or else text in the order it was added.
#[derive(Clone, Debug, Default)]
pub struct Set(Form<LargeSet>);

#[derive(Clone, Copy, Debug)]
pub struct SetRef<'a> {
    form: FormRef<'a, LargeSet>,
}

#[derive(Clone, Debug)]
pub struct LargeSet(MemberTable);

impl_collection!(Set, SetRef, LargeSet);

/// A set's form, with the two kinds of packed run told apart.
enum Members<'a> {
    Integers(Integers<'a>),
    Text(PackedRef<'a>),
    Large(&'a LargeSet),
}

impl<'a> SetRef<'a> {
    #[inline]
    fn new(form: FormRef<'a, LargeSet>) -> Self {
        Self { form }
    }

    #[inline]
    fn members(self) -> Members<'a> {
        match self.form {
            FormRef::Packed(run) => Integers::of(run).map_or(Members::Text(run), Members::Integers),
            FormRef::Large(large) => Members::Large(large),
        }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self.form {
            FormRef::Packed(run) => run.len(),
            FormRef::Large(large) => large.0.len(),
        }
    }

    /// What Redis 7.0 would call the encoding of this set.
    pub fn encoding(self) -> &'static str {
        if matches!(self.members(), Members::Integers(_)) { "intset" } else { "hashtable" }
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Member<'a>> {
        let text = match self.members() {
            Members::Integers(integers) => return Either::Left(integers.iter().map(Member::from)),
            Members::Text(run) => Either::Left(run.iter()),
            Members::Large(large) => Either::Right(large.0.iter()),
        };
        Either::Right(text.map(Member::Text))
    }

    /// Any member, each as likely as another. The set is not empty.
    pub fn random(self, rng: &mut impl Rng) -> Member<'a> {
        match self.members() {
            Members::Integers(integers) => integers.get(rng.random_range(0..self.len())).into(),
            Members::Text(run) => run.get(rng.random_range(0..run.len())).into(),
            Members::Large(large) => large.0.random(rng).into(),
        }
    }

    /// Visits about `count` members and returns the next cursor. Zero starts and ends a scan.
    pub fn scan(self, cursor: u64, count: usize, mut visit: impl FnMut(Member<'a>)) -> u64 {
        if let FormRef::Large(large) = self.form {
            return large.0.scan(cursor, count, |member| visit(member.into()));
        }
        self.iter().for_each(visit);
        0
    }

    #[inline]
    pub fn contains(self, member: &[u8]) -> bool {
        match self.members() {
            Members::Integers(integers) => index_of(integers, member).is_some(),
            Members::Text(run) => place_of(run, member).is_some(),
            Members::Large(large) => large.find(keyed(member), member).is_some(),
        }
    }
}

impl Set {
    /// Returns whether the member is new.
    pub fn insert(&mut self, member: &[u8]) -> bool {
        let run = match &mut self.0 {
            Form::Packed(run) => run,
            Form::Large(large) => return Arc::make_mut(large).insert(member),
        };
        let len = run.view().len();
        if let Some(integers) = Integers::of(run.view()) {
            match parse_integer(member).map(|integer| (integer, integers.search(integer))) {
                Some((_, Ok(_))) => return false,
                Some((integer, Err(index))) if len < MAX_PACKED_INTEGERS => {
                    integers::insert(run, index, integer);
                    return true;
                }
                _ => spell_out(run),
            }
        }
        if place_of(run.view(), member).is_some() {
            return false;
        }
        if len < MAX_PACKED_STRINGS && suits_run(run.view(), &[member]) {
            run.insert(Place::END, &[member]);
        } else {
            let mut large = LargeSet(MemberTable::new(keyed));
            for member in run.view().iter().chain([member]) {
                large.insert(member);
            }
            self.0 = Form::Large(Arc::new(large));
        }
        true
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let removed = match &mut self.0 {
            Form::Packed(run) => match Integers::of(run.view()) {
                Some(integers) => index_of(integers, member).map(|at| integers::remove(run, at)),
                None => place_of(run.view(), member).map(|place| run.remove(place)),
            },
            Form::Large(large) => {
                let position = large.find(keyed(member), member);
                position.map(|position| Arc::make_mut(large).0.remove(position))
            }
        };
        removed.is_some()
    }
}

impl<M: AsRef<[u8]>> FromIterator<M> for Set {
    fn from_iter<I: IntoIterator<Item = M>>(members: I) -> Self {
        let mut set = Self::default();
        for member in members {
            set.insert(member.as_ref());
        }
        set
    }
}

impl LargeSet {
    #[inline]
    pub fn members(&self) -> &MemberTable {
        &self.0
    }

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

/// Turns a run of integers into one of text.
fn spell_out(run: &mut Packed) {
    let integers: Vec<_> = Integers::of(run.view()).into_iter().flat_map(Integers::iter).collect();
    run.clear();
    for integer in integers {
        run.insert(Place::END, &[&Member::from(integer)]);
    }
}

#[inline]
fn index_of(integers: Integers, member: &[u8]) -> Option<usize> {
    integers.search(parse_integer(member)?).ok()
}

#[inline]
fn place_of(run: PackedRef, member: &[u8]) -> Option<Place> {
    run.locate(|other| same_bytes(other, member)).map(|(place, _)| place)
}
