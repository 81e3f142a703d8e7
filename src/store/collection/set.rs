//! Sets.

use super::packed::{Packed, Place};
use super::table::Table;
use super::{Either, MAX_PACKED_ITEM};
use crate::number::parse_integer;
use crate::sys::memory::prefetch;
use std::cmp::Ordering;
use std::sync::Arc;

/// Redis's default, up to which clients see integers in numeric order.
const MAX_PACKED_INTEGERS: usize = 512;
const MAX_PACKED_STRINGS: usize = 64;

/// Distinct byte strings.
#[derive(Clone, Debug)]
pub struct Set(Form);

#[derive(Clone, Debug)]
enum Form {
    /// In [`numeric_order`].
    Packed(Packed),
    Large(Arc<Table<()>>),
}

impl Default for Set {
    fn default() -> Self {
        Self(Form::Packed(Packed::default()))
    }
}

impl Set {
    pub fn len(&self) -> usize {
        match &self.0 {
            Form::Packed(members) => members.len(),
            Form::Large(table) => table.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Form::Packed(members) => members.heap_bytes(),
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

    /// What Redis would call the encoding of this set.
    pub fn encoding(&self) -> &'static str {
        match &self.0 {
            Form::Packed(members) if members.iter().all(is_integer) => "intset",
            _ => "hashtable",
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        match &self.0 {
            Form::Packed(members) => Either::Left(members.iter()),
            Form::Large(table) => Either::Right(table.iter().map(|(member, ())| member)),
        }
    }

    /// The member that `iter` gives at `position`, which is below `len`. It comes paired with
    /// nothing, to have the shape of an entry of a hash or sorted set.
    pub fn at(&self, position: usize) -> (&[u8], ()) {
        match &self.0 {
            Form::Packed(members) => (members.iter_from(position).next().unwrap_or_default(), ()),
            Form::Large(table) => (table.at(position).0, ()),
        }
    }

    /// The next cursor and about `count` members. A scan starts and ends with cursor 0.
    pub fn scan(&self, cursor: usize, count: usize) -> (usize, Vec<(&[u8], ())>) {
        match &self.0 {
            Form::Packed(members) => (0, members.iter().map(|member| (member, ())).collect()),
            Form::Large(table) => table.scan(cursor, count, |(member, ())| (member, ())),
        }
    }

    pub fn contains(&self, member: &[u8]) -> bool {
        match &self.0 {
            Form::Packed(members) => search(members, member).is_ok(),
            Form::Large(table) => table.get(member).is_some(),
        }
    }

    /// Returns whether the member is new.
    pub fn insert(&mut self, member: &[u8]) -> bool {
        let members = match &mut self.0 {
            Form::Packed(members) => members,
            Form::Large(table) => return Arc::make_mut(table).insert(member, ()).is_none(),
        };
        let Err(place) = search(members, member) else { return false };
        let has_room = match members.len() {
            ..MAX_PACKED_STRINGS => member.len() <= MAX_PACKED_ITEM,
            MAX_PACKED_STRINGS => is_integer(member) && members.iter().all(is_integer),
            len => is_integer(member) && len < MAX_PACKED_INTEGERS,
        };
        if has_room {
            members.insert(place, [member, &[]]);
        } else {
            let table = members.iter().chain([member]).map(|member| (member, ())).collect();
            self.0 = Form::Large(Arc::new(table));
        }
        true
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Form::Packed(members) => {
                search(members, member).map(|place| members.splice(place, 1, None)).is_ok()
            }
            Form::Large(table) => Arc::make_mut(table).remove(member).is_some(),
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

/// Where `member` is, or else where it belongs.
#[inline]
fn search(members: &Packed, member: &[u8]) -> Result<Place, Place> {
    match members.iter().locate(|other| numeric_order(other, member).is_ge()) {
        Some((place, found)) if found == member => Ok(place),
        Some((place, _)) => Err(place),
        None => Err(Place::END),
    }
}

/// An order on all strings that agrees with that of the integers, without parsing them.
#[inline]
fn numeric_order(a: &[u8], b: &[u8]) -> Ordering {
    // The first bytes usually settle it, which saves a call to `memcmp`.
    let by_magnitude = || (a.len(), a.first()).cmp(&(b.len(), b.first())).then_with(|| a.cmp(b));
    match (a.starts_with(b"-"), b.starts_with(b"-")) {
        (false, false) => by_magnitude(),
        (true, true) => by_magnitude().reverse(),
        (a_is_negative, b_is_negative) => b_is_negative.cmp(&a_is_negative),
    }
}

fn is_integer(member: &[u8]) -> bool {
    parse_integer(member).is_some()
}
