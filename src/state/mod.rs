//! Everything that the one mutex guards.

mod blocking;
mod client;
mod clients;
mod journal;
pub mod persistence;
mod pubsub;
mod registry;
pub mod replication;
mod stats;
mod wakeups;
mod watching;

pub use blocking::{Blocking, Parked, Wait};
pub use client::{Class, Client, Closing, Gauges, Peer, ReplyMode, Role, Route, Transaction};
pub use clients::{ClientId, Clients};
pub use journal::Journal;
pub use pubsub::{ChannelKind, PubSub};
pub use registry::registration_bytes;
pub use stats::{SlowEntry, Stats, Traffic};
pub use wakeups::{Signal, Wakeups};
pub use watching::Watching;

use crate::clock::Clock;
use crate::config::{Config, Events};
use crate::log::Logger;
use crate::store::{Key, Limits, Notice, Store};
use persistence::Persistence;
use replication::Replication;
use std::collections::BTreeSet;
use std::sync::Arc;

/// In two halves, so that a handler can hold a value while it uses the rest.
pub struct State {
    pub store: Store,
    pub shared: Shared,
}

pub struct Shared {
    /// Replaced whole by [`Shared::reconfigure`], so that other threads can keep a copy.
    pub config: Arc<Config>,
    pub log: Logger,
    pub clock: Arc<Clock>,
    pub clients: Clients,
    pub journal: Journal,
    pub pubsub: PubSub,
    pub watching: Watching,
    pub blocking: Blocking,
    pub monitors: BTreeSet<ClientId>,
    pub stats: Stats,
    pub persistence: Persistence,
    pub replication: Replication,
    /// Changes to the keyspace since the server started.
    pub changes: u64,
    /// When the sweeper means to wake, in Unix milliseconds. Anything due earlier signals it.
    pub sweeper_wakes_at: u64,
    /// While this is set, writes are refused.
    pub shutdown: Option<Shutdown>,
}

#[derive(Clone, Copy, Default)]
pub struct Shutdown {
    /// Whether to take a final snapshot. `None` leaves it to the save rules.
    pub save: Option<bool>,
    /// Do not wait for replicas to catch up.
    pub now: bool,
    /// Stop even if saving fails.
    pub force: bool,
    /// Who is told if it fails.
    pub asked_by: Option<ClientId>,
}

impl State {
    pub fn new(config: Config, log: Logger, clock: Arc<Clock>) -> Self {
        let mut store = Store::new(config.databases);
        store.now = clock.now_us() / 1000;
        let stats = Stats::default();
        let mut shared = Shared {
            clients: Clients::new(config.threads, stats.traffic.clone()),
            journal: Journal::default(),
            pubsub: PubSub::default(),
            watching: Watching::default(),
            blocking: Blocking::default(),
            monitors: BTreeSet::new(),
            stats,
            persistence: Persistence::new(store.now),
            replication: Replication::default(),
            changes: 0,
            sweeper_wakes_at: 0,
            shutdown: None,
            config: Arc::new(config),
            log,
            clock,
        };
        shared.apply_config(&mut store);
        Self { store, shared }
    }
}

impl Shared {
    /// Puts new settings in force.
    pub fn reconfigure(&mut self, store: &mut Store, config: Config) {
        self.config = Arc::new(config);
        self.apply_config(store);
        // A small cache is within a lowered limit at once. The sweeper finishes a large one.
        if !self.is_replica() {
            store.make_room(0, 1024);
            self.settle(store);
        }
        self.clients.wakeups.everyone(self.config.threads);
    }

    fn apply_config(&mut self, store: &mut Store) {
        let config = &self.config;
        let limits = Limits {
            keys: config.maxkeys,
            bytes: config.maxmemory,
            policy: config.policy(),
            samples: config.maxmemory_samples,
            lfu_log_factor: config.lfu_log_factor,
            lfu_decay_minutes: config.lfu_decay_time,
        };
        store.configure(config.expiry_mode, limits);
        let events = config.notify_keyspace_events;
        store.notices.verbose = events.contains(Events::NEW) || events.contains(Events::MISS);
        self.clients.limits = config.client_output_buffer_limit;
        self.clients.memory_limit = config.maxmemory_clients;
        self.log.set_level(config.loglevel);
        self.persistence.configure(config);
        self.stats.slowlog.truncate(config.slowlog_max_len);
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.config.replicaof.is_some()
    }

    /// Wakes a background thread once the lock is released.
    pub fn signal(&mut self, signal: Signal) {
        self.clients.wakeups.signal(signal);
    }

    /// Logs and announces what the store did on its own. It must come before the record or event
    /// of the command that caused it.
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
                self.changes += 1;
                self.journal.record(db, ["DEL".into(), key.into()].into_iter());
                self.watching.touch(&mut self.clients, db, key);
            }
            self.notify(class, event, db, key);
        }
        store.notices.clear();
    }

    /// Publishes a keyspace notification, if its class is on.
    #[inline]
    pub fn notify(&mut self, class: Events, event: &str, db: usize, key: &[u8]) {
        let events = self.config.notify_keyspace_events;
        if events.contains(class) {
            self.pubsub.announce(&mut self.clients, events, event, db, key);
        }
    }

    /// Call before the contents of `db` are replaced by those of `incoming`, or by nothing.
    pub fn database_replaced(
        &mut self,
        store: &Store,
        db: usize,
        incoming: Option<(&Store, usize)>,
    ) {
        let held = |key: &[u8]| {
            let key = Key::new(key);
            store.holds(db, key) || incoming.is_some_and(|(store, db)| store.holds(db, key))
        };
        self.watching.touch_where(&mut self.clients, db, held);
        if incoming.is_some() {
            self.blocking.recheck(db);
        }
    }

    /// Goes back to serving, and tells the client that asked for the shutdown.
    pub fn cancel_shutdown(&mut self) {
        if let Some(id) = self.shutdown.take().and_then(|shutdown| shutdown.asked_by) {
            let text = b"ERR Errors trying to SHUTDOWN. Check logs.";
            self.blocking.resume(&mut self.clients, id, |reply| reply.error(text));
        }
    }

    /// Ends a client's transaction, watches, subscriptions and monitoring.
    pub fn reset_client(&mut self, id: ClientId) {
        let client = &mut self.clients[id];
        client.transaction = None;
        self.watching.forget(id, client);
        self.pubsub.forget(id, client);
        client.is_monitor = false;
        self.monitors.remove(&id);
    }

    pub fn remove_client(&mut self, id: ClientId) {
        self.reset_client(id);
        self.blocking.unpark(&mut self.clients, id);
        self.replication.forget(id, &self.log);
        self.clients.remove(id);
    }
}
