//! The commands that took long.

use super::{ClientId, Shared};
use crate::config::Config;
use std::collections::VecDeque;
use std::time::Duration;

/// An entry keeps this many words of a command, and this many bytes of a word.
const KEPT_WORDS: usize = 32;
const KEPT_BYTES: usize = 128;

pub struct SlowEntry {
    pub id: u64,
    pub unix_seconds: u64,
    pub duration: Duration,
    pub words: Vec<Vec<u8>>,
    pub address: String,
    pub client_name: String,
}

#[derive(Default)]
pub struct SlowLog {
    /// Newest first.
    entries: VecDeque<SlowEntry>,
    next_id: u64,
    /// `None` turns it off.
    threshold: Option<Duration>,
    max_len: usize,
}

impl SlowLog {
    pub(super) fn configure(&mut self, config: &Config) {
        let micros = u64::try_from(config.slowlog_log_slower_than).ok();
        self.threshold = micros.map(Duration::from_micros);
        self.max_len = config.slowlog_max_len;
        self.entries.truncate(self.max_len);
    }

    /// Newest first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &SlowEntry> {
        self.entries.iter()
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }
}

impl Shared {
    /// Adds an entry if the command was slow.
    pub fn offer_to_slowlog<'a>(
        &mut self,
        id: ClientId,
        duration: Duration,
        words: impl ExactSizeIterator<Item = &'a [u8]>,
    ) {
        if self.slowlog.threshold.is_none_or(|threshold| duration < threshold) {
            return;
        }
        let entry = SlowEntry {
            id: self.slowlog.next_id,
            unix_seconds: self.now() / 1000,
            duration,
            words: abridge(words),
            address: self.clients[id].peer().address.clone(),
            client_name: self.clients[id].labels().name.clone(),
        };
        self.slowlog.next_id += 1;
        self.slowlog.entries.push_front(entry);
        self.slowlog.entries.truncate(self.slowlog.max_len);
    }
}

fn abridge<'a>(words: impl ExactSizeIterator<Item = &'a [u8]>) -> Vec<Vec<u8>> {
    let count = words.len();
    let kept = if count > KEPT_WORDS { KEPT_WORDS - 1 } else { count };
    let mut abridged: Vec<_> = words.take(kept).map(shorten).collect();
    if kept < count {
        abridged.push(format!("... ({} more arguments)", count - kept).into());
    }
    abridged
}

fn shorten(word: &[u8]) -> Vec<u8> {
    if word.len() <= KEPT_BYTES {
        return word.to_vec();
    }
    let remark = format!("... ({} more bytes)", word.len() - KEPT_BYTES);
    [&word[..KEPT_BYTES], remark.as_bytes()].concat()
}
