//! Every way in which a table's records change.
//!
//! A record moves when its size class changes, and others move to fill holes. So any change outdates
//! every slot but the one that it returns.

use super::{External, Table};
use crate::store::cells::{SizeClass, Slot};
use crate::store::key::Key;
use crate::store::payload::{Draft, Payload, Run, split_key, string_capacity_for};
use crate::store::record::{Header, MAX_INLINE_VALUE, RecordMut, Section};
use crate::store::snapshot::Change;
use crate::store::usage::Usage;
use crate::store::{Expiry, Large, allocation_size};
use std::sync::Arc;

/// How many holes are filled at a time. The cache misses of their index entries overlap.
const HOLES_PER_BATCH: usize = 32;
/// The list of pinned slots keeps room for this many.
const KEPT_PINS: usize = 1024;

impl Table {
    /// Adds a key that is not there yet.
    #[inline]
    pub fn insert(&mut self, key: Key, usage: Usage, draft: Draft) -> Slot {
        let slot = self.allocate(draft.header);
        RecordMut::create(self.cells.get_mut(slot), draft.header, usage, split_key(&key).0);
        self.index.insert(key.hash(), slot);
        self.tallies.add(draft.header, draft.external_bytes);
        if draft.header.is_pinned() {
            self.pinned.push(slot);
        }
        self.fill(&key, slot, None, draft);
        slot
    }

    /// The commonest write: a string in place of one that takes the same cell, with a deadline if
    /// and only if that had one. False, with no change, for any other.
    #[inline(always)]
    pub fn overwrite_string(&mut self, slot: Slot, string: &[u8], expiry: Expiry) -> bool {
        self.preserve(slot, Change::Discard);
        let mut record = self.cells.record_mut(slot);
        let old = record.header();
        let keeps_sections = match expiry {
            Expiry::Keep => true,
            Expiry::Never => !old.has(Section::Deadline),
            Expiry::At(_) => old.has(Section::Deadline),
        };
        if !keeps_sections || !old.is_string() || string.len() > MAX_INLINE_VALUE {
            return false;
        }
        let header = old.with_value_len(string.len());
        if !old.shares_cell_with(header) {
            return false;
        }
        record.set_header(header);
        record.value().copy_from_slice(string);
        if let Expiry::At(at) = expiry {
            self.deadlines.set(&mut self.cells, slot, at);
        }
        true
    }

    /// Gives a key another value and deadline. Also returns the old value, if that was external.
    #[inline]
    pub fn replace(
        &mut self,
        key: Key,
        slot: Slot,
        draft: Draft,
    ) -> (Slot, Option<Payload<'static>>) {
        self.preserve(slot, Change::Discard);
        let record = self.record(slot);
        if record.header == draft.header && !draft.header.is_external() {
            self.fill(&key, slot, None, draft);
            return (slot, None);
        }
        let (header, external) = (record.header, record.external());
        self.tallies.subtract(header, self.external_bytes(record));
        self.tallies.add(draft.header, draft.external_bytes);
        let reused = external.filter(|_| draft.header.is_external());
        let old = external.and_then(|position| match reused {
            Some(_) => self.externals[position].payload.take(),
            None => self.remove_external(position),
        });
        let slot = self.reshape(key.hash(), slot, draft.header, reused.is_some());
        self.fill(&key, slot, reused, draft);
        (slot, old)
    }

    /// Writes the value and the deadlines of a record that already has the draft's header.
    #[inline]
    fn fill(&mut self, key: &[u8], slot: Slot, reused_external: Option<u32>, draft: Draft) {
        if let Some(at) = draft.deadline {
            self.deadlines.set(&mut self.cells, slot, at);
        }
        if let Some(at) = draft.field_deadline {
            self.field_deadlines.set(&mut self.cells, slot, at);
            self.field_deadlines.extend_order(&mut self.cells, 1);
        }
        if let Some((_, run)) = draft.payload.as_inline().filter(|_| !draft.header.is_external()) {
            return self.cells.record_mut(slot).value().copy_from_slice(run);
        }
        let (bytes, payload) = (draft.external_bytes, Some(draft.payload.into_shared()));
        if let Some(position) = reused_external {
            let external = &mut self.externals[position];
            (external.bytes, external.payload) = (bytes, payload);
        } else {
            let long_key = split_key(key).1.into();
            let position = self.externals.push(External { owner: slot, bytes, long_key, payload });
            self.point_to_external(position);
        }
    }

    /// Returns the value, if that was external.
    #[inline]
    pub fn remove(&mut self, hash: u32, slot: Slot) -> Option<Payload<'static>> {
        self.preserve(slot, Change::Discard);
        let record = self.record(slot);
        let (header, external) = (record.header, record.external());
        self.tallies.subtract(header, self.external_bytes(record));
        if header.is_pinned() && self.tallies.pinned().keys == 0 {
            self.pinned.clear();
        }
        self.detach(slot, header, None);
        self.index.remove(hash, slot);
        let value = external.and_then(|position| self.remove_external(position));
        self.free(slot);
        value
    }

    /// Adds and drops sections, and lengthens an inline value, as `header` says.
    pub fn set_header(&mut self, hash: u32, slot: Slot, header: Header) -> Slot {
        let record = self.record(slot);
        let (old, external_bytes) = (record.header, self.external_bytes(record));
        if old == header {
            return slot;
        }
        self.tallies.subtract(old, external_bytes);
        self.tallies.add(header, external_bytes);
        self.reshape(hash, slot, header, true)
    }

    /// Has eviction spare the key until [`Table::release_pins`].
    #[inline]
    pub fn pin(&mut self, slot: Slot) {
        if self.set_pin(slot, true) {
            self.pinned.push(slot);
        }
    }

    #[inline]
    pub fn release_pins(&mut self) {
        while let Some(slot) = self.pinned.pop() {
            if self.cells.is_occupied(slot) {
                self.set_pin(slot, false);
            }
        }
        self.pinned.shrink_to(KEPT_PINS);
    }

    /// False if it was so already.
    #[inline]
    fn set_pin(&mut self, slot: Slot, is_pinned: bool) -> bool {
        let record = self.record(slot);
        let (old, external_bytes) = (record.header, self.external_bytes(record));
        if old.is_pinned() == is_pinned {
            return false;
        }
        self.tallies.subtract(old, external_bytes);
        self.tallies.add(old.with_pin(is_pinned), external_bytes);
        self.cells.record_mut(slot).set_header(old.with_pin(is_pinned));
        true
    }

    /// Takes an external value out, so that it can change without being copied.
    /// It must be returned, or the key replaced or removed.
    #[inline(always)]
    pub fn lend_external(&mut self, slot: Slot) -> Option<Payload<'static>> {
        self.preserve(slot, Change::Edit);
        let position = self.record(slot).external()?;
        self.externals[position].payload.take()
    }

    /// Puts back what was lent, unchanged.
    pub fn return_external(&mut self, slot: Slot, payload: Payload<'static>) {
        if let Some(position) = self.record(slot).external() {
            self.externals[position].payload = Some(payload);
        }
    }

    /// Puts back a large collection that was lent and changed, if its header can stay.
    #[inline]
    pub fn return_edited(&mut self, slot: Slot, edited: Large) {
        let record = self.cells.record(slot);
        let external = &mut self.externals[record.external().expect("the value was lent")];
        let bytes = External::bytes_for(&external.long_key, edited.heap_bytes());
        self.tallies.resize_external(record.header, external.bytes, bytes);
        (external.bytes, external.payload) = (bytes, Some(Payload::Large(edited)));
    }

    /// Pads a string with zeros to `len`, and lends it. One in a record must still fit there.
    pub fn grow_string(&mut self, hash: u32, slot: Slot, len: usize) -> &mut [u8] {
        self.preserve(slot, Change::Discard);
        let record = self.record(slot);
        let (header, old_len) = (record.header, record.value().len());
        let Some(position) = record.external() else {
            let slot = self.set_header(hash, slot, header.with_value_len(len));
            let string = self.cells.record_mut(slot).value();
            string[old_len..].fill(0);
            return string;
        };
        let External { bytes, payload, .. } = &mut self.externals[position];
        let Some(Payload::String(Run::Shared(blob))) = payload else {
            unreachable!("the caller has checked the type");
        };
        let beside_string = *bytes - allocation_size(blob.capacity());
        let string = Arc::make_mut(blob);
        if len > string.capacity() {
            string.reserve_exact(string_capacity_for(string.len()).max(len) - string.len());
        }
        string.resize(len, 0);
        let grown = beside_string + allocation_size(string.capacity());
        self.tallies.resize_external(header, std::mem::replace(bytes, grown), grown);
        string
    }

    /// Gives a record another header. Its value is kept, or else left for the caller to write.
    #[inline]
    fn reshape(&mut self, hash: u32, slot: Slot, header: Header, keeps_value: bool) -> Slot {
        if self.record(slot).header.shares_cell_with(header) {
            self.cells.record_mut(slot).set_header(header);
            slot
        } else {
            self.rebuild(hash, slot, header, keeps_value)
        }
    }

    fn rebuild(&mut self, hash: u32, slot: Slot, header: Header, keeps_value: bool) -> Slot {
        self.preserve(slot, Change::Edit);
        let old = self.record(slot).header;
        self.detach(slot, old, Some(header));
        let record = self.cells.record(slot);
        let kept = if keeps_value { record.value().len() } else { 0 };
        record.prefix(kept).clone_into(&mut self.moving);
        let stays = old.size_class() == header.size_class();
        let target = if stays { slot } else { self.allocate(header) };
        RecordMut::create_from(self.cells.get_mut(target), header, &self.moving);
        if !stays {
            self.index.repoint(hash, slot, target);
            self.follow_move(target, keeps_value);
            self.free(slot);
        }
        target
    }

    /// Takes a record out of the structures for which its next header, if any, has no section.
    #[inline]
    fn detach(&mut self, slot: Slot, old: Header, next: Option<Header>) {
        let loses = |section| old.has(section) && !next.is_some_and(|next| next.has(section));
        if loses(Section::Deadline) {
            self.deadlines.clear(&mut self.cells, slot);
        }
        if loses(Section::FieldDeadline) {
            self.field_deadlines.clear(&mut self.cells, slot);
        }
        if loses(Section::Link) {
            self.queues.remove(&mut self.cells, slot);
        }
    }

    /// Points all but the index to a record's new slot.
    #[inline]
    fn follow_move(&mut self, slot: Slot, has_value: bool) {
        self.queues.repoint(&mut self.cells, slot);
        let record = self.cells.record(slot);
        self.deadlines.repoint(record, slot);
        self.field_deadlines.repoint(record, slot);
        if let Some(position) = record.external().filter(|_| has_value) {
            self.externals[position].owner = slot;
        }
        if record.header.is_pinned() {
            self.pinned.push(slot);
        }
    }

    #[inline]
    fn allocate(&mut self, header: Header) -> Slot {
        let slot = self.cells.allocate(header.size_class());
        self.walks.pass_over(slot);
        slot
    }

    #[inline]
    fn free(&mut self, slot: Slot) {
        if let Some(size) = self.cells.free(slot) {
            self.fill_holes(size);
        }
    }

    #[inline(never)]
    fn fill_holes(&mut self, size: SizeClass) {
        let (mut moves, mut count) = ([(0, 0, 0); HOLES_PER_BATCH], 0);
        for _ in 0..HOLES_PER_BATCH {
            let Some((last, hole)) = self.cells.take_hole(size) else { continue };
            self.preserve(last, Change::Edit);
            self.walks.pass_over(hole);
            let hash = crate::hash::keyed(self.key(self.record(last)));
            self.index.prefetch(hash);
            moves[count] = (hash, last, hole);
            count += 1;
            self.cells.move_last(size, last, hole);
            self.follow_move(hole, true);
        }
        moves[..count].iter().for_each(|&(hash, from, to)| self.index.repoint(hash, from, to));
    }

    fn remove_external(&mut self, position: u32) -> Option<Payload<'static>> {
        let removed = self.externals.swap_remove(position);
        if position < self.externals.len() {
            self.point_to_external(position);
        }
        removed.payload
    }

    fn point_to_external(&mut self, position: u32) {
        let owner = self.externals[position].owner;
        self.cells.record_mut(owner).value().copy_from_slice(&position.to_le_bytes());
    }
}
