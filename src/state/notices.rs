//! The store's settings, and what becomes of the things that it does on its own.

use super::{Shared, Signal, State};
use crate::config::Events;
use crate::limit::Limit;
use crate::store::{Event, ExpiryMode, Limits, Notice, Store};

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
        let result = work(store);
        self.settle(store);
        result
    }

    /// Logs and announces what the store did on its own. A command's `Call` and
    /// [`State::maintain`] do this as they end, so nobody else has to.
    #[inline(always)]
    pub fn settle(&mut self, store: &mut Store) {
        if !store.notices().is_empty() {
            self.settle_notices(store);
        }
    }

    #[inline(never)]
    fn settle_notices(&mut self, store: &mut Store) {
        // A script may keep its own writes from the AOF or replicas, but not a key's expiry.
        let (to_aof, to_replicas) = self.journal.record_everywhere();
        store.notices().iter().for_each(|notice| self.settle_notice(&notice));
        self.journal.record_only(to_aof, to_replicas);
        store.clear_notices();
    }

    fn settle_notice(&mut self, notice: &Notice) {
        let &Notice { event, db, key, .. } = notice;
        let (logged_as, events): (_, &[_]) = match event {
            Event::Expired => (Some("DEL"), &[(Events::EXPIRED, "expired")]),
            Event::Evicted => (Some("DEL"), &[(Events::EVICTED, "evicted")]),
            Event::FieldsExpired => (Some("HDEL"), &[(Events::HASH, "hexpired")]),
            Event::LastFieldExpired => {
                (Some("DEL"), &[(Events::HASH, "hexpired"), (Events::GENERIC, "del")])
            }
            Event::Created => (None, &[(Events::NEW, "new")]),
            Event::Missed => (None, &[(Events::MISS, "keymiss")]),
        };
        if let Some(command) = logged_as {
            let words = [command.into(), key.into()];
            if event == Event::FieldsExpired {
                let words: Vec<_> =
                    words.into_iter().chain(notice.fields().map(Into::into)).collect();
                self.journal.record(db, words.into_iter());
            } else {
                self.journal.record(db, words.into_iter());
            }
            self.key_modified(db, key, None);
        }
        events.iter().for_each(|&(class, name)| self.notify(class, name, db, key));
    }

    /// The mode in force: the chosen one, or else ordered for as long as someone is told of expiry.
    #[inline]
    pub fn expiry_mode(&self) -> ExpiryMode {
        let is_on = |flag| self.config.notify_keyspace_events.contains(flag);
        let has_channel = is_on(Events::KEYSPACE) || is_on(Events::KEYEVENT);
        let announces = has_channel && (is_on(Events::EXPIRED) || is_on(Events::HASH));
        if (announces || self.is_tracking_anyone()) && !self.config.expiry_mode_is_chosen {
            ExpiryMode::Ordered
        } else {
            self.config.expiry_mode
        }
    }

    /// Whether the sweeper removes dead keys now, rather than leave them to the next lookup.
    pub fn sweeps(&self) -> bool {
        self.has_active_expiry && self.removes_due_keys()
    }

    pub fn set_active_expiry(&mut self, is_on: bool) {
        self.has_active_expiry = is_on;
        self.signal(Signal::Sweeper);
    }

    /// Call it also when [`Shared::expiry_mode`] has changed.
    pub fn configure_store(&self, store: &mut Store) {
        let config = &self.config;
        let limits = Limits {
            keys: Limit::new(config.maxkeys),
            bytes: Limit::new(config.maxmemory),
            policy: config.policy(),
            samples: config.maxmemory_samples,
            lfu_log_factor: config.lfu_log_factor,
            lfu_decay_minutes: config.lfu_decay_time,
        };
        store.configure(self.expiry_mode(), limits);
        let events = config.notify_keyspace_events;
        store.set_verbose_notices(events.contains(Events::NEW) || events.contains(Events::MISS));
    }

    pub(super) fn meet_lowered_limits(&mut self, store: &mut Store) {
        if self.removes_due_keys() {
            self.maintain(store, |store| store.make_room(EVICTIONS_AT_RECONFIGURATION));
        }
    }
}
