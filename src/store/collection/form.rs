//! The two forms of every collection, packed and large, and how the store gets at them.

use super::packed::{Packed, PackedRef};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Form<L> {
    Packed(Packed),
    Large(Arc<L>),
}

#[derive(Debug)]
pub enum FormRef<'a, L> {
    Packed(PackedRef<'a>),
    Large(&'a Arc<L>),
}

impl<L> Default for Form<L> {
    fn default() -> Self {
        Self::Packed(Packed::default())
    }
}

impl<L> Form<L> {
    #[inline]
    pub fn view(&self) -> FormRef<'_, L> {
        match self {
            Self::Packed(items) => FormRef::Packed(items.view()),
            Self::Large(large) => FormRef::Large(large),
        }
    }
}

impl<L> FormRef<'_, L> {
    /// Copies a packed run, and shares a large collection.
    pub fn to_form(self) -> Form<L> {
        match self {
            Self::Packed(items) => Form::Packed(items.to_packed()),
            Self::Large(large) => Form::Large(large.clone()),
        }
    }
}

// Derived, these would ask the same of `L`.
impl<L> Copy for FormRef<'_, L> {}

impl<L> Clone for FormRef<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

/// Implements what is the same for each collection: a struct around a [`Form`], and its view,
/// which has a `new` that takes a [`FormRef`] and keeps that in `form`.
macro_rules! impl_collection {
    ($name:ident, $view:ident, $large:ident) => {
        impl $name {
            #[inline]
            pub fn view(&self) -> $view<'_> {
                $view::new(self.0.view())
            }
        }

        impl<'a> $view<'a> {
            #[inline]
            pub(in crate::store) fn packed(run: &'a [u8]) -> Self {
                Self::new(FormRef::Packed(PackedRef::new(run)))
            }

            #[inline]
            pub(in crate::store) fn large(large: &'a Arc<$large>) -> Self {
                Self::new(FormRef::Large(large))
            }

            /// Copies a small collection, and shares a large one.
            pub fn to_collection(self) -> $name {
                $name(self.form.to_form())
            }
        }

        impl From<$name> for $crate::store::Value {
            fn from(collection: $name) -> Self {
                Self::$name(collection)
            }
        }

        impl $crate::store::Collection for $name {
            type Ref<'a> = $view<'a>;

            const KIND: $crate::store::Kind = $crate::store::Kind::$name;

            #[inline]
            fn from_ref(value: $crate::store::ValueRef<'_>) -> Option<$view<'_>> {
                if let $crate::store::ValueRef::$name(view) = value { Some(view) } else { None }
            }

            #[inline]
            fn from_packed(run: Vec<u8>) -> Self {
                Self(Form::Packed(run.into()))
            }

            #[inline]
            fn from_large(large: $crate::store::Large) -> Self {
                let $crate::store::Large::$name(large) = large else {
                    unreachable!("the store checks the kind first")
                };
                Self(Form::Large(large))
            }

            #[inline]
            fn into_stored(self) -> $crate::store::Stored {
                use $crate::store::{Large, Stored};
                match self.0 {
                    Form::Packed(items) => Stored::Packed(Self::KIND, items.into()),
                    Form::Large(large) => Stored::Large(Large::$name(large)),
                }
            }

            #[inline]
            fn is_empty(&self) -> bool {
                self.view().len() == 0
            }
        }
    };
}

pub(super) use impl_collection;
