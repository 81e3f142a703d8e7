//! A value on its way into or out of a record.

use super::allocation_size;
use super::record::{Form, Header, MAX_INLINE_KEY, MAX_INLINE_VALUE, Section};
use super::table::External;
use super::value::{Kind, Large, Stored, Value, ValueRef};
use crate::bytes::{Blob, Bytes, LARGE};
use std::ops::Deref;
use std::sync::Arc;

const _: () = assert!(MAX_INLINE_VALUE + 1 == LARGE);

/// Cloning one that is shared or large is cheap.
#[derive(Clone)]
pub enum Payload<'a> {
    String(Run<'a>),
    Packed(Kind, Run<'a>),
    Large(Large),
}

/// The bytes of a string or of a packed collection.
#[derive(Clone)]
pub enum Run<'a> {
    Borrowed(&'a [u8]),
    Shared(Blob),
}

impl Deref for Run<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Shared(blob) => blob,
        }
    }
}

impl Run<'_> {
    fn into_shared(self) -> Run<'static> {
        Run::Shared(match self {
            Self::Borrowed(bytes) => Arc::new(bytes.to_vec()),
            Self::Shared(blob) => blob,
        })
    }
}

/// What a shared run of this capacity takes from `malloc`.
fn shared_run_bytes(capacity: usize) -> usize {
    allocation_size(size_of::<(usize, usize, Vec<u8>)>()) + allocation_size(capacity)
}

impl<'a> From<Bytes<'a>> for Payload<'a> {
    #[inline]
    fn from(string: Bytes<'a>) -> Self {
        Self::String(match string {
            Bytes::Shared(blob) if blob.len() > MAX_INLINE_VALUE => Run::Shared(blob.clone()),
            _ => Run::Borrowed(string.as_slice()),
        })
    }
}

impl<'a> Payload<'a> {
    /// Takes a long string over, and leaves any other bytes in `buffer`.
    #[inline]
    pub fn from_stored(stored: Stored, buffer: &'a mut Vec<u8>) -> Self {
        match stored {
            Stored::String(mut string) if string.len() > MAX_INLINE_VALUE => {
                string.shrink_to_fit();
                Self::String(Run::Shared(Arc::new(string)))
            }
            Stored::String(string) => {
                *buffer = string;
                Self::String(Run::Borrowed(buffer))
            }
            Stored::Packed(kind, run) => {
                *buffer = run;
                Self::Packed(kind, Run::Borrowed(buffer))
            }
            Stored::Large(large) => Self::Large(large),
        }
    }

    pub fn from_value(value: Value, buffer: &'a mut Vec<u8>) -> Self {
        Self::from_stored(value.into(), buffer)
    }

    /// From a record's bytes.
    #[inline]
    pub fn inline(form: Form, bytes: &'a [u8]) -> Self {
        match form {
            Form::Packed(kind) => Self::Packed(kind, Run::Borrowed(bytes)),
            _ => Self::String(Run::Borrowed(bytes)),
        }
    }

    /// Its form and bytes, if it is short enough for a record.
    #[inline]
    pub fn as_inline(&self) -> Option<(Form, &[u8])> {
        let (form, run) = match self {
            Self::String(run) => (Form::String, run),
            Self::Packed(kind, run) => (Form::Packed(*kind), run),
            Self::Large(_) => return None,
        };
        (run.len() <= MAX_INLINE_VALUE).then_some((form, run))
    }

    pub fn into_shared(self) -> Payload<'static> {
        match self {
            Self::String(run) => Payload::String(run.into_shared()),
            Self::Packed(kind, run) => Payload::Packed(kind, run.into_shared()),
            Self::Large(large) => Payload::Large(large),
        }
    }

    #[inline]
    pub fn view(&self) -> ValueRef<'_> {
        match self {
            Self::String(run) => ValueRef::String(run),
            Self::Packed(kind, run) => ValueRef::packed(*kind, run),
            Self::Large(large) => large.view(),
        }
    }

    /// What it takes from `malloc` when it lies outside a record.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::String(run) | Self::Packed(_, run) => shared_run_bytes(match run {
                Run::Borrowed(bytes) => bytes.len(),
                Run::Shared(blob) => blob.capacity(),
            }),
            Self::Large(large) => large.heap_bytes(),
        }
    }
}

/// The most that a growing string of this length holds. The spare part keeps appends amortised,
/// and is a small share of a large string.
pub fn string_capacity_for(len: usize) -> usize {
    len + (len / 4).min(LARGE.max(len / 64))
}

/// A record that is about to be written, so that its cost is known before anything changes.
pub struct Draft<'a> {
    pub header: Header,
    pub payload: Payload<'a>,
    pub deadline: Option<u64>,
    pub field_deadline: Option<u64>,
    /// What the key takes outside its record.
    pub external_bytes: usize,
}

impl<'a> Draft<'a> {
    #[inline]
    pub fn new(key: &[u8], payload: Payload<'a>, deadline: Option<u64>) -> Self {
        let (header, external_bytes) = match payload.as_inline() {
            Some((form, run)) if key.len() <= MAX_INLINE_KEY => {
                (Header::new(form, key.len(), run.len()), 0)
            }
            _ => {
                let (inline_key, long_key) = split_key(key);
                let header = Header::new(Form::External, inline_key.len(), size_of::<u32>());
                (header, External::bytes_for(long_key, payload.heap_bytes()))
            }
        };
        let field_deadline = match payload {
            Payload::String(_) => None,
            _ => payload.view().next_field_deadline(),
        };
        let header = header
            .with(Section::Deadline, deadline.is_some())
            .with(Section::FieldDeadline, field_deadline.is_some());
        Self { header, payload, deadline, field_deadline, external_bytes }
    }

    /// What the key will count as.
    #[inline]
    pub fn bytes(&self) -> usize {
        super::tally::record_bytes(self.header) + self.external_bytes
    }
}

/// The key as the record holds it and as it is held outside. One of the two is empty.
#[inline]
pub fn split_key(key: &[u8]) -> (&[u8], &[u8]) {
    if key.len() <= MAX_INLINE_KEY { (key, &[]) } else { (&[], key) }
}
