//! Setting deadlines, and finding the keys that are past them.

use super::entry::NONE;
use super::{Expiry, ExpiryMode, Notice, Store};
use rand::Rng;

/// What a lookup does with a key that is past its deadline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DueKeys {
    Remove,
    /// Treat it as missing but leave it: on a replica, removal is the primary's call. Reads only.
    Hide,
    /// Treat it as alive: replayed and replicated commands ran when it was.
    Keep,
}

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
    #[inline]
    pub(super) fn is_due(&self, slot: u32) -> bool {
        let last_field = self.table().held(slot).value().last_field_deadline();
        [self.table().deadline(slot), last_field]
            .into_iter()
            .flatten()
            .any(|at| self.has_passed(at))
    }

    /// The instant up to which hash fields count as dead.
    #[inline]
    pub fn field_clock(&self) -> u64 {
        if self.due_keys == DueKeys::Keep { 0 } else { self.now }
    }

    /// Whether a key with this deadline counts as dead.
    #[inline]
    pub fn has_passed(&self, deadline: u64) -> bool {
        deadline <= self.now && self.due_keys != DueKeys::Keep
    }

    /// Eviction wants order too, so that it takes every dead key before any live one.
    #[inline]
    pub(super) fn keeps_order(&self) -> bool {
        self.mode == ExpiryMode::Ordered || self.is_limited()
    }

    #[inline]
    pub(super) fn apply_expiry(&mut self, slot: u32, expiry: Expiry) {
        let had_deadline = self.table().entries[slot].deadline != NONE;
        match expiry {
            Expiry::Never if had_deadline => self.table_mut().set_deadline(slot, None),
            Expiry::Keep | Expiry::Never => return,
            Expiry::At(at) => {
                self.earliest_new_deadline = self.earliest_new_deadline.min(at);
                let keeps_order = self.keeps_order();
                let table = self.table_mut();
                table.set_deadline(slot, Some(at));
                if keeps_order {
                    table.deadlines.extend_order(&mut table.entries, 1);
                }
            }
        }
        self.deadline_changed(slot);
    }

    pub(super) fn expire(&mut self, slot: u32) {
        let late = self.now.saturating_sub(self.table().deadline(slot).unwrap_or(self.now));
        self.counters.expired += 1;
        self.counters.lateness_sum_ms = self.counters.lateness_sum_ms.saturating_add(late);
        self.counters.lateness_max_ms = self.counters.lateness_max_ms.max(late);
        let key = self.tables[self.db].held(slot).key();
        self.notices.push(Notice::Expired, self.db, key);
        self.remove_slot(slot);
    }

    /// Looks at `count` random keys among those with a deadline, or at all if there are no more,
    /// and removes the dead ones.
    pub fn sweep_sample(&mut self, count: usize) -> Swept {
        let (total, mut swept) = (self.totals().deadlines, Swept::default());
        for db in 0..self.tables.len() {
            let len = self.tables[db].deadlines.len();
            if len == 0 {
                continue;
            }
            self.select(db);
            // Rounding at random gives a small database its share on average.
            let share = (count * len as usize + self.rng.random_range(0..total)) / total;
            for turn in (0..share.min(len as usize) as u32).rev() {
                let left = self.table().deadlines.len();
                let position = if total <= count { turn } else { self.rng.random_range(0..left) };
                let deadline = *self.table().deadlines.get(position.min(left - 1));
                swept.sampled += 1;
                if deadline.at <= self.now {
                    self.expire(deadline.slot);
                    swept.removed += 1;
                }
            }
        }
        swept
    }

    /// Puts a slice of the unordered deadlines in order, if order is wanted. True once done.
    pub fn order_deadlines(&mut self, limit: u32) -> bool {
        !self.keeps_order()
            || self
                .tables
                .iter_mut()
                .all(|table| table.deadlines.extend_order(&mut table.entries, limit))
    }

    /// The earliest of the ordered deadlines: its time, database and slot.
    pub(super) fn earliest(&self) -> Option<(u64, usize, u32)> {
        let of = |db: usize| self.tables[db].deadlines.earliest().map(|d| (d.at, db, d.slot));
        if self.others.deadlines == 0 {
            of(self.db)
        } else {
            (0..self.tables.len()).filter_map(of).min()
        }
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.earliest().map(|(at, ..)| at)
    }

    /// Removes up to `limit` dead keys, earliest first.
    pub fn sweep_ordered(&mut self, limit: usize) -> Swept {
        let mut removed = 0;
        while removed < limit
            && let Some((_, db, slot)) = self.earliest().filter(|&(at, ..)| at <= self.now)
        {
            self.select(db);
            self.expire(slot);
            removed += 1;
        }
        Swept { sampled: removed, removed }
    }
}
