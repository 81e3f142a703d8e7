//! Keeping to `maxkeys` and `maxmemory`: what each use of a key records, and which key goes.

use super::entry::{Entry, FIRST_FREQUENCY, NONE, Usage};
use super::ghost::Ghost;
use super::queues::Queue;
use super::table::Table;
use super::{ExpiryMode, Garbage, Notice, Policy, Store};
use rand::Rng;

/// S3-FIFO counts reads up to here.
const MAX_HITS: u8 = 3;
/// Slots searched, and candidates compared, for one victim among keys that are in no queue.
const UNQUEUED_SEARCH: u32 = 1024;
const UNQUEUED_CANDIDATES: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Limits {
    /// Zero means no limit.
    pub keys: usize,
    pub bytes: usize,
    pub policy: Policy,
    pub samples: usize,
    pub lfu_log_factor: u32,
    pub lfu_decay_minutes: u32,
}

/// The outcome of a slice of eviction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    Enough,
    /// Still over a limit, and another slice would help.
    Making,
    /// Over a limit, with nothing that the policy may take.
    None,
}

#[derive(Default)]
pub struct Evictor {
    limits: Limits,
    /// The policy that uses of keys are queued for: `NoEviction` while there is no limit.
    queueing: Policy,
    tick: u64,
    ghost: Ghost,
    /// Where the search among unqueued keys goes on.
    hand: u32,
    /// The hash of the key used last, which sampling spares.
    latest: u32,
    /// The least memory held since it was last within the limit.
    ceiling: usize,
}

/// A database and a slot in it.
type Place = (usize, u32);

impl Store {
    pub fn configure(&mut self, mode: ExpiryMode, limits: Limits) {
        self.mode = mode;
        if limits.bytes != self.evictor.limits.bytes {
            self.evictor.ceiling = self.used_bytes();
        }
        self.evictor.limits = limits;
        let queueing = if self.is_limited() { limits.policy } else { Policy::NoEviction };
        if std::mem::replace(&mut self.evictor.queueing, queueing) != queueing {
            let queues: Vec<_> =
                self.tables.iter_mut().map(|t| std::mem::take(&mut t.queues)).collect();
            self.garbage.push(Garbage::heavy((queues, std::mem::take(&mut self.evictor.ghost))));
            self.recount();
        }
        if !self.keeps_order() {
            self.tables.iter_mut().for_each(|table| table.deadlines.forget_order());
        }
    }

    /// An empty store with the same databases and settings.
    pub fn empty_like(&self) -> Self {
        let mut store = Self::new(self.databases());
        store.configure(self.mode, self.evictor.limits);
        (store.now, store.evictor.tick) = (self.now, self.evictor.tick);
        store
    }

    /// Fits `other` to settings that changed while it was filled, and counts on from its uses.
    pub(super) fn adopt_order_of(&mut self, other: &mut Self) {
        other.configure(self.mode, self.evictor.limits);
        self.garbage.append(&mut other.garbage);
        self.evictor.tick = self.evictor.tick.max(other.evictor.tick);
    }

    /// The memory that counts towards `maxmemory`.
    #[inline]
    pub fn used_bytes(&self) -> usize {
        self.totals().bytes() + self.evictor.ghost.bytes()
    }

    #[inline]
    pub fn is_limited(&self) -> bool {
        self.evictor.limits.keys > 0 || self.evictor.limits.bytes > 0
    }

    pub(super) fn frequency(&self, entry: &Entry) -> u8 {
        entry.usage.frequency(self.now, self.evictor.limits.lfu_decay_minutes)
    }

    fn enqueue(&mut self, slot: u32, queue: Queue, hits: u8) {
        self.evictor.tick += 1;
        self.tables[self.db].queues.push(slot, queue, self.evictor.tick, hits);
    }

    /// Records a new key.
    #[inline]
    pub(super) fn admit(&mut self, slot: u32) {
        self.evictor.latest = self.table().entries[slot].hash;
        match self.evictor.queueing {
            Policy::AllKeysLru => self.enqueue(slot, Queue::Main, 0),
            Policy::AllKeysS3Fifo => {
                let came_back = self.evictor.ghost.recall(self.evictor.latest);
                self.enqueue(slot, if came_back { Queue::Main } else { Queue::Small }, 0);
            }
            _ => {}
        }
    }

    /// Records a use of an existing key.
    #[inline]
    pub(super) fn touch(&mut self, slot: u32) {
        let frequency = match self.evictor.limits.policy {
            Policy::NoEviction => FIRST_FREQUENCY,
            _ => self.rank_use(slot),
        };
        self.tables[self.db].entries[slot].usage = Usage::new(self.now, frequency);
    }

    /// Moves the key up in its policy's order, and returns its new frequency counter.
    fn rank_use(&mut self, slot: u32) -> u8 {
        let entry = &self.tables[self.db].entries[slot];
        self.evictor.latest = entry.hash;
        if self.evictor.limits.policy.is_lfu() {
            // The higher the counter, the less likely a step up: eight bits span millions of uses.
            let frequency = self.frequency(entry);
            let above = u64::from(frequency.saturating_sub(FIRST_FREQUENCY));
            let odds = above * u64::from(self.evictor.limits.lfu_log_factor);
            return frequency.saturating_add((self.rng.random_range(0..=odds) == 0).into());
        }
        match self.evictor.queueing {
            Policy::AllKeysLru => self.enqueue(slot, Queue::Main, 0),
            Policy::VolatileLru if entry.deadline != NONE => self.enqueue(slot, Queue::Main, 0),
            Policy::AllKeysS3Fifo if self.table().queues.get(slot).is_some() => {
                let link = self.table_mut().queues.link_mut(slot);
                link.hits = MAX_HITS.min(link.hits + 1);
            }
            Policy::AllKeysS3Fifo => self.enqueue(slot, Queue::Main, 0),
            _ => {}
        }
        FIRST_FREQUENCY
    }

    #[inline]
    pub(super) fn deadline_changed(&mut self, slot: u32) {
        if self.evictor.queueing == Policy::VolatileLru {
            match self.table().deadline(slot) {
                Some(_) => self.enqueue(slot, Queue::Main, 0),
                None => self.table_mut().queues.remove(slot),
            }
        }
    }

    /// Whether the policy has any key to take.
    pub fn can_evict(&self) -> bool {
        self.evictable() > 0
    }

    pub(super) fn limits(&self) -> Limits {
        self.evictor.limits
    }

    pub(super) fn evictable(&self) -> usize {
        match self.evictor.limits.policy {
            Policy::NoEviction => 0,
            policy if policy.is_volatile() => self.totals().deadlines,
            _ => self.totals().keys,
        }
    }

    /// Whether a write would add to an overshoot. While a lowered limit is being approached,
    /// writes go on as long as memory keeps falling.
    pub fn is_above_ceiling(&self) -> bool {
        let limit = self.evictor.limits.bytes;
        limit > 0 && self.used_bytes() > self.evictor.ceiling.max(limit)
    }

    /// Removes up to `budget` keys, dead ones first, until the limits leave room for `new_keys`.
    pub fn make_room(&mut self, new_keys: usize, budget: usize) -> Room {
        let (selected, Limits { keys, bytes, .. }) = (self.db, self.evictor.limits);
        let mut turns = 0..budget;
        let room = loop {
            let too_many = keys > 0 && self.totals().keys + new_keys > keys;
            if !too_many && (bytes == 0 || self.used_bytes() <= bytes) {
                break Room::Enough;
            }
            if turns.next().is_none() {
                break Room::Making;
            }
            if !self.order_deadlines(16) || self.sweep_ordered(1).removed > 0 {
                continue;
            }
            // Ghosts of a cache that has since shrunk must not crowd out its keys.
            if !too_many && self.evictor.ghost.len() > self.totals().keys {
                self.evictor.ghost.forget_beyond(self.totals().keys);
                continue;
            }
            if !self.can_evict() {
                break Room::None;
            }
            if let Some((db, slot)) = self.victim() {
                self.select(db);
                self.counters.evicted += 1;
                self.notices.push(Notice::Evicted, db, self.tables[db].held(slot).key());
                self.remove_slot(slot);
            }
        };
        self.select(selected);
        self.evictor.ceiling = self.evictor.ceiling.min(self.used_bytes());
        if room == Room::Enough {
            self.evictor.ceiling = bytes;
        }
        room
    }

    /// One bounded step towards choosing a key. `None` means that it takes another.
    fn victim(&mut self) -> Option<Place> {
        match self.evictor.limits.policy {
            Policy::NoEviction => None,
            Policy::AllKeysLru | Policy::VolatileLru => {
                self.unqueued_victim().or_else(|| self.oldest(Queue::Main))
            }
            Policy::AllKeysS3Fifo => self.unqueued_victim().or_else(|| self.s3fifo_step()),
            Policy::AllKeysRandom | Policy::VolatileRandom => self.random_candidate(),
            Policy::VolatileTtl => self.earliest().map(|(_, db, slot)| (db, slot)),
            Policy::AllKeysLfu | Policy::VolatileLfu => {
                let coldness = |store: &Self, (db, slot): Place| {
                    let entry = &store.tables[db].entries[slot];
                    (u8::MAX - store.frequency(entry), entry.usage.idle_seconds(store.now))
                };
                let samples = 0..self.evictor.limits.samples;
                let ranked =
                    samples.filter_map(|_| self.random_candidate().map(|p| (coldness(self, p), p)));
                ranked.max_by_key(|(coldness, _)| *coldness).map(|(_, place)| place)
            }
        }
    }

    /// The databases that may hold keys.
    fn occupied(&self) -> std::ops::Range<usize> {
        if self.others.keys == 0 { self.db..self.db + 1 } else { 0..self.tables.len() }
    }

    /// How many keys of a table the policy may take.
    fn candidates(&self, table: &Table) -> u32 {
        if self.evictor.limits.policy.is_volatile() { table.deadlines.len() } else { table.len() }
    }

    fn candidate(&self, table: &Table, number: u32) -> u32 {
        if self.evictor.limits.policy.is_volatile() {
            table.deadlines.get(number).slot
        } else {
            number
        }
    }

    fn random_candidate(&mut self) -> Option<Place> {
        let total = self.evictable();
        let mut number = self.rng.random_range(0..total);
        for db in self.occupied() {
            let table = &self.tables[db];
            if let Some(rest) = number.checked_sub(self.candidates(table) as usize) {
                number = rest;
                continue;
            }
            let slot = self.candidate(table, number as u32);
            let spared = table.entries[slot].hash == self.evictor.latest && total > 1;
            // Forget it, or one key stored in several databases could be spared for ever.
            self.evictor.latest ^= u32::from(spared && self.others.keys > 0);
            return (!spared).then_some((db, slot));
        }
        None
    }

    fn oldest(&self, queue: Queue) -> Option<Place> {
        let of = |db: usize| {
            self.tables[db].queues.oldest(queue).map(|(slot, link)| (link.tick(), db, slot))
        };
        self.occupied().filter_map(of).min().map(|(_, db, slot)| (db, slot))
    }

    /// Keys not used since the limit was set are in no queue, and older than all that are.
    /// Among them, only the second of last use and the order of slots are known.
    fn unqueued_victim(&mut self) -> Option<Place> {
        let has_unqueued = |table: &Table| self.candidates(table) > table.queues.linked();
        let db = self.occupied().find(|&db| has_unqueued(&self.tables[db]))?;
        let (table, hand) = (&self.tables[db], self.evictor.hand);
        let count = self.candidates(table);
        let idlest = (0..count.min(UNQUEUED_SEARCH))
            .map(|step| (hand + step) % count)
            .map(|number| (number, self.candidate(table, number)))
            .filter(|&(_, slot)| table.queues.get(slot).is_none())
            .take(UNQUEUED_CANDIDATES)
            .min_by_key(|&(_, slot)| u32::MAX - table.entries[slot].usage.idle_seconds(self.now));
        self.evictor.hand = idlest.map_or(hand + UNQUEUED_SEARCH, |(number, _)| number + 1) % count;
        idlest.map(|(_, slot)| (db, slot))
    }

    /// S3-FIFO (Yang et al., SOSP 2023). New keys wait in a small queue of a tenth of the cache.
    /// Those read there move on to the main queue, where each read buys one more lap.
    fn s3fifo_step(&mut self) -> Option<Place> {
        let count = |queue| -> usize {
            self.occupied().map(|db| self.tables[db].queues.len(queue) as usize).sum()
        };
        let (small, main) = (count(Queue::Small), count(Queue::Main));
        let on_probation = main == 0 || small > ((small + main) / 10).max(1);
        let (db, slot) = self.oldest(if on_probation { Queue::Small } else { Queue::Main })?;
        self.select(db);
        let hits = self.table().queues.get(slot)?.hits;
        if hits > 0 {
            self.enqueue(slot, Queue::Main, if on_probation { 0 } else { hits - 1 });
            return None;
        }
        if on_probation {
            let hash = self.table().entries[slot].hash;
            self.evictor.ghost.remember(hash, (small + main) * 9 / 10);
        }
        Some((db, slot))
    }
}
