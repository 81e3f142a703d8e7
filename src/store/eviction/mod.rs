//! Keeping to `maxkeys` and `maxmemory`: what each use of a key records, and evicting in slices.

mod ghost;
mod victims;

use super::cells::Slot;
use super::notices::Event;
use super::queues::{Queue, Queues};
use super::record::Section;
use super::usage::{FIRST_FREQUENCY, Usage};
use super::{ExpiryMode, Garbage, Policy, Store};
use crate::limit::Limit;
use ghost::Ghost;
use rand::Rng;

/// S3-FIFO counts reads up to here.
const MAX_HITS: u8 = 3;
/// One step of eviction may instead order this many deadlines, or remove this many dead fields.
const SMALL_TASKS_PER_STEP: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Limits {
    pub keys: Limit,
    pub bytes: Limit,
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
    /// Counts the times that a key joined a queue.
    tick: u64,
    ghost: Ghost,
    /// Where the search among unqueued keys goes on.
    hand: Slot,
    /// The least memory held since it was last within the limit.
    ceiling: usize,
}

impl Evictor {
    #[inline]
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether such a key belongs in a queue.
    #[inline]
    pub fn queues(&self, has_deadline: bool) -> bool {
        match self.queueing {
            Policy::AllKeysLru | Policy::AllKeysS3Fifo => true,
            Policy::VolatileLru => has_deadline,
            _ => false,
        }
    }
}

impl Store {
    pub fn configure(&mut self, mode: ExpiryMode, limits: Limits) {
        self.mode = mode;
        if limits.bytes != self.evictor.limits.bytes {
            self.evictor.ceiling = self.used_bytes();
        }
        self.evictor.limits = limits;
        let queueing = if self.is_limited() { limits.policy } else { Policy::NoEviction };
        let is_new_order = std::mem::replace(&mut self.evictor.queueing, queueing) != queueing;
        if is_new_order {
            self.garbage.push(Garbage::heavy(std::mem::take(&mut self.evictor.ghost)));
        }
        let (keeps_order, tick) = (self.keeps_order(), self.evictor.tick);
        self.tables.change_all(|tables| {
            for table in tables {
                if is_new_order {
                    table.queues = Queues::emptied_at(tick);
                }
                if !keeps_order {
                    table.deadlines.forget_order();
                }
            }
        });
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
    #[inline(always)]
    pub fn used_bytes(&self) -> usize {
        self.tables.tallies().bytes() + self.evictor.ghost.bytes()
    }

    #[inline]
    pub fn is_limited(&self) -> bool {
        self.evictor.limits.keys != Limit::NONE || self.evictor.limits.bytes != Limit::NONE
    }

    pub(super) fn frequency(&self, usage: Usage) -> u8 {
        usage.frequency(self.now, self.evictor.limits.lfu_decay_minutes)
    }

    #[inline]
    fn enqueue(&mut self, db: usize, slot: Slot, queue: Queue, hits: u8) {
        self.evictor.tick += 1;
        let table = self.tables.get_mut(db);
        table.queues.push(&mut table.cells, slot, queue, self.evictor.tick, hits);
    }

    /// For a key that belongs in a queue because it is new, or has been given a deadline.
    #[inline]
    pub(super) fn admit_to_queue(&mut self, db: usize, hash: u32, slot: Slot) {
        let is_on_probation =
            self.evictor.queueing == Policy::AllKeysS3Fifo && !self.evictor.ghost.recall(hash);
        self.enqueue(db, slot, if is_on_probation { Queue::Small } else { Queue::Main }, 0);
    }

    /// Records a use of an existing key, and gives its slot: the first use under a limit moves it.
    #[inline(always)]
    pub(super) fn note_use(&mut self, db: usize, hash: u32, slot: Slot) -> Slot {
        let (slot, frequency) = match self.evictor.limits.policy {
            Policy::NoEviction => (slot, FIRST_FREQUENCY),
            policy if policy.is_lfu() => (slot, self.next_frequency(db, slot)),
            _ => (self.move_up(db, hash, slot), FIRST_FREQUENCY),
        };
        self.tables.get_mut(db).cells.record_mut(slot).set_usage(Usage::new(self.now, frequency));
        slot
    }

    /// The higher the counter, the less likely a step up: eight bits span millions of uses.
    #[inline(never)]
    fn next_frequency(&mut self, db: usize, slot: Slot) -> u8 {
        let frequency = self.frequency(self.tables[db].record(slot).usage());
        let above = u64::from(frequency.saturating_sub(FIRST_FREQUENCY));
        let odds = above * u64::from(self.evictor.limits.lfu_log_factor);
        frequency.saturating_add((self.rng.random_range(0..=odds) == 0).into())
    }

    #[inline(never)]
    fn move_up(&mut self, db: usize, hash: u32, mut slot: Slot) -> Slot {
        let table = self.tables.get_mut(db);
        let header = table.record(slot).header;
        if !self.evictor.queues(header.has(Section::Deadline)) {
            return slot;
        }
        if !header.has(Section::Link) {
            slot = table.set_header(hash, slot, header.with(Section::Link, true));
        }
        if self.evictor.queueing == Policy::AllKeysS3Fifo
            && let Some(link) = table.queues.link(&table.cells, slot)
        {
            Queues::set_hits(&mut table.cells, slot, MAX_HITS.min(link.hits + 1));
        } else {
            self.enqueue(db, slot, Queue::Main, 0);
        }
        slot
    }

    /// Whether the policy has any key to take.
    pub fn can_evict(&self) -> bool {
        self.tables.tallies().evictable(self.evictor.limits.policy).keys > 0
    }

    /// Whether a write would add to an overshoot. While a lowered limit is being approached,
    /// writes go on as long as memory keeps falling.
    #[inline]
    pub fn is_above_ceiling(&self) -> bool {
        let used = self.used_bytes();
        self.evictor.limits.bytes.is_exceeded_by(used) && used > self.evictor.ceiling
    }

    /// Whether anything is pinned: keys that a write used, and that eviction still spares.
    #[inline]
    pub fn pinned_keys(&self) -> usize {
        self.tables.tallies().pinned().keys
    }

    /// Takes up to `steps` steps towards the limits, each of which removes a key at most. Dead keys
    /// go first. Pinned keys are spared, and are released once their writes have been made up for.
    #[inline]
    pub fn make_room(&mut self, mut steps: usize) -> Room {
        let Limits { keys, bytes, .. } = self.evictor.limits;
        let room = loop {
            let has_too_many = keys.is_exceeded_by(self.tables.tallies().all().keys);
            if !has_too_many && !bytes.is_exceeded_by(self.used_bytes()) {
                self.evictor.ceiling = 0;
                break Room::Enough;
            }
            if steps == 0 {
                break Room::Making;
            }
            steps -= 1;
            if !self.take_step(has_too_many) {
                break Room::None;
            }
        };
        if room != Room::Making || !self.is_above_ceiling() {
            self.release_pins();
        }
        if room != Room::Enough {
            self.evictor.ceiling = self.evictor.ceiling.min(self.used_bytes());
        }
        room
    }

    /// False if there is nothing left to try.
    fn take_step(&mut self, has_too_many_keys: bool) -> bool {
        if !self.order_deadlines(SMALL_TASKS_PER_STEP as u32)
            || self.sweep_ordered(1).removed > 0
            || self.sweep_fields(SMALL_TASKS_PER_STEP) > 0
        {
            return true;
        }
        // Ghosts of a cache that has since shrunk must not crowd out its keys.
        let keys = self.tables.tallies().all().keys;
        if !has_too_many_keys && self.evictor.ghost.len() > keys {
            self.evictor.ghost.forget_beyond(keys);
            return true;
        }
        if !self.can_evict() {
            return false;
        }
        if let Some((db, slot)) = self.victim() {
            self.counters.evicted += 1;
            self.remove_unasked(db, slot, Event::Evicted);
        }
        true
    }

    #[inline]
    fn release_pins(&mut self) {
        for db in self.tables.occupied() {
            if self.tables[db].tallies().pinned().keys > 0 {
                self.tables.get_mut(db).release_pins();
            }
        }
    }
}
