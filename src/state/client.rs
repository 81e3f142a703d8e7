//! What the server knows of one client.

use super::Parked;
use crate::resp::{OwnedRequest, Reply};
use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Normal,
    /// A replica of this server.
    Replica,
    /// The link to this server's primary.
    Primary,
    /// The log, at start-up.
    Replay,
}

/// The client types of `CLIENT LIST`, `CLIENT KILL` and `client-output-buffer-limit`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Class {
    #[default]
    Normal,
    PubSub,
    Replica,
    Primary,
}

/// The pool thread that holds a client's connection, and the connection's number there.
#[derive(Clone, Copy)]
pub struct Route {
    pub worker: usize,
    pub token: usize,
}

#[derive(Clone, Default)]
pub struct Peer {
    /// `None` on a Unix socket.
    pub socket: Option<SocketAddr>,
    pub address: String,
    pub local_address: String,
    pub fd: i32,
}

/// Buffer sizes, which the connection's thread updates without the lock.
#[derive(Default)]
pub struct Gauges {
    pub input: AtomicUsize,
    pub output: AtomicUsize,
    /// Its part of [`super::Traffic::buffer_bytes`].
    pub held: AtomicUsize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Closing {
    AfterReply,
    Now,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ReplyMode {
    #[default]
    On,
    Off,
    SkipNext,
}

#[derive(Default)]
pub struct Transaction {
    pub queue: Vec<OwnedRequest>,
    pub held_bytes: usize,
    /// The union of the queued commands' flags.
    pub flags: u32,
    /// A command was refused, so EXEC will be too.
    pub failed: bool,
}

pub struct WatchedKey {
    pub db: usize,
    pub key: Vec<u8>,
    pub was_alive: bool,
}

#[derive(Default)]
pub struct Client {
    pub role: Role,
    /// `None` for the log and the primary, whose commands come from threads of their own.
    pub route: Option<Route>,
    pub peer: Peer,
    pub gauges: Arc<Gauges>,
    pub name: String,
    pub library_name: String,
    pub library_version: String,
    pub connected_at: u64,
    pub active_at: u64,
    pub last_command: &'static str,

    pub db: usize,
    pub authenticated: bool,
    pub reply_mode: ReplyMode,
    pub closing: Option<Closing>,
    pub is_monitor: bool,
    /// Output that others produced, until the connection's thread collects it. It also records
    /// the client's protocol version.
    pub pushes: Reply,
    /// `pushes` holds the reply to a write, which the log must confirm.
    pub pushed_a_write: bool,
    pub(super) has_news: bool,
    /// The part of [`super::Traffic::buffer_bytes`] that is `pushes`.
    pub(super) accounted_pushes: usize,

    pub transaction: Option<Transaction>,
    pub watched: Vec<WatchedKey>,
    pub watch_broken: bool,
    /// By [`super::ChannelKind`].
    pub subscriptions: [BTreeSet<Vec<u8>>; 3],
    /// Memory behind `watched` and `subscriptions`.
    pub(super) registered_bytes: usize,
    pub parked: Option<Parked>,

    /// The replication offset after this client's last write, for WAIT.
    pub write_offset: u64,
    pub announced: super::replication::Announced,
    /// The first error that a client without a connection met.
    pub error: Option<String>,
}

impl Client {
    pub fn new(role: Role, peer: Peer, now: u64) -> Self {
        Self { role, peer, connected_at: now, active_at: now, ..Self::default() }
    }

    #[inline]
    pub fn is_subscribed(&self) -> bool {
        self.subscriptions.iter().any(|names| !names.is_empty())
    }

    /// Whether its commands already ran elsewhere, so that no check or limit may stop them.
    #[inline]
    pub fn is_trusted(&self) -> bool {
        matches!(self.role, Role::Primary | Role::Replay)
    }

    pub fn class(&self) -> Class {
        match self.role {
            Role::Replica => Class::Replica,
            Role::Primary => Class::Primary,
            _ if self.is_subscribed() || self.is_monitor => Class::PubSub,
            _ => Class::Normal,
        }
    }

    /// Output that the kernel has yet to take.
    pub fn unsent_bytes(&self) -> usize {
        self.pushes.out.len() + self.gauges.output.load(Relaxed)
    }

    /// Memory held here because of the client's requests. It counts as input buffer.
    pub fn retained_bytes(&self) -> usize {
        self.registered_bytes
            + self.transaction.as_ref().map_or(0, |transaction| transaction.held_bytes)
            + self.parked.as_ref().map_or(0, Parked::held_bytes)
    }
}
