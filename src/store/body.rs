//! A key and its value that own their memory: 40 bytes, plus whatever does not fit.

use super::allocation_size;
use super::cells::Cell;
use super::value::{Stored, Value, ValueRef};
use crate::bytes::{Blob, Bytes, LARGE};
use crate::sys::memory::prefetch_start;
use std::sync::Arc;

const INLINE: usize = 37;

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
    Collection {
        key: Box<[u8]>,
        stored: Box<Stored>,
    },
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
        Self(match value {
            Value::String(string) if string.len() < LARGE => {
                return Self::from_string(key, Bytes::Plain(&string));
            }
            Value::String(mut string) => {
                string.shrink_to_fit();
                Layout::Large { key: key.into(), string: Arc::new(string) }
            }
            collection => {
                Layout::Collection { key: key.into(), stored: Box::new(collection.into()) }
            }
        })
    }

    #[inline]
    pub fn key(&self) -> &[u8] {
        match &self.0 {
            Layout::Inline { key_len, bytes, .. } => &bytes[..usize::from(*key_len)],
            Layout::Joined { key_len, bytes } => &bytes[..*key_len as usize],
            Layout::Large { key, .. } | Layout::Collection { key, .. } => key,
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
            Layout::Collection { stored, .. } => stored.view(),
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

    pub(super) fn collection_mut(&mut self) -> Option<&mut Stored> {
        if let Layout::Collection { stored, .. } = &mut self.0 { Some(stored) } else { None }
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
            Layout::Large { key, .. } | Layout::Collection { key, .. } => prefetch_start(key),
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
            Layout::Collection { key, stored } => {
                let collection_bytes = match &**stored {
                    Stored::String(bytes) | Stored::Packed(_, bytes) => {
                        allocation_size(bytes.len())
                    }
                    Stored::Large(large) => large.heap_bytes(),
                };
                allocation_size(key.len()) + allocation_size(size_of::<Stored>()) + collection_bytes
            }
        }
    }
}
