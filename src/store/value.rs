//! The types that a key can hold, and all that the store needs to know of them.

use super::collection::{Hash, HashRef, LargeHash, LargeList, LargeSet, LargeSortedSet};
use super::collection::{List, ListRef, MemberTable, Set, SetRef, SortedSet, SortedSetRef};
use super::stream::Stream;
use crate::sys::memory::prefetch;
use std::sync::Arc;

/// A value on its way into the store.
#[derive(Clone, Debug)]
pub enum Value {
    String(Vec<u8>),
    Hash(Hash),
    List(List),
    Set(Set),
    SortedSet(SortedSet),
    Stream(Stream),
}

/// A value where it lies.
#[derive(Clone, Copy, Debug)]
pub enum ValueRef<'a> {
    String(&'a [u8]),
    Hash(HashRef<'a>),
    List(ListRef<'a>),
    Set(SetRef<'a>),
    SortedSet(SortedSetRef<'a>),
    Stream(&'a Stream),
}

/// A value as the store keeps it.
#[derive(Clone, Debug)]
pub enum Stored {
    String(Vec<u8>),
    /// A small collection: plain bytes, which may be copied anywhere.
    Packed(Kind, Vec<u8>),
    Large(Large),
}

/// A type of collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    Hash,
    List,
    Set,
    SortedSet,
    /// Never packed.
    Stream,
}

impl Kind {
    /// Each at the index of its number.
    pub const ALL: [Self; 5] = [Self::Hash, Self::List, Self::Set, Self::SortedSet, Self::Stream];
}

/// A collection behind a pointer. Clones share it until one of them is written.
#[derive(Clone, Debug)]
pub enum Large {
    Hash(Arc<LargeHash>),
    List(Arc<LargeList>),
    Set(Arc<LargeSet>),
    SortedSet(Arc<LargeSortedSet>),
    Stream(Stream),
}

/// What the store needs of each collection type.
///
/// To change one, the store makes it from the packed bytes or the pointer that it holds, and
/// afterwards keeps what [`Collection::into_stored`] gives.
pub trait Collection: Default + Into<Value> {
    /// The view through which it is read.
    type Ref<'a>: Copy;

    const KIND: Kind;
    /// Whether its key stays when the last member goes.
    const KEPT_WHEN_EMPTY: bool = false;

    fn from_ref(value: ValueRef<'_>) -> Option<Self::Ref<'_>>;
    /// No bytes make an empty collection. While it stays packed, it stays in this allocation.
    fn from_packed(run: Vec<u8>) -> Self;
    /// `large` must be of this kind.
    fn from_large(large: Large) -> Self;
    fn into_stored(self) -> Stored;
    fn is_empty(&self) -> bool;
}

impl Value {
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::String(bytes) => ValueRef::String(bytes),
            Self::Hash(hash) => ValueRef::Hash(hash.view()),
            Self::List(list) => ValueRef::List(list.view()),
            Self::Set(set) => ValueRef::Set(set.view()),
            Self::SortedSet(set) => ValueRef::SortedSet(set.view()),
            Self::Stream(stream) => ValueRef::Stream(stream),
        }
    }
}

impl<'a> ValueRef<'a> {
    /// `run` came from a [`Stored::Packed`] of this kind.
    #[inline]
    pub fn packed(kind: Kind, run: &'a [u8]) -> Self {
        match kind {
            Kind::Hash => Self::Hash(HashRef::packed(run)),
            Kind::List => Self::List(ListRef::packed(run)),
            Kind::Set => Self::Set(SetRef::packed(run)),
            Kind::SortedSet => Self::SortedSet(SortedSetRef::packed(run)),
            Kind::Stream => unreachable!("a stream is never packed"),
        }
    }

    /// Copies a string or a small collection, and shares a large one. Hidden fields come along.
    pub fn to_value(self) -> Value {
        match self {
            Self::String(bytes) => Value::String(bytes.to_vec()),
            Self::Hash(hash) => hash.to_collection().into(),
            Self::List(list) => list.to_collection().into(),
            Self::Set(set) => set.to_collection().into(),
            Self::SortedSet(set) => set.to_collection().into(),
            Self::Stream(stream) => stream.clone().into(),
        }
    }

    /// The name that `TYPE` gives.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::String(_) => "string",
            Self::Hash(_) => "hash",
            Self::List(_) => "list",
            Self::Set(_) => "set",
            Self::SortedSet(_) => "zset",
            Self::Stream(_) => "stream",
        }
    }

    /// The name that `OBJECT ENCODING` gives: Redis's, for the nearest of its forms.
    pub fn encoding(self) -> &'static str {
        const MAX_EMBEDDED_STRING: usize = 44;
        match self {
            Self::String(string) if crate::number::parse_integer(string).is_some() => "int",
            Self::String(string) if string.len() <= MAX_EMBEDDED_STRING => "embstr",
            Self::String(_) => "raw",
            Self::Hash(hash) => hash.encoding(),
            Self::List(_) => "quicklist",
            Self::Set(set) => set.encoding(),
            Self::SortedSet(set) => set.encoding(),
            Self::Stream(_) => "stream",
        }
    }

    /// Hides the hash fields that are due at `now`. Zero hides none.
    #[inline]
    pub fn as_of(self, now: u64) -> Self {
        if let Self::Hash(hash) = self { Self::Hash(hash.as_of(now)) } else { self }
    }

    /// The earliest deadline of a hash's fields, due or not.
    #[inline]
    pub fn next_field_deadline(self) -> Option<u64> {
        Hash::from_ref(self)?.next_deadline()
    }

    /// When a hash loses its last field, if every field has a deadline.
    #[inline]
    pub fn last_field_deadline(self) -> Option<u64> {
        Hash::from_ref(self)?.last_deadline()
    }
}

impl From<Value> for Stored {
    fn from(value: Value) -> Self {
        match value {
            Value::String(bytes) => Self::String(bytes),
            Value::Hash(hash) => hash.into_stored(),
            Value::List(list) => list.into_stored(),
            Value::Set(set) => set.into_stored(),
            Value::SortedSet(set) => set.into_stored(),
            Value::Stream(stream) => stream.into_stored(),
        }
    }
}

impl Large {
    #[inline]
    pub fn kind(&self) -> Kind {
        match self {
            Self::Hash(_) => Kind::Hash,
            Self::List(_) => Kind::List,
            Self::Set(_) => Kind::Set,
            Self::SortedSet(_) => Kind::SortedSet,
            Self::Stream(_) => Kind::Stream,
        }
    }

    #[inline]
    pub fn view(&self) -> ValueRef<'_> {
        match self {
            Self::Hash(hash) => ValueRef::Hash(HashRef::large(hash)),
            Self::List(list) => ValueRef::List(ListRef::large(list)),
            Self::Set(set) => ValueRef::Set(SetRef::large(set)),
            Self::SortedSet(set) => ValueRef::SortedSet(SortedSetRef::large(set)),
            Self::Stream(stream) => ValueRef::Stream(stream),
        }
    }

    /// Takes constant time.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Hash(hash) => hash.heap_bytes(),
            Self::List(list) => list.heap_bytes(),
            Self::Set(set) => set.heap_bytes(),
            Self::SortedSet(set) => set.heap_bytes(),
            Self::Stream(stream) => stream.heap_bytes(),
        }
    }

    /// The table in which a field or member is looked up by name.
    #[inline]
    pub fn members(&self) -> Option<&MemberTable> {
        match self {
            Self::Hash(hash) => Some(hash.members()),
            Self::Set(set) => Some(set.members()),
            Self::SortedSet(set) => Some(set.members()),
            Self::List(_) | Self::Stream(_) => None,
        }
    }

    /// Starts loading what any operation reads first.
    #[inline]
    pub fn prefetch(&self) {
        match self {
            Self::Hash(hash) => prefetch(Arc::as_ptr(hash)),
            Self::List(list) => prefetch(Arc::as_ptr(list)),
            Self::Set(set) => prefetch(Arc::as_ptr(set)),
            Self::SortedSet(set) => prefetch(Arc::as_ptr(set)),
            Self::Stream(stream) => stream.prefetch(),
        }
    }
}
