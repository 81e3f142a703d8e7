//! A consumer group: its consumers, and the entries that they have not acknowledged.

use super::shared_map::{HeapBytes, SharedMap};
use super::{Counters, Progress, StreamId, shared_size};
use std::sync::Arc;

/// The name of a group or consumer.
pub type Name = Arc<[u8]>;

/// An ID is on the group's pending list exactly when it is on its owner's.
#[derive(Clone, Debug, Default)]
pub struct Group {
    progress: Progress,
    pending: SharedMap<StreamId, PendingEntry>,
    consumers: SharedMap<Name, Consumer>,
}

/// When an entry was last delivered, in Unix milliseconds, and how often in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delivery {
    pub time: u64,
    pub count: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PendingEntry {
    pub owner: Name,
    pub delivery: Delivery,
}

#[derive(Clone, Debug)]
pub struct Consumer {
    seen_time: u64,
    active_time: Option<u64>,
    pending: SharedMap<StreamId, ()>,
}

impl HeapBytes for Name {
    fn heap_bytes(&self) -> usize {
        shared_size(self.len())
    }
}

/// The owner's name is counted with the owner.
impl HeapBytes for PendingEntry {}

impl HeapBytes for Consumer {
    fn heap_bytes(&self) -> usize {
        self.pending.heap_bytes()
    }
}

impl HeapBytes for Group {
    fn heap_bytes(&self) -> usize {
        self.pending.heap_bytes() + self.consumers.heap_bytes()
    }
}

impl Delivery {
    pub fn repeated_at(self, time: u64) -> Self {
        Self { time, count: (self.count + 1).min(Counters::MAX) }
    }
}

impl Consumer {
    /// When it last tried to read or claim.
    pub fn seen_time(&self) -> u64 {
        self.seen_time
    }

    /// When it last got an entry that then was pending.
    pub fn active_time(&self) -> Option<u64> {
        self.active_time
    }

    pub fn pending_count(&self) -> usize {
        self.pending.len()
    }

    /// Its pending IDs from `first` on.
    pub fn pending_ids(&self, first: StreamId) -> impl Iterator<Item = StreamId> {
        self.pending.iter_skipping(move |&id| id < first).map(|(&id, ())| id)
    }
}

impl Group {
    pub fn new(progress: Progress) -> Self {
        Self { progress, ..Self::default() }
    }

    pub fn progress(&self) -> Progress {
        self.progress
    }

    pub fn set_progress(&mut self, progress: Progress) {
        self.progress = progress;
    }

    /// Whether it has yet to read the entry, or to acknowledge it.
    pub fn needs(&self, id: StreamId) -> bool {
        id > self.progress.last_delivered_id || self.pending_entry(id).is_some()
    }

    pub fn pending_count(&self) -> usize {
        self.pending.len()
    }

    pub fn pending_entry(&self, id: StreamId) -> Option<&PendingEntry> {
        self.pending.get(&id)
    }

    /// The pending list from `first` on.
    pub fn pending(&self, first: StreamId) -> impl Iterator<Item = (StreamId, &PendingEntry)> {
        self.pending.iter_skipping(move |&id| id < first).map(|(&id, entry)| (id, entry))
    }

    /// One consumer's part of the pending list, from `first` on.
    pub fn pending_of(
        &self,
        consumer: &Consumer,
        first: StreamId,
    ) -> impl Iterator<Item = (StreamId, &PendingEntry)> {
        consumer.pending_ids(first).filter_map(|id| Some((id, self.pending_entry(id)?)))
    }

    pub fn last_pending_id(&self) -> Option<StreamId> {
        self.pending.last().map(|(&id, _)| id)
    }

    pub fn consumer_count(&self) -> usize {
        self.consumers.len()
    }

    pub fn consumer(&self, name: &[u8]) -> Option<&Consumer> {
        self.consumers.get(name)
    }

    /// In the order of their names.
    pub fn consumers(&self) -> impl Iterator<Item = (&Name, &Consumer)> {
        self.consumers.iter()
    }

    /// Notes that a consumer was seen. True if it is new.
    pub fn see_consumer(&mut self, name: &[u8], time: u64) -> bool {
        let is_new = self.consumers.update(name, |consumer| consumer.seen_time = time).is_none();
        if is_new {
            let pending = SharedMap::default();
            self.consumers
                .insert(name.into(), Consumer { seen_time: time, active_time: None, pending });
        }
        is_new
    }

    pub fn set_active_time(&mut self, name: &[u8], time: Option<u64>) {
        self.consumers.update(name, |consumer| consumer.active_time = time);
    }

    /// Its pending entries go with it. Gives their number.
    pub fn remove_consumer(&mut self, name: &[u8]) -> Option<usize> {
        let consumer = self.consumers.remove(name)?;
        for id in consumer.pending_ids(StreamId::ZERO) {
            self.pending.remove(&id);
        }
        Some(consumer.pending_count())
    }

    /// Makes entries pending for a consumer that exists, taking them from whoever had them.
    pub fn assign(&mut self, name: &[u8], entries: impl Iterator<Item = (StreamId, Delivery)>) {
        let Some((owner, _)) = self.consumers.get_key_value(name) else { return };
        let (owner, mut taken) = (owner.clone(), Vec::new());
        self.consumers.update(name, |consumer| {
            for (id, delivery) in entries {
                let old = self.pending.insert(id, PendingEntry { owner: owner.clone(), delivery });
                consumer.pending.insert(id, ());
                taken.extend(old.filter(|old| old.owner != owner).map(|old| (old.owner, id)));
            }
        });
        for (former_owner, id) in taken {
            self.release(&former_owner, id);
        }
    }

    /// Like [`Group::assign`], for entries that the consumer has just been given.
    pub fn deliver(&mut self, name: &[u8], entries: &[(StreamId, Delivery)], now: u64) {
        if !entries.is_empty() {
            self.assign(name, entries.iter().copied());
            self.set_active_time(name, Some(now));
        }
    }

    /// False if the entry was not pending.
    pub fn acknowledge(&mut self, id: StreamId) -> bool {
        let Some(entry) = self.pending.remove(&id) else { return false };
        self.release(&entry.owner, id);
        true
    }

    fn release(&mut self, owner: &[u8], id: StreamId) {
        self.consumers.update(owner, |consumer| consumer.pending.remove(&id));
    }
}
