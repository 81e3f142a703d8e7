//! The keyspace: values, deadlines, eviction and snapshots. It knows no protocol.

mod access;
mod body;
mod cells;
pub mod collection;
mod contents;
mod database;
mod deadlines;
mod entry;
mod eviction;
mod expiry;
mod ghost;
mod index;
mod notices;
mod policy;
mod queues;
mod slab;
mod snapshot;
mod table;
#[cfg(test)]
mod tests;
mod value;

pub use access::{Expiry, Found, WrongType};
pub use body::Body;
pub use database::{Database, Refusal};
pub use eviction::{Limits, Room};
pub use expiry::{DueKeys, Swept};
pub use notices::{Notice, Notices};
pub use policy::{ExpiryMode, Policy};
pub use snapshot::Snapshot;
pub use value::{Collection, Kind, Large, Stored, Value, ValueRef};

use eviction::Evictor;
use rand::rngs::SmallRng;
use table::Table;

/// What an allocation of `bytes` takes from a typical `malloc`: a header, in 16-byte steps.
#[inline]
pub fn allocation_size(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { (bytes + 8).next_multiple_of(16).max(32) }
}

/// A key with its hash, which can then be computed outside the lock. Dereferences to `[u8]`.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub bytes: &'a [u8],
    hash: u32,
    /// A slot worth trying before the index. Any value is safe.
    hint: u32,
}

impl<'a> Key<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::hashed(bytes, crate::hash::keyed(bytes))
    }

    /// `hash` must be [`crate::hash::keyed`] of `bytes`.
    #[inline]
    pub fn hashed(bytes: &'a [u8], hash: u32) -> Self {
        Self { bytes, hash, hint: entry::NONE }
    }

    /// `hint` is what [`Store::warm`] gave for this key.
    #[inline]
    pub fn hinted(self, hint: u32) -> Self {
        Self { hint, ..self }
    }
}

impl std::ops::Deref for Key<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes
    }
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

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub keys: usize,
    pub deadlines: usize,
    pub heap_bytes: usize,
    pub slab_bytes: usize,
}

impl Totals {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.heap_bytes + self.slab_bytes
    }

    #[inline]
    fn with(self, table: &Table, combine: fn(usize, usize) -> usize) -> Self {
        Self {
            keys: combine(self.keys, table.len() as usize),
            deadlines: combine(self.deadlines, table.deadlines.len() as usize),
            heap_bytes: combine(self.heap_bytes, table.heap_bytes()),
            slab_bytes: combine(self.slab_bytes, table.slab_bytes()),
        }
    }
}

#[derive(Default)]
pub struct Counters {
    pub hits: u64,
    pub misses: u64,
    pub expired: u64,
    pub evicted: u64,
    /// How long after their deadlines the expired keys were removed.
    pub lateness_sum_ms: u64,
    pub lateness_max_ms: u64,
}

/// One database's figures.
pub struct Summary {
    pub keys: usize,
    pub deadlines: usize,
    pub mean_ttl_ms: u64,
}

/// Every database. Operations on keys apply to the selected one.
pub struct Store {
    tables: Vec<Table>,
    db: usize,
    /// Totals of every table but the selected one, which is the only one that changes.
    others: Totals,
    /// Flushed tables that a snapshot still reads.
    retired: Vec<Table>,
    snapshots_begun: u64,
    evictor: Evictor,
    mode: ExpiryMode,

    /// Unix milliseconds. The owner sets it; the store reads no clock.
    pub now: u64,
    pub due_keys: DueKeys,
    /// The earliest deadline set since the owner last reset this.
    pub earliest_new_deadline: u64,
    pub counters: Counters,
    pub notices: Notices,
    pub garbage: Vec<Garbage>,
    /// Heap bytes of the values dropped since the owner last reset this.
    pub freed_bytes: usize,
    pub rng: SmallRng,
}

impl Store {
    pub fn new(databases: usize) -> Self {
        Self {
            tables: (0..databases).map(|_| Table::default()).collect(),
            db: 0,
            others: Totals::default(),
            retired: Vec::new(),
            snapshots_begun: 0,
            evictor: Evictor::default(),
            mode: ExpiryMode::default(),
            now: 0,
            due_keys: DueKeys::Remove,
            earliest_new_deadline: u64::MAX,
            counters: Counters::default(),
            notices: Notices::default(),
            garbage: Vec::new(),
            freed_bytes: 0,
            rng: crate::hash::fresh_rng(),
        }
    }

    /// Unix milliseconds.
    #[inline]
    pub fn set_time(&mut self, now: u64) {
        self.now = now;
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    pub fn reset_counters(&mut self) {
        self.counters = Counters::default();
    }

    pub fn databases(&self) -> usize {
        self.tables.len()
    }

    #[inline]
    pub fn db(&self) -> usize {
        self.db
    }

    #[inline]
    pub fn select(&mut self, db: usize) {
        if db != self.db {
            self.others = self.totals().with(&self.tables[db], |total, part| total - part);
            self.db = db;
        }
    }

    #[inline]
    pub fn totals(&self) -> Totals {
        self.others.with(&self.tables[self.db], |total, part| total + part)
    }

    /// Call after changing tables other than the selected one.
    fn recount(&mut self) {
        let others = self.tables.iter().enumerate().filter(|(db, _)| *db != self.db);
        self.others =
            others.fold(Totals::default(), |sum, (_, table)| sum.with(table, |a, b| a + b));
    }

    pub fn summary(&self, db: usize) -> Summary {
        let table = &self.tables[db];
        Summary {
            keys: table.len() as usize,
            deadlines: table.deadlines.len() as usize,
            mean_ttl_ms: table.deadlines.mean().unwrap_or(0).saturating_sub(self.now),
        }
    }

    pub fn swap_databases(&mut self, first: usize, second: usize) {
        self.tables.swap(first, second);
        self.recount();
    }

    /// Empties the selected database in constant time.
    pub fn flush(&mut self) {
        let table = std::mem::take(&mut self.tables[self.db]);
        self.retire(table);
    }

    /// Takes over the contents of `other`, which came from [`Store::empty_like`].
    pub fn replace_contents(&mut self, mut other: Self) {
        self.adopt_order_of(&mut other);
        for table in std::mem::replace(&mut self.tables, other.tables) {
            self.retire(table);
        }
        self.recount();
    }

    fn retire(&mut self, table: Table) {
        self.freed_bytes = self.freed_bytes.saturating_add(table.heap_bytes());
        if !table.walks.is_empty() {
            self.retired.push(table);
        } else if table.len() > 0 {
            self.garbage.push(Garbage::heavy(table));
        }
    }

    /// Disposes of what `take` takes out of `slot`.
    #[inline]
    fn discard(&mut self, slot: u32, take: impl FnOnce(&mut Table) -> Option<Body>) {
        let bytes = self.table().held(slot).heap_bytes();
        self.freed_bytes = self.freed_bytes.saturating_add(bytes);
        if let Some(body) = take(self.table_mut()).filter(|_| bytes >= 32 * 1024) {
            // A string is one allocation, however long; a collection is many.
            let is_heavy = body.string().is_none() || bytes >= 4 << 20;
            self.garbage.push(Garbage { _owned: Box::new(body), is_heavy });
        }
    }
}
