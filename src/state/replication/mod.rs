//! The replication stream: its history, who follows it, and whom this server follows.
//!
//! An offset counts the bytes of the stream that one id names. A replica passes its primary's
//! stream on unchanged, so an id and an offset mean the same data on every server.

mod acks;
mod backlog;
mod failover;
mod formats;
mod full_sync;
mod history;
mod link;
mod local_writes;
mod replica;
mod replicas;

pub use acks::{AckWait, WritePosition};
pub use failover::{Failover, FailoverRequest};
pub use full_sync::{FullSync, TooManyFullSyncs};
pub use link::{Link, LinkPhase, SyncProgress};
pub use replica::{Address, Announced, Replica, SyncCommand};

use super::{Closing, Shared, Signal};
use crate::bytes::{Bytes, Rope};
use crate::hash::random_id;
use crate::persist::rdb::ReplicationPoint;
use crate::store::Store;
use acks::Acks;
use formats::Formats;
use history::History;
use local_writes::LocalWrites;
use std::sync::Arc;
use std::time::Duration;

/// An empty buffer for the journal's records is kept up to this size.
const KEPT_BUFFER_BYTES: usize = 1 << 20;
/// How soon a replica that had much to read is looked at again.
const FEED_RETRY: Duration = Duration::from_millis(5);

#[derive(Default)]
pub struct Replication {
    history: History,
    replicas: Vec<Replica>,
    /// Those that no thread has taken yet.
    full_syncs: Vec<FullSync>,
    formats: Formats,
    acks: Acks,
    link: Link,
    failover: Failover,
    local_writes: LocalWrites,
    /// Some online replica has yet to be given the very end of the stream.
    is_holding_back: bool,
    seconds_since_ping: u64,
    /// Since when a primary has had no replica, in Unix milliseconds.
    alone_since: Option<u64>,
    /// Takes turns with the journal's buffer.
    spare_buffer: Rope,
}

impl Replication {
    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn link(&self) -> &Link {
        &self.link
    }

    #[inline]
    pub fn failover(&self) -> &Failover {
        &self.failover
    }

    /// The backlog's memory, which the replicas share.
    pub fn held_bytes(&self) -> usize {
        self.history.backlog().held_bytes()
    }
}

impl Shared {
    #[inline]
    pub fn is_replica(&self) -> bool {
        self.config.replicaof.is_some()
    }

    pub fn primary(&self) -> Option<Address> {
        self.config.replicaof.clone().map(|(host, port)| Address { host, port })
    }

    /// The offset, counting records that are still in the journal.
    #[inline]
    pub fn stream_offset(&self) -> u64 {
        self.replication.history.offset() + self.journal.feed().pending().len() as u64
    }

    /// Hands the journal's new records to the backlog and the replicas.
    #[inline]
    pub fn flush_feed(&mut self) {
        if !self.is_busy && !self.journal.feed().pending().is_empty() {
            let mut records = std::mem::take(&mut self.replication.spare_buffer);
            self.journal.feed_mut().take(&mut records);
            self.extend_stream(&records);
            records.clear();
            records.trim(KEPT_BUFFER_BYTES);
            self.replication.spare_buffer = records;
        }
    }

    fn extend_stream(&mut self, records: &Rope) {
        self.replication.history.backlog_mut().append(records);
        self.feed_replicas();
    }

    /// Once a shutdown saves, the stream stands still, so that it ends where the files say.
    fn is_making_stream(&self) -> bool {
        self.journal.feed().is_enabled() && !self.shutdown.refuses_writes()
    }

    /// Passes on a client's command that changes no data, such as PUBLISH.
    pub fn forward_to_replicas<'a>(
        &mut self,
        db: usize,
        words: impl ExactSizeIterator<Item = Bytes<'a>>,
    ) {
        if self.is_making_stream() {
            self.journal.forward(db, words);
        }
    }

    /// Adds a command of the protocol's own to a primary's stream.
    fn send_to_replicas(&mut self, words: &[&str]) {
        if self.is_making_stream() {
            self.journal.feed_mut().control(words.iter().map(|&word| word.into()));
        }
    }

    /// Declares the data to be that of `offset` in history `id`, and of no earlier history.
    fn start_history(&mut self, id: String, offset: u64) {
        self.drop_replicas();
        self.replication.history = History::recorded(id, offset);
        self.replication.acks.forget_request();
        self.reset_feed();
    }

    /// Only a primary makes a stream of its own, and only while it has a backlog.
    fn reset_feed(&mut self) {
        let is_enabled = !self.is_replica() && self.replication.history.is_recorded();
        self.journal.feed_mut().set_enabled(is_enabled);
        self.journal.feed_mut().restart();
    }

    /// Starts following `primary`. This server's own replicas stay for as long as its history does.
    pub fn follow(&mut self, primary: Address) {
        if !self.is_replica() {
            self.end_blocking_commands();
        }
        let now = self.now();
        self.replication.link.redirect(now);
        self.set_primary(Some(primary));
    }

    pub fn become_primary(&mut self) {
        self.flush_feed();
        if self.replication.local_writes.exist() {
            self.replication.local_writes.clear();
            // Whoever resumed from the old history would lack what was written here.
            self.start_history(random_id(), self.stream_offset());
        } else {
            self.replication.history.continue_as(random_id());
            self.drop_replicas();
        }
        self.replication.link.remove();
        self.set_primary(None);
        self.logger.notice("Now a primary");
    }

    fn set_primary(&mut self, primary: Option<Address>) {
        self.flush_feed();
        Arc::make_mut(&mut self.config).replicaof = primary.map(|it| (it.host, it.port));
        self.reset_feed();
        self.signal(Signal::Replication);
        self.signal(Signal::Sweeper);
    }

    fn end_blocking_commands(&mut self) {
        let text = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)";
        for id in self.clients.ids_where(|client| client.is_in_blocking_command()) {
            self.resume_with_error(id, text);
            self.clients.close(id, Closing::AfterReply);
        }
    }

    /// Where in its stream the data is now, for a snapshot or the AOF to record. `None` if the
    /// data is not what any stream made of it.
    pub fn replication_point(&mut self) -> Option<ReplicationPoint> {
        let is_in_step = if self.is_replica() {
            self.replication.history.is_recorded() && !self.replication.local_writes.exist()
        } else {
            self.journal.feed().is_enabled()
        };
        (is_in_step && !self.scripting.has_abandoned_writes()).then(|| self.starting_point())
    }

    /// The present, as a place from which the stream can be read.
    fn starting_point(&mut self) -> ReplicationPoint {
        self.journal.feed_mut().restart();
        let id = self.replication.history.id().to_owned();
        ReplicationPoint { id, offset: self.stream_offset(), db: self.replication.link.db() }
    }

    /// Goes on from the point at which the loaded data was stored.
    pub fn resume_replication(&mut self, point: ReplicationPoint) {
        if point.db >= self.config.databases {
            return;
        }
        self.start_history(point.id, point.offset);
        self.replication.link.select(point.db);
        if !self.is_replica() {
            // After a crash, replicas may hold later writes under the old id.
            self.replication.history.continue_as(random_id());
        }
    }

    /// What is done once a second.
    pub fn tick_replication(&mut self, store: &Store) {
        self.drop_silent_replicas();
        self.drop_outdated_replicas(store);
        self.free_unused_backlog();
        self.replication.seconds_since_ping += 1;
        if self.replication.seconds_since_ping >= self.config.repl_ping_replica_period
            && !self.replication.replicas.is_empty()
            && self.shutdown.request().is_none()
        {
            self.replication.seconds_since_ping = 0;
            self.send_to_replicas(&["PING"]);
        }
    }

    fn free_unused_backlog(&mut self) {
        let (now, ttl) = (self.now(), self.config.repl_backlog_ttl);
        let is_alone = !self.is_replica() && self.replication.replicas.is_empty();
        let since = *self.replication.alone_since.get_or_insert(now);
        if !is_alone || !self.replication.history.is_recorded() {
            self.replication.alone_since = None;
        } else if ttl > 0 && now.saturating_sub(since) / 1000 >= ttl {
            self.flush_feed();
            self.replication.history.stop_recording();
            self.reset_feed();
            self.logger.notice("Freed the replication backlog: no replica for repl-backlog-ttl");
        }
    }

    /// How long the replication thread may sleep, if it is needed before its next tick.
    pub fn replication_idle_time(&self) -> Option<Duration> {
        let replication = &self.replication;
        let deadlines = [replication.failover.deadline(), replication.local_writes.next_review()];
        let until = |at: u64| Duration::from_millis(at.saturating_sub(self.now()).max(1));
        let waits = deadlines.into_iter().flatten().map(until);
        waits.chain(replication.is_holding_back.then_some(FEED_RETRY)).min()
    }
}
