//! What is logged for a command that would not replay to the same result, or that Redis 7.0 lacks.
//!
//! Every record is a command of Redis 7.0, and none depends on the clock or on where nodes end.

use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::Decimal;
use crate::store::stream::{Counters, Delivery, Name, Progress, StreamId};
use std::ops::Range;

/// More IDs go into further records, so that no reader's limit on a request is met.
const IDS_A_RECORD: usize = 1024;

/// Records that are gathered while a stream is being changed, and logged afterwards.
pub struct Effects {
    /// False while there is no log and no replica.
    is_wanted: bool,
    text: Vec<u8>,
    /// Places in `text`.
    words: Vec<Range<usize>>,
    /// Where in `words` each record ends.
    record_ends: Vec<usize>,
}

/// A group of the stream at a key.
#[derive(Clone, Copy)]
pub struct GroupName<'a> {
    pub key: &'a [u8],
    pub name: &'a [u8],
}

impl Effects {
    #[inline]
    pub fn new(call: &Call) -> Self {
        let is_wanted = call.shared.journal().is_enabled();
        Self { is_wanted, text: Vec::new(), words: Vec::new(), record_ends: Vec::new() }
    }

    /// Logs the records, to replay all or not at all. Without any, a changed key logs the request.
    #[inline]
    pub fn log(self, call: &mut Call) {
        self.log_after(call, None);
    }

    pub fn log_after(self, call: &mut Call, first: Option<&[Bytes]>) {
        let log_all = |call: &mut Call| {
            first.into_iter().for_each(|words| call.log_as(words));
            let words: Vec<_> =
                self.words.iter().map(|place| Bytes::Plain(&self.text[place.clone()])).collect();
            let mut start = 0;
            for &end in &self.record_ends {
                call.log_as(&words[start..end]);
                start = end;
            }
        };
        match usize::from(first.is_some()) + self.record_ends.len() {
            0 => {}
            1 => log_all(call),
            _ => call.atomically(log_all),
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.is_wanted
    }

    pub fn created_consumer(&mut self, group: GroupName, consumer: &[u8]) {
        self.record(&[b"XGROUP", b"CREATECONSUMER", group.key, group.name, consumer]);
    }

    pub fn progressed(&mut self, group: GroupName, progress: Progress) {
        let id = progress.last_delivered_id.text();
        let read = Decimal::new(progress.entries_read.map_or(-1, |read| read as i64));
        self.record(&[b"XGROUP", b"SETID", group.key, group.name, &id, b"ENTRIESREAD", &read]);
    }

    /// The entries must exist: claiming one that is gone takes it off the pending list.
    pub fn delivered(
        &mut self,
        group: GroupName,
        consumer: &[u8],
        entries: &[(StreamId, Delivery)],
    ) {
        for alike in entries.chunk_by(|(_, first), (_, second)| first == second) {
            let Delivery { time, count } = alike[0].1;
            let (time, count) = (Decimal::new(time as i64), Decimal::new(count as i64));
            self.records_of_ids(
                &[b"XCLAIM", group.key, group.name, consumer, b"0"],
                alike.iter().map(|&(id, _)| id),
                &[b"TIME", &time, b"RETRYCOUNT", &count, b"FORCE", b"JUSTID"],
            );
        }
    }

    pub fn acknowledged(&mut self, group: GroupName, ids: &[StreamId]) {
        self.records_of_ids(&[b"XACK", group.key, group.name], ids.iter().copied(), &[]);
    }

    pub fn dropped_references(&mut self, key: &[u8], dropped: &[(Name, Vec<StreamId>)]) {
        for (name, ids) in dropped {
            self.acknowledged(GroupName { key, name }, ids);
        }
    }

    pub fn deleted(&mut self, key: &[u8], ids: &[StreamId]) {
        self.records_of_ids(&[b"XDEL", key], ids.iter().copied(), &[]);
    }

    pub fn trimmed_to(&mut self, key: &[u8], len: usize) {
        self.record(&[b"XTRIM", key, b"MAXLEN", &Decimal::new(len as i64)]);
    }

    pub fn set_history(&mut self, key: &[u8], counters: Counters) {
        let (last, deleted) = (counters.last_id.text(), counters.max_deleted_id.text());
        let added = Decimal::new(counters.entries_added as i64);
        self.record(&[b"XSETID", key, &last, b"ENTRIESADDED", &added, b"MAXDELETEDID", &deleted]);
    }

    fn records_of_ids(
        &mut self,
        before: &[&[u8]],
        mut ids: impl ExactSizeIterator<Item = StreamId>,
        after: &[&[u8]],
    ) {
        while self.is_wanted && ids.len() > 0 {
            before.iter().for_each(|word| self.word(word));
            ids.by_ref().take(IDS_A_RECORD).for_each(|id| self.word(&id.text()));
            self.record(after);
        }
    }

    /// Ends a record with these words.
    fn record(&mut self, words: &[&[u8]]) {
        if self.is_wanted {
            words.iter().for_each(|word| self.word(word));
            self.record_ends.push(self.words.len());
        }
    }

    fn word(&mut self, word: &[u8]) {
        self.words.push(self.text.len()..self.text.len() + word.len());
        self.text.extend_from_slice(word);
    }
}
