//! A key's name, with what can be worked out about it ahead of a lookup.

use super::cells::{NO_SLOT, Slot};

/// A key's hash, computed without the lock, and the slot where [`warm`](super::Store::warm) last
/// saw that hash. A stale slot does no harm.
#[derive(Clone, Copy)]
pub struct Hint {
    pub(super) hash: u32,
    pub(super) slot: Slot,
}

impl Hint {
    #[inline]
    pub fn new(name: &[u8]) -> Self {
        Self { hash: crate::hash::keyed(name), slot: NO_SLOT }
    }
}

/// Dereferences to the name.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub bytes: &'a [u8],
    pub(super) hint: Hint,
}

impl<'a> Key<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::hinted(bytes, Hint::new(bytes))
    }

    /// `hint` must have been made for these bytes.
    #[inline]
    pub fn hinted(bytes: &'a [u8], hint: Hint) -> Self {
        Self { bytes, hint }
    }

    #[inline]
    pub(super) fn hash(self) -> u32 {
        self.hint.hash
    }
}

impl std::ops::Deref for Key<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes
    }
}
