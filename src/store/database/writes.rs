//! Changing keys. A write either happens whole or is refused.

use super::room::Addition;
use super::{Database, Refusal};
use crate::bytes::Bytes;
use crate::store::cells::Slot;
use crate::store::entries::Entries;
use crate::store::found::Detached;
use crate::store::key::{Hint, Key};
use crate::store::notices::Event;
use crate::store::payload::{Draft, Payload, string_capacity_for};
use crate::store::record::{Form, MAX_INLINE_VALUE, Section};
use crate::store::snapshot::Change;
use crate::store::tally::record_bytes;
use crate::store::usage::{FIRST_FREQUENCY, MAX_IDLE_SECONDS, Usage};
use crate::store::value::{Collection, Large, Stored, Value};
use std::sync::Arc;

/// What a write does to the key's deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expiry {
    Keep,
    Never,
    At(u64),
}

impl From<Option<u64>> for Expiry {
    fn from(deadline: Option<u64>) -> Self {
        deadline.map_or(Self::Never, Self::At)
    }
}

impl Database<'_> {
    #[inline(always)]
    pub(super) fn deadline_after(&self, slot: Option<Slot>, expiry: Expiry) -> Option<u64> {
        match expiry {
            Expiry::Keep => self.found(slot?).deadline(),
            Expiry::Never => None,
            Expiry::At(at) => Some(at),
        }
    }

    #[inline(always)]
    pub(super) fn draft<'v>(
        &self,
        key: Key,
        payload: Payload<'v>,
        deadline: Option<u64>,
    ) -> Draft<'v> {
        let mut draft = Draft::new(&key, payload, deadline);
        draft.header =
            draft.header.with(Section::Link, self.store.evictor.queues(deadline.is_some()));
        draft
    }

    /// Stores a value in the key's `slot`, or in a new record.
    #[inline]
    fn write(
        &mut self,
        key: Key,
        slot: Option<Slot>,
        payload: Payload,
        expiry: Expiry,
    ) -> Result<(), Refusal> {
        let mut draft = self.draft(key, payload, self.deadline_after(slot, expiry));
        let Some(slot) = slot else {
            self.check_room_for(&draft, None)?;
            self.create(key, draft);
            return Ok(());
        };
        let old = self.table().record(slot);
        let was_queued = self.store.evictor.queues(old.header.has(Section::Deadline));
        if self.limits.is_some() || old.header.is_pinned() {
            draft.header = draft.header.with_pin(old.header.is_pinned());
            self.check_room_for(&draft, Some(self.table().bytes(old)))?;
            self.note_write();
        }
        let Draft { header, deadline, field_deadline, external_bytes, .. } = draft;
        let (slot, discarded) = self.table_mut().replace(key, slot, draft);
        self.store.discard(discarded, external_bytes);
        self.store.note_deadlines(self.index, deadline, field_deadline);
        if header.has(Section::Link) && !was_queued {
            self.store.admit_to_queue(self.index, key.hash(), slot);
        }
        Ok(())
    }

    #[inline]
    fn create(&mut self, key: Key, mut draft: Draft) -> Slot {
        debug_assert!(self.table().find(key).is_none(), "writes run with due keys removed or kept");
        self.note_write();
        self.store.notices.push(Event::Created, self.index, &key);
        draft.header = draft.header.with_pin(self.limits.is_some());
        let Draft { header, deadline, field_deadline, .. } = draft;
        let usage = Usage::new(self.now(), FIRST_FREQUENCY);
        let slot = self.table_mut().insert(key, usage, draft);
        self.store.note_deadlines(self.index, deadline, field_deadline);
        if header.has(Section::Link) {
            self.store.admit_to_queue(self.index, key.hash(), slot);
        }
        slot
    }

    /// Stores a string, whatever the key held.
    #[inline(always)]
    pub fn set_string(&mut self, key: Key, string: Bytes, expiry: Expiry) -> Result<(), Refusal> {
        let slot = self.find_and_use(key);
        if let Some(slot) = slot
            && self.table_mut().overwrite_string(slot, &string, expiry)
        {
            self.note_write();
            if let Expiry::At(at) = expiry {
                self.store.note_deadlines(self.index, Some(at), None);
            }
            return Ok(());
        }
        self.write_string(key, slot, string, expiry)
    }

    /// Out of line, so that an overwrite in place can be part of its handler.
    #[inline(never)]
    fn write_string(
        &mut self,
        key: Key,
        slot: Option<Slot>,
        string: Bytes,
        expiry: Expiry,
    ) -> Result<(), Refusal> {
        self.write(key, slot, string.into(), expiry)
    }

    /// Stores any value, whatever the key held. Only a stream may be empty.
    pub fn set(&mut self, key: Key, value: Value, expiry: Expiry) -> Result<(), Refusal> {
        let slot = self.find_and_use(key);
        self.write(key, slot, Payload::from_value(value, &mut Vec::new()), expiry)
    }

    /// Stores keys from a snapshot, and leaves `entries` empty. Limits do not apply.
    pub fn load(&mut self, entries: &mut Entries) {
        let limits = self.limits.take();
        let mut hints: Vec<_> = entries.payloads().map(|(key, ..)| Hint::new(key)).collect();
        self.table().warm(&mut hints);
        for ((key, payload, deadline), hint) in entries.payloads().zip(hints) {
            let key = Key::hinted(key, hint);
            let slot = self.find_and_use(key);
            self.write(key, slot, payload, deadline.into()).expect("only limits refuse a write");
        }
        self.limits = limits;
        entries.clear();
    }

    /// Removes a key, and gives all that it had.
    pub fn detach(&mut self, key: Key) -> Option<Detached> {
        let slot = self.find_and_use(key)?;
        let found = self.found(slot);
        let detached = Detached { usage: Some(found.record.usage()), ..found.copy() };
        self.note_write();
        self.table_mut().remove(key.hash(), slot);
        Some(detached)
    }

    /// Makes a new key, in place of any of that name.
    pub fn attach(&mut self, key: Key, value: Detached) -> Result<(), Refusal> {
        let draft = self.draft(key, value.payload, value.deadline);
        let old_bytes = self.peek(key).map(|old| old.table.bytes(old.record));
        self.check_room_for(&draft, old_bytes)?;
        self.remove(key);
        let slot = self.create(key, draft);
        if let Some(usage) = value.usage {
            self.table_mut().cells.record_mut(slot).set_usage(usage);
        }
        Ok(())
    }

    /// Like [`Database::attach`], with what RESTORE may say of the key's earlier use.
    pub fn restore(
        &mut self,
        key: Key,
        value: Value,
        deadline: Option<u64>,
        idle_seconds: Option<u64>,
        frequency: Option<u8>,
    ) -> Result<(), Refusal> {
        let idle_ms = idle_seconds.unwrap_or(0).min(MAX_IDLE_SECONDS) * 1000;
        let used_at = self.now().saturating_sub(idle_ms);
        let usage = Some(Usage::new(used_at, frequency.unwrap_or(FIRST_FREQUENCY)));
        let payload = Payload::from_value(value, &mut Vec::new()).into_shared();
        self.attach(key, Detached { payload, deadline, usage })
    }

    /// False if there was no such key.
    #[inline]
    pub fn remove(&mut self, key: Key) -> bool {
        self.find(key).map(|slot| self.remove_found(key, slot)).is_some()
    }

    #[inline]
    fn remove_found(&mut self, key: Key, slot: Slot) {
        self.note_write();
        self.store.remove(self.index, key.hash(), slot);
    }

    /// Does nothing if there is no such key.
    pub fn set_expiry(&mut self, key: Key, expiry: Expiry) {
        let Some(slot) = self.find_and_use(key) else { return };
        self.note_write();
        let deadline = self.deadline_after(Some(slot), expiry);
        let is_queued = self.store.evictor.queues(deadline.is_some());
        let table = self.table_mut();
        table.preserve(slot, Change::Edit);
        let old = table.record(slot).header;
        let header = old.with(Section::Deadline, deadline.is_some()).with(Section::Link, is_queued);
        let slot = table.set_header(key.hash(), slot, header);
        if let Some(at) = deadline {
            table.deadlines.set(&mut table.cells, slot, at);
        }
        self.store.note_deadlines(self.index, deadline, None);
        if is_queued && !self.store.evictor.queues(old.has(Section::Deadline)) {
            self.store.admit_to_queue(self.index, key.hash(), slot);
        }
    }

    /// Changes a string in place, after creating it or padding it with zeros to `len` if need be.
    pub fn edit_string<R>(
        &mut self,
        key: Key,
        len: usize,
        change: impl FnOnce(&mut [u8]) -> R,
    ) -> Result<R, Refusal> {
        let slot = self.find_and_use(key);
        let found = slot.map(|slot| self.found(slot));
        let old = found.map(|found| found.string()).transpose()?;
        let old_len = old.map_or(0, |old| old.len());
        let len = len.max(old_len);
        let (growth, stays) = match (found, old) {
            (_, Some(Bytes::Shared(blob))) if len <= blob.capacity() => (0, true),
            (_, Some(Bytes::Shared(blob))) => {
                (string_capacity_for(old_len).max(len) - blob.capacity(), true)
            }
            (Some(found), _) if len <= MAX_INLINE_VALUE => {
                let header = found.record.header;
                (record_bytes(header.with_value_len(len)) - record_bytes(header), true)
            }
            _ => (len - old_len, false),
        };
        let is_copied = matches!(old, Some(Bytes::Shared(blob)) if Arc::strong_count(blob) > 1);
        self.check_allocation(if is_copied { len } else { growth })?;
        self.check_room(Addition::bytes(growth))?;
        if let Some(slot) = slot.filter(|_| stays) {
            self.note_write();
            return Ok(change(self.table_mut().grow_string(key.hash(), slot, len)));
        }
        // Zeroed memory comes from the system untouched, so a sparse string starts cheap.
        let mut string = vec![0; len];
        if let Some(slot) = slot {
            string[..old_len].copy_from_slice(&self.found(slot).string()?);
        }
        let (result, mut buffer) = (change(&mut string), Vec::new());
        self.write(
            key,
            slot,
            Payload::from_value(Value::String(string), &mut buffer),
            Expiry::Keep,
        )?;
        Ok(result)
    }

    /// Changes a collection if the key exists. The key goes if that leaves it empty, unless it is a
    /// stream. After a refusal the collection is as it was, although `change` has run.
    #[inline]
    pub fn update<T: Collection, R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<Option<R>, Refusal> {
        self.find_and_use(key).map(|slot| self.edit(key, Some(slot), change)).transpose()
    }

    /// Like [`Database::update`], but a missing key starts as an empty collection.
    #[inline]
    pub fn upsert<T: Collection, R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, Refusal> {
        let slot = self.find_and_use(key);
        self.edit(key, slot, change)
    }

    #[inline]
    pub(in crate::store) fn edit<T: Collection, R>(
        &mut self,
        key: Key,
        slot: Option<Slot>,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, Refusal> {
        let (mut collection, original) = self.open::<T>(slot)?;
        let result = change(&mut collection);
        let is_kept = !collection.is_empty() || (T::KEPT_WHEN_EMPTY && slot.is_some());
        match (collection.into_stored(), slot, original) {
            (Stored::Large(large), Some(slot), Original::Gone)
                if is_kept && self.keeps_header(slot, &large) =>
            {
                self.note_write();
                self.table_mut().return_edited(slot, large);
            }
            (stored, _, original) => self.store_edited(key, slot, stored, is_kept, original)?,
        }
        Ok(result)
    }

    /// Whether a large collection's record can stay as it is after an edit.
    #[inline(always)]
    fn keeps_header(&self, slot: Slot, edited: &Large) -> bool {
        let Large::Hash(_) = edited else { return true };
        !self.table().record(slot).header.has(Section::FieldDeadline)
            && edited.view().next_field_deadline().is_none()
    }

    fn store_edited(
        &mut self,
        key: Key,
        slot: Option<Slot>,
        edited: Stored,
        is_kept: bool,
        original: Original,
    ) -> Result<(), Refusal> {
        let mut buffer = Vec::new();
        let payload = Payload::from_stored(edited, &mut buffer);
        let written = match slot {
            _ if is_kept => self.write_edited(key, slot, payload, original),
            Some(slot) => {
                if let Payload::Large(emptied) = payload {
                    self.store.discard(Some(Payload::Large(emptied)), 0);
                }
                self.remove_found(key, slot);
                Ok(())
            }
            None => Ok(()),
        };
        if buffer.capacity() > self.store.packed_buffer.capacity() {
            self.store.packed_buffer = buffer;
        }
        written
    }

    /// A packed collection is edited in a copy. A large one is taken out of the table.
    #[inline(always)]
    fn open<T: Collection>(&mut self, slot: Option<Slot>) -> Result<(T, Original), Refusal> {
        let store = &mut *self.store;
        let table = &store.tables[self.index];
        let run = match slot.map(|slot| (slot, table.record(slot))) {
            None => &[],
            Some((_, record)) if record.header.form() == Form::Packed(T::KIND) => record.value(),
            Some((slot, record)) => match table.external(record) {
                Some(Payload::Packed(kind, run)) if *kind == T::KIND => run,
                Some(Payload::Large(large)) if large.kind() == T::KIND => {
                    return Ok(self.open_large(slot));
                }
                _ => return Err(Refusal::WrongType),
            },
        };
        let mut buffer = std::mem::take(&mut store.packed_buffer);
        run.clone_into(&mut buffer);
        Ok((T::from_packed(buffer), Original::InPlace))
    }

    #[inline(always)]
    fn open_large<T: Collection>(&mut self, slot: Slot) -> (T, Original) {
        let is_at_risk = self.might_refuse_edit(slot);
        let Some(Payload::Large(large)) = self.table_mut().lend_external(slot) else {
            unreachable!("the caller has checked the type");
        };
        let original =
            if is_at_risk { Original::Kept(Payload::Large(large.clone())) } else { Original::Gone };
        (T::from_large(large), original)
    }

    #[inline(always)]
    fn write_edited(
        &mut self,
        key: Key,
        slot: Option<Slot>,
        edited: Payload,
        original: Original,
    ) -> Result<(), Refusal> {
        if matches!(original, Original::Gone) {
            self.note_write();
        }
        let written = self.write(key, slot, edited, Expiry::Keep);
        if let (Err(_), Some(slot), Original::Kept(original)) = (&written, slot, original) {
            self.table_mut().return_external(slot, original);
        }
        written
    }
}

/// What is left of a collection as it was before an edit, to go back to after a refusal.
enum Original {
    /// The edit is made in a copy.
    InPlace,
    /// A clone, which makes the edit copy the parts that it touches.
    Kept(Payload<'static>),
    /// There is room to spare, so the edit will not be refused.
    Gone,
}
