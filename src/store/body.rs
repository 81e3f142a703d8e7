//! A key and its value, in 40 bytes plus whatever does not fit.

use super::allocation_size;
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
    /// The key, then the string, in one allocation.
    Joined {
        key_len: u32,
        bytes: Vec<u8>,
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
    #[inline]
    pub fn from_string(key: &[u8], string: Bytes) -> Self {
        let end = key.len() + string.len();
        Self(if end <= INLINE {
            let mut bytes = [0; INLINE];
            bytes[..key.len()].copy_from_slice(key);
            bytes[key.len()..end].copy_from_slice(&string);
            Layout::Inline { key_len: key.len() as u8, end: end as u8, bytes }
        } else if string.len() < LARGE {
            Layout::Joined { key_len: key.len() as u32, bytes: [key, &string].concat() }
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

    /// The same value under another key.
    pub fn with_key(&self, key: &[u8]) -> Self {
        let value = match self.value() {
            ValueRef::String(string) => {
                return Self::from_string(key, self.string().unwrap_or(string.into()));
            }
            ValueRef::Hash(hash) => hash.clone().into(),
            ValueRef::List(list) => list.clone().into(),
            ValueRef::Set(set) => set.clone().into(),
            ValueRef::SortedSet(set) => set.clone().into(),
        };
        Self::new(key, value)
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

    /// Pads a string with zeros to at least `len` and lends it. `None` for a collection.
    pub(super) fn grow_string(&mut self, len: usize) -> Option<&mut [u8]> {
        let len = len.max(self.string()?.len());
        let fits = match &self.0 {
            Layout::Inline { key_len, .. } => usize::from(*key_len) + len <= INLINE,
            Layout::Joined { .. } => len < LARGE,
            _ => true,
        };
        if !fits {
            // Zeroed memory comes from the system untouched, so a sparse string starts cheap.
            let (old, mut string) = (self.string()?, vec![0; len]);
            string[..old.len()].copy_from_slice(&old);
            *self = Self::new(self.key(), Value::String(string));
        }
        match &mut self.0 {
            Layout::Inline { key_len, end, bytes } => {
                // Bytes past `end` are zero: an inline string is only ever replaced or grown.
                *end = *key_len + len as u8;
                Some(&mut bytes[usize::from(*key_len)..usize::from(*end)])
            }
            Layout::Joined { key_len, bytes } => {
                pad(bytes, *key_len as usize + len);
                Some(&mut bytes[*key_len as usize..])
            }
            Layout::Large { string, .. } => {
                let string = Arc::make_mut(string);
                pad(string, len);
                Some(string)
            }
            _ => None,
        }
    }

    /// Overwrites a string in its own allocation, if the new one suits that.
    #[inline]
    pub(super) fn overwrite_in_place(&mut self, string: &[u8]) -> bool {
        match &mut self.0 {
            Layout::Inline { key_len, end, bytes }
                if string.len() == usize::from(*end - *key_len) =>
            {
                bytes[usize::from(*key_len)..usize::from(*end)].copy_from_slice(string);
                true
            }
            Layout::Joined { key_len, bytes } => {
                let (capacity, end) = (bytes.capacity(), *key_len as usize + string.len());
                let suits = (capacity - capacity / 8..=capacity).contains(&end);
                if suits {
                    bytes.truncate(*key_len as usize);
                    bytes.extend_from_slice(string);
                }
                suits
            }
            _ => false,
        }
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
            Layout::Joined { bytes, .. } => allocation_size(bytes.capacity()),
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

fn pad(bytes: &mut Vec<u8>, len: usize) {
    if len > bytes.capacity() {
        bytes.reserve_exact(Body::capacity_for(bytes.len()).max(len) - bytes.len());
    }
    bytes.resize(len, 0);
}
