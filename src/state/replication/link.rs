//! This server's link to its primary, and the steps that the follower thread takes on it.

use super::Replication;
use crate::bytes::Rope;
use crate::hash::random_id;
use crate::persist::rdb::ReplicationPoint;
use crate::state::{Shared, State};
use crate::store::Store;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

#[derive(Default)]
pub enum LinkPhase {
    #[default]
    Connect,
    Handshake,
    Sync(Arc<SyncProgress>),
    Connected,
    /// For this reason, and until the next REPLICAOF.
    Stopped(String),
}

/// How far a snapshot from the primary has got. The loader updates it without the lock.
#[derive(Default)]
pub struct SyncProgress {
    /// Zero if the primary does not say.
    total_bytes: AtomicU64,
    read_bytes: AtomicU64,
    held_bytes: AtomicUsize,
}

impl SyncProgress {
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes.load(Relaxed)
    }

    pub fn read_bytes(&self) -> u64 {
        self.read_bytes.load(Relaxed)
    }

    /// The memory of the keys that are loaded so far.
    pub fn held_bytes(&self) -> usize {
        self.held_bytes.load(Relaxed)
    }

    pub fn expect(&self, total_bytes: u64) {
        self.total_bytes.store(total_bytes, Relaxed);
    }

    pub fn advance(&self, read_bytes: u64, held_bytes: usize) {
        self.read_bytes.store(read_bytes, Relaxed);
        self.held_bytes.store(held_bytes, Relaxed);
    }
}

#[derive(Default)]
pub struct Link {
    generation: u64,
    phase: LinkPhase,
    heard_at: Option<Instant>,
    /// In Unix milliseconds. `None` if it has never been up.
    down_since: Option<u64>,
    db: usize,
}

impl Link {
    /// Changes with each REPLICAOF, which is how the link's thread learns that it is outdated.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn phase(&self) -> &LinkPhase {
        &self.phase
    }

    #[inline]
    pub fn is_up(&self) -> bool {
        matches!(self.phase, LinkPhase::Connected)
    }

    pub fn sync_progress(&self) -> Option<&SyncProgress> {
        if let LinkPhase::Sync(progress) = &self.phase { Some(progress) } else { None }
    }

    pub fn failure(&self) -> Option<&str> {
        if let LinkPhase::Stopped(cause) = &self.phase { Some(cause) } else { None }
    }

    pub fn seconds_since_input(&self) -> Option<u64> {
        self.heard_at.map(|at| at.elapsed().as_secs())
    }

    /// How old the data may be, whichever primary it came from. Sentinel passes over a replica
    /// whose data is old.
    pub fn seconds_down(&self, now: u64) -> Option<u64> {
        self.down_since.map(|since| now.saturating_sub(since) / 1000)
    }

    /// The database that the primary's stream is in.
    pub fn db(&self) -> usize {
        self.db
    }

    pub(super) fn select(&mut self, db: usize) {
        self.db = db;
    }

    pub fn note_input(&mut self, at: Instant) {
        self.heard_at = Some(at);
    }

    pub fn begin_handshake(&mut self) {
        self.phase = LinkPhase::Handshake;
    }

    pub fn come_up(&mut self) {
        self.phase = LinkPhase::Connected;
    }

    pub fn go_down(&mut self, now: u64) {
        if self.is_up() {
            self.down_since = Some(now);
        }
        self.phase = LinkPhase::Connect;
    }

    pub fn stop(&mut self, cause: String) {
        self.phase = LinkPhase::Stopped(cause);
    }

    /// Makes way for a link to another primary.
    pub(super) fn redirect(&mut self, now: u64) {
        self.go_down(now);
        self.generation += 1;
    }

    pub(super) fn remove(&mut self) {
        *self = Self { generation: self.generation + 1, ..Self::default() };
    }
}

impl Replication {
    /// The arguments of PSYNC. The offset numbers the first byte that is lacking, from one.
    pub fn psync_arguments(&self) -> (String, String) {
        if self.history.is_recorded() {
            (self.history.id().to_owned(), (self.history.offset() + 1).to_string())
        } else {
            ("?".to_owned(), "-1".to_owned())
        }
    }
}

impl Shared {
    pub fn link_mut(&mut self) -> &mut Link {
        &mut self.replication.link
    }

    #[inline]
    pub fn refuses_stale_reads(&self) -> bool {
        self.is_replica() && !self.config.replica_serve_stale_data && !self.replication.link.is_up()
    }

    /// CLIENT PAUSE promises data that stands still, so it holds up the primary's commands too.
    pub fn pauses_primary(&self) -> bool {
        self.pause.ends_at().is_some()
    }

    /// The primary has answered `+CONTINUE`, perhaps with the id that the history now goes by.
    pub fn resume_following(&mut self, id: Option<&str>) {
        self.complete_failover();
        if let Some(id) = id.filter(|&id| id != self.replication.history.id()) {
            self.replication.history.continue_as(id.to_owned());
            self.drop_replicas();
        }
    }

    /// The primary has answered `+FULLRESYNC`.
    pub fn await_snapshot(&mut self) -> Arc<SyncProgress> {
        self.complete_failover();
        let progress = Arc::<SyncProgress>::default();
        self.replication.link.phase = LinkPhase::Sync(progress.clone());
        progress
    }

    /// Passes on commands of the primary's that have been applied, and end in database `db`.
    pub fn relay(&mut self, commands: &Rope, db: usize) {
        self.replication.link.select(db);
        self.extend_stream(commands);
    }

    /// For when part of a batch is applied, so that the data matches no offset of the primary's.
    pub fn leave_history(&mut self) {
        self.start_history(random_id(), 0);
    }
}

impl State {
    /// Puts the keys of the primary's snapshot, which was taken at `point`, in place of ours.
    pub fn adopt_snapshot(&mut self, keys: Store, point: ReplicationPoint) {
        let Self { store, shared } = self;
        for db in 0..store.databases() {
            shared.database_replaced(store, db, Some((&keys, db)));
        }
        store.replace_contents(keys);
        shared.start_history(point.id, point.offset);
        shared.replication.link.select(point.db);
        shared.replication.local_writes.clear();
    }
}
