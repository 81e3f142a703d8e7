//! The store's settings, and what becomes of the things that it does on its own.

use super::{Shared, State};
use crate::config::Events;
use crate::store::{DueKeys, ExpiryMode, Limits, Notice, Store};

/// A small cache is within a lowered limit at once. The sweeper finishes a large one.
const EVICTIONS_AT_RECONFIGURATION: usize = 1024;

impl State {
    /// Lets the store expire or evict keys outside any command, and then settles what it did.
    pub fn maintain<R>(&mut self, work: impl FnOnce(&mut Store) -> R) -> R {
        self.shared.maintain(&mut self.store, work)
    }
}

impl Shared {
    fn maintain<R>(&mut self, store: &mut Store, work: impl FnOnce(&mut Store) -> R) -> R {
        store.due_keys = DueKeys::Remove;
        let result = work(store);
        self.settle(store);
        result
    }

    /// Logs and announces what the store did on its own. A command's `Call` and
    /// [`State::maintain`] do this as they end, so nobody else has to.
    #[inline]
    pub fn settle(&mut self, store: &mut Store) {
        if !store.notices.is_empty() {
            self.settle_notices(store);
        }
    }

    fn settle_notices(&mut self, store: &mut Store) {
        for (notice, db, key) in store.notices.iter() {
            let (class, event) = match notice {
                Notice::Expired => (Events::EXPIRED, "expired"),
                Notice::Evicted => (Events::EVICTED, "evicted"),
                Notice::Created => (Events::NEW, "new"),
                Notice::Missed => (Events::MISS, "keymiss"),
            };
            if matches!(notice, Notice::Expired | Notice::Evicted) {
                self.journal.record(db, ["DEL".into(), key.into()].into_iter());
                self.key_modified(db, key, None);
            }
            self.notify(class, event, db, key);
        }
        store.notices.clear();
    }

    /// The mode in force.
    #[inline]
    pub fn expiry_mode(&self) -> ExpiryMode {
        self.config.expiry_mode
    }

    pub(super) fn configure_store(&self, store: &mut Store) {
        let config = &self.config;
        let limits = Limits {
            keys: config.maxkeys,
            bytes: config.maxmemory,
            policy: config.policy(),
            samples: config.maxmemory_samples,
            lfu_log_factor: config.lfu_log_factor,
            lfu_decay_minutes: config.lfu_decay_time,
        };
        store.configure(self.expiry_mode(), limits);
        let events = config.notify_keyspace_events;
        store.notices.verbose = events.contains(Events::NEW) || events.contains(Events::MISS);
    }

    pub(super) fn meet_lowered_limits(&mut self, store: &mut Store) {
        if self.removes_due_keys() {
            self.maintain(store, |store| store.make_room(0, EVICTIONS_AT_RECONFIGURATION));
        }
    }
}
