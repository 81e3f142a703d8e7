//! Refusing a write that eviction could not make room for.
//!
//! Nothing is evicted here. A write goes ahead if the keys that must stay would be within the limits
//! with it, and [`Store::make_room`] evicts others once the command is over. The keys that must stay
//! are those that the policy may not take, and those that the command has used, which are pinned.

use super::{Database, DueKeys, Expiry, Refusal};
use crate::bytes::Bytes;
use crate::store::cells::Slot;
use crate::store::key::Key;
use crate::store::payload::Draft;
use crate::store::tally::Tally;
use crate::store::{Policy, Store};

/// The most that an index and S3-FIFO's ghosts take for each key, or for a database without any.
const MAX_INDEX_BYTES_PER_KEY: usize = 128;
const USUAL_INDEX_BYTES_PER_KEY: usize = 24;
/// The most that a word of a request adds to a large collection, beyond twice its length.
const MEMBER_OVERHEAD: usize = 128;
/// The most that a large collection grows by on top of that, in one step of its own.
const MAX_GROWTH_STEP: usize = 1 << 20;

/// Whether a command may be refused for want of memory. Any may be for want of room for a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Growth {
    Refusable,
    /// As for commands that users free memory with.
    Allowed,
}

#[derive(Clone, Copy)]
pub(super) struct Enforcement {
    growth: Growth,
    /// The most that the request's words can add to a large collection.
    request_bytes: usize,
    /// A command that has begun to write must be able to finish.
    has_written: bool,
}

/// What a write adds.
#[derive(Clone, Copy, Default)]
pub(super) struct Addition {
    keys: usize,
    bytes: usize,
    has_deadline: bool,
}

impl Addition {
    pub fn bytes(bytes: usize) -> Self {
        Self { bytes, ..Self::default() }
    }
}

impl Database<'_> {
    /// Applies `maxkeys` and `maxmemory` to a request of this size. Only its first write can be
    /// refused, so a command that makes several must check for them all beforehand.
    #[inline]
    pub fn enforce_limits(&mut self, growth: Growth, payload_bytes: usize, words: usize) {
        let request_bytes = 2 * payload_bytes + MEMBER_OVERHEAD * words;
        self.limits = Some(Enforcement { growth, request_bytes, has_written: false });
    }

    #[inline]
    fn refusable(&self) -> Option<Enforcement> {
        self.limits.filter(|limits| !limits.has_written)
    }

    #[inline]
    pub(super) fn note_write(&mut self) {
        if let Some(limits) = &mut self.limits {
            limits.has_written = true;
        }
    }

    /// For a command that is about to move something into `key`, which adds nothing but that key.
    pub fn check_room_for_key(&mut self, key: Key) -> Result<(), Refusal> {
        if self.refusable().is_some() && self.peek(key).is_none() {
            self.check_room(Addition { keys: 1, ..Addition::default() })?;
        }
        self.note_write();
        Ok(())
    }

    /// Refuses a command that is about to store all these strings, unless all would fit.
    pub fn check_room_for_strings<'k>(
        &mut self,
        strings: impl Iterator<Item = (Key<'k>, Bytes<'k>)>,
        expiry: Expiry,
    ) -> Result<(), Refusal> {
        if self.refusable().is_none() {
            return Ok(());
        }
        // Of two strings for one key, the later one stays.
        let mut strings: Vec<_> = strings.collect();
        strings.reverse();
        strings.sort_by_key(|(key, _)| key.bytes);
        strings.dedup_by_key(|(key, _)| key.bytes);
        let (mut added, mut freed) = (Addition::default(), 0);
        for (key, string) in strings {
            let slot = self.find_and_pin(key);
            match slot {
                Some(slot) => freed += self.table().bytes(self.table().record(slot)),
                None => added.keys += 1,
            }
            let deadline = self.deadline_after(slot, expiry);
            added.has_deadline |= deadline.is_some();
            added.bytes += self.draft(key, string.into(), deadline).bytes();
        }
        self.check_room(Addition { bytes: added.bytes.saturating_sub(freed), ..added })?;
        self.note_write();
        Ok(())
    }

    /// Refuses to put `draft` in place of a key that counts as `old_bytes`, or of none.
    #[inline]
    pub(super) fn check_room_for(
        &mut self,
        draft: &Draft,
        old_bytes: Option<usize>,
    ) -> Result<(), Refusal> {
        if self.refusable().is_none() {
            return Ok(());
        }
        let bytes = draft.bytes().saturating_sub(old_bytes.unwrap_or(0));
        let has_deadline = draft.deadline.is_some();
        self.check_room(Addition { keys: old_bytes.is_none().into(), bytes, has_deadline })
    }

    /// If keys are added, dead ones may be removed, which outdates every slot.
    pub(super) fn check_room(&mut self, added: Addition) -> Result<(), Refusal> {
        let Some(limits) = self.refusable() else { return Ok(()) };
        if limits.growth == Growth::Refusable && !self.store.could_hold_bytes(added) {
            return Err(Refusal::OutOfMemory);
        }
        if added.keys > 0 && !self.store.could_hold_keys(added.keys) {
            self.store.sweep_ordered(added.keys);
            if !self.store.could_hold_keys(added.keys) {
                return Err(Refusal::TooManyKeys);
            }
        }
        Ok(())
    }

    /// Refuses a client more memory than the system would give the process, with or without limits.
    pub(super) fn check_allocation(&self, bytes: usize) -> Result<(), Refusal> {
        let is_replayed = self.due_keys == DueKeys::Keep;
        if is_replayed || crate::sys::can_spare(bytes) { Ok(()) } else { Err(Refusal::OutOfMemory) }
    }

    /// Whether an edit might make the large collection in `slot` too large.
    #[inline]
    pub(super) fn might_refuse_edit(&self, slot: Slot) -> bool {
        self.refusable().is_some_and(|limits| {
            let collection_bytes = self.table().external_bytes(self.table().record(slot));
            let bytes = limits.request_bytes + collection_bytes.min(MAX_GROWTH_STEP);
            limits.growth == Growth::Refusable
                && !self.store.could_hold_bytes(Addition::bytes(bytes))
        })
    }
}

impl Store {
    fn could_hold_keys(&self, added: usize) -> bool {
        let (limits, tallies) = (self.evictor.limits(), self.tables.tallies());
        let staying = tallies.all().keys - tallies.evictable(limits.policy).keys;
        !limits.keys.is_exceeded_by(staying + added)
    }

    /// With nothing to evict, the write that crosses the limit is let through, as in Redis: commands
    /// are refused from then on, before a transaction or script begins rather than in its middle.
    fn could_hold_bytes(&self, added: Addition) -> bool {
        let (limits, tallies) = (self.evictor.limits(), self.tables.tallies());
        if added.bytes == 0 || !limits.bytes.is_exceeded_by(tallies.bytes() + added.bytes) {
            return true;
        }
        let (all, evictable) = (tallies.all(), tallies.evictable(limits.policy));
        let evicts_nothing = match limits.policy {
            Policy::NoEviction => true,
            policy => policy.is_volatile() && tallies.volatile().keys == 0 && !added.has_deadline,
        };
        let staying = if evicts_nothing {
            if limits.bytes.is_exceeded_by(tallies.bytes()) {
                return true;
            }
            tallies.pinned()
        } else {
            Tally { keys: all.keys - evictable.keys, bytes: all.bytes - evictable.bytes }
        };
        // Eviction never makes the index larger, and shrinks it only once it is mostly empty.
        let sparsest_index = (staying.keys + self.databases()) * MAX_INDEX_BYTES_PER_KEY;
        let index_bytes = (self.used_bytes() - all.bytes).min(sparsest_index)
            + (added.keys * USUAL_INDEX_BYTES_PER_KEY + MAX_INDEX_BYTES_PER_KEY);
        !limits.bytes.is_exceeded_by(staying.bytes + added.bytes + index_bytes)
    }
}
