//! Everything that the one mutex guards.
//!
//! Each part owns its fields. An operation that spans parts is a method of [`Shared`], in the file
//! of the part that it is about.

pub mod acl;
mod blocking;
mod client;
mod clients;
mod histogram;
mod journal;
mod keyspace_events;
mod latency;
mod lazy_frees;
mod memory;
mod migrations;
mod monitors;
mod notices;
mod output;
mod pause;
pub mod persistence;
mod pubsub;
mod registry;
pub mod replication;
pub mod scripting;
mod shutdown;
mod slowlog;
mod stats;
mod tracking;
mod traffic;
mod transaction;
mod wakeups;
mod watching;

pub use blocking::{KeyWait, Wait};
pub use client::{Class, Client, Closing, Peer, ReplyMode, Role, Route};
pub use clients::{ClientId, Clients};
pub use histogram::Histogram;
pub use journal::Journal;
pub use latency::History;
pub use lazy_frees::LazyFrees;
pub use migrations::{Migration, MigrationTarget};
pub use output::{OutputLimit, SoftLimitTimer};
pub use pause::PauseMode;
pub use pubsub::{ChannelKind, PubSub};
pub use registry::registration_bytes;
pub use shutdown::{AbortError, Shutdown, ShutdownRequest};
pub use slowlog::SlowLog;
pub use stats::{CommandStats, Counter, Stats, Timing};
pub use tracking::{Tracker, TrackingMode, TrackingOptions};
pub use traffic::{Gauges, Traffic};
pub use wakeups::{Signal, Wakeups};

use crate::clock::Clock;
use crate::config::Config;
use crate::log::Logger;
use crate::store::Store;
use crate::sys::Headroom;
use acl::Acl;
use blocking::Blocking;
use latency::LatencyMonitor;
use migrations::Migrations;
use pause::Pause;
use persistence::Persistence;
use replication::Replication;
use scripting::Scripting;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;
use tracking::Tracking;
use wakeups::Signals;
use watching::Watching;

/// The version whose commands and replies we follow. Clients and scripts choose features by it.
pub const REDIS_VERSION: &str = "7.4.1";

/// In two halves, so that a handler can hold a value while it uses the rest.
pub struct State {
    pub store: Store,
    pub shared: Shared,
}

/// All but the keyspace.
pub struct Shared {
    /// Replaced whole by [`Shared::reconfigure`], so that other threads can keep a copy.
    config: Arc<Config>,
    logger: Logger,
    clock: Arc<Clock>,
    /// The last reading of `clock`.
    now_us: u64,
    clients: Clients,
    acl: Acl,
    journal: Journal,
    pubsub: PubSub,
    watching: Watching,
    blocking: Blocking,
    tracking: Tracking,
    migrations: Migrations,
    pause: Pause,
    monitors: BTreeSet<ClientId>,
    stats: Stats,
    slowlog: SlowLog,
    latency: LatencyMonitor,
    persistence: Persistence,
    replication: Replication,
    scripting: Scripting,
    shutdown: Shutdown,
    signals: Signals,
    headroom: Headroom,
    /// Changes to the data since the server started.
    changes: u64,
    /// False after `DEBUG SET-ACTIVE-EXPIRE 0`.
    has_active_expiry: bool,
    /// A script is halfway, and has lent the state so that other clients can be told.
    is_busy: bool,
}

impl State {
    pub fn new(config: Config, logger: Logger, clock: Arc<Clock>) -> Self {
        let store = Store::new(config.databases);
        let mut state = Self { store, shared: Shared::new(Arc::new(config), logger, clock) };
        state.read_clock();
        state.shared.apply_config(&mut state.store);
        state
    }

    /// An empty state, to take the place of one that is lent.
    pub fn placeholder_for(shared: &Shared) -> Self {
        let shared = Shared::new(shared.config.clone(), Logger::default(), shared.clock.clone());
        Self { store: Store::new(1), shared }
    }

    /// Moves on to the present.
    #[inline]
    pub fn read_clock(&mut self) {
        self.shared.read_clock(&mut self.store);
    }
}

impl Shared {
    fn new(config: Arc<Config>, logger: Logger, clock: Arc<Clock>) -> Self {
        let (stats, now_us) = (Stats::default(), clock.now_us());
        Self {
            clients: Clients::new(config.threads, stats.traffic().clone()),
            acl: Acl::default(),
            journal: Journal::default(),
            pubsub: PubSub::default(),
            watching: Watching::default(),
            blocking: Blocking::default(),
            tracking: Tracking::default(),
            migrations: Migrations::default(),
            pause: Pause::default(),
            monitors: BTreeSet::new(),
            stats,
            slowlog: SlowLog::default(),
            latency: LatencyMonitor::default(),
            persistence: Persistence::new(now_us / 1000),
            replication: Replication::default(),
            scripting: Scripting::default(),
            shutdown: Shutdown::default(),
            signals: Signals::default(),
            headroom: Headroom::default(),
            changes: 0,
            has_active_expiry: true,
            is_busy: false,
            config,
            logger,
            clock,
            now_us,
        }
    }

    /// Time stands still while a script is halfway.
    #[inline]
    fn read_clock(&mut self, store: &mut Store) {
        if !self.is_busy {
            self.now_us = self.clock.now_us();
            store.set_time(self.now());
        }
    }

    /// Moves the clock forward for good, and has every thread look at what is now due.
    pub fn advance_clock(&mut self, store: &mut Store, by: Duration) {
        self.clock.shift(by.as_micros().try_into().unwrap_or(i64::MAX));
        self.read_clock(store);
        self.wake_everyone();
    }

    /// Puts new settings in force.
    pub fn reconfigure(&mut self, store: &mut Store, config: Config) {
        self.config = Arc::new(config);
        self.apply_config(store);
        self.meet_lowered_limits(store);
        self.wake_everyone();
    }

    fn apply_config(&mut self, store: &mut Store) {
        self.configure_store(store);
        let config = &self.config;
        self.logger.set_level(config.loglevel);
        self.clients.configure(config);
        self.acl.configure(config);
        self.persistence.configure(config);
        self.stats.configure(config);
        self.slowlog.configure(config);
    }

    #[inline]
    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    pub fn logger(&self) -> &Logger {
        &self.logger
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// The instant of the running command, in Unix milliseconds.
    #[inline]
    pub fn now(&self) -> u64 {
        self.now_us / 1000
    }

    pub fn now_us(&self) -> u64 {
        self.now_us
    }

    #[inline]
    pub fn clients(&self) -> &Clients {
        &self.clients
    }

    #[inline]
    pub fn clients_mut(&mut self) -> &mut Clients {
        &mut self.clients
    }

    #[inline]
    pub fn client_mut(&mut self, id: ClientId) -> &mut Client {
        &mut self.clients[id]
    }

    #[inline]
    pub fn acl(&self) -> &Acl {
        &self.acl
    }

    #[inline]
    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    #[inline]
    pub fn journal_mut(&mut self) -> &mut Journal {
        &mut self.journal
    }

    pub fn pubsub(&self) -> &PubSub {
        &self.pubsub
    }

    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    #[inline]
    pub fn stats_mut(&mut self) -> &mut Stats {
        &mut self.stats
    }

    pub fn slowlog_mut(&mut self) -> &mut SlowLog {
        &mut self.slowlog
    }

    #[inline]
    pub fn persistence(&self) -> &Persistence {
        &self.persistence
    }

    #[inline]
    pub fn replication(&self) -> &Replication {
        &self.replication
    }

    pub fn scripting(&self) -> &Scripting {
        &self.scripting
    }

    #[inline]
    pub fn shutdown(&self) -> &Shutdown {
        &self.shutdown
    }

    /// Whether a script is halfway. Nothing may then touch the keyspace.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    pub fn set_busy(&mut self, is_busy: bool) {
        self.is_busy = is_busy;
    }

    /// Registers a client, logged in as the default user if that needs no password.
    pub fn add_client(&mut self, role: Role, peer: Peer) -> ClientId {
        self.clients.add(Client::new(role, peer, self.acl.initial_login(), self.now()))
    }

    /// Makes a connection as good as new, as RESET does.
    pub fn reset_client(&mut self, id: ClientId) {
        self.end_transaction(id);
        self.unsubscribe_from_all(id);
        self.stop_monitoring(id);
        self.stop_tracking(id);
        self.clients[id].reset(self.acl.initial_login());
    }

    pub fn remove_client(&mut self, id: ClientId) {
        self.reset_client(id);
        self.unpark(id);
        self.forget_replica(id);
        self.clients.remove(id);
    }
}
