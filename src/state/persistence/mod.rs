//! What the state knows of the AOF and the snapshot: the load, and whether writes can be kept.

mod saving;
mod snapshots;

pub use saving::SaverJob;
pub use snapshots::{Moment, Outcome, Purpose};

use super::{Shared, Signal, State};
use crate::config::{Config, Fsync};
use crate::persist::aof::Aof;
use crate::persist::{Found, Progress};
use snapshots::Snapshots;
use std::sync::Arc;

pub struct Persistence {
    files: Files,
    snapshots: Snapshots,
    last_load: LoadedKeys,
    /// Set from a full sync until the AOF holds the new data. A write could not be logged meanwhile.
    awaits_aof_after_full_sync: bool,
    refusal: Option<String>,
}

enum Files {
    /// An embedded server that was given no folder.
    None,
    Loading(Loading),
    /// The AOF is there whether or not it is switched on.
    Loaded(Arc<Aof>),
}

pub struct Loading {
    /// In Unix milliseconds.
    pub started_at: u64,
    pub progress: Arc<Progress>,
}

#[derive(Clone, Copy, Default)]
pub struct LoadedKeys {
    pub loaded: u64,
    pub expired: u64,
}

impl Persistence {
    pub fn new(now_ms: u64) -> Self {
        Self {
            files: Files::None,
            snapshots: Snapshots::new(now_ms),
            last_load: LoadedKeys::default(),
            awaits_aof_after_full_sync: false,
            refusal: None,
        }
    }

    #[inline]
    pub fn is_loading(&self) -> bool {
        self.loading().is_some()
    }

    #[inline]
    pub fn loading(&self) -> Option<&Loading> {
        if let Files::Loading(loading) = &self.files { Some(loading) } else { None }
    }

    /// `None` until the data is loaded, and for ever on a server that keeps no files.
    #[inline]
    pub fn aof(&self) -> Option<&Aof> {
        if let Files::Loaded(aof) = &self.files { Some(aof) } else { None }
    }

    pub fn snapshots(&self) -> &Snapshots {
        &self.snapshots
    }

    pub fn last_load(&self) -> LoadedKeys {
        self.last_load
    }

    #[inline]
    pub(super) fn pauses_writes(&self, config: &Config) -> bool {
        self.awaits_aof_after_full_sync && config.appendonly
    }

    /// The whole error that writes get while they cannot be made durable.
    #[inline]
    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }

    /// Follows the settings, and works out again whether writes are refused.
    pub(super) fn configure(&mut self, config: &Config) {
        if let Some(aof) = self.aof() {
            aof.set_syncs_every_write(config.appendfsync == Fsync::Always);
        }
        let aof_error = self.aof().and_then(Aof::error).filter(|_| config.appendonly);
        let stops_writes = config.stop_writes_on_bgsave_error && !config.save.is_empty();
        self.refusal = aof_error.as_deref().map(aof_refusal).or_else(|| {
            let error = self.snapshots.history().error.as_ref().filter(|_| stops_writes)?;
            Some(format!(
                "MISCONF Errors writing the snapshot: {error}. Writes are refused until one \
                 succeeds, as stop-writes-on-bgsave-error asks."
            ))
        });
    }

    /// Whether the AOF is wanted, and a crash would still find nothing in it.
    pub fn aof_is_pending(&self, config: &Config) -> bool {
        self.aof_awaits_snapshot(config) || self.aof().is_some_and(Aof::is_staged)
    }

    /// Whether the AOF is wanted, but cannot open before there is a new snapshot.
    pub fn aof_awaits_snapshot(&self, config: &Config) -> bool {
        config.appendonly && self.aof().is_some_and(|aof| !aof.is_open())
    }

    /// Whether a power cut would spare every write up to this position of the journal's AOF buffer.
    /// [`Shared::answer_waits`] is called whenever that holds for a later one.
    pub fn aof_is_synced_up_to(&self, position: u64) -> bool {
        self.aof().is_some_and(|aof| aof.is_open() && !aof.is_staged() && aof.synced() >= position)
    }
}

pub fn aof_refusal(error: &str) -> String {
    format!("MISCONF Errors writing to the AOF file: {error}")
}

impl Shared {
    /// From now until [`State::finish_loading`], clients are told to wait and no key expires.
    pub fn begin_loading(&mut self, progress: Arc<Progress>) {
        self.persistence.files = Files::Loading(Loading { started_at: self.now(), progress });
    }

    /// Passes the journal's records on to the AOF, as one block. Every hold of the lock ends so.
    #[inline]
    pub fn flush_aof_buffer(&mut self) {
        if let Some(aof) = self.persistence.aof() {
            self.journal.append_to(aof);
        }
    }

    /// Starts or stops refusing writes, to match the state of the files.
    pub fn review_refusal(&mut self) {
        let refused_before = self.persistence.refusal.is_some();
        self.persistence.configure(&self.config);
        match self.persistence.refusal() {
            Some(refusal) if !refused_before => {
                self.logger.warning(format_args!("Refusing writes: {refusal}"));
            }
            None if refused_before => self.logger.warning("Accepting writes again"),
            _ => return,
        }
        // An AOF that has lost records needs a snapshot.
        self.signal(Signal::Saver);
    }

    /// Leaves every later record out of the AOF's file.
    fn close_aof(&mut self) {
        self.flush_aof_buffer();
        if let Some(aof) = self.persistence.aof() {
            aof.close_at(aof.appended());
        }
    }
}

impl State {
    /// Opens the loaded data to clients.
    pub fn finish_loading(&mut self, aof: Arc<Aof>, found: &Found) {
        let shared = &mut self.shared;
        shared.journal.aof_buffer_mut().set_enabled(aof.is_open());
        if aof.is_open() && found.has_aof_without_checksums() {
            shared.logger.notice("The AOF has no checksums, so a snapshot will replace it");
            shared.schedule_snapshot(Purpose::Rewrite);
        }
        shared.persistence.files = Files::Loaded(aof);
        shared.persistence.configure(&shared.config);
        shared.persistence.snapshots.note_loaded(found.snapshot.map_or(0, |file| file.size));
        shared.signal(Signal::Sweeper);
        shared.signal(Signal::Replication);
        // Before dead keys go, so that replicas hear of those.
        if let Some(point) = &found.replication_point {
            shared.resume_replication(point.clone());
        }

        let expired = self.remove_dead_keys();
        self.shared.persistence.last_load = LoadedKeys { loaded: found.keys, expired };
        self.store.reset_counters();
        self.shared.stats.reset();
    }

    /// Nothing expires while loading, since a later record may extend a key's life. Now it does,
    /// through the journal like any other expiry.
    fn remove_dead_keys(&mut self) -> u64 {
        if !self.shared.removes_due_keys() {
            return 0;
        }
        self.maintain(|store| store.sweep_sample(store.totals().deadlines)).removed as u64
    }
}
