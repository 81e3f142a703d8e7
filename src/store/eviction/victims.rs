//! Which key goes, under each policy. A pinned key never does.

use crate::store::cells::Slot;
use crate::store::queues::Queue;
use crate::store::record::{Record, Section};
use crate::store::table::Table;
use crate::store::{Policy, Store};
use rand::Rng;

/// Records searched, and candidates compared, for one victim among keys that are in no queue.
const UNQUEUED_SEARCH: usize = 1024;
const UNQUEUED_CANDIDATES: usize = 16;
/// S3-FIFO's small queue holds one key in this many.
const KEYS_PER_PROBATIONER: usize = 10;

/// A database and a slot in it.
type Place = (usize, Slot);

impl Store {
    /// One bounded step towards choosing a key, of which there is one. `None` means that it takes
    /// another step.
    pub(super) fn victim(&mut self) -> Option<Place> {
        match self.evictor.limits.policy {
            Policy::NoEviction => None,
            Policy::AllKeysLru | Policy::VolatileLru => {
                self.unqueued_victim().or_else(|| self.oldest_unpinned(Queue::Main))
            }
            Policy::AllKeysS3Fifo => self.unqueued_victim().or_else(|| self.s3fifo_step()),
            Policy::AllKeysRandom | Policy::VolatileRandom => self.random_candidate(),
            Policy::VolatileTtl => self.soonest_to_expire().or_else(|| self.random_candidate()),
            Policy::AllKeysLfu | Policy::VolatileLfu => self.least_used_of_sample(),
        }
    }

    fn record_at(&self, (db, slot): Place) -> Record<'_> {
        self.tables[db].record(slot)
    }

    fn is_pinned(&self, place: Place) -> bool {
        self.record_at(place).header.is_pinned()
    }

    /// How many keys of a table the policy is about.
    fn candidates(&self, table: &Table) -> usize {
        let is_volatile = self.evictor.limits.policy.is_volatile();
        if is_volatile { table.deadlines.len() as usize } else { table.len() }
    }

    fn random_candidate(&mut self) -> Option<Place> {
        let total = self.tables.occupied().map(|db| self.candidates(&self.tables[db])).sum();
        let mut number = self.rng.random_range(0..total);
        for db in self.tables.occupied() {
            let table = &self.tables[db];
            if let Some(rest) = number.checked_sub(self.candidates(table)) {
                number = rest;
                continue;
            }
            let slot = if self.evictor.limits.policy.is_volatile() {
                table.deadlines.get(number as u32).slot
            } else {
                table.cells.pick(number as u32, &mut self.rng)
            };
            return Some((db, slot)).filter(|&place| !self.is_pinned(place));
        }
        None
    }

    fn least_used_of_sample(&mut self) -> Option<Place> {
        let ranked = (0..self.evictor.limits.samples).filter_map(|_| {
            let place = self.random_candidate()?;
            let usage = self.record_at(place).usage();
            Some(((u8::MAX - self.frequency(usage), usage.idle_seconds(self.now)), place))
        });
        ranked.max_by_key(|(coldness, _)| *coldness).map(|(_, place)| place)
    }

    fn soonest_to_expire(&self) -> Option<Place> {
        let of = |db: usize| {
            let soonest =
                self.tables[db].deadlines.earliest_where(|it| !self.is_pinned((db, it)))?;
            Some((soonest.at, (db, soonest.slot)))
        };
        self.tables.occupied().filter_map(of).min().map(|(_, place)| place)
    }

    /// A pinned key at the end of the queue is in use, so it joins the main one anew.
    fn oldest_unpinned(&mut self, queue: Queue) -> Option<Place> {
        let of = |db: usize| {
            let table = &self.tables[db];
            table.queues.oldest(&table.cells, queue).map(|(slot, link)| (link.tick, (db, slot)))
        };
        let (_, (db, slot)) = self.tables.occupied().filter_map(of).min()?;
        if self.is_pinned((db, slot)) {
            self.enqueue(db, slot, Queue::Main, 0);
            return None;
        }
        Some((db, slot))
    }

    /// Keys not used since the limit was set are in no queue, and older than all that are.
    /// Among them, only the second of last use and the order of slots are known.
    fn unqueued_victim(&mut self) -> Option<Place> {
        let has_unqueued = |table: &Table| self.candidates(table) > table.queues.queued();
        let db = self.tables.occupied().find(|&db| has_unqueued(&self.tables[db]))?;
        let (table, hand) = (&self.tables[db], self.evictor.hand);
        let is_candidate = |&slot: &Slot| {
            let header = table.record(slot).header;
            self.evictor.queues(header.has(Section::Deadline))
                && table.queues.link(&table.cells, slot).is_none()
                && !header.is_pinned()
        };
        let mut last_searched = hand;
        let searched = table.cells.occupied_around(hand).take(UNQUEUED_SEARCH);
        let candidates = searched.inspect(|&slot| last_searched = slot).filter(is_candidate);
        let idle_seconds = |&slot: &Slot| table.record(slot).usage().idle_seconds(self.now);
        let idlest = candidates.take(UNQUEUED_CANDIDATES).min_by_key(|slot| !idle_seconds(slot));
        self.evictor.hand = idlest.unwrap_or(last_searched) + 1;
        idlest.map(|slot| (db, slot))
    }

    /// S3-FIFO (Yang et al., SOSP 2023). New keys wait in a small queue of a tenth of the cache.
    /// Those read there move on to the main queue, where each read buys one more lap.
    fn s3fifo_step(&mut self) -> Option<Place> {
        let count = |queue| -> usize {
            self.tables.occupied().map(|db| self.tables[db].queues.len(queue)).sum()
        };
        let (small, main) = (count(Queue::Small), count(Queue::Main));
        let on_probation = small > ((small + main) / KEYS_PER_PROBATIONER).max(1)
            || (small > 0 && main <= self.pinned_keys());
        let (db, slot) =
            self.oldest_unpinned(if on_probation { Queue::Small } else { Queue::Main })?;
        let table = &self.tables[db];
        let hits = table.queues.link(&table.cells, slot)?.hits;
        if hits > 0 {
            self.enqueue(db, slot, Queue::Main, if on_probation { 0 } else { hits - 1 });
            return None;
        }
        if on_probation {
            let hash = crate::hash::keyed(table.key(table.record(slot)));
            let capacity = (small + main) * (KEYS_PER_PROBATIONER - 1) / KEYS_PER_PROBATIONER;
            self.evictor.ghost.remember(hash, capacity);
        }
        Some((db, slot))
    }
}
