//! What commands and INFO know of the log and the snapshot.

use super::{ClientId, Shared, Signal};
use crate::config::Config;
use crate::persist::aof::Log;
use crate::store::{Snapshot, Store};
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
    /// logged, so it waits.
    pub holds_writes: bool,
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

    #[inline]
    pub fn is_loading(&self) -> bool {
        false
    }

    #[inline]
    pub(super) fn pauses_writes(&self, config: &Config) -> bool {
        self.holds_writes && config.appendonly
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
    pub fn persistence_mut(&mut self) -> &mut Persistence {
        &mut self.persistence
    }

    /// Fixes the instant of a snapshot. Not inside a transaction, which it would split.
    pub fn fix_moment(&mut self, store: &mut Store) -> Moment {
        self.journal.aof_buffer_mut().restart();
        let position = self.journal.aof_buffer().position();
        Moment { snapshot: store.begin_snapshot(), position, changes: self.changes, at: self.now() }
    }

    /// Has the saver write the keyspace as it is now. No snapshot may be running.
    pub fn start_snapshot(&mut self, store: &mut Store, purpose: Purpose) {
        self.persistence.moment = Some(self.fix_moment(store));
        (self.persistence.running, self.persistence.started_at) = (purpose, self.now());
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
