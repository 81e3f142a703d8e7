//! The replication stream: its history, who follows it, and whom this server follows.
//!
//! An offset counts the bytes of the stream that one id names. A replica passes its primary's
//! stream on unchanged, so an id and an offset mean the same data on every server.

use super::{Class, Client, ClientId, Closing, Shared, Signal, Wait};
use crate::bytes::Rope;
use crate::hash::random_id;
use crate::store::Snapshot;
use std::collections::VecDeque;
use std::time::Instant;

/// What a client said about itself with REPLCONF.
#[derive(Clone, Default)]
pub struct Announced {
    pub ip: Option<String>,
    pub port: u16,
    /// It can read a snapshot that ends in a marker, whose length need not be known.
    pub reads_until_marker: bool,
    pub accepts_new_id: bool,
    pub wants_snapshot_only: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Receiving,
    /// It finds the end marker only at the end of a read, so nothing may follow until it confirms.
    Loading,
    Online,
}

pub struct Replica {
    pub client: ClientId,
    pub ip: String,
    pub port: u16,
    pub phase: Phase,
    /// The stream since its snapshot began, until it is online.
    pub held: Rope,
    pub confirmed: u64,
    pub heard_at: Instant,
    /// False after plain SYNC, whose users never confirm anything.
    pub confirms: bool,
}

/// A full sync that waits for a thread.
pub struct Transfer {
    pub client: ClientId,
    pub snapshot: Snapshot,
    pub id: String,
    pub offset: u64,
    /// The database that the stream goes on in.
    pub db: usize,
    pub announced: Announced,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum LinkPhase {
    #[default]
    Connect,
    Handshake,
    Sync,
    Connected,
}

/// This server's link to its primary.
#[derive(Default)]
pub struct Link {
    /// Changes with each REPLICAOF, which is how the link's thread learns that it is outdated.
    pub generation: u64,
    pub phase: LinkPhase,
    pub heard_at: Option<Instant>,
    pub down_since: Option<Instant>,
    /// The database that the stream is in.
    pub db: usize,
    /// Why replication stopped. It stays stopped until the next REPLICAOF.
    pub failure: Option<String>,
}

pub struct Replication {
    pub id: String,
    /// An earlier id of this history, and the offset up to which the two agree.
    pub previous: Option<(String, u64)>,
    pub offset: u64,
    /// The end of the stream. `None` until there is a replica or a primary, so that a server on
    /// its own records nothing.
    pub backlog: Option<VecDeque<u8>>,
    pub replicas: Vec<Replica>,
    pub transfers: Vec<Transfer>,
    /// Clients in WAIT. Some may have gone or timed out.
    pub waiting: Vec<ClientId>,
    pub link: Link,
    /// The offset just after the last request for confirmations.
    asked_at: Option<u64>,
    spare: Rope,
}

impl Default for Replication {
    fn default() -> Self {
        Self {
            id: random_id(),
            previous: None,
            offset: 0,
            backlog: None,
            replicas: Vec::new(),
            transfers: Vec::new(),
            waiting: Vec::new(),
            link: Link::default(),
            asked_at: None,
            spare: Rope::default(),
        }
    }
}

impl Replication {
    pub fn held_bytes(&self) -> usize {
        let held = self.replicas.iter().map(|replica| replica.held.held_bytes());
        self.backlog.as_ref().map_or(0, VecDeque::capacity) + held.sum::<usize>()
    }

    pub fn online(&self) -> impl Iterator<Item = &Replica> {
        self.replicas.iter().filter(|replica| replica.phase == Phase::Online)
    }

    /// How many replicas have everything up to `offset`.
    pub fn confirming(&self, offset: u64) -> usize {
        self.online().filter(|replica| replica.confirms && replica.confirmed >= offset).count()
    }

    /// How many replicas were heard from in the last `max_lag` seconds.
    pub fn healthy(&self, max_lag: u64) -> usize {
        self.online().filter(|replica| replica.heard_at.elapsed().as_secs() <= max_lag).count()
    }

    pub fn replica_mut(&mut self, client: ClientId) -> Option<&mut Replica> {
        self.replicas.iter_mut().find(|replica| replica.client == client)
    }

    /// Goes on with the same history under a new id.
    pub fn rename(&mut self, id: String) {
        self.previous = Some((std::mem::replace(&mut self.id, id), self.offset));
    }

    /// What a server at `offset` of history `id` lacks, if the backlog still holds it all.
    pub fn since(&self, id: &[u8], offset: u64) -> Option<impl Iterator<Item = &u8>> {
        let shared_past = |(old, until): &(String, u64)| old.as_bytes() == id && offset <= *until;
        if self.id.as_bytes() != id && !self.previous.as_ref().is_some_and(shared_past) {
            return None;
        }
        let (backlog, lacking) = (self.backlog.as_ref()?, self.offset.checked_sub(offset)?);
        Some(backlog.range(backlog.len().checked_sub(lacking.try_into().ok()?)?..))
    }
}

/// What WAIT waits for.
pub struct AckWait {
    pub replicas: usize,
}

impl Client {
    pub fn announced(&self) -> &Announced {
        &self.announced
    }

    pub fn announced_mut(&mut self) -> &mut Announced {
        &mut self.announced
    }

    pub fn write_offset(&self) -> u64 {
        self.write_offset
    }
}

impl Shared {
    pub fn replication_mut(&mut self) -> &mut Replication {
        &mut self.replication
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.config.replicaof.is_some()
    }

    #[inline]
    pub fn refuses_stale_reads(&self) -> bool {
        self.is_replica()
            && !self.config.replica_serve_stale_data
            && self.replication.link.phase != LinkPhase::Connected
    }

    /// Whether `min-replicas-to-write` refuses writes.
    #[inline]
    pub fn lacks_good_replicas(&self) -> bool {
        let (wanted, max_lag) =
            (self.config.min_replicas_to_write, self.config.min_replicas_max_lag);
        wanted > 0
            && max_lag > 0
            && !self.is_replica()
            && self.replication.healthy(max_lag) < wanted
    }

    pub(super) fn replica_ids(&self) -> impl Iterator<Item = ClientId> {
        self.replication.replicas.iter().map(|replica| replica.client)
    }

    pub(super) fn forget_replica(&mut self, client: ClientId) {
        for gone in self.replication.replicas.extract_if(.., |replica| replica.client == client) {
            self.logger.notice(format_args!("Replica {}:{} disconnected", gone.ip, gone.port));
        }
    }

    /// Remembers where the client's write ended, for WAIT.
    #[inline]
    pub fn note_write_by(&mut self, id: ClientId) {
        self.clients[id].write_offset = self.stream_offset();
    }

    /// Ends a WAIT with the number of replicas that have the client's writes.
    pub(super) fn answer_with_acks(&mut self, id: ClientId) {
        let acknowledged = self.replication.confirming(self.clients[id].write_offset);
        self.resume(id, |reply| reply.count(acknowledged));
    }

    /// The offset, counting records that are yet to be handed to the replicas.
    #[inline]
    pub fn stream_offset(&self) -> u64 {
        self.replication.offset + self.journal.feed().pending().len() as u64
    }

    /// Hands the journal's new records to the backlog and the replicas.
    #[inline]
    pub fn flush_feed(&mut self) {
        if !self.is_busy && !self.journal.feed().pending().is_empty() {
            let mut records = std::mem::take(&mut self.replication.spare);
            self.journal.feed_mut().take(&mut records);
            self.extend_stream(&records);
            records.clear();
            records.trim(1 << 20);
            self.replication.spare = records;
        }
    }

    pub fn extend_stream(&mut self, records: &Rope) {
        self.replication.offset += records.len() as u64;
        if let Some(backlog) = &mut self.replication.backlog {
            let size = self.config.repl_backlog_size;
            for piece in records.pieces() {
                let piece = &piece[piece.len().saturating_sub(size)..];
                backlog.drain(..(backlog.len() + piece.len()).saturating_sub(size));
                if backlog.len() + piece.len() > backlog.capacity() {
                    backlog.reserve_exact(
                        (2 * (backlog.len() + piece.len())).min(size) - backlog.len(),
                    );
                }
                backlog.extend(piece);
            }
        }
        let limit = self.clients.output_limit(Class::Replica);
        for replica in &mut self.replication.replicas {
            if replica.phase == Phase::Online {
                self.clients.push(replica.client, |reply| reply.out.append(records));
            } else if !limit.is_exceeded_by(replica.held.len()) {
                replica.held.append(records);
            } else {
                self.clients.drop_for_output(replica.client);
            }
        }
    }

    /// Starts streaming to a replica that has its snapshot.
    pub fn put_online(&mut self, client: ClientId) {
        if let Some(replica) = self.replication.replica_mut(client) {
            (replica.phase, replica.heard_at) = (Phase::Online, Instant::now());
            let held = std::mem::take(&mut replica.held);
            self.clients.push(client, |reply| reply.out.append(&held));
            self.logger.notice(format_args!("Replica {}:{} is in sync", replica.ip, replica.port));
        }
    }

    /// Asks every replica to confirm its offset now.
    pub fn request_confirmations(&mut self) {
        let is_asked = self.replication.asked_at == Some(self.stream_offset());
        if self.journal.feed().is_enabled() && !self.replication.replicas.is_empty() && !is_asked {
            self.journal
                .feed_mut()
                .control(["REPLCONF", "GETACK", "*"].into_iter().map(Into::into));
            self.replication.asked_at = Some(self.stream_offset());
        }
    }

    /// Asks for acknowledgements if a replica lacks part of the stream, and says whether one does.
    pub fn ask_lagging_replicas(&mut self) -> bool {
        self.request_confirmations();
        let offset = self.replication.asked_at.unwrap_or(0);
        self.replication.online().any(|replica| replica.confirms && replica.confirmed < offset)
    }

    /// Call once a client is parked in WAIT.
    pub fn await_acks(&mut self, id: ClientId) {
        self.replication.waiting.retain(|&other| other != id && self.clients.get(other).is_some());
        self.replication.waiting.push(id);
        self.request_confirmations();
    }

    /// Answers each WAIT that now has its replicas.
    pub fn answer_waits(&mut self) {
        for id in std::mem::take(&mut self.replication.waiting) {
            let Some(client) = self.clients.get(id) else { continue };
            let Some(Wait::Acks(wait)) = client.wait() else { continue };
            if self.replication.confirming(client.write_offset) >= wait.replicas {
                self.answer_with_acks(id);
            } else {
                self.replication.waiting.push(id);
            }
        }
    }

    /// Closes every replica's connection, so that each comes back and learns the new history.
    pub fn drop_replicas(&mut self) {
        for replica in std::mem::take(&mut self.replication.replicas) {
            self.clients.kill(replica.client);
        }
    }

    /// Declares the data to be that of `offset` in history `id`, and of no earlier history.
    pub fn start_history(&mut self, id: String, offset: u64) {
        let replication = &mut self.replication;
        (replication.id, replication.offset, replication.previous) = (id, offset, None);
        replication.backlog = Some(VecDeque::new());
        let is_primary = !self.is_replica();
        self.journal.feed_mut().set_enabled(is_primary);
    }

    /// Starts following `primary`, or with `None` becomes one.
    pub fn follow(&mut self, primary: Option<(String, u16)>) {
        self.flush_feed();
        let was_primary = !self.is_replica();
        let link = &mut self.replication.link;
        *link = Link { generation: link.generation + 1, db: link.db, ..Link::default() };
        if primary.is_none() {
            self.replication.rename(random_id());
            self.drop_replicas();
        } else if was_primary {
            let parked = self.clients.iter().filter(|(_, client)| client.is_in_blocking_command());
            for id in parked.map(|(id, _)| id).collect::<Vec<_>>() {
                let text = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)";
                self.resume_with_error(id, text);
                self.clients.close(id, Closing::AfterReply);
            }
        }
        let records = primary.is_none() && self.replication.backlog.is_some();
        self.journal.feed_mut().set_enabled(records);
        self.journal.feed_mut().restart();
        std::sync::Arc::make_mut(&mut self.config).replicaof = primary;
        self.signal(Signal::Replication);
        self.signal(Signal::Sweeper);
    }
}
