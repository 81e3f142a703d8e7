//! Reading and writing keys. Every lookup goes through [`Store::find`], which hides dead keys.

use super::contents::{Held, Incoming};
use super::entry::{Entry, FIRST_FREQUENCY, Usage};
use super::table::Table;
use super::{Body, Collection, DueKeys, Key, Notice, Store, Stored, Value, ValueRef};
use crate::bytes::Bytes;
use rand::Rng;

/// The key holds another type than the operation needs.
#[derive(Debug, PartialEq, Eq)]
pub struct WrongType;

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

/// A live key.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    store: &'a Store,
    slot: u32,
}

impl<'a> Found<'a> {
    #[inline]
    fn entry(self) -> &'a Entry {
        &self.store.table().entries[self.slot]
    }

    #[inline]
    pub fn body(self) -> Held<'a> {
        self.store.table().held(self.slot)
    }

    /// A hash's dead fields are hidden.
    #[inline]
    pub fn value(self) -> ValueRef<'a> {
        self.body().value().as_of(self.store.field_clock())
    }

    #[inline]
    pub fn string(self) -> Result<Bytes<'a>, WrongType> {
        self.body().string().ok_or(WrongType)
    }

    #[inline]
    pub fn collection<T: Collection>(self) -> Result<T::Ref<'a>, WrongType> {
        T::from_ref(self.value()).ok_or(WrongType)
    }

    pub fn deadline(self) -> Option<u64> {
        self.store.table().deadline(self.slot)
    }

    pub fn idle_seconds(self) -> u32 {
        self.entry().usage.idle_seconds(self.store.now)
    }

    pub fn frequency(self) -> u8 {
        self.store.frequency(self.entry())
    }

    /// What the key holds, with an even share of the structures that all keys use.
    pub fn memory(self) -> usize {
        let table = self.store.table();
        self.body().heap_bytes() + (table.slab_bytes() + table.index_bytes()) / table.len() as usize
    }
}

impl Store {
    #[inline]
    pub(super) fn table(&self) -> &Table {
        &self.tables[self.db]
    }

    #[inline]
    pub(super) fn table_mut(&mut self) -> &mut Table {
        &mut self.tables[self.db]
    }

    /// Prepares lookups of the keys with these hashes, and turns each into a hint for [`Key::hinted`].
    pub fn warm(&self, db: usize, hashes: &mut [u32]) {
        self.tables[db].warm(hashes);
    }

    #[inline]
    fn find(&mut self, key: Key) -> Option<u32> {
        let slot = self.table().find(key)?;
        if !self.is_due(slot) {
            return Some(slot);
        }
        if self.due_keys == DueKeys::Remove {
            self.expire(slot);
        }
        None
    }

    #[inline]
    fn find_and_touch(&mut self, key: Key) -> Option<u32> {
        self.find(key).inspect(|&slot| self.touch(slot))
    }

    #[inline]
    fn counted(&mut self, key: Key, slot: Option<u32>) -> Option<Found<'_>> {
        if slot.is_some() {
            self.counters.hits += 1;
        } else {
            self.counters.misses += 1;
            self.notices.push(Notice::Missed, self.db, &key);
        }
        slot.map(|slot| Found { store: self, slot })
    }

    /// A lookup for a client that wants the value: counts a hit or miss, and protects the key.
    #[inline]
    pub fn read(&mut self, key: Key) -> Option<Found<'_>> {
        let slot = self.find_and_touch(key);
        self.counted(key, slot)
    }

    /// A lookup about the key rather than of it: counts a hit or miss, but is no use of the key.
    pub fn inspect(&mut self, key: Key) -> Option<Found<'_>> {
        let slot = self.find(key);
        self.counted(key, slot)
    }

    /// A lookup on the way to a write: leaves no trace.
    #[inline]
    pub fn peek(&mut self, key: Key) -> Option<Found<'_>> {
        self.find(key).map(|slot| Found { store: self, slot })
    }

    /// A lookup that changes nothing, so that several results can be held at once.
    /// Call [`Store::read`] on each key first if the use should count.
    pub fn view(&self, key: Key) -> Option<Found<'_>> {
        let slot = self.table().find(key).filter(|&slot| !self.is_due(slot))?;
        Some(Found { store: self, slot })
    }

    /// Whether the key is held, alive or not.
    pub fn holds(&self, db: usize, key: Key) -> bool {
        self.tables[db].find(key).is_some()
    }

    #[inline]
    pub fn read_string(&mut self, key: Key) -> Result<Option<Bytes<'_>>, WrongType> {
        self.read(key).map(Found::string).transpose()
    }

    #[inline]
    pub fn read_collection<T: Collection>(
        &mut self,
        key: Key,
    ) -> Result<Option<T::Ref<'_>>, WrongType> {
        self.read(key).map(Found::collection::<T>).transpose()
    }

    #[inline]
    fn create(&mut self, key: Key, incoming: Incoming) -> u32 {
        debug_assert!(self.table().find(key).is_none(), "writes run with due keys removed or kept");
        self.notices.push(Notice::Created, self.db, &key);
        let usage = Usage::new(self.now, FIRST_FREQUENCY);
        let slot = self.table_mut().insert(key.hash, usage, incoming);
        self.admit(slot);
        slot
    }

    #[inline]
    fn replace(&mut self, key: Key, slot: Option<u32>, incoming: Incoming) -> u32 {
        let Some(slot) = slot else { return self.create(key, incoming) };
        self.discard(slot, |table| table.replace(slot, incoming));
        slot
    }

    /// Stores a string, whatever the key held.
    #[inline]
    pub fn set_string(&mut self, key: Key, string: Bytes, expiry: Expiry) {
        let found = self.find_and_touch(key);
        let overwritten = found.filter(|&slot| {
            let place = self.table_mut().resize_in_place(slot, string.len());
            place.map(|place| place.copy_from_slice(&string)).is_some()
        });
        let slot =
            overwritten.unwrap_or_else(|| self.replace(key, found, Incoming::String(&key, string)));
        self.apply_expiry(slot, expiry);
    }

    /// Stores any value, whatever the key held. A collection must not be empty.
    pub fn set(&mut self, key: Key, value: Value, expiry: Expiry) {
        self.set_body(key, Body::new(&key, value), expiry);
    }

    /// `body` must carry `key`.
    pub fn set_body(&mut self, key: Key, body: Body, expiry: Expiry) {
        let slot = self.find_and_touch(key);
        let slot = self.replace(key, slot, Incoming::Body(body));
        self.apply_expiry(slot, expiry);
    }

    /// Changes a string in place, after creating it or padding it with zeros to `len` if need be.
    pub fn edit_string<R>(
        &mut self,
        key: Key,
        len: usize,
        change: impl FnOnce(&mut [u8]) -> R,
    ) -> Result<R, WrongType> {
        let slot = self.find_and_touch(key);
        let slot = slot.unwrap_or_else(|| self.create(key, Incoming::String(&key, "".into())));
        self.table_mut().edit_string(slot, len, change).ok_or(WrongType)
    }

    /// Changes a collection if the key exists. The key goes if that leaves it empty.
    #[inline]
    pub fn update<T: Collection, R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<Option<R>, WrongType> {
        self.find_and_touch(key).map(|slot| self.update_slot(slot, change)).transpose()
    }

    /// Like [`Store::update`], but a missing key starts as an empty collection.
    #[inline]
    pub fn upsert<T: Collection, R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, WrongType> {
        if let Some(slot) = self.find_and_touch(key) {
            return self.update_slot(slot, change);
        }
        let mut collection = T::default();
        let result = change(&mut collection);
        if !collection.is_empty() {
            self.create(key, Incoming::Body(Body::new(&key, collection.into())));
        }
        Ok(result)
    }

    #[inline]
    fn update_slot<T: Collection, R>(
        &mut self,
        slot: u32,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, WrongType> {
        let changed = self.table_mut().edit_collection(slot, |stored| {
            let mut collection = match std::mem::replace(stored, Stored::String(Vec::new())) {
                Stored::Packed(kind, run) if kind == T::KIND => T::from_packed(run),
                Stored::Large(large) if large.kind() == T::KIND => T::from_large(large),
                other => {
                    *stored = other;
                    return None;
                }
            };
            let result = change(&mut collection);
            let emptied = collection.is_empty() && !T::KEPT_WHEN_EMPTY;
            *stored = collection.into_stored();
            Some((result, emptied))
        });
        let (result, emptied) = changed.ok_or(WrongType)?;
        if emptied {
            self.remove_slot(slot);
        }
        Ok(result)
    }

    /// False if there was no such key.
    pub fn remove(&mut self, key: Key) -> bool {
        self.find(key).map(|slot| self.remove_slot(slot)).is_some()
    }

    pub(super) fn remove_slot(&mut self, slot: u32) {
        self.discard(slot, |table| table.remove(slot));
    }

    /// Does nothing if there is no such key.
    pub fn set_expiry(&mut self, key: Key, expiry: Expiry) {
        if let Some(slot) = self.find_and_touch(key) {
            self.apply_expiry(slot, expiry);
        }
    }

    /// Overrides what eviction knows of a key, as RESTORE may.
    pub fn set_usage(&mut self, key: Key, idle_seconds: u64, frequency: Option<u8>) {
        if let Some(slot) = self.find(key) {
            let at = self.now.saturating_sub(idle_seconds.min((1 << 24) - 1) * 1000);
            let usage = Usage::new(at, frequency.unwrap_or(FIRST_FREQUENCY));
            self.table_mut().entries[slot].usage = usage;
        }
    }

    /// The live keys among `count` slots from `cursor`, and the next cursor. Zero starts and ends
    /// a scan. Going down the slots misses no key, because keys only move downwards.
    pub fn scan(&self, cursor: u64, count: u64) -> (u64, impl Iterator<Item = Held<'_>>) {
        let len = u64::from(self.table().len());
        let top = if cursor == 0 { len } else { cursor.min(len) };
        let bottom = top.saturating_sub(count);
        let live = (bottom as u32..top as u32).filter(|&slot| !self.is_due(slot));
        (bottom, live.map(|slot| self.table().held(slot)))
    }

    pub fn random_key(&mut self) -> Option<&[u8]> {
        let len = self.table().len();
        let start = (0..100).take_while(|_| len > 0).find_map(|_| {
            let slot = self.rng.random_range(0..len);
            (!self.is_due(slot)).then_some(slot)
        });
        // If nearly every key is dead, settle for the first live one.
        let slot = start.or_else(|| (0..len).find(|&slot| !self.is_due(slot)))?;
        Some(self.table().held(slot).key())
    }
}
