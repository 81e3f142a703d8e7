//! Replicas' ACKs, and those who wait for them: WAIT, WAITAOF, a shutdown and a failover.

use super::replica::Stage;
use super::{Failover, Replica};
use crate::resp::Reply;
use crate::state::{ClientId, Shared, Signal, Wait};
use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Default)]
pub(super) struct Acks {
    /// Clients in WAIT or WAITAOF.
    waiting: BTreeSet<ClientId>,
    /// Where in the stream the last GETACK lies.
    request: Option<Range<u64>>,
}

impl Acks {
    pub fn forget_request(&mut self) {
        self.request = None;
    }
}

/// Where a client's last write ends, in the stream and in the AOF.
#[derive(Clone, Copy, Default)]
pub struct WritePosition {
    stream: u64,
    aof: u64,
}

/// How far a client wants its writes to have got.
#[derive(Clone, Copy)]
pub enum AckWait {
    /// WAIT.
    Applied { replicas: usize },
    /// WAITAOF.
    Synced { locally: bool, replicas: usize },
}

impl Shared {
    #[inline]
    pub fn note_write_by(&mut self, id: ClientId) {
        let (stream, aof) = (self.stream_offset(), self.journal.aof_buffer().position());
        self.clients[id].last_write = WritePosition { stream, aof };
    }

    /// How many replicas have the client's writes, in the sense of `wait`.
    fn replicas_with_writes(&self, id: ClientId, wait: AckWait) -> usize {
        // A write from before a full sync has an offset of another history.
        let offset = self.clients[id].last_write.stream.min(self.stream_offset());
        let has_writes = |replica: &&Replica| match wait {
            AckWait::Applied { .. } => replica.has_applied(offset),
            AckWait::Synced { .. } => replica.has_synced(offset),
        };
        self.replication.replicas.iter().filter(has_writes).count()
    }

    fn aof_has_writes(&self, id: ClientId) -> bool {
        self.config.appendonly
            && self.persistence.aof_is_synced_up_to(self.clients[id].last_write.aof)
    }

    pub fn has_enough_acks(&self, id: ClientId, wait: AckWait) -> bool {
        let (AckWait::Applied { replicas } | AckWait::Synced { replicas, .. }) = wait;
        let needs_aof = matches!(wait, AckWait::Synced { locally: true, .. });
        self.replicas_with_writes(id, wait) >= replicas && (!needs_aof || self.aof_has_writes(id))
    }

    /// The reply to WAIT or WAITAOF, as things stand.
    pub fn ack_reply(&self, id: ClientId, wait: AckWait) -> impl FnOnce(&mut Reply) + use<> {
        let (replicas, is_in_aof) = (self.replicas_with_writes(id, wait), self.aof_has_writes(id));
        move |reply| {
            if let AckWait::Synced { .. } = wait {
                reply.array(2);
                reply.flag(is_in_aof);
            }
            reply.count(replicas);
        }
    }

    /// Call once a client is parked in WAIT or WAITAOF.
    pub fn await_acks(&mut self, id: ClientId) {
        self.replication.acks.waiting.insert(id);
        self.request_acks();
    }

    fn ack_wait_of(&self, id: ClientId) -> Option<AckWait> {
        match self.clients.get(id)?.wait()? {
            Wait::Acks(wait) => Some(*wait),
            _ => None,
        }
    }

    /// Ends a WAIT or WAITAOF, whether or not it has what it waited for.
    pub(in crate::state) fn answer_with_acks(&mut self, id: ClientId) {
        self.stop_awaiting_acks(id);
        if let Some(wait) = self.ack_wait_of(id) {
            self.resume(id, self.ack_reply(id, wait));
        }
    }

    pub(super) fn stop_awaiting_acks(&mut self, id: ClientId) {
        self.replication.acks.waiting.remove(&id);
    }

    /// Answers each WAIT and WAITAOF that now has what it waits for, or never will.
    pub fn answer_waits(&mut self) {
        for id in self.replication.acks.waiting.clone() {
            match self.ack_wait_of(id) {
                Some(AckWait::Synced { locally: true, .. }) if !self.config.appendonly => {
                    self.resume_with_error(id, AckWait::NEEDS_AOF);
                }
                Some(wait) if self.has_enough_acks(id, wait) => self.answer_with_acks(id),
                Some(_) => {}
                None => self.stop_awaiting_acks(id),
            }
        }
    }

    /// `REPLCONF ACK applied [FACK synced]`.
    pub fn note_ack(&mut self, client: ClientId, applied: u64, synced: Option<u64>) {
        let replication = &mut self.replication;
        let Some(replica) = replication.replicas.iter_mut().find(|it| it.client == client) else {
            return;
        };
        replica.note_ack(applied, synced);
        replication.formats.note_ack(replica.address());
        if replica.stage == Stage::Loading {
            self.put_online(client);
        }
        if matches!(self.replication.failover, Failover::WaitingForSync(_)) {
            self.signal(Signal::Replication);
        }
        self.answer_waits();
    }

    /// The last GETACK, if nothing has followed it.
    fn final_ack_request(&self) -> Option<Range<u64>> {
        self.replication.acks.request.clone().filter(|request| request.end == self.stream_offset())
    }

    /// Asks every replica for an ACK now, rather than within a second.
    pub(super) fn request_acks(&mut self) {
        if self.replication.replicas.is_empty() || self.final_ack_request().is_some() {
            return;
        }
        let start = self.stream_offset();
        self.send_to_replicas(&["REPLCONF", "GETACK", "*"]);
        self.replication.acks.request = Some(start..self.stream_offset());
    }

    /// Redis answers a GETACK with the offset before it, so that one need not be covered.
    pub(super) fn has_caught_up(&self, replica: &Replica) -> bool {
        let request = self.final_ack_request();
        replica.has_applied(request.map_or(self.stream_offset(), |request| request.start))
    }

    /// Asks for ACKs if a replica lacks part of the stream, and says whether one does.
    pub fn ask_lagging_replicas(&mut self) -> bool {
        let lags = |replica: &Replica| replica.sends_acks() && !self.has_caught_up(replica);
        let is_lagging = !self.is_replica() && self.replication.online().any(lags);
        if is_lagging {
            self.request_acks();
        }
        is_lagging
    }
}

impl AckWait {
    pub const NEEDS_AOF: &str =
        "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";
}
