//! The keyspace: values, deadlines, eviction and snapshots. It knows no protocol.
//!
//! A [`Store`] has a `Table` for each database. A table keeps each key as one `Record` in its
//! `Cells`, and finds it through its `Index`. Commands reach keys through a [`Database`].

mod cells;
pub mod collection;
mod database;
mod deadlines;
mod entries;
mod eviction;
mod expiry;
mod found;
mod index;
mod key;
mod notices;
mod payload;
mod policy;
mod queues;
mod record;
mod segments;
mod slab;
mod snapshot;
pub mod stream;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod usage;
mod value;

pub use database::{Database, DueKeys, Expiry, Growth, Refusal, WrongType};
pub use entries::Entries;
pub use eviction::{Limits, Room};
pub use expiry::Swept;
pub use found::Found;
pub use key::{Hint, Key};
pub use notices::{Event, Notice, Notices};
pub use policy::{ExpiryMode, Policy};
pub use snapshot::{Entry, Slice, Snapshot};
pub use value::{Collection, Kind, Large, Stored, Value, ValueRef};

use cells::Slot;
use eviction::Evictor;
use payload::Payload;
use rand::rngs::SmallRng;
use table::Table;
use tally::Tables;

/// A smaller value is freed under the lock.
const FREED_LATER_FROM: usize = 32 * 1024;
/// A string is one allocation, so a worker can free it up to this size.
const HEAVY_STRING_FROM: usize = 4 << 20;

/// What an allocation of `bytes` takes from a typical `malloc`: a header, in 16-byte steps.
#[inline]
pub fn allocation_size(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { (bytes + 8).next_multiple_of(16).max(32) }
}

/// Something that takes too long to free under the lock.
pub struct Garbage {
    _owned: Box<dyn Send>,
    /// Too long for a worker, even outside the lock.
    pub is_heavy: bool,
}

impl Garbage {
    pub fn heavy(owned: impl Send + 'static) -> Self {
        Self { _owned: Box::new(owned), is_heavy: true }
    }
}

/// The figures of all databases together.
#[derive(Clone, Copy)]
pub struct Totals {
    pub keys: usize,
    pub deadlines: usize,
    pub hashes_with_field_ttls: usize,
    /// The memory of records and deadlines, which goes back to the system as they go.
    /// All the rest comes from `malloc` in small pieces.
    pub record_bytes: usize,
}

#[derive(Default)]
pub struct Counters {
    pub hits: u64,
    pub misses: u64,
    pub expired: u64,
    pub expired_fields: u64,
    pub evicted: u64,
    /// How long after their deadlines the expired keys were removed.
    pub lateness_sum_ms: u64,
    pub lateness_max_ms: u64,
}

/// One database's figures.
pub struct Summary {
    pub keys: usize,
    pub deadlines: usize,
    pub hashes_with_field_ttls: usize,
    pub mean_ttl_ms: u64,
}

/// Every database.
pub struct Store {
    tables: Tables,
    /// Flushed tables that a snapshot still reads.
    retired: Vec<Table>,
    snapshots_begun: u64,
    evictor: Evictor,
    mode: ExpiryMode,
    now: u64,
    earliest_new_deadline: u64,
    counters: Counters,
    notices: Notices,
    garbage: Vec<Garbage>,
    freed_bytes: usize,
    /// Where a packed collection is edited.
    packed_buffer: Vec<u8>,
    rng: SmallRng,
}

impl Store {
    pub fn new(databases: usize) -> Self {
        Self {
            tables: Tables::new(databases),
            retired: Vec::new(),
            snapshots_begun: 0,
            evictor: Evictor::default(),
            mode: ExpiryMode::default(),
            now: 0,
            earliest_new_deadline: u64::MAX,
            counters: Counters::default(),
            notices: Notices::default(),
            garbage: Vec::new(),
            freed_bytes: 0,
            packed_buffer: Vec::new(),
            rng: crate::hash::fresh_rng(),
        }
    }

    /// In Unix milliseconds. The store reads no clock of its own.
    #[inline]
    pub fn set_time(&mut self, now: u64) {
        self.now = now;
    }

    pub fn databases(&self) -> usize {
        self.tables.len()
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    pub fn reset_counters(&mut self) {
        self.counters = Counters::default();
    }

    #[inline]
    pub fn notices(&self) -> &Notices {
        &self.notices
    }

    pub fn clear_notices(&mut self) {
        self.notices.clear();
    }

    /// Whether there are notices of new keys and of misses too.
    pub fn set_verbose_notices(&mut self, is_verbose: bool) {
        self.notices.is_verbose = is_verbose;
    }

    #[inline]
    pub fn has_garbage(&self) -> bool {
        !self.garbage.is_empty()
    }

    /// How much of the garbage is for a background thread.
    pub fn heavy_garbage_count(&self) -> usize {
        self.garbage.iter().filter(|garbage| garbage.is_heavy).count()
    }

    pub fn take_garbage(&mut self) -> Vec<Garbage> {
        std::mem::take(&mut self.garbage)
    }

    /// Whether more than `bytes` have gone back to `malloc` since this last said so.
    #[inline]
    pub fn has_freed(&mut self, bytes: usize) -> bool {
        let has_freed = self.freed_bytes > bytes;
        if has_freed {
            self.freed_bytes = 0;
        }
        has_freed
    }

    #[inline]
    pub fn totals(&self) -> Totals {
        let tallies = self.tables.tallies();
        Totals {
            keys: tallies.all().keys,
            deadlines: tallies.volatile().keys,
            hashes_with_field_ttls: tallies.field_deadlines,
            record_bytes: tallies.all().bytes - tallies.external_bytes,
        }
    }

    pub fn summary(&self, db: usize) -> Summary {
        let table = &self.tables[db];
        Summary {
            keys: table.len(),
            deadlines: table.deadlines.len() as usize,
            hashes_with_field_ttls: table.field_deadlines.len() as usize,
            mean_ttl_ms: table.deadlines.mean().unwrap_or(0).saturating_sub(self.now),
        }
    }

    /// Whether the key is held, alive or not.
    pub fn holds(&self, db: usize, key: Key) -> bool {
        self.tables[db].find(key).is_some()
    }

    /// Starts loading the keys that the hints are for, so that their cache misses overlap, and
    /// notes in each hint where its key is.
    #[inline]
    pub fn warm(&self, db: usize, hints: &mut [Hint]) {
        self.tables[db].warm(hints);
    }

    pub fn swap_databases(&mut self, first: usize, second: usize) {
        self.tables.change_all(|tables| tables.swap(first, second));
    }

    /// Empties a database in constant time.
    pub fn flush(&mut self, db: usize) {
        let table = std::mem::take(self.tables.get_mut(db));
        self.retire(table);
    }

    /// Takes over the contents of `other`, which came from [`Store::empty_like`].
    pub fn replace_contents(&mut self, mut other: Self) {
        self.adopt_order_of(&mut other);
        std::mem::swap(&mut self.tables, &mut other.tables);
        self.earliest_new_deadline = self.earliest_new_deadline.min(other.earliest_new_deadline);
        for db in 0..other.databases() {
            self.retire(std::mem::take(other.tables.get_mut(db)));
        }
    }

    fn retire(&mut self, table: Table) {
        self.freed_bytes = self.freed_bytes.saturating_add(table.tallies().bytes());
        if !table.walks.is_empty() {
            self.retired.push(table);
        } else if table.len() > 0 {
            self.garbage.push(Garbage::heavy(table));
        }
    }

    #[inline]
    fn remove(&mut self, db: usize, hash: u32, slot: Slot) {
        let external = self.tables.get_mut(db).remove(hash, slot);
        self.discard(external, 0);
    }

    /// Removes a key that no command asked to, and leaves a notice.
    fn remove_unasked(&mut self, db: usize, slot: Slot, event: Event) {
        let key = self.tables[db].key(self.tables[db].record(slot));
        self.notices.push(event, db, key);
        self.remove(db, crate::hash::keyed(key), slot);
    }

    /// Disposes of an external value, in whose place `new_bytes` are now held.
    #[inline(always)]
    fn discard(&mut self, external: Option<Payload<'static>>, new_bytes: usize) {
        if let Some(payload) = external {
            self.dispose_of(payload, new_bytes);
        }
    }

    fn dispose_of(&mut self, payload: Payload<'static>, new_bytes: usize) {
        let bytes = payload.heap_bytes();
        self.freed_bytes = self.freed_bytes.saturating_add(bytes.saturating_sub(new_bytes));
        if bytes >= FREED_LATER_FROM {
            let is_heavy = matches!(payload, Payload::Large(_)) || bytes >= HEAVY_STRING_FROM;
            self.garbage.push(Garbage { _owned: Box::new(payload), is_heavy });
        }
    }
}
