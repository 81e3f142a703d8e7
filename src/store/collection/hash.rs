//! Hashes.

use super::bytes::Bytes;
use super::packed::{Packed, Place, same_bytes};
use super::table::Table;
use super::{Either, MAX_PACKED_ITEM};
use crate::sys::memory::prefetch;
use std::iter::from_fn;
use std::sync::Arc;

/// Redis's default, up to which clients see fields in the order they were added.
const MAX_PACKED_FIELDS: usize = 512;

/// Values by field name.
#[derive(Clone, Debug)]
pub struct Hash(Form);

#[derive(Clone, Debug)]
enum Form {
    /// Fields and values alternate.
    Packed(Packed),
    Large(Arc<Table<Bytes>>),
}

type Pair<'a> = (&'a [u8], &'a [u8]);

impl Default for Hash {
    fn default() -> Self {
        Self(Form::Packed(Packed::default()))
    }
}

impl Hash {
    pub fn len(&self) -> usize {
        match &self.0 {
            Form::Packed(items) => items.len() / 2,
            Form::Large(table) => table.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Packed(items) => items.heap_bytes(),
            Form::Large(table) => table.shared_bytes(),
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

    /// What Redis would call the encoding of this hash.
    pub fn encoding(&self) -> &'static str {
        if matches!(self.0, Form::Packed(_)) { "listpack" } else { "hashtable" }
    }

    pub fn iter(&self) -> impl Iterator<Item = Pair<'_>> {
        match &self.0 {
            Form::Packed(items) => Either::Left(pairs(items.iter())),
            Form::Large(table) => Either::Right(table.iter().map(pair)),
        }
    }

    /// The pair that `iter` gives at `position`, which is below `len`.
    pub fn at(&self, position: usize) -> Pair<'_> {
        match &self.0 {
            Form::Packed(items) => pairs(items.iter_from(position * 2)).next().unwrap_or_default(),
            Form::Large(table) => pair(table.at(position)),
        }
    }

    /// The next cursor and about `count` pairs. A scan starts and ends with cursor 0.
    pub fn scan(&self, cursor: usize, count: usize) -> (usize, Vec<Pair<'_>>) {
        let Form::Large(table) = &self.0 else { return (0, self.iter().collect()) };
        table.scan(cursor, count, pair)
    }

    pub fn get(&self, field: &[u8]) -> Option<&[u8]> {
        match &self.0 {
            Form::Packed(items) => find(items, field).map(|found| found.value),
            Form::Large(table) => table.get(field).map(|value| &**value),
        }
    }

    /// Returns whether the field is new.
    pub fn insert(&mut self, field: &[u8], value: &[u8]) -> bool {
        let items = match &mut self.0 {
            Form::Packed(items) => items,
            Form::Large(table) => {
                return Arc::make_mut(table).insert(field, value.into()).is_none();
            }
        };
        if field.len().max(value.len()) <= MAX_PACKED_ITEM {
            if let Some(found) = find(items, field) {
                items.splice(found.value_place, 1, Some([value, &[]]));
                return false;
            }
            if items.len() / 2 < MAX_PACKED_FIELDS {
                items.insert(Place::END, [field, &[]]);
                items.insert(Place::END, [value, &[]]);
                return true;
            }
        }
        let table = self.iter().map(|(field, value)| (field, value.into())).collect();
        self.0 = Form::Large(Arc::new(table));
        self.insert(field, value)
    }

    /// Returns whether the field was there.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        match &mut self.0 {
            Form::Packed(items) => {
                let place = find(items, field).map(|found| found.field_place);
                place.map(|place| items.splice(place, 2, None)).is_some()
            }
            Form::Large(table) => Arc::make_mut(table).remove(field).is_some(),
        }
    }
}

struct Found<'a> {
    field_place: Place,
    value_place: Place,
    value: &'a [u8],
}

#[inline]
fn find<'a>(items: &'a Packed, field: &[u8]) -> Option<Found<'a>> {
    let mut items = items.iter();
    loop {
        let (field_place, name) = (items.place(), items.next()?);
        let (value_place, value) = (items.place(), items.next()?);
        if same_bytes(name, field) {
            return Some(Found { field_place, value_place, value });
        }
    }
}

fn pairs<'a>(mut items: impl Iterator<Item = &'a [u8]>) -> impl Iterator<Item = Pair<'a>> {
    from_fn(move || items.next().zip(items.next()))
}

fn pair<'a>((field, value): (&'a [u8], &'a Bytes)) -> Pair<'a> {
    (field, value)
}
