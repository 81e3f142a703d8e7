//! A key's name, with what can be worked out about it ahead of a lookup.

use super::cells::{NO_SLOT, Slot};
use crate::hash::keyed;
use std::num::NonZeroU32;

/// A key's hash, computed without the lock, and the slot where [`warm`](super::Store::warm) last
/// saw that hash. A stale slot does no harm.
#[derive(Clone, Copy)]
pub struct Hint {
    pub(super) hash: u32,
    pub(super) slot: Slot,
    /// The hash of a field or member that will be looked for in the key.
    pub(super) member: Option<NonZeroU32>,
}

impl Hint {
    #[inline]
    pub fn new(name: &[u8]) -> Self {
        Self { hash: keyed(name), slot: NO_SLOT, member: None }
    }

    #[inline(always)]
    pub fn with_member(self, member: &[u8]) -> Self {
        Self { member: NonZeroU32::new(keyed(member)), ..self }
    }
}

/// Dereferences to the name.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub bytes: &'a [u8],
    hash: u32,
    /// Where it may be, as in a [`Hint`].
    pub(super) likely_slot: Slot,
}

impl<'a> Key<'a> {
    #[inline(never)]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::hinted(bytes, Hint::new(bytes))
    }

    /// `hint` must have been made for these bytes.
    #[inline]
    pub fn hinted(bytes: &'a [u8], hint: Hint) -> Self {
        Self { bytes, hash: hint.hash, likely_slot: hint.slot }
    }

    #[inline]
    pub(super) fn hash(self) -> u32 {
        self.hash
    }
}

impl std::ops::Deref for Key<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes
    }
}
