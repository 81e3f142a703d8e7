//! One database: its records, the structures that point to them, and every way to read them.

use super::cells::{Cells, Slot};
use super::deadlines::{Deadlines, OfFields, OfKeys};
use super::index::Index;
use super::key::Key;
use super::payload::{Payload, Run};
use super::queues::Queues;
use super::record::{Form, Record, Section};
use super::slab::Slab;
use super::snapshot::Walks;
use super::tally::{Tallies, record_bytes};
use super::value::ValueRef;
use crate::bytes::{Bytes, same_bytes};

mod changes;
mod warm;

#[derive(Default)]
pub struct Table {
    pub cells: Cells,
    pub index: Index,
    pub deadlines: Deadlines<OfKeys>,
    /// For each hash with field TTLs, the earliest. These are always in order.
    pub field_deadlines: Deadlines<OfFields>,
    pub queues: Queues,
    pub walks: Walks,
    externals: Slab<External>,
    tallies: Tallies,
    /// Every slot that has held a pinned record since pins were last released.
    pinned: Vec<Slot>,
    /// Where a record waits while it changes cells.
    moving: Vec<u8>,
}

/// A value that lies outside its record, because it or its key is too long for one.
pub struct External {
    owner: Slot,
    /// What it counts as.
    bytes: usize,
    /// Empty if the key is in the record.
    long_key: Box<[u8]>,
    /// `None` only while it is lent out.
    payload: Option<Payload<'static>>,
}

impl External {
    #[inline]
    pub fn bytes_for(long_key: &[u8], value_heap_bytes: usize) -> usize {
        size_of::<Self>() + super::allocation_size(long_key.len()) + value_heap_bytes
    }
}

impl Table {
    #[inline]
    pub fn len(&self) -> usize {
        self.tallies.all().keys
    }

    #[inline(always)]
    pub fn tallies(&self) -> Tallies {
        let mut tallies = self.tallies;
        tallies.index_bytes = self.index.bytes();
        tallies.field_deadlines = self.field_deadlines.len() as usize;
        tallies
    }

    #[inline(always)]
    pub fn record(&self, slot: Slot) -> Record<'_> {
        self.cells.record(slot)
    }

    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<(Slot, Record<'_>)> {
        match self.cells.try_get(key.likely_slot).map(Record::new) {
            Some(record) if same_bytes(self.key(record), key.bytes) => {
                Some((key.likely_slot, record))
            }
            _ => self.find_in_index(key).map(|slot| (slot, self.record(slot))),
        }
    }

    #[inline(never)]
    fn find_in_index(&self, key: Key) -> Option<Slot> {
        let likely = self.index.likely_slot(key.hash())?;
        let mut slots = std::iter::once(likely).chain(self.index.colliding_slots(key.hash()));
        slots.find(|&slot| self.key(self.record(slot)) == key.bytes)
    }

    #[inline(always)]
    pub fn key<'a>(&'a self, record: Record<'a>) -> &'a [u8] {
        match record.key() {
            [] => self.long_key(record),
            key => key,
        }
    }

    #[cold]
    fn long_key(&self, record: Record) -> &[u8] {
        record.external().map_or(&[], |position| &self.externals[position].long_key)
    }

    /// The value, if it lies outside the record.
    #[inline(always)]
    pub fn external(&self, record: Record) -> Option<&Payload<'static>> {
        self.externals[record.external()?].payload.as_ref()
    }

    #[inline]
    pub fn value<'a>(&'a self, record: Record<'a>) -> ValueRef<'a> {
        match record.header.form() {
            Form::String => ValueRef::String(record.value()),
            Form::Packed(kind) => ValueRef::packed(kind, record.value()),
            Form::External => self.external(record).expect("the value is not lent out").view(),
        }
    }

    /// `None` if the value is a collection.
    #[inline(always)]
    pub fn string<'a>(&'a self, record: Record<'a>) -> Option<Bytes<'a>> {
        if record.header.is_string() {
            return Some(Bytes::Plain(record.value()));
        }
        match self.external(record)? {
            Payload::String(Run::Shared(blob)) => Some(Bytes::Shared(blob)),
            _ => None,
        }
    }

    /// The value, borrowed if it is in the record and shared if not.
    #[inline]
    pub fn payload<'a>(&'a self, record: Record<'a>) -> Payload<'a> {
        let inline = || Payload::inline(record.header.form(), record.value());
        self.external(record).cloned().unwrap_or_else(inline)
    }

    #[inline]
    pub fn external_bytes(&self, record: Record) -> usize {
        record.external().map_or(0, |position| self.externals[position].bytes)
    }

    /// What the key counts as, but for its share of the index.
    #[inline]
    pub fn bytes(&self, record: Record) -> usize {
        record_bytes(record.header) + self.external_bytes(record)
    }

    /// Whether the key's deadline has come, or that of every one of its fields.
    #[inline(always)]
    pub fn is_dead(&self, record: Record, now: u64) -> bool {
        record.header.has_any_deadline()
            && (self.deadlines.of(record).is_some_and(|at| at <= now)
                || (record.header.has(Section::FieldDeadline)
                    && self.has_no_live_field(record, now)))
    }

    #[inline(never)]
    fn has_no_live_field(&self, record: Record, now: u64) -> bool {
        let has_come = |deadline: Option<u64>| deadline.is_some_and(|at| at <= now);
        has_come(self.field_deadlines.of(record))
            && has_come(self.value(record).last_field_deadline())
    }
}
