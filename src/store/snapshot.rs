//! The keyspace at one instant, read in slices while writes go on.
//!
//! A snapshot walks through each table's cells. Before a record that it has not reached changes or
//! moves, the old version is set aside, once for all the snapshots that are owed it, and the cell
//! is marked so that their walks pass over it.

use super::cells::{Slot, slot_at, split};
use super::entries::Entries;
use super::payload::Payload;
use super::record::Record;
use super::table::Table;
use super::value::ValueRef;
use super::{Garbage, Store};
use std::sync::Arc;

/// A slice ends after this many cells, or bytes of keys and values.
const SLICE_CELLS: usize = 1024;
const SLICE_BYTES: usize = 256 * 1024;
const USUAL_SLICE_BYTES: usize = SLICE_BYTES / 4;
/// A large collection that is edited shares most of its parts with its old version, which
/// therefore counts as no more than this.
const EDITED_COLLECTION_BYTES: usize = 64 * 1024;
/// An old version joins one of this many latest batches, if that is for the same snapshots.
const OPEN_BATCHES: usize = 32;

/// A snapshot in progress. Hand it to [`Store::end_snapshot`], finished or not.
#[must_use]
pub struct Snapshot {
    id: u64,
}

/// Some of a snapshot's keys, in no particular order of database. Drop it outside the lock.
pub struct Slice {
    batches: Vec<(usize, Arc<Entries>)>,
}

/// A key as it was when its snapshot began.
pub struct Entry<'a> {
    pub db: usize,
    pub key: &'a [u8],
    pub value: ValueRef<'a>,
    pub deadline: Option<u64>,
}

impl Slice {
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.batches.iter().flat_map(|&(db, ref entries)| {
            entries.values().map(move |(key, value, deadline)| Entry { db, key, value, deadline })
        })
    }
}

/// What is about to happen to a record's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Edit,
    Discard,
}

/// The snapshots that have yet to finish a table. They stay with it through SWAPDB and FLUSHDB.
#[derive(Default)]
pub struct Walks {
    walks: Vec<Walk>,
    old_versions: Vec<OldVersions>,
    old_bytes: usize,
}

struct Walk {
    id: u64,
    db: usize,
    /// Cells before this one have been read.
    cursor: Slot,
    /// For each chunk, as it was at the start.
    chunks: Vec<ChunkMarks>,
}

struct ChunkMarks {
    len: usize,
    /// A bit for each cell that is to be passed over.
    passed: Vec<u64>,
}

struct OldVersions {
    /// The snapshots that have yet to take these.
    owed_to: Vec<u64>,
    entries: Arc<Entries>,
    bytes: usize,
}

impl Walk {
    #[inline]
    fn is_owed(&self, slot: Slot) -> bool {
        let (chunk, place) = split(slot);
        let marks = self.chunks.get(chunk).filter(|marks| slot >= self.cursor && place < marks.len);
        marks.is_some_and(|marks| marks.passed[place / 64] >> (place % 64) & 1 == 0)
    }

    fn is_finished(&self) -> bool {
        split(self.cursor).0 >= self.chunks.len()
    }
}

impl Walks {
    pub fn is_empty(&self) -> bool {
        self.walks.is_empty()
    }

    /// No snapshot is to read what this cell holds from now on.
    #[inline]
    pub fn pass_over(&mut self, slot: Slot) {
        let (chunk, place) = split(slot);
        for walk in self.walks.iter_mut().filter(|walk| walk.is_owed(slot)) {
            walk.chunks[chunk].passed[place / 64] |= 1 << (place % 64);
        }
    }

    fn owed_to(&self, slot: Slot) -> impl Iterator<Item = u64> {
        self.walks.iter().filter(move |walk| walk.is_owed(slot)).map(|walk| walk.id)
    }

    /// Has `add` put one old version in a batch for the snapshots that are owed `slot`.
    fn set_aside(&mut self, slot: Slot, external_bytes: usize, add: impl FnOnce(&mut Entries)) {
        let suits = |batch: &OldVersions| {
            batch.bytes < SLICE_BYTES
                && Arc::strong_count(&batch.entries) == 1
                && self.owed_to(slot).eq(batch.owed_to.iter().copied())
        };
        let mut open = (0..self.old_versions.len()).rev().take(OPEN_BATCHES);
        let number = open.find(|&number| suits(&self.old_versions[number])).unwrap_or_else(|| {
            let owed_to = self.owed_to(slot).collect();
            self.old_versions.push(OldVersions { owed_to, entries: Arc::default(), bytes: 0 });
            self.old_versions.len() - 1
        });
        let batch = &mut self.old_versions[number];
        let entries = Arc::get_mut(&mut batch.entries).expect("no slice holds the batch");
        let before = entries.buffer_bytes();
        add(entries);
        let added = entries.buffer_bytes() - before + external_bytes;
        batch.bytes += added;
        if batch.bytes >= SLICE_BYTES {
            entries.shrink_to_fit();
        }
        self.old_bytes += added;
        self.pass_over(slot);
    }

    /// Hands a snapshot its old versions until they come to `limit` bytes, and says how many did.
    fn take_old_versions(
        &mut self,
        id: u64,
        limit: usize,
        mut take: impl FnMut(Arc<Entries>),
    ) -> usize {
        let mut taken = 0;
        self.old_versions.retain_mut(|batch| {
            if taken < limit && batch.owed_to.contains(&id) {
                batch.owed_to.retain(|&other| other != id);
                taken += batch.bytes;
                take(batch.entries.clone());
            }
            self.old_bytes -= if batch.owed_to.is_empty() { batch.bytes } else { 0 };
            !batch.owed_to.is_empty()
        });
        taken
    }
}

impl Table {
    /// Call before a record changes or moves.
    #[inline(always)]
    pub fn preserve(&mut self, slot: Slot, change: Change) {
        if !self.walks.is_empty() {
            self.set_aside_if_owed(slot, change);
        }
    }

    #[inline(never)]
    fn set_aside_if_owed(&mut self, slot: Slot, change: Change) {
        if self.walks.owed_to(slot).next().is_none() {
            return;
        }
        let mut walks = std::mem::take(&mut self.walks);
        let record = self.record(slot);
        let mut external_bytes = self.external_bytes(record);
        if change == Change::Edit && matches!(self.external(record), Some(Payload::Large(_))) {
            external_bytes = external_bytes.min(EDITED_COLLECTION_BYTES);
        }
        walks.set_aside(slot, external_bytes, |entries| self.copy_to(entries, record));
        self.walks = walks;
    }

    #[inline(always)]
    fn copy_to(&self, entries: &mut Entries, record: Record) {
        let deadline = self.deadlines.of(record);
        match self.external(record) {
            Some(payload) => entries.push_payload(self.key(record), payload.clone(), deadline),
            None => entries.push_record(record, deadline),
        }
    }

    /// Old versions go first, since they hold memory.
    fn snapshot_slice(&mut self, id: u64) -> Option<Slice> {
        let number = self.walks.walks.iter().position(|walk| walk.id == id)?;
        let (db, mut batches) = (self.walks.walks[number].db, Vec::new());
        let taken = self.walks.take_old_versions(id, SLICE_BYTES, |old| batches.push((db, old)));
        if taken < SLICE_BYTES {
            batches.push((db, Arc::new(self.walk_on(number))));
            if self.walks.walks[number].is_finished() {
                self.walks.walks.remove(number);
            }
        }
        Some(Slice { batches })
    }

    fn walk_on(&mut self, number: usize) -> Entries {
        let walk = &self.walks.walks[number];
        let (mut chunk, mut place) = split(walk.cursor);
        let mut entries = Entries::with_capacity(SLICE_CELLS.min(self.len()), USUAL_SLICE_BYTES);
        let (mut cells, mut external_bytes) = (0, 0);
        while chunk < walk.chunks.len()
            && cells < SLICE_CELLS
            && entries.buffer_bytes() + external_bytes < SLICE_BYTES
        {
            let slot = slot_at(chunk, place);
            if walk.is_owed(slot)
                && let Some(record) = self.cells.try_get(slot).map(Record::new)
            {
                external_bytes += self.external_bytes(record);
                self.copy_to(&mut entries, record);
            }
            (cells, place) = (cells + 1, place + 1);
            if place >= walk.chunks[chunk].len {
                (chunk, place) = (chunk + 1, 0);
            }
        }
        self.walks.walks[number].cursor = slot_at(chunk, place);
        entries
    }
}

impl Store {
    /// Fixes the instant. Several snapshots may run at once.
    pub fn begin_snapshot(&mut self) -> Snapshot {
        self.snapshots_begun += 1;
        let id = self.snapshots_begun;
        for db in self.tables.occupied() {
            let table = self.tables.get_mut(db);
            if table.len() > 0 {
                let marks = |len: usize| ChunkMarks { len, passed: vec![0; len.div_ceil(64)] };
                let chunks = table.cells.chunk_lens().map(marks).collect();
                table.walks.walks.push(Walk { id, db, cursor: 0, chunks });
            }
        }
        Snapshot { id }
    }

    /// `None` once there are no more keys.
    pub fn snapshot_slice(&mut self, snapshot: &Snapshot) -> Option<Slice> {
        let is_walked = |table: &Table| table.walks.walks.iter().any(|it| it.id == snapshot.id);
        // Flushed tables and old versions hold memory, so they go first.
        let table = match self.retired.iter().position(is_walked) {
            Some(number) => &mut self.retired[number],
            None => {
                let walked = (0..self.tables.len()).rev().filter(|&db| is_walked(&self.tables[db]));
                let is_backed_up = |&db: &usize| self.tables[db].walks.old_bytes >= SLICE_BYTES;
                self.tables.get_mut(walked.max_by_key(is_backed_up)?)
            }
        };
        let slice = table.snapshot_slice(snapshot.id);
        self.drop_finished_tables();
        slice
    }

    pub fn end_snapshot(&mut self, Snapshot { id }: Snapshot) {
        let mut abandoned = Vec::new();
        self.tables.change_all(|tables| {
            for Table { walks, .. } in tables.iter_mut().chain(&mut self.retired) {
                walks.walks.retain(|walk| walk.id != id);
                walks.take_old_versions(id, usize::MAX, |old| abandoned.push(old));
            }
        });
        if !abandoned.is_empty() {
            self.garbage.push(Garbage::heavy(abandoned));
        }
        self.drop_finished_tables();
    }

    fn drop_finished_tables(&mut self) {
        let finished = self.retired.extract_if(.., |table| table.walks.is_empty());
        self.garbage.extend(finished.map(Garbage::heavy));
    }

    /// The memory that only unfinished snapshots hold: old versions, and flushed databases.
    /// What several of them share counts once.
    pub fn snapshot_bytes(&self) -> usize {
        let old_versions = self.tables.iter().chain(&self.retired).map(|it| it.walks.old_bytes);
        old_versions.chain(self.retired.iter().map(|table| table.tallies().bytes())).sum()
    }

    /// The part of that which one snapshot has yet to read.
    pub fn snapshot_bytes_of(&self, Snapshot { id }: &Snapshot) -> usize {
        let batches = self.tables.iter().chain(&self.retired).flat_map(|it| &it.walks.old_versions);
        let owed = batches.filter(|batch| batch.owed_to.contains(id)).map(|batch| batch.bytes);
        let walked = self.retired.iter().filter(|it| it.walks.walks.iter().any(|it| it.id == *id));
        owed.chain(walked.map(|table| table.tallies().bytes())).sum()
    }
}
