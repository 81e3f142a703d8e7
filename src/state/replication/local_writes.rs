//! What clients write to a writable replica. The primary knows nothing of those keys, so their
//! expiry is up to this server.

use super::Replication;
use crate::state::{ClientId, Role, Shared, Signal, State, registration_bytes};
use crate::store::Key;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Keys that were just written are looked at together, this often.
const REVIEW_INTERVAL_MS: u64 = 100;
/// The most keys that are looked at under one hold of the lock.
const SLICE: usize = 512;

/// A database and a key.
type Place = (usize, Arc<[u8]>);

#[derive(Default)]
pub(super) struct LocalWrites {
    exist: bool,
    /// When each key that may have a deadline is next looked at, in Unix milliseconds.
    review_times: BTreeMap<Place, u64>,
    by_time: BTreeSet<(u64, Place)>,
    held_bytes: usize,
}

impl LocalWrites {
    /// Whether the data differs from the primary's by any.
    pub fn exist(&self) -> bool {
        self.exist
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    pub fn next_review(&self) -> Option<u64> {
        self.by_time.first().map(|(at, _)| *at)
    }

    fn review_by(&mut self, place: Place, at: u64) {
        match self.review_times.get(&place) {
            Some(&planned) if planned <= at => return,
            Some(&planned) => _ = self.by_time.remove(&(planned, place.clone())),
            None => self.held_bytes += registration_bytes(&place.1),
        }
        self.review_times.insert(place.clone(), at);
        self.by_time.insert((at, place));
    }

    fn take_due(&mut self, now: u64) -> Option<Place> {
        self.next_review().filter(|&at| at <= now)?;
        let (_, place) = self.by_time.pop_first()?;
        self.review_times.remove(&place);
        self.held_bytes -= registration_bytes(&place.1);
        Some(place)
    }
}

impl Replication {
    pub fn tracked_local_keys(&self) -> usize {
        self.local_writes.by_time.len()
    }
}

impl Shared {
    /// Whether a command from the primary may fail here only because of a local write.
    pub fn may_differ_from_primary(&self) -> bool {
        self.replication.local_writes.exist || !self.config.replica_read_only
    }

    /// Call for every change to a key.
    #[inline]
    pub(in crate::state) fn note_if_local(&mut self, db: usize, key: &[u8], by: Option<ClientId>) {
        if !self.config.replica_read_only
            && self.is_replica()
            && by.is_some_and(|id| self.clients[id].role() == Role::Normal)
        {
            self.note_local_write(db, key);
        }
    }

    #[cold]
    fn note_local_write(&mut self, db: usize, key: &[u8]) {
        let at = self.now().next_multiple_of(REVIEW_INTERVAL_MS);
        if self.replication.local_writes.next_review().is_none_or(|next| at < next) {
            self.signal(Signal::Replication);
        }
        self.replication.local_writes.exist = true;
        self.replication.local_writes.review_by((db, key.into()), at);
    }
}

impl State {
    /// Removes a slice of the dead keys and fields that were written here.
    pub fn sweep_local_keys(&mut self) {
        let now = self.shared.now();
        for _ in 0..SLICE {
            let Some((db, key)) = self.shared.replication.local_writes.take_due(now) else { break };
            let next = if self.shared.writes_are_paused() {
                Some(now + REVIEW_INTERVAL_MS)
            } else {
                self.maintain(|store| store.sweep_key(db, Key::new(&key), SLICE))
            };
            if let Some(at) = next {
                self.shared.replication.local_writes.review_by((db, key), at.max(now + 1));
            }
        }
    }
}
