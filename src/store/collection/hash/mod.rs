//! Hashes, whose fields may have deadlines.
//!
//! A field that is due stays in its hash until someone removes it, since that must be logged.
//! Meanwhile a view hides it: see [`HashRef::as_of`].

mod field;
mod large;
mod schedule;

pub use field::Field;
pub use large::LargeHash;

use super::form::{Form, FormRef, impl_collection};
use super::packed::{Packed, PackedRef, Place};
use super::{Either, SHORT_ITEM, same_bytes, suits_run};
use rand::Rng;
use std::iter::repeat_with;
use std::sync::Arc;

/// Redis's default, up to which clients see fields in the order they were added.
const MAX_PACKED_FIELDS: usize = 512;
/// With fewer live fields, a walk finds one among the due ones sooner than random picks do.
const FEW_FIELDS: usize = 32;

/// Values by field name. A packed run is flagged while some field has a deadline.
#[derive(Clone, Debug, Default)]
pub struct Hash(Form<LargeHash>);

#[derive(Clone, Copy, Debug)]
pub struct HashRef<'a> {
    form: FormRef<'a, LargeHash>,
    /// Fields that are due at this time are hidden.
    now: u64,
}

impl_collection!(Hash, HashRef, LargeHash);

impl<'a> HashRef<'a> {
    #[inline]
    fn new(form: FormRef<'a, LargeHash>) -> Self {
        Self { form, now: 0 }
    }

    /// Hides the fields that are due at `now`, in Unix milliseconds. Zero hides none.
    #[inline]
    pub fn as_of(self, now: u64) -> Self {
        Self { now, ..self }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self.form {
            FormRef::Packed(items) if items.is_flagged() && self.now != 0 => self.fields().count(),
            FormRef::Packed(items) => items.len(),
            FormRef::Large(large) if self.now == 0 => large.len(),
            FormRef::Large(large) => large.len() - large.count_due(self.now),
        }
    }

    /// What Redis would call the encoding of this hash.
    pub fn encoding(self) -> &'static str {
        let is_long = |(name, value): (&[u8], &[u8])| name.len().max(value.len()) > SHORT_ITEM;
        match self.form {
            FormRef::Packed(_) if self.iter().any(is_long) => "hashtable",
            FormRef::Packed(items) if items.is_flagged() => "listpackex",
            FormRef::Packed(_) => "listpack",
            FormRef::Large(_) => "hashtable",
        }
    }

    /// The earliest deadline of any field, hidden or not.
    #[inline]
    pub fn next_deadline(self) -> Option<u64> {
        match self.form {
            FormRef::Packed(items) if items.is_flagged() => deadlines(items).flatten().min(),
            FormRef::Packed(_) => None,
            FormRef::Large(large) => large.next_deadline(),
        }
    }

    /// When the last field goes, if every field has a deadline.
    #[inline]
    pub fn last_deadline(self) -> Option<u64> {
        match self.form {
            FormRef::Packed(items) if items.is_flagged() => {
                deadlines(items).try_fold(0, |latest, deadline| Some(deadline?.max(latest)))
            }
            FormRef::Packed(_) => None,
            FormRef::Large(large) => large.last_deadline(),
        }
    }

    #[inline]
    pub fn fields(self) -> impl Iterator<Item = Field<'a>> {
        let items = match self.form {
            FormRef::Packed(items) => Either::Left(items.iter()),
            FormRef::Large(large) => Either::Right(large.items()),
        };
        items.map(Field::decode).filter(move |field| !field.is_due(self.now))
    }

    /// Names and values.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        self.fields().map(Field::pair)
    }

    /// Any field, each as likely as another. The hash is not empty.
    pub fn random(self, rng: &mut impl Rng) -> (&'a [u8], &'a [u8]) {
        let len = self.len();
        let picked = match self.form {
            FormRef::Large(large) if len >= FEW_FIELDS => {
                repeat_with(|| large.random(rng)).find(|field| !field.is_due(self.now))
            }
            _ => self.fields().nth(rng.random_range(0..len)),
        };
        picked.expect("the hash has a live field").pair()
    }

    /// Visits about `count` fields and returns the next cursor. Zero starts and ends a scan.
    pub fn scan(
        self,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut((&'a [u8], &'a [u8])),
    ) -> u64 {
        let FormRef::Large(large) = self.form else {
            self.iter().for_each(visit);
            return 0;
        };
        large.scan(cursor, count, |field| {
            if !field.is_due(self.now) {
                visit(field.pair());
            }
        })
    }

    #[inline]
    pub fn field(self, name: &[u8]) -> Option<Field<'a>> {
        let field = match self.form {
            FormRef::Packed(items) => find(items, name).map(|(_, item)| Field::decode(item)),
            FormRef::Large(large) => large.get(name),
        };
        field.filter(|field| !field.is_due(self.now))
    }

    #[inline]
    pub fn get(self, name: &[u8]) -> Option<&'a [u8]> {
        self.field(name).map(|field| field.value)
    }
}

impl Hash {
    /// Leaves the field without a deadline. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, name: &[u8], value: &[u8]) -> bool {
        self.insert_with_deadline(name, value, None)
    }

    /// Returns whether the field is new.
    pub fn insert_with_deadline(
        &mut self,
        name: &[u8],
        value: &[u8],
        deadline: Option<u64>,
    ) -> bool {
        let field = Field { name, value, deadline };
        let items = match &mut self.0 {
            Form::Packed(items) => items,
            Form::Large(large) => return Arc::make_mut(large).insert(field),
        };
        let place = find(items.view(), name).map(|(place, _)| place);
        let has_room = place.is_some() || items.view().len() < MAX_PACKED_FIELDS;
        if !has_room || !suits_run(items.view(), &[name, value]) {
            let fields = items.view().iter().map(Field::decode).chain([field]);
            self.0 = Form::Large(Arc::new(LargeHash::new(fields)));
            return place.is_none();
        }
        field.encode(|item| match place {
            Some(place) => items.replace(place, item),
            None => items.insert(Place::END, item),
        });
        if deadline.is_some() {
            items.set_flag(true);
        } else {
            unflag_if_no_deadlines(items);
        }
        place.is_none()
    }

    /// Does nothing if there is no such field.
    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<u64>) {
        if let Some(field) = self.view().field(name).filter(|field| field.deadline != deadline) {
            let value = field.value.to_vec();
            self.insert_with_deadline(name, &value, deadline);
        }
    }

    /// Returns whether the field was there.
    pub fn remove(&mut self, name: &[u8]) -> bool {
        match &mut self.0 {
            Form::Packed(items) => {
                let Some((place, _)) = find(items.view(), name) else { return false };
                items.remove(place);
                unflag_if_no_deadlines(items);
                true
            }
            Form::Large(large) => Arc::make_mut(large).remove(name),
        }
    }

    /// Removes up to `limit` fields that are due at `now`, names each, and returns how many.
    pub fn remove_due(&mut self, now: u64, limit: usize, mut removed: impl FnMut(&[u8])) -> usize {
        match &mut self.0 {
            Form::Packed(items) => {
                let mut count = 0;
                items.retain(|item| {
                    let field = Field::decode(item);
                    let goes = count < limit && field.is_due(now);
                    if goes {
                        removed(field.name);
                        count += 1;
                    }
                    !goes
                });
                unflag_if_no_deadlines(items);
                count
            }
            Form::Large(large) => {
                let count = large.count_due(now).min(limit);
                for _ in 0..count {
                    Arc::make_mut(large).remove_earliest(&mut removed);
                }
                count
            }
        }
    }
}

#[inline]
fn find<'a>(items: PackedRef<'a>, name: &[u8]) -> Option<(Place, &'a [u8])> {
    items.locate(|item| same_bytes(Field::decode(item).name, name))
}

fn deadlines(items: PackedRef) -> impl Iterator<Item = Option<u64>> {
    items.iter().map(|item| Field::decode(item).deadline)
}

#[inline]
fn unflag_if_no_deadlines(items: &mut Packed) {
    if items.view().is_flagged() && deadlines(items.view()).all(|deadline| deadline.is_none()) {
        items.set_flag(false);
    }
}
