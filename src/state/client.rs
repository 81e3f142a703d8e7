//! What the server knows of one client.

use super::acl::Login;
use super::blocking::Parked;
use super::clients::Outbox;
use super::pubsub::Subscriptions;
use super::replication::{Announced, WritePosition};
use super::tracking::Tracker;
use super::traffic::Gauges;
use super::transaction::Transaction;
use super::watching::Watches;
use std::net::SocketAddr;
use std::sync::Arc;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Normal,
    /// A replica of this server.
    Replica,
    /// The link to this server's primary.
    Primary,
    /// The AOF, at start-up.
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

impl Peer {
    pub fn is_remote(&self) -> bool {
        self.socket.is_some_and(|address| !address.ip().is_loopback())
    }
}

/// What a client says about itself. It changes nothing but how the client is listed.
#[derive(Default)]
pub struct Labels {
    pub name: String,
    pub library_name: String,
    pub library_version: String,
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
    /// The running request is `CLIENT REPLY SKIP`.
    SkipNext,
    /// The running request is the one after that.
    Skipping,
}

pub struct Client {
    role: Role,
    peer: Peer,
    labels: Labels,
    gauges: Arc<Gauges>,
    /// Unix milliseconds.
    connected_at: u64,
    active_at: u64,
    last_command: &'static str,
    db: usize,
    login: Login,
    reply_mode: ReplyMode,
    no_evict: bool,
    no_touch: bool,
    closing: Option<Closing>,
    /// The first error that a replayed command met.
    replay_error: Option<String>,

    // Each of these belongs to the part of the state that defines it.
    pub(super) outbox: Outbox,
    pub(super) transaction: Option<Transaction>,
    pub(super) watches: Watches,
    pub(super) subscriptions: Subscriptions,
    pub(super) parked: Option<Parked>,
    pub(super) tracker: Option<Box<Tracker>>,
    pub(super) is_monitor: bool,
    pub(super) last_write: WritePosition,
    pub(super) announced: Announced,
}

impl Client {
    pub(super) fn new(role: Role, peer: Peer, login: Login, now: u64) -> Self {
        Self {
            role,
            peer,
            labels: Labels::default(),
            gauges: Arc::default(),
            connected_at: now,
            active_at: now,
            last_command: "NULL",
            db: 0,
            login,
            reply_mode: ReplyMode::On,
            no_evict: false,
            no_touch: false,
            closing: None,
            replay_error: None,
            outbox: Outbox::default(),
            transaction: None,
            watches: Watches::default(),
            subscriptions: Subscriptions::default(),
            parked: None,
            tracker: None,
            is_monitor: false,
            last_write: WritePosition::default(),
            announced: Announced::default(),
        }
    }

    pub(super) fn reset(&mut self, login: Login) {
        (self.db, self.login) = (0, login);
        (self.no_evict, self.no_touch) = (false, false);
        self.labels.name.clear();
        self.set_resp3(false);
        if self.reply_mode == ReplyMode::Off {
            self.reply_mode = ReplyMode::On;
        }
    }

    #[inline]
    pub fn role(&self) -> Role {
        self.role
    }

    pub fn become_replica(&mut self) {
        self.role = Role::Replica;
    }

    #[inline]
    pub fn class(&self) -> Class {
        match self.role {
            Role::Replica => Class::Replica,
            Role::Primary => Class::Primary,
            _ if self.is_subscribed() || self.is_monitor => Class::PubSub,
            _ => Class::Normal,
        }
    }

    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    pub fn labels_mut(&mut self) -> &mut Labels {
        &mut self.labels
    }

    pub fn gauges(&self) -> &Arc<Gauges> {
        &self.gauges
    }

    #[inline]
    pub fn db(&self) -> usize {
        self.db
    }

    pub fn select(&mut self, db: usize) {
        self.db = db;
    }

    #[inline]
    pub fn login(&self) -> &Login {
        &self.login
    }

    pub fn log_in(&mut self, login: Login) {
        self.login = login;
    }

    #[inline]
    pub fn is_monitor(&self) -> bool {
        self.is_monitor
    }

    /// `CLIENT NO-EVICT`: `maxmemory-clients` never closes it.
    #[inline]
    pub fn has_no_evict(&self) -> bool {
        self.no_evict
    }

    pub fn set_no_evict(&mut self, no_evict: bool) {
        self.no_evict = no_evict;
    }

    /// `CLIENT NO-TOUCH`: its commands, but for TOUCH, do not count as uses of keys.
    #[inline]
    pub fn has_no_touch(&self) -> bool {
        self.no_touch
    }

    pub fn set_no_touch(&mut self, no_touch: bool) {
        self.no_touch = no_touch;
    }

    #[inline]
    pub fn mark_active(&mut self, now: u64) {
        self.active_at = now;
    }

    pub fn age_seconds(&self, now: u64) -> u64 {
        now.saturating_sub(self.connected_at) / 1000
    }

    pub fn idle_seconds(&self, now: u64) -> u64 {
        now.saturating_sub(self.active_at) / 1000
    }

    pub fn last_command(&self) -> &'static str {
        self.last_command
    }

    #[inline]
    pub fn begin_request(&mut self, command: &'static str) {
        self.last_command = command;
    }

    /// Call once a request has its reply, however long that took. False if it is not to be sent.
    #[inline]
    pub fn end_request(&mut self) -> bool {
        let mode = self.reply_mode;
        self.reply_mode = match mode {
            ReplyMode::SkipNext => ReplyMode::Skipping,
            ReplyMode::Skipping => ReplyMode::On,
            unchanged => unchanged,
        };
        mode == ReplyMode::On && self.role != Role::Replica
    }

    /// Skipping one reply does not turn the others back on.
    pub fn set_reply_mode(&mut self, mode: ReplyMode) {
        if (self.reply_mode, mode) != (ReplyMode::Off, ReplyMode::SkipNext) {
            self.reply_mode = mode;
        }
    }

    #[inline]
    pub fn closing(&self) -> Option<Closing> {
        self.closing
    }

    /// For the client whose turn it is. Any other is closed through [`super::Clients`].
    pub fn close(&mut self, when: Closing) {
        if self.closing != Some(Closing::Now) {
            self.closing = Some(when);
        }
    }

    pub fn note_replay_error(&mut self, text: &[u8]) {
        self.replay_error.get_or_insert_with(|| String::from_utf8_lossy(text).into_owned());
    }

    #[inline]
    pub fn take_replay_error(&mut self) -> Option<String> {
        self.replay_error.take()
    }

    /// Memory held here because of the client's requests. It counts as input buffer.
    #[inline]
    pub fn retained_bytes(&self) -> usize {
        self.watches.held_bytes()
            + self.subscriptions.held_bytes()
            + self.transaction.as_ref().map_or(0, Transaction::held_bytes)
            + self.parked.as_ref().map_or(0, Parked::held_bytes)
            + self.tracker().map_or(0, Tracker::held_bytes)
    }
}
