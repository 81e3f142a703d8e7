//! What a primary knows of one replica.

use super::formats::Version;
use crate::state::{Client, ClientId};
use std::fmt;
use std::time::Instant;

/// Where a server listens.
#[derive(Clone, PartialEq, Eq)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

/// What a client said about itself with REPLCONF.
#[derive(Clone, Default)]
pub struct Announced {
    pub ip: Option<String>,
    pub port: u16,
    /// `capa eof`: it can read a snapshot that ends in a marker, whose length need not be known.
    pub reads_until_marker: bool,
    /// `capa psync2`.
    pub accepts_new_id: bool,
    pub wants_snapshot_only: bool,
    pub omits_keys: bool,
    pub omits_functions: bool,
    pub(super) version: Version,
}

impl Client {
    pub fn announced_mut(&mut self) -> &mut Announced {
        &mut self.announced
    }

    pub(super) fn listening_address(&self) -> Address {
        let connected_from = self.peer().socket.map(|peer| peer.ip().to_canonical().to_string());
        let host = self.announced.ip.clone().or(connected_from).unwrap_or_else(|| "?".into());
        Address { host, port: self.announced.port }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SyncCommand {
    Psync,
    /// Its users send no ACKs.
    Sync,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// Its snapshot is being sent. For one that needs the length first, it is gathered in memory.
    Receiving {
        gathered_bytes: usize,
    },
    /// It finds the end marker only at the end of a read, so nothing may follow before its ACK.
    Loading,
    Online,
}

pub struct Replica {
    pub(super) client: ClientId,
    pub(super) stage: Stage,
    /// The offset up to which the stream is in its output. `None` if it gets no stream.
    pub(super) fed: Option<u64>,
    /// It has shown that it holds the TTLs of fields, or the operator has been told of the doubt.
    pub(super) is_vetted: bool,
    address: Address,
    command: SyncCommand,
    /// The offsets that it has applied, and that it has synced to its AOF.
    acked: Option<u64>,
    aof_acked: Option<u64>,
    acked_at: Instant,
    /// Its connection's traffic at the last tick, and for how many ticks that has not changed.
    traffic: u64,
    silent_seconds: u64,
}

impl Replica {
    pub(super) fn new(id: ClientId, client: &Client, command: SyncCommand, offset: u64) -> Self {
        Self {
            client: id,
            stage: Stage::Receiving { gathered_bytes: 0 },
            fed: Some(offset).filter(|_| !client.announced.wants_snapshot_only),
            is_vetted: client.announced.version != Version::Unknown || client.announced.port == 0,
            address: client.listening_address(),
            command,
            acked: None,
            aof_acked: None,
            acked_at: Instant::now(),
            traffic: 0,
            silent_seconds: 0,
        }
    }

    pub fn address(&self) -> &Address {
        &self.address
    }

    pub fn is_online(&self) -> bool {
        self.stage == Stage::Online
    }

    pub(super) fn is_receiving(&self) -> bool {
        matches!(self.stage, Stage::Receiving { .. })
    }

    pub(super) fn sends_acks(&self) -> bool {
        self.command == SyncCommand::Psync
    }

    pub fn acked(&self) -> Option<u64> {
        self.acked
    }

    pub fn seconds_since_ack(&self) -> u64 {
        self.acked_at.elapsed().as_secs()
    }

    pub(super) fn has_applied(&self, offset: u64) -> bool {
        self.is_online() && self.acked >= Some(offset)
    }

    pub(super) fn has_synced(&self, offset: u64) -> bool {
        self.is_online() && self.aof_acked >= Some(offset)
    }

    pub(super) fn note_ack(&mut self, applied: u64, synced: Option<u64>) {
        self.acked = self.acked.max(Some(applied));
        self.aof_acked = self.aof_acked.max(synced);
        self.acked_at = Instant::now();
    }

    pub(super) fn go_online(&mut self) {
        (self.stage, self.acked_at, self.silent_seconds) = (Stage::Online, Instant::now(), 0);
    }

    /// Call once a second. Gives the seconds since its last sign of life, which is any byte at all:
    /// a Redis that is loading sends bare newlines. Counting ticks rather than time keeps a stall
    /// of our own from being held against it.
    pub(super) fn count_silence(&mut self, client: &Client) -> u64 {
        let (received, sent) = (client.gauges().received(), client.gauges().sent());
        let (traffic, owes_nothing) = match self.stage {
            Stage::Receiving { .. } => (received + sent, client.unsent_bytes() == 0),
            Stage::Loading => (received + sent, false),
            Stage::Online => (received, !self.sends_acks()),
        };
        let is_alive = std::mem::replace(&mut self.traffic, traffic) != traffic || owes_nothing;
        self.silent_seconds = if is_alive { 0 } else { self.silent_seconds + 1 };
        self.silent_seconds
    }
}
