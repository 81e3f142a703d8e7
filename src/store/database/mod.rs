//! One database at one instant. Every lookup goes through [`Database::find`], which hides dead keys.

mod room;
mod writes;

use super::cells::Slot;
use super::key::Key;
use super::notices::Event;
use super::record::Record;
use super::table::Table;
use super::value::Collection;
use super::{Found, Garbage, Store};
use crate::bytes::Bytes;
use rand::Rng;
use rand::rngs::SmallRng;
use room::Enforcement;
pub use room::Growth;
pub use writes::Expiry;

/// How many random keys may be dead before RANDOMKEY settles for the first live one.
const RANDOM_KEY_TRIES: usize = 100;

/// What a lookup does with a key that is past its deadline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DueKeys {
    Remove,
    /// Treat it as missing but leave it: on a replica, removal is the primary's call.
    Hide,
    /// Treat it as alive: replayed and replicated commands ran when it was.
    Keep,
}

/// The key holds another type than the operation needs.
#[derive(Debug, PartialEq, Eq)]
pub struct WrongType;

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

/// A handle for one command.
pub struct Database<'a> {
    store: &'a mut Store,
    index: usize,
    due_keys: DueKeys,
    limits: Option<Enforcement>,
    notes_uses: bool,
}

impl Store {
    #[inline]
    pub fn database(&mut self, index: usize, due_keys: DueKeys) -> Database<'_> {
        Database { store: self, index, due_keys, limits: None, notes_uses: true }
    }
}

impl Database<'_> {
    #[inline]
    pub fn index(&self) -> usize {
        self.index
    }

    /// Turns the handle to another database.
    #[inline]
    pub fn select(&mut self, index: usize) {
        self.index = index;
    }

    /// Whether lookups count as uses of their keys, for eviction and idle times. At first they do.
    #[inline]
    pub fn set_notes_uses(&mut self, notes_uses: bool) {
        self.notes_uses = notes_uses;
    }

    /// Unix milliseconds.
    #[inline]
    pub fn now(&self) -> u64 {
        self.store.now
    }

    /// Whether a key or field with this deadline counts as dead.
    #[inline]
    pub fn has_passed(&self, deadline: u64) -> bool {
        deadline <= self.now() && self.due_keys != DueKeys::Keep
    }

    /// The instant up to which hash fields count as dead.
    #[inline]
    pub fn field_clock(&self) -> u64 {
        if self.due_keys == DueKeys::Keep { 0 } else { self.now() }
    }

    /// For dead fields that a command came across and removed itself.
    pub fn note_expired_fields(&mut self, key: Key, fields: &[&[u8]]) {
        if !fields.is_empty() {
            self.store.notices.push(Event::FieldsExpired, self.index, &key);
            fields.iter().for_each(|field| self.store.notices.push_field(field));
            self.store.counters.expired_fields += fields.len() as u64;
        }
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

    #[inline(always)]
    fn table(&self) -> &Table {
        &self.store.tables[self.index]
    }

    #[inline(always)]
    fn table_mut(&mut self) -> &mut Table {
        self.store.tables.get_mut(self.index)
    }

    #[inline(always)]
    fn is_dead(&self, record: Record) -> bool {
        self.table().is_dead(record, self.now()) && self.due_keys != DueKeys::Keep
    }

    #[inline(always)]
    fn found(&self, slot: Slot) -> Found<'_> {
        Found { database: self, table: self.table(), record: self.table().record(slot) }
    }

    #[inline(always)]
    fn find(&mut self, key: Key) -> Option<Slot> {
        let (slot, record) = self.table().find(key)?;
        if !self.is_dead(record) {
            return Some(slot);
        }
        if self.due_keys == DueKeys::Remove {
            self.store.expire(self.index, slot);
        }
        None
    }

    /// A write that limits apply to has eviction spare the keys that it looks at.
    #[inline(always)]
    fn find_and_pin(&mut self, key: Key) -> Option<Slot> {
        let slot = self.find(key)?;
        if self.limits.is_some() {
            self.table_mut().pin(slot);
        }
        Some(slot)
    }

    #[inline(always)]
    fn find_and_use(&mut self, key: Key) -> Option<Slot> {
        let slot = self.find_and_pin(key)?;
        Some(if self.notes_uses { self.store.note_use(self.index, key.hash(), slot) } else { slot })
    }

    #[inline(always)]
    fn counted(&mut self, key: Key, slot: Option<Slot>) -> Option<Found<'_>> {
        if slot.is_some() {
            self.store.counters.hits += 1;
        } else {
            self.store.counters.misses += 1;
            self.store.notices.push(Event::Missed, self.index, &key);
        }
        slot.map(|slot| self.found(slot))
    }

    /// A lookup for a client that wants the value: counts a hit or miss, and a use of the key.
    #[inline]
    pub fn read(&mut self, key: Key) -> Option<Found<'_>> {
        let slot = self.find_and_use(key);
        self.counted(key, slot)
    }

    /// A lookup about the key rather than of it: counts a hit or miss, but is no use of the key.
    pub fn inspect(&mut self, key: Key) -> Option<Found<'_>> {
        let slot = self.find(key);
        self.counted(key, slot)
    }

    /// A lookup on the way to a write: counts nothing.
    #[inline]
    pub fn peek(&mut self, key: Key) -> Option<Found<'_>> {
        self.find_and_pin(key).map(|slot| self.found(slot))
    }

    /// A lookup that changes nothing, so that several results can be held at once.
    /// Call [`Database::read`] on each key first if the use should count.
    pub fn view(&self, key: Key) -> Option<Found<'_>> {
        self.live(self.table().find(key).map(|(slot, _)| slot).into_iter()).next()
    }

    #[inline(always)]
    pub fn read_string(&mut self, key: Key) -> Result<Option<Bytes<'_>>, WrongType> {
        let slot = self.find_and_use(key);
        self.counted(key, slot).map(Found::string).transpose()
    }

    #[inline]
    pub fn read_collection<T: Collection>(
        &mut self,
        key: Key,
    ) -> Result<Option<T::Ref<'_>>, WrongType> {
        self.read(key).map(Found::collection::<T>).transpose()
    }

    fn live(&self, slots: impl Iterator<Item = Slot>) -> impl Iterator<Item = Found<'_>> {
        slots.map(|slot| self.found(slot)).filter(|found| !self.is_dead(found.record))
    }

    /// Every live key.
    pub fn iter(&self) -> impl Iterator<Item = Found<'_>> {
        self.live(self.table().cells.occupied())
    }

    /// The next cursor, and the live ones among about `count` keys from `cursor` on. Zero starts and
    /// ends a scan. It gives a name that is there at every call exactly once, whatever is done to it.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = Found<'_>>) {
        let scanned = u32::try_from(cursor).map(|cursor| self.table().index.scan(cursor, count));
        let (next, slots) = scanned.unwrap_or_default();
        slots.iter().for_each(|&slot| self.table().cells.prefetch_header(slot));
        (next.into(), self.live(slots.into_iter()))
    }

    pub fn random_key(&mut self) -> Option<&[u8]> {
        let len = Some(self.table().len() as u32).filter(|&len| len > 0)?;
        let picked = (0..RANDOM_KEY_TRIES).find_map(|_| {
            let Store { tables, rng, .. } = &mut *self.store;
            let slot = tables[self.index].cells.pick(rng.random_range(0..len), rng);
            (!self.is_dead(self.table().record(slot))).then_some(slot)
        });
        picked.map(|slot| self.found(slot)).or_else(|| self.iter().next()).map(Found::key)
    }
}
