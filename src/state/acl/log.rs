//! The refusals that ACL LOG shows.

use crate::state::Shared;
use std::collections::VecDeque;

/// A refusal like one of the latest few, and soon after it, only adds to that entry's count.
const GROUPED_ENTRIES: usize = 10;
const GROUPED_MILLIS: u64 = 60_000;
/// How much of a key, channel or name an entry keeps.
const KEPT_BYTES: usize = 1024;
/// By [`Reason`].
const INFO_FIELDS: [&str; 4] = [
    "acl_access_denied_auth",
    "acl_access_denied_cmd",
    "acl_access_denied_key",
    "acl_access_denied_channel",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Reason {
    Auth,
    Command,
    Key,
    Channel,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auth => "auth",
            Self::Command => "command",
            Self::Key => "key",
            Self::Channel => "channel",
        }
    }
}

#[derive(PartialEq)]
pub struct Refused {
    pub reason: Reason,
    /// `toplevel`, `multi` or `lua`.
    pub context: &'static str,
    /// The command, key or channel.
    pub object: Vec<u8>,
    pub user_name: Vec<u8>,
}

impl Refused {
    pub fn new(reason: Reason, context: &'static str, object: &[u8], user_name: &[u8]) -> Self {
        let kept = |word: &[u8]| word[..word.len().min(KEPT_BYTES)].to_vec();
        Self { reason, context, object: kept(object), user_name: kept(user_name) }
    }
}

pub struct LogEntry {
    pub id: u64,
    pub refused: Refused,
    pub count: u64,
    /// Of the latest client, as in CLIENT LIST.
    pub client_info: String,
    /// Unix milliseconds.
    pub created_at: u64,
    pub updated_at: u64,
}

#[derive(Default)]
pub struct AclLog {
    newest_first: VecDeque<LogEntry>,
    next_id: u64,
    /// By [`Reason`].
    counts: [u64; INFO_FIELDS.len()],
}

impl AclLog {
    pub fn newest_first(&self) -> impl ExactSizeIterator<Item = &LogEntry> {
        self.newest_first.iter()
    }

    /// How many refusals there were of each kind, also of those that have left the log.
    pub fn info_fields(&self) -> impl Iterator<Item = (&'static str, u64)> {
        INFO_FIELDS.into_iter().zip(self.counts)
    }

    fn add(&mut self, refused: Refused, client_info: String, now: u64) {
        self.counts[refused.reason as usize] += 1;
        let alike = self.newest_first.iter().take(GROUPED_ENTRIES).position(|entry| {
            entry.refused == refused && now.abs_diff(entry.updated_at) <= GROUPED_MILLIS
        });
        let (id, count, created_at) = match alike.and_then(|at| self.newest_first.remove(at)) {
            Some(earlier) => (earlier.id, earlier.count + 1, earlier.created_at),
            None => {
                self.next_id += 1;
                (self.next_id - 1, 1, now)
            }
        };
        let entry = LogEntry { id, refused, count, client_info, created_at, updated_at: now };
        self.newest_first.push_front(entry);
    }
}

impl Shared {
    /// Counts a refusal for INFO, and keeps it for ACL LOG.
    pub fn log_refusal(&mut self, refused: Refused, client_info: String) {
        let now = self.now();
        self.acl.log.add(refused, client_info, now);
        self.acl.log.newest_first.truncate(self.config.acllog_max_len);
    }

    pub fn reset_refusal_counts(&mut self) {
        self.acl.log.counts = Default::default();
    }

    pub fn clear_acl_log(&mut self) {
        self.acl.log.newest_first.clear();
    }
}
