//! The replicas together: taking them on, feeding them the stream, and letting them go.

use super::replica::Stage;
use super::{Replica, Replication, SyncCommand};
use crate::state::{Class, ClientId, Counter, Shared, Signal};

/// A replica with this much to read gets only shared chunks, so that lag costs no copies.
const MUCH_UNSENT: usize = 256 * 1024;

impl Replication {
    pub fn replicas(&self) -> &[Replica] {
        &self.replicas
    }

    pub fn online(&self) -> impl Iterator<Item = &Replica> + Clone {
        self.replicas.iter().filter(|replica| replica.is_online())
    }

    /// How many replicas have sent an ACK in the last `max_lag` seconds.
    pub fn good_replicas(&self, max_lag: u64) -> usize {
        self.online().filter(|replica| replica.seconds_since_ack() <= max_lag).count()
    }

    pub(super) fn replica_mut(&mut self, client: ClientId) -> Option<&mut Replica> {
        self.replicas.iter_mut().find(|replica| replica.client == client)
    }
}

impl Shared {
    /// Whether `min-replicas-to-write` refuses writes.
    #[inline]
    pub fn lacks_good_replicas(&self) -> bool {
        let (wanted, max_lag) =
            (self.config.min_replicas_to_write, self.config.min_replicas_max_lag);
        wanted > 0
            && max_lag > 0
            && !self.is_replica()
            && self.replication.good_replicas(max_lag) < wanted
    }

    /// Makes the client a replica that goes on from `offset` of history `id`, if the backlog
    /// allows. Gives the answer to its PSYNC, which must go ahead of the stream.
    pub fn resume_replica(&mut self, client: ClientId, id: &[u8], offset: u64) -> Option<String> {
        self.flush_feed();
        let history = &mut self.replication.history;
        if !history.can_resume(id, offset, self.config.repl_backlog_size) {
            return None;
        }
        history.backlog_mut().seal();
        let answer = if self.clients[client].announced.accepts_new_id {
            format!("CONTINUE {}", history.id())
        } else {
            "CONTINUE".to_owned()
        };
        let mut replica = Replica::new(client, &self.clients[client], SyncCommand::Psync, offset);
        replica.note_ack(offset, None);
        replica.go_online();
        self.stats.add(Counter::PartialSyncs, 1);
        self.add_replica(replica, "resumes from the backlog");
        Some(answer)
    }

    pub(super) fn add_replica(&mut self, replica: Replica, how: &str) {
        self.logger.notice(format_args!("Replica {} {how}", replica.address()));
        self.clients[replica.client].become_replica();
        self.replication.replicas.push(replica);
        self.replication.alone_since = None;
        self.feed_replicas();
    }

    /// Starts streaming to a replica that has its snapshot.
    pub(super) fn put_online(&mut self, client: ClientId) {
        if let Some(replica) = self.replication.replica_mut(client) {
            replica.go_online();
            self.logger.notice(format_args!("Replica {} is in sync", replica.address()));
            self.feed_replicas();
        }
    }

    /// Gives each online replica what is new, and keeps it for those in a full sync.
    pub(super) fn feed_replicas(&mut self) {
        let Replication { history, replicas, is_holding_back, .. } = &mut self.replication;
        let (backlog, limit) = (history.backlog(), self.clients.output_limit(Class::Replica));
        let mut needed_from = history.resumable(self.config.repl_backlog_size).start;
        let was_holding_back = *is_holding_back;
        for replica in replicas {
            let Some(fed) = replica.fed.filter(|&fed| fed < backlog.end()) else { continue };
            let client = replica.client;
            if replica.is_online() {
                let keeps_up = self.clients[client].unsent_bytes() < MUCH_UNSENT;
                let until = if keeps_up { backlog.end() } else { backlog.sealed_end().max(fed) };
                if until > fed {
                    self.clients.push(client, |reply| {
                        backlog.share_from(fed, &mut reply.out);
                        if keeps_up {
                            reply.out.push(backlog.open_from(fed).into());
                        }
                    });
                }
                replica.fed = Some(until);
                *is_holding_back |= until < backlog.end();
            } else if limit.is_exceeded_by((backlog.end() - fed) as usize) {
                self.clients.drop_for_output(client);
                replica.fed = None;
            } else {
                needed_from = needed_from.min(fed);
            }
        }
        history.backlog_mut().drop_before(needed_from);
        if *is_holding_back && !was_holding_back {
            self.signal(Signal::Replication);
        }
    }

    /// For the replication thread, which comes back while anything is held back.
    pub fn feed_slow_replicas(&mut self) {
        self.replication.is_holding_back = false;
        self.feed_replicas();
    }

    /// Memory that replication holds besides the backlog: snapshots on their way in or out, the
    /// part of the stream that only a slow replica still needs, and a writable replica's notes.
    pub fn replica_buffer_bytes(&self) -> usize {
        let (mut snapshots, mut longest_lag) = (0, 0);
        for replica in &self.replication.replicas {
            let unsent = self.clients[replica.client].unsent_bytes();
            match replica.stage {
                Stage::Receiving { gathered_bytes } => snapshots += gathered_bytes + unsent,
                Stage::Loading => snapshots += unsent,
                Stage::Online => longest_lag = longest_lag.max(unsent),
            }
        }
        snapshots
            + longest_lag.saturating_sub(self.replication.held_bytes())
            + self.replication.link.sync_progress().map_or(0, |progress| progress.held_bytes())
            + self.replication.local_writes.held_bytes()
    }

    /// Call when a client has gone.
    pub(in crate::state) fn forget_replica(&mut self, client: ClientId) {
        self.stop_awaiting_acks(client);
        if let Some(replica) = self.take_replica(client) {
            self.logger.notice(format_args!("Replica {} disconnected", replica.address()));
            let now = self.now();
            self.replication.formats.note_hang_up(&replica, now);
        }
    }

    fn take_replica(&mut self, client: ClientId) -> Option<Replica> {
        self.replication.replicas.extract_if(.., |replica| replica.client == client).next()
    }

    pub fn drop_replica(&mut self, client: ClientId, reason: &str) {
        if let Some(replica) = self.take_replica(client) {
            self.logger.warning(format_args!("Dropped replica {}: {reason}", replica.address()));
            self.clients.kill(client);
        }
    }

    /// Closes every replica's connection, so that each comes back and learns the new history.
    pub(super) fn drop_replicas(&mut self) {
        for replica in std::mem::take(&mut self.replication.replicas) {
            self.clients.kill(replica.client);
        }
    }

    pub(super) fn drop_silent_replicas(&mut self) {
        let mut silent = Vec::new();
        for replica in &mut self.replication.replicas {
            if replica.count_silence(&self.clients[replica.client]) > self.config.repl_timeout {
                silent.push(replica.client);
            }
        }
        for client in silent {
            self.drop_replica(client, "it was silent for longer than repl-timeout");
        }
    }
}
