//! The deadlines of one table, in a dense array: cheap to sample, and a heap when order is wanted.

use super::cells::{Cells, Slot};
use super::record::{BLANK, Record, Section};
use super::slab::Slab;
use crate::sys::memory::prefetch;
use std::marker::PhantomData;

/// Children of a heap node. Wide nodes make most deadlines leaves, which a refresh need not move.
const FAN_OUT: u32 = 8;
/// What a blank section reads as.
const NO_POSITION: u32 = u32::from_le_bytes([BLANK; 4]);
/// How many deadlines a search for the earliest acceptable one may pass over.
const MAX_PASSED_OVER: usize = 64;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Deadline {
    pub at: u64,
    pub slot: Slot,
}

/// What an array's deadlines are of, and so where a record names their position.
pub trait Subject {
    const SECTION: Section;
}

#[derive(Default)]
pub struct OfKeys;

impl Subject for OfKeys {
    const SECTION: Section = Section::Deadline;
}

#[derive(Default)]
pub struct OfFields;

impl Subject for OfFields {
    const SECTION: Section = Section::FieldDeadline;
}

/// Each deadline names its record's slot, and that record names the deadline's position.
#[derive(Default)]
pub struct Deadlines<Of> {
    of: PhantomData<Of>,
    items: Slab<Deadline>,
    /// The first `ordered` items form a min-heap. Growing this prefix in slices turns order on
    /// without a pause.
    ordered: u32,
    /// Of every `at`, for the mean TTL.
    sum: u128,
}

impl<Of: Subject> Deadlines<Of> {
    #[inline]
    fn position(&self, record: Record) -> Option<u32> {
        record.section(Of::SECTION).map(u32::from_le_bytes).filter(|&it| it != NO_POSITION)
    }

    #[inline]
    fn set_position(&self, cells: &mut Cells, slot: Slot, position: u32) {
        cells.record_mut(slot).section(Of::SECTION).copy_from_slice(&position.to_le_bytes());
    }

    #[inline]
    pub fn of(&self, record: Record) -> Option<u64> {
        self.position(record).map(|position| self.items[position].at)
    }

    #[inline]
    pub fn len(&self) -> u32 {
        self.items.len()
    }

    #[inline]
    pub fn get(&self, position: u32) -> Deadline {
        self.items[position]
    }

    /// Starts loading a record's deadline, and those that a refresh would compare it with.
    #[inline]
    pub fn prefetch(&self, record: Record) {
        let Some(position) = self.position(record) else { return };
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

    /// The earliest that `accepts` takes, unless many earlier ones are not.
    pub fn earliest_where(&self, accepts: impl Fn(Slot) -> bool) -> Option<Deadline> {
        let (mut position, mut frontier) = ((self.ordered > 0).then_some(0)?, Vec::new());
        for _ in 0..MAX_PASSED_OVER {
            if accepts(self.items[position].slot) {
                return Some(self.items[position]);
            }
            frontier.extend(self.children(position));
            let next = (0..frontier.len()).min_by_key(|&index| self.items[frontier[index]].at)?;
            position = frontier.swap_remove(next);
        }
        None
    }

    #[inline]
    pub fn is_in_order(&self) -> bool {
        self.ordered == self.len()
    }

    pub fn forget_order(&mut self) {
        self.ordered = 0;
    }

    /// Takes up to `limit` more deadlines into the heap. True once all are in it.
    #[inline]
    pub fn extend_order(&mut self, cells: &mut Cells, limit: u32) -> bool {
        for position in self.ordered..self.len().min(self.ordered.saturating_add(limit)) {
            self.ordered += 1;
            // One that can stay costs no visit to its record.
            if position > 0 && self.items[(position - 1) / FAN_OUT].at > self.items[position].at {
                self.settle(cells, position, self.items[position]);
            }
        }
        self.is_in_order()
    }

    /// The record must have the section.
    #[inline]
    pub fn set(&mut self, cells: &mut Cells, slot: Slot, at: u64) {
        let deadline = Deadline { at, slot };
        match self.position(cells.record(slot)) {
            Some(position) if self.items[position].at == at => return,
            Some(position) => {
                self.sum -= u128::from(self.items[position].at);
                self.settle(cells, position, deadline);
            }
            None => {
                let position = self.items.push(deadline);
                self.set_position(cells, slot, position);
            }
        }
        self.sum += u128::from(at);
    }

    #[inline]
    pub fn clear(&mut self, cells: &mut Cells, slot: Slot) {
        let Some(mut hole) = self.position(cells.record(slot)) else { return };
        self.set_position(cells, slot, NO_POSITION);
        self.sum -= u128::from(self.items[hole].at);
        if hole < self.ordered {
            self.ordered -= 1;
            if hole < self.ordered {
                self.settle(cells, hole, self.items[self.ordered]);
            }
            hole = self.ordered;
        }
        self.items.swap_remove(hole);
        if hole < self.len() {
            self.set_position(cells, self.items[hole].slot, hole);
        }
    }

    /// Follows a record that moved to `slot`.
    #[inline]
    pub fn repoint(&mut self, record: Record, slot: Slot) {
        if let Some(position) = self.position(record) {
            self.items[position].slot = slot;
        }
    }

    /// Puts `deadline` at `hole`, or as far up or down from there as the heap needs.
    #[inline]
    fn settle(&mut self, cells: &mut Cells, mut hole: u32, deadline: Deadline) {
        if hole < self.ordered {
            // A parent that was no later than the old deadline is no later than a later one.
            let may_rise = deadline.at <= self.items[hole].at;
            while may_rise && hole > 0 && self.items[(hole - 1) / FAN_OUT].at > deadline.at {
                hole = self.fill(cells, hole, (hole - 1) / FAN_OUT);
            }
            while let Some(child) = self.earliest_child(hole)
                && self.items[child].at < deadline.at
            {
                hole = self.fill(cells, hole, child);
            }
        }
        self.items[hole] = deadline;
        self.set_position(cells, deadline.slot, hole);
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
    fn fill(&mut self, cells: &mut Cells, hole: u32, from: u32) -> u32 {
        let moved = self.items[from];
        self.items[hole] = moved;
        self.set_position(cells, moved.slot, hole);
        from
    }
}
