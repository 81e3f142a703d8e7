//! Finding the keys and the hash fields that are past their deadlines, and removing them.

use super::cells::Slot;
use super::collection::Hash;
use super::deadlines::{Deadlines, Subject};
use super::notices::Event;
use super::table::Table;
use super::value::ValueRef;
use super::{DueKeys, ExpiryMode, Key, Store};
use rand::Rng;

/// How many removals have their cache misses overlapped.
const WARMED_TOGETHER: usize = 32;

#[derive(Clone, Copy, Default)]
pub struct Swept {
    pub sampled: usize,
    pub removed: usize,
}

impl std::ops::AddAssign for Swept {
    fn add_assign(&mut self, other: Self) {
        self.sampled += other.sampled;
        self.removed += other.removed;
    }
}

impl Store {
    /// Eviction wants order too, so that it takes every dead key before any live one.
    #[inline]
    pub(super) fn keeps_order(&self) -> bool {
        self.mode == ExpiryMode::Ordered || self.is_limited()
    }

    /// Call after a write that left a key with these deadlines: its own, and its fields' earliest.
    #[inline(always)]
    pub(super) fn note_deadlines(
        &mut self,
        db: usize,
        of_key: Option<u64>,
        of_fields: Option<u64>,
    ) {
        if let Some(at) = of_fields {
            self.earliest_new_deadline = self.earliest_new_deadline.min(at);
        }
        if let Some(at) = of_key {
            self.earliest_new_deadline = self.earliest_new_deadline.min(at);
            if self.keeps_order() {
                let table = self.tables.get_mut(db);
                table.deadlines.extend_order(&mut table.cells, 1);
            }
        }
    }

    /// The earliest deadline, of a key or field, that was set since the last call.
    #[inline]
    pub fn take_earliest_new_deadline(&mut self) -> u64 {
        std::mem::replace(&mut self.earliest_new_deadline, u64::MAX)
    }

    /// Removes a dead key.
    #[inline(never)]
    pub(super) fn expire(&mut self, db: usize, slot: Slot) {
        let (table, counters) = (&self.tables[db], &mut self.counters);
        let record = table.record(slot);
        let event = match table.deadlines.of(record).and_then(|at| self.now.checked_sub(at)) {
            Some(late) => {
                counters.expired += 1;
                counters.lateness_sum_ms = counters.lateness_sum_ms.saturating_add(late);
                counters.lateness_max_ms = counters.lateness_max_ms.max(late);
                Event::Expired
            }
            None => {
                if let ValueRef::Hash(hash) = table.value(record) {
                    counters.expired_fields += hash.len() as u64;
                }
                Event::LastFieldExpired
            }
        };
        self.remove_unasked(db, slot, event);
    }

    /// Looks at `count` random keys among those with a deadline, or at all if there are no more,
    /// and removes the dead ones.
    pub fn sweep_sample(&mut self, count: usize) -> Swept {
        let (total, mut swept) = (self.totals().deadlines, Swept::default());
        for db in self.tables.occupied() {
            let len = self.tables[db].deadlines.len();
            if len == 0 {
                continue;
            }
            // Rounding at random gives a small database its share on average.
            let share = (count * len as usize + self.rng.random_range(0..total)) / total;
            let mut turns = (0..share.min(len as usize) as u32).rev().peekable();
            while turns.peek().is_some() {
                let left = self.tables[db].deadlines.len();
                let position =
                    |turn| if total <= count { turn } else { self.rng.random_range(0..left) };
                let positions: Vec<_> =
                    turns.by_ref().take(WARMED_TOGETHER).map(position).collect();
                swept += self.sweep_positions(db, &positions);
            }
        }
        swept
    }

    /// There must be as many deadlines as positions. Removals shorten the array on the way.
    fn sweep_positions(&mut self, db: usize, positions: &[u32]) -> Swept {
        self.warm_due(db, positions.iter().copied());
        let mut removed = 0;
        for &position in positions {
            let deadlines = &self.tables[db].deadlines;
            let deadline = deadlines.get(position.min(deadlines.len() - 1));
            if deadline.at <= self.now {
                self.expire(db, deadline.slot);
                removed += 1;
            }
        }
        Swept { sampled: positions.len(), removed }
    }

    /// Starts loading the dead keys among those whose deadlines lie at these positions.
    fn warm_due(&self, db: usize, positions: impl Iterator<Item = u32> + Clone) {
        let table = &self.tables[db];
        let held = positions.filter(|&position| position < table.deadlines.len());
        let due = held.map(|position| table.deadlines.get(position)).filter(|it| it.at <= self.now);
        table.warm_removals(due.map(|deadline| deadline.slot));
    }

    /// Puts a slice of the unordered deadlines in order, if order is wanted. True once done.
    #[inline]
    pub fn order_deadlines(&mut self, limit: u32) -> bool {
        !self.keeps_order()
            || self.tables.occupied().all(|db| {
                self.tables[db].deadlines.is_in_order() || {
                    let table = self.tables.get_mut(db);
                    table.deadlines.extend_order(&mut table.cells, limit)
                }
            })
    }

    /// The earliest of the deadlines that are in order: its time, database and slot.
    #[inline]
    fn earliest<Of: Subject>(
        &self,
        array: impl Fn(&Table) -> &Deadlines<Of>,
    ) -> Option<(u64, usize, Slot)> {
        let of = |db: usize| array(&self.tables[db]).earliest().map(|it| (it.at, db, it.slot));
        self.tables.occupied().filter_map(of).min()
    }

    #[inline]
    fn earliest_due<Of: Subject>(
        &self,
        array: impl Fn(&Table) -> &Deadlines<Of>,
    ) -> Option<(usize, Slot)> {
        self.earliest(array).filter(|&(at, ..)| at <= self.now).map(|(_, db, slot)| (db, slot))
    }

    /// When [`Store::sweep_ordered`] or [`Store::sweep_fields`] next has something to remove.
    pub fn next_deadline(&self) -> Option<u64> {
        let earliest = [self.earliest(|it| &it.deadlines), self.earliest(|it| &it.field_deadlines)];
        earliest.into_iter().flatten().map(|(at, ..)| at).min()
    }

    /// Removes up to `limit` dead keys, earliest first.
    #[inline]
    pub fn sweep_ordered(&mut self, limit: usize) -> Swept {
        let mut removed = 0;
        while removed < limit
            && let Some((db, slot)) = self.earliest_due(|table| &table.deadlines)
        {
            // The keys that go next lie near the top of the heap.
            if removed % WARMED_TOGETHER == 1 {
                self.warm_due(db, 0..WARMED_TOGETHER as u32);
            }
            self.expire(db, slot);
            removed += 1;
        }
        Swept { sampled: removed, removed }
    }

    /// Removes up to `limit` dead hash fields, in either mode, and says how many.
    /// A hash whose fields are all dead goes whole, and counts as one.
    #[inline]
    pub fn sweep_fields(&mut self, limit: usize) -> usize {
        let mut removed = 0;
        while removed < limit
            && let Some((db, slot)) = self.earliest_due(|table| &table.field_deadlines)
        {
            if self.tables[db].is_dead(self.tables[db].record(slot), self.now) {
                self.expire(db, slot);
                removed += 1;
            } else {
                removed += self.expire_fields(db, slot, limit - removed);
            }
        }
        removed
    }

    /// Removes one key if it is dead, or else up to `limit` of its dead fields. Says when to look
    /// at it again, if it still has a deadline.
    pub fn sweep_key(&mut self, db: usize, key: Key, limit: usize) -> Option<u64> {
        let (table, now) = (&self.tables[db], self.now);
        let (slot, record) = table.find(key)?;
        let of_fields = table.value(record).next_field_deadline();
        let next = table.deadlines.of(record).into_iter().chain(of_fields).min();
        if table.is_dead(record, now) {
            self.expire(db, slot);
            return None;
        }
        if of_fields.is_some_and(|at| at <= now) {
            self.expire_fields(db, slot, limit);
        }
        next
    }

    fn expire_fields(&mut self, db: usize, slot: Slot, limit: usize) -> usize {
        let (table, now) = (&self.tables[db], self.now);
        let name = table.key(table.record(slot)).to_vec();
        let mut notices = std::mem::take(&mut self.notices);
        notices.push(Event::FieldsExpired, db, &name);
        let remove = |hash: &mut Hash| hash.remove_due(now, limit, |it| notices.push_field(it));
        let removed = self.database(db, DueKeys::Keep).edit(Key::new(&name), Some(slot), remove);
        let removed = removed.expect("only a hash has field deadlines, and no limit applies");
        self.notices = notices;
        self.counters.expired_fields += removed as u64;
        removed
    }
}
