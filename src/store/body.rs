//! A key and its value that own their memory: 40 bytes, plus whatever does not fit.

use super::allocation_size;
use super::cells::Cell;
use super::collection::{Hash, List, Set, SortedSet};
use super::value::{CollectionMut, Value, ValueRef};
use crate::bytes::{Blob, Bytes, LARGE};
use crate::sys::memory::prefetch_start;
use std::sync::Arc;

const INLINE: usize = 37;
const SHORT_KEY: usize = 22;

/// Cloning is cheap: large strings and large collections are shared until written.
#[derive(Clone)]
pub struct Body(Layout);

const _: () = assert!(size_of::<Body>() <= 40);

#[derive(Clone)]
enum Layout {
    /// The key, then the string, up to `end`.
    Inline {
        key_len: u8,
        end: u8,
        bytes: [u8; INLINE],
    },
    /// The key, then the string, on their way to or from a cell.
    Joined {
        key_len: u16,
        bytes: Box<[u8]>,
    },
    Large {
        key: Box<[u8]>,
        string: Blob,
    },
    Hash(ShortKey, Hash),
    List(ShortKey, List),
    Set(ShortKey, Set),
    SortedSet(ShortKey, SortedSet),
    /// A collection under a key that is not short.
    Far {
        key: Box<[u8]>,
        collection: Box<Value>,
    },
}

#[derive(Clone)]
struct ShortKey {
    len: u8,
    bytes: [u8; SHORT_KEY],
}

impl ShortKey {
    fn new(key: &[u8]) -> Option<Self> {
        let mut bytes = [0; SHORT_KEY];
        bytes.get_mut(..key.len())?.copy_from_slice(key);
        Some(Self { len: key.len() as u8, bytes })
    }
}

impl Body {
    pub(super) const EMPTY: Self = Self(Layout::Inline { key_len: 0, end: 0, bytes: [0; INLINE] });

    /// Whether a table keeps a key and string of this length together in a cell.
    #[inline]
    pub(super) fn suits_a_cell(len: usize) -> bool {
        (INLINE + 1..=Cell::MAX_LEN).contains(&len)
    }
    #[inline]
    pub fn from_string(key: &[u8], string: Bytes) -> Self {
        let end = key.len() + string.len();
        Self(if end <= INLINE {
            let mut bytes = [0; INLINE];
            bytes[..key.len()].copy_from_slice(key);
            bytes[key.len()..end].copy_from_slice(&string);
            Layout::Inline { key_len: key.len() as u8, end: end as u8, bytes }
        } else if Self::suits_a_cell(end) {
            Layout::Joined { key_len: key.len() as u16, bytes: [key, &string].concat().into() }
        } else if let Bytes::Shared(blob) = string {
            Layout::Large { key: key.into(), string: blob.clone() }
        } else {
            Layout::Large { key: key.into(), string: Arc::new(string.to_vec()) }
        })
    }

    pub fn new(key: &[u8], value: Value) -> Self {
        Self(match (ShortKey::new(key), value) {
            (_, Value::String(string)) if string.len() < LARGE => {
                return Self::from_string(key, Bytes::Plain(&string));
            }
            (_, Value::String(mut string)) => {
                string.shrink_to_fit();
                Layout::Large { key: key.into(), string: Arc::new(string) }
            }
            (Some(key), Value::Hash(hash)) => Layout::Hash(key, hash),
            (Some(key), Value::List(list)) => Layout::List(key, list),
            (Some(key), Value::Set(set)) => Layout::Set(key, set),
            (Some(key), Value::SortedSet(set)) => Layout::SortedSet(key, set),
            (None, collection) => Layout::Far { key: key.into(), collection: Box::new(collection) },
        })
    }

    #[inline]
    pub fn key(&self) -> &[u8] {
        match &self.0 {
            Layout::Inline { key_len, bytes, .. } => &bytes[..usize::from(*key_len)],
            Layout::Joined { key_len, bytes } => &bytes[..*key_len as usize],
            Layout::Large { key, .. } | Layout::Far { key, .. } => key,
            Layout::Hash(key, _)
            | Layout::List(key, _)
            | Layout::Set(key, _)
            | Layout::SortedSet(key, _) => &key.bytes[..key.len.into()],
        }
    }

    #[inline]
    pub fn value(&self) -> ValueRef<'_> {
        match &self.0 {
            Layout::Inline { key_len, end, bytes } => {
                ValueRef::String(&bytes[usize::from(*key_len)..usize::from(*end)])
            }
            Layout::Joined { key_len, bytes } => ValueRef::String(&bytes[*key_len as usize..]),
            Layout::Large { string, .. } => ValueRef::String(string),
            Layout::Hash(_, hash) => ValueRef::Hash(hash),
            Layout::List(_, list) => ValueRef::List(list),
            Layout::Set(_, set) => ValueRef::Set(set),
            Layout::SortedSet(_, set) => ValueRef::SortedSet(set),
            Layout::Far { collection, .. } => Value::as_ref(collection),
        }
    }

    /// `None` if the value is a collection.
    #[inline]
    pub fn string(&self) -> Option<Bytes<'_>> {
        match (&self.0, self.value()) {
            (Layout::Large { string, .. }, _) => Some(Bytes::Shared(string)),
            (_, ValueRef::String(string)) => Some(Bytes::Plain(string)),
            _ => None,
        }
    }

    pub(super) fn collection_mut(&mut self) -> Option<CollectionMut<'_>> {
        Some(match &mut self.0 {
            Layout::Hash(_, hash) => CollectionMut::Hash(hash),
            Layout::List(_, list) => CollectionMut::List(list),
            Layout::Set(_, set) => CollectionMut::Set(set),
            Layout::SortedSet(_, set) => CollectionMut::SortedSet(set),
            Layout::Far { collection, .. } => match &mut **collection {
                Value::Hash(hash) => CollectionMut::Hash(hash),
                Value::List(list) => CollectionMut::List(list),
                Value::Set(set) => CollectionMut::Set(set),
                Value::SortedSet(set) => CollectionMut::SortedSet(set),
                Value::String(_) => return None,
            },
            _ => return None,
        })
    }

    /// The most that a growing string of this length holds. The spare part keeps appends amortised,
    /// and is a small share of a large string.
    pub fn capacity_for(len: usize) -> usize {
        len + (len / 4).min(LARGE.max(len / 64))
    }

    /// Pads a large string with zeros to `len`, and lends it.
    pub(super) fn grow_large(&mut self, len: usize) -> Option<&mut [u8]> {
        let Layout::Large { string, .. } = &mut self.0 else { return None };
        let string = Arc::make_mut(string);
        if len > string.capacity() {
            string.reserve_exact(Self::capacity_for(string.len()).max(len) - string.len());
        }
        string.resize(len, 0);
        Some(string)
    }

    /// Gives an inline string another length, if that fits, and lends it.
    #[inline]
    pub(super) fn resize_inline(&mut self, len: usize) -> Option<&mut [u8]> {
        let Layout::Inline { key_len, end, bytes } = &mut self.0 else { return None };
        let string = bytes[usize::from(*key_len)..].get_mut(..len)?;
        *end = *key_len + len as u8;
        Some(string)
    }

    /// Starts loading what lies outside the 40 bytes.
    #[inline]
    pub(super) fn prefetch(&self) {
        match &self.0 {
            Layout::Inline { .. } => {}
            Layout::Joined { bytes, .. } => prefetch_start(bytes),
            Layout::Large { key, .. } | Layout::Far { key, .. } => prefetch_start(key),
            Layout::Hash(_, hash) => hash.prefetch(),
            Layout::List(_, list) => list.prefetch(),
            Layout::Set(_, set) => set.prefetch(),
            Layout::SortedSet(_, set) => set.prefetch(),
        }
    }

    /// Memory held outside the 40 bytes.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        match &self.0 {
            Layout::Inline { .. } => 0,
            Layout::Joined { bytes, .. } => allocation_size(bytes.len()),
            Layout::Large { key, string } => {
                let counted_box = size_of::<(usize, usize, Vec<u8>)>();
                [key.len(), counted_box, string.capacity()].map(allocation_size).iter().sum()
            }
            Layout::Far { key, .. } => {
                allocation_size(key.len())
                    + allocation_size(size_of::<Value>())
                    + self.collection_bytes()
            }
            _ => self.collection_bytes(),
        }
    }

    fn collection_bytes(&self) -> usize {
        match self.value() {
            ValueRef::String(_) => 0,
            ValueRef::Hash(hash) => hash.heap_bytes(),
            ValueRef::List(list) => list.heap_bytes(),
            ValueRef::Set(set) => set.heap_bytes(),
            ValueRef::SortedSet(set) => set.heap_bytes(),
        }
    }
}
