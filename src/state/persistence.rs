//! What commands and INFO know of the log and the snapshot.

use super::{ClientId, Shared, Signal};
use crate::config::Config;
use crate::persist::aof::Log;
use crate::store::{Snapshot, Store};
use std::fmt::Display;
use std::sync::Arc;

/// Why a snapshot is taken. Every snapshot does both jobs, but Redis's clients tell them apart.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Purpose {
    pub save: bool,
    pub rewrite: bool,
}

impl Purpose {
    pub const SAVE: Self = Self { save: true, rewrite: false };
    pub const REWRITE: Self = Self { save: false, rewrite: true };

    pub fn any(self) -> bool {
        self.save || self.rewrite
    }
}

/// The instant that a snapshot records.
pub struct Moment {
    pub snapshot: Snapshot,
    /// Of the log's journal.
    pub position: u64,
    pub changes: u64,
    pub at: u64,
}

/// Times are Unix milliseconds.
#[derive(Default)]
pub struct Persistence {
    /// `None` for a server that keeps no files.
    pub log: Option<Arc<Log>>,
    pub scheduled: Purpose,
    pub running: Purpose,
    /// Fixed by a command, and not yet picked up by the saver.
    pub moment: Option<Moment>,
    /// Clients that wait for a snapshot, each with the attempt that answers it.
    pub savers: Vec<(u64, ClientId)>,
    /// Set from a full sync until the log holds the new data. Until then a write could not be
    /// logged, so its client is parked in here.
    pub held_writers: Option<Vec<ClientId>>,
    /// Attempts at a snapshot that have ended, well or not.
    pub attempts: u64,
    pub started_at: u64,
    pub ended_at: u64,
    pub last_duration: Option<u64>,

    pub saved_at: u64,
    pub changes_saved: u64,
    pub snapshot_size: u64,
    pub saves: u64,
    pub rewrites: u64,
    pub keys_loaded: u64,
    pub keys_expired_at_load: u64,

    pub snapshot_error: Option<String>,
    /// Attempts in a row that did not get as far as shortening the log.
    pub failures: u64,
    refusal: Option<String>,
}

impl Persistence {
    pub fn new(now_ms: u64) -> Self {
        Self { saved_at: now_ms, ..Self::default() }
    }

    /// The whole error that writes get while they cannot be made durable.
    #[inline]
    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }

    /// Works out again whether writes are refused. Call it when a setting or an error changes.
    pub fn configure(&mut self, config: &Config) {
        let log_error = self.log_error().filter(|_| config.appendonly);
        let stops_writes = config.stop_writes_on_bgsave_error && !config.save.is_empty();
        self.refusal = log_error.as_deref().map(log_refusal).or_else(|| {
            let error = self.snapshot_error.as_ref().filter(|_| stops_writes)?;
            Some(format!(
                "MISCONF Errors writing the snapshot: {error}. Writes are refused until one \
                 succeeds, as stop-writes-on-bgsave-error asks."
            ))
        });
    }

    pub fn log_error(&self) -> Option<String> {
        self.log.as_ref()?.error()
    }

    /// Whether the log is wanted, and a crash would still find nothing in it.
    pub fn log_is_pending(&self, config: &Config) -> bool {
        self.log_awaits_snapshot(config) || self.log.as_ref().is_some_and(|log| log.is_staged())
    }

    /// Whether the log is wanted, but cannot open before there is a new snapshot.
    pub fn log_awaits_snapshot(&self, config: &Config) -> bool {
        config.appendonly && self.log.as_ref().is_some_and(|log| !log.is_open())
    }
}

pub fn log_refusal(error: &str) -> String {
    format!("MISCONF Errors writing to the AOF file: {error}")
}

impl Shared {
    /// Fixes the instant of a snapshot. Not inside a transaction, which it would split.
    pub fn fix_moment(&mut self, store: &mut Store) -> Moment {
        self.journal.log.restart();
        let position = self.journal.log.position();
        Moment { snapshot: store.begin_snapshot(), position, changes: self.changes, at: store.now }
    }

    /// Has the saver write the keyspace as it is now. No snapshot may be running.
    pub fn start_snapshot(&mut self, store: &mut Store, purpose: Purpose) {
        self.persistence.moment = Some(self.fix_moment(store));
        (self.persistence.running, self.persistence.started_at) = (purpose, store.now);
        self.signal(Signal::Saver);
    }

    /// Has the saver take a snapshot as soon as it is free. Gives the number of that attempt.
    pub fn schedule_snapshot(&mut self, purpose: Purpose) -> u64 {
        self.signal(Signal::Saver);
        let persistence = &mut self.persistence;
        persistence.scheduled.save |= purpose.save;
        persistence.scheduled.rewrite |= purpose.rewrite;
        persistence.attempts + u64::from(persistence.running.any()) + 1
    }
}

/// The fields of INFO's persistence section.
pub fn info(shared: &Shared, field: &mut dyn FnMut(&str, &dyn Display)) {
    let (status, config) = (&shared.persistence, &shared.config);
    let outcome = |failed: bool| if failed { "err" } else { "ok" };
    let seconds = |ms: Option<u64>| ms.map_or(-1, |ms| (ms / 1000) as i64);
    let elapsed = (shared.clock.now_us() / 1000).saturating_sub(status.started_at);
    let Purpose { save, rewrite } = status.running;
    let rewrite_due = status.scheduled.rewrite || !rewrite && status.log_awaits_snapshot(config);

    field("loading", &0);
    field("async_loading", &0);
    field("rdb_changes_since_last_save", &(shared.changes - status.changes_saved));
    field("rdb_bgsave_in_progress", &u8::from(save || status.scheduled.save));
    field("rdb_last_save_time", &(status.saved_at / 1000));
    field("rdb_last_bgsave_status", &outcome(status.snapshot_error.is_some()));
    field("rdb_last_bgsave_time_sec", &seconds(status.last_duration));
    field("rdb_current_bgsave_time_sec", &seconds(save.then_some(elapsed)));
    field("rdb_saves", &status.saves);
    field("rdb_last_load_keys_expired", &status.keys_expired_at_load);
    field("rdb_last_load_keys_loaded", &status.keys_loaded);
    field("aof_enabled", &u8::from(config.appendonly && status.log.is_some()));
    field("aof_rewrite_in_progress", &u8::from(rewrite));
    field("aof_rewrite_scheduled", &u8::from(rewrite_due));
    let last_rewrite = status.last_duration.filter(|_| status.rewrites > 0);
    field("aof_last_rewrite_time_sec", &seconds(last_rewrite));
    field("aof_current_rewrite_time_sec", &seconds(rewrite.then_some(elapsed)));
    field("aof_last_bgrewrite_status", &outcome(status.failures > 0));
    field("aof_rewrites", &status.rewrites);
    field("aof_rewrites_consecutive_failures", &status.failures);
    field("aof_last_write_status", &outcome(status.log_error().is_some()));
    if let Some(log) = status.log.as_ref().filter(|_| config.appendonly) {
        field("aof_current_size", &log.size());
        field("aof_base_size", &status.snapshot_size);
        field("aof_buffer_length", &(shared.journal.log.position() - log.written()));
    }
}
