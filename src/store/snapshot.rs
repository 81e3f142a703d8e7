//! The keyspace at one instant, read in slices while writes go on.
//!
//! A walk goes up each table's slots. A write to an entry that the walk has not reached hands
//! over the old version first, and marks the slot so that the walk skips it.

use super::body::Body;
use super::table::Table;
use super::{Garbage, Store};

/// A slice ends after this many entries or copied bytes.
const SLICE_ENTRIES: u32 = 1024;
const SLICE_BYTES: usize = 256 * 1024;

/// A key as it was when its snapshot began.
pub struct Record {
    pub db: usize,
    pub deadline: Option<u64>,
    pub body: Body,
}

/// A snapshot in progress. Hand it to [`Store::end_snapshot`], finished or not.
#[must_use]
pub struct Snapshot {
    id: u64,
}

/// One snapshot's progress through one table. It stays with the table through SWAPDB and FLUSHDB.
pub struct Walk {
    id: u64,
    db: usize,
    /// Slots in `cursor..end` are still owed, unless their bit in `done` is set.
    cursor: u32,
    end: u32,
    done: Vec<u64>,
    saved: Vec<Record>,
}

impl Walk {
    fn owes(&self, slot: u32) -> bool {
        (self.cursor..self.end).contains(&slot)
            && self.done[slot as usize / 64] >> (slot % 64) & 1 == 0
    }

    fn flip(&mut self, slot: u32) {
        self.done[slot as usize / 64] ^= 1 << (slot % 64);
    }
}

impl Table {
    fn record(&self, db: usize, slot: u32) -> Record {
        Record { db, deadline: self.deadline(slot), body: self.held(slot).to_body() }
    }

    /// Call before `slot` changes.
    #[inline]
    pub(super) fn preserve(&mut self, slot: u32) {
        for walk in 0..self.walks.len() {
            self.preserve_for(walk, slot);
        }
    }

    #[inline(never)]
    fn preserve_for(&mut self, walk: usize, slot: u32) {
        if self.walks[walk].owes(slot) {
            let record = self.record(self.walks[walk].db, slot);
            self.walks[walk].saved.push(record);
            self.walks[walk].flip(slot);
        }
    }

    /// Call before the entry in `last` moves into `hole`, which is already preserved.
    #[inline]
    pub(super) fn walks_move_last(&mut self, last: u32, hole: u32) {
        for index in 0..self.walks.len() {
            let walk = &mut self.walks[index];
            if walk.owes(last) && hole >= walk.cursor {
                walk.flip(hole);
            } else {
                self.preserve_for(index, last);
            }
            self.walks[index].end = self.walks[index].end.min(last);
        }
    }

    fn walk_slice(&mut self, index: usize, records: &mut Vec<Record>) {
        let walk = &self.walks[index];
        let stop = walk.end.min(walk.cursor.saturating_add(SLICE_ENTRIES));
        let (mut slot, mut bytes) = (walk.cursor, 0);
        while slot < stop && bytes < SLICE_BYTES {
            if walk.owes(slot) {
                bytes += self.held(slot).heap_bytes();
                records.push(self.record(walk.db, slot));
            }
            slot += 1;
        }
        self.walks[index].cursor = slot;
        if slot >= self.walks[index].end {
            records.append(&mut self.walks.swap_remove(index).saved);
        }
    }
}

impl Store {
    /// Fixes the instant. Several snapshots may run at once.
    pub fn begin_snapshot(&mut self) -> Snapshot {
        self.snapshots_begun += 1;
        let id = self.snapshots_begun;
        for (db, table) in self.tables.iter_mut().enumerate().filter(|(_, table)| table.len() > 0) {
            let (end, done) = (table.len(), vec![0; table.len().div_ceil(64) as usize]);
            table.walks.push(Walk { id, db, cursor: 0, end, done, saved: Vec::new() });
        }
        Snapshot { id }
    }

    /// Appends the next records, in no particular order of database. False once there are no more.
    pub fn snapshot_slice(&mut self, snapshot: &Snapshot, records: &mut Vec<Record>) -> bool {
        let mut walked = false;
        for table in self.tables.iter_mut().chain(&mut self.retired) {
            if let Some(index) = table.walks.iter().position(|walk| walk.id == snapshot.id) {
                records.append(&mut table.walks[index].saved);
                if !std::mem::replace(&mut walked, true) {
                    table.walk_slice(index, records);
                }
            }
        }
        walked
    }

    pub fn end_snapshot(&mut self, snapshot: Snapshot) {
        for table in self.tables.iter_mut().chain(&mut self.retired) {
            let abandoned = table.walks.extract_if(.., |walk| walk.id == snapshot.id);
            self.garbage.extend(abandoned.map(Garbage::heavy));
        }
        let finished = self.retired.extract_if(.., |table| table.walks.is_empty());
        self.garbage.extend(finished.map(Garbage::heavy));
    }
}
