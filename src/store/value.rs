//! The five types that a key can hold.

use super::collection::{Hash, List, Set, SortedSet};

/// A value on its way into the store.
#[derive(Clone, Debug)]
pub enum Value {
    String(Vec<u8>),
    Hash(Hash),
    List(List),
    Set(Set),
    SortedSet(SortedSet),
}

/// A value where it lies.
#[derive(Clone, Copy, Debug)]
pub enum ValueRef<'a> {
    String(&'a [u8]),
    Hash(&'a Hash),
    List(&'a List),
    Set(&'a Set),
    SortedSet(&'a SortedSet),
}

/// A collection that is being changed where it lies.
pub enum CollectionMut<'a> {
    Hash(&'a mut Hash),
    List(&'a mut List),
    Set(&'a mut Set),
    SortedSet(&'a mut SortedSet),
}

impl Value {
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::String(bytes) => ValueRef::String(bytes),
            Self::Hash(hash) => ValueRef::Hash(hash),
            Self::List(list) => ValueRef::List(list),
            Self::Set(set) => ValueRef::Set(set),
            Self::SortedSet(set) => ValueRef::SortedSet(set),
        }
    }
}

impl ValueRef<'_> {
    /// The name that `TYPE` gives.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::String(_) => "string",
            Self::Hash(_) => "hash",
            Self::List(_) => "list",
            Self::Set(_) => "set",
            Self::SortedSet(_) => "zset",
        }
    }
}

/// What the store needs of each collection type.
pub trait Collection: Default + Into<Value> {
    fn from_ref(value: ValueRef<'_>) -> Option<&Self>;
    fn from_mut(value: CollectionMut<'_>) -> Option<&mut Self>;
    fn is_empty(&self) -> bool;
}

macro_rules! collections {
    ($($name:ident),*) => {$(
        impl From<$name> for Value {
            fn from(collection: $name) -> Self {
                Self::$name(collection)
            }
        }

        impl Collection for $name {
            fn from_ref(value: ValueRef<'_>) -> Option<&Self> {
                if let ValueRef::$name(collection) = value { Some(collection) } else { None }
            }

            fn from_mut(value: CollectionMut<'_>) -> Option<&mut Self> {
                if let CollectionMut::$name(collection) = value { Some(collection) } else { None }
            }

            fn is_empty(&self) -> bool {
                $name::is_empty(self)
            }
        }
    )*};
}

collections!(Hash, List, Set, SortedSet);
