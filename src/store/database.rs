//! A handle for one database at one instant.

use super::{Body, Collection, DueKeys, Expiry, Garbage, Key, Store, Value, WrongType};
use crate::bytes::Bytes;
use crate::limit::Limit;
use rand::rngs::SmallRng;
use std::ops::{Deref, DerefMut};

/// Roughly what a key costs beyond its name and value.
const KEY_OVERHEAD: usize = 256;
const MEMBER_OVERHEAD: usize = 16;

/// Why a write changed nothing.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    WrongType,
    OutOfMemory,
    TooManyKeys,
}

impl From<WrongType> for Refusal {
    fn from(_: WrongType) -> Self {
        Self::WrongType
    }
}

pub struct Database<'a> {
    store: &'a mut Store,
    /// The most that the command's words can add to a collection, if limits apply to it.
    request_bytes: Option<usize>,
}

impl Store {
    #[inline]
    pub fn database(&mut self, index: usize, due_keys: DueKeys) -> Database<'_> {
        self.select(index);
        self.due_keys = due_keys;
        Database { store: self, request_bytes: None }
    }
}

impl Database<'_> {
    /// From now on, writes that eviction could not make room for are refused.
    pub fn enforce_limits(&mut self, payload_bytes: usize, words: usize) {
        self.request_bytes = Some(payload_bytes + MEMBER_OVERHEAD * words);
    }

    #[inline]
    pub fn index(&self) -> usize {
        self.store.db()
    }

    /// Unix milliseconds.
    #[inline]
    pub fn now(&self) -> u64 {
        self.store.now
    }

    pub fn rng(&mut self) -> &mut SmallRng {
        &mut self.store.rng
    }

    #[inline]
    pub fn store(&self) -> &Store {
        self.store
    }

    #[inline]
    pub fn store_mut(&mut self) -> &mut Store {
        self.store
    }

    /// Drops something large, once the lock is released.
    pub fn free_later(&mut self, owned: impl Send + 'static) {
        self.store.garbage.push(Garbage::heavy(owned));
    }

    /// Refuses keys that would not fit, however much else was evicted.
    #[inline]
    pub fn check_room<'k>(
        &mut self,
        keys: impl Iterator<Item = Key<'k>>,
        bytes: usize,
    ) -> Result<(), Refusal> {
        if self.request_bytes.is_none() {
            return Ok(());
        }
        let limits = self.store.limits();
        if Limit::new(limits.bytes).is_exceeded_by(bytes + KEY_OVERHEAD) {
            return Err(Refusal::OutOfMemory);
        }
        if limits.keys == 0 {
            return Ok(());
        }
        let mut new: Vec<_> =
            keys.filter(|&key| self.peek(key).is_none()).map(|key| key.bytes).collect();
        new.sort_unstable();
        new.dedup();
        let selected = self.index();
        self.store.sweep_ordered(new.len());
        self.store.select(selected);
        let staying = self.store.totals().keys - self.store.evictable();
        if !new.is_empty() && staying + new.len() > limits.keys {
            return Err(Refusal::TooManyKeys);
        }
        Ok(())
    }

    #[inline]
    pub fn set_string(&mut self, key: Key, string: Bytes, expiry: Expiry) -> Result<(), Refusal> {
        self.check_room([key].into_iter(), key.len() + string.len())?;
        self.store.set_string(key, string, expiry);
        Ok(())
    }

    pub fn set(&mut self, key: Key, value: Value, expiry: Expiry) -> Result<(), Refusal> {
        let body = Body::new(&key, value);
        self.check_room([key].into_iter(), body.heap_bytes())?;
        self.store.set_body(key, body, expiry);
        Ok(())
    }

    /// Like [`Database::set`], but it counts as a new key, for notifications and for eviction.
    pub fn set_as_new(&mut self, key: Key, value: Value, expiry: Expiry) -> Result<(), Refusal> {
        let body = Body::new(&key, value);
        self.check_room([key].into_iter(), body.heap_bytes())?;
        self.store.remove(key);
        self.store.set_body(key, body, expiry);
        Ok(())
    }

    pub fn edit_string<R>(
        &mut self,
        key: Key,
        len: usize,
        change: impl FnOnce(&mut [u8]) -> R,
    ) -> Result<R, Refusal> {
        self.check_room([key].into_iter(), Body::capacity_for(len))?;
        Ok(self.store.edit_string(key, len, change)?)
    }

    #[inline]
    pub fn upsert<T: Collection, R>(
        &mut self,
        key: Key,
        change: impl FnOnce(&mut T) -> R,
    ) -> Result<R, Refusal> {
        if let Some(added) = self.request_bytes {
            let held = self.view(key).map_or(0, |found| found.body().heap_bytes());
            self.check_room([key].into_iter(), held + held / 16 + added)?;
        }
        Ok(self.store.upsert(key, change)?)
    }
}

impl Deref for Database<'_> {
    type Target = Store;

    #[inline]
    fn deref(&self) -> &Store {
        self.store
    }
}

impl DerefMut for Database<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Store {
        self.store
    }
}
