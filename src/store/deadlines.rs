//! The deadlines of one table, in a dense array: cheap to sample, and a heap when order is wanted.

use super::entry::{Entry, NONE};
use super::slab::Slab;
use crate::sys::memory::prefetch;

/// Children of a heap node. Wide nodes make most deadlines leaves, which a refresh need not move.
const FAN_OUT: u32 = 8;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Deadline {
    pub at: u64,
    pub slot: u32,
}

/// Each deadline names its entry's slot, and that entry names the deadline's position.
#[derive(Default)]
pub struct Deadlines {
    items: Slab<Deadline>,
    /// The first `ordered` items form a min-heap. Growing this prefix in slices turns order on
    /// without a pause.
    ordered: u32,
    /// Of every `at`, for the mean TTL.
    sum: u128,
}

impl Deadlines {
    #[inline]
    pub fn len(&self) -> u32 {
        self.items.len()
    }

    #[inline]
    pub fn get(&self, position: u32) -> &Deadline {
        &self.items[position]
    }

    /// Starts loading a deadline, and those that a refresh would compare it with.
    #[inline]
    pub fn prefetch(&self, position: u32) {
        prefetch(&self.items[position]);
        self.children(position)
            .step_by(FAN_OUT as usize / 2 - 1)
            .for_each(|child| prefetch(&self.items[child]));
    }

    pub fn mean(&self) -> Option<u64> {
        self.sum.checked_div(self.len().into()).map(|mean| mean as u64)
    }

    /// The earliest of the deadlines that are in order.
    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        (self.ordered > 0).then(|| self.items[0])
    }

    pub fn forget_order(&mut self) {
        self.ordered = 0;
    }

    /// Takes up to `limit` more deadlines into the heap. True once all are in it.
    #[inline]
    pub fn extend_order(&mut self, entries: &mut Slab<Entry>, limit: u32) -> bool {
        for position in self.ordered..self.len().min(self.ordered.saturating_add(limit)) {
            self.ordered += 1;
            self.settle(entries, position, self.items[position]);
        }
        self.ordered == self.len()
    }

    #[inline]
    pub fn set(&mut self, entries: &mut Slab<Entry>, slot: u32, at: u64) {
        self.sum += u128::from(at);
        let (position, deadline) = (entries[slot].deadline, Deadline { at, slot });
        if position == NONE {
            entries[slot].deadline = self.items.push(deadline);
        } else {
            self.sum -= u128::from(self.items[position].at);
            self.settle(entries, position, deadline);
        }
    }

    #[inline]
    pub fn clear(&mut self, entries: &mut Slab<Entry>, slot: u32) {
        let mut hole = std::mem::replace(&mut entries[slot].deadline, NONE);
        if hole == NONE {
            return;
        }
        self.sum -= u128::from(self.items[hole].at);
        if hole < self.ordered {
            self.ordered -= 1;
            if hole < self.ordered {
                self.settle(entries, hole, self.items[self.ordered]);
            }
            hole = self.ordered;
        }
        self.items.swap_remove(hole);
        if hole < self.len() {
            entries[self.items[hole].slot].deadline = hole;
        }
    }

    /// Follows an entry that moved to `slot`.
    #[inline]
    pub fn repoint(&mut self, position: u32, slot: u32) {
        self.items[position].slot = slot;
    }

    /// Puts `deadline` at `hole`, or as far up or down from there as the heap needs.
    #[inline]
    fn settle(&mut self, entries: &mut Slab<Entry>, mut hole: u32, deadline: Deadline) {
        if hole < self.ordered {
            // A parent that was no later than the old deadline is no later than a later one.
            let may_rise = deadline.at <= self.items[hole].at;
            while may_rise && hole > 0 && self.items[(hole - 1) / FAN_OUT].at > deadline.at {
                hole = self.fill(entries, hole, (hole - 1) / FAN_OUT);
            }
            while let Some(child) = self.earliest_child(hole)
                && self.items[child].at < deadline.at
            {
                hole = self.fill(entries, hole, child);
            }
        }
        self.items[hole] = deadline;
        entries[deadline.slot].deadline = hole;
    }

    #[inline]
    fn children(&self, parent: u32) -> std::ops::Range<u32> {
        let first = parent.saturating_mul(FAN_OUT).saturating_add(1);
        first..first.saturating_add(FAN_OUT).min(self.ordered)
    }

    #[inline]
    fn earliest_child(&self, parent: u32) -> Option<u32> {
        self.children(parent).min_by_key(|&child| self.items[child].at)
    }

    /// Moves the item at `from` into `hole`, and returns the new hole.
    #[inline]
    fn fill(&mut self, entries: &mut Slab<Entry>, hole: u32, from: u32) -> u32 {
        let moved = self.items[from];
        self.items[hole] = moved;
        entries[moved.slot].deadline = hole;
        from
    }
}
