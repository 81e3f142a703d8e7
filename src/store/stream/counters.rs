//! What a stream knows of its past, and what follows from that for a group's lag.
//!
//! Entries have no positions, so the number that a group has read can be worked out only where
//! no deletion lies in the way.

use super::StreamId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub len: u64,
    /// Of the first entry, or zero.
    pub first_id: StreamId,
    /// The highest that was ever given out.
    pub last_id: StreamId,
    /// The highest that was deleted other than by trimming, or zero.
    pub max_deleted_id: StreamId,
    pub entries_added: u64,
}

/// How far a group has read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub last_delivered_id: StreamId,
    /// The entries ever added up to that ID, if that is known.
    pub entries_read: Option<u64>,
}

impl Counters {
    /// Counts stop here, since replies and commands carry them as signed integers.
    pub const MAX: u64 = i64::MAX as u64;

    /// The progress of a group once it has been given the entry `id`, its next.
    #[inline]
    pub fn advance(&self, progress: Progress, id: StreamId) -> Progress {
        let from = progress.last_delivered_id;
        let entries_read = match progress.entries_read {
            Some(read) if from >= self.first_id && !self.has_deletions_from(from) => Some(read + 1),
            _ => self.entries_up_to(id),
        };
        self.progress(id, entries_read)
    }

    /// No group can have read more than was added.
    #[inline]
    pub fn progress(&self, last_delivered_id: StreamId, entries_read: Option<u64>) -> Progress {
        let entries_read = entries_read.map(|read| read.min(self.entries_added));
        Progress { last_delivered_id, entries_read }
    }

    /// How many entries a group has yet to read, if that can be known.
    pub fn lag(&self, progress: Progress) -> Option<i64> {
        let from = progress.last_delivered_id;
        if self.entries_added == 0 || self.len == 0 {
            return Some(0);
        }
        if from < self.first_id && self.max_deleted_id < self.first_id {
            return Some(self.len as i64);
        }
        let counted = progress.entries_read.filter(|_| !self.has_deletions_from(from));
        let read = counted.or_else(|| self.entries_up_to(from))?;
        Some(self.entries_added as i64 - read as i64)
    }

    /// How many entries were ever added up to `id`, if that can be known.
    pub fn entries_up_to(&self, id: StreamId) -> Option<u64> {
        if self.entries_added == 0 || (self.len == 0 && id <= self.last_id) {
            return Some(self.entries_added);
        }
        if id != StreamId::ZERO && id < self.max_deleted_id {
            return None;
        }
        if id >= self.last_id {
            return (id == self.last_id).then_some(self.entries_added);
        }
        let is_unbroken = self.max_deleted_id < self.first_id;
        let trimmed = self.entries_added.saturating_sub(self.len);
        (is_unbroken && id <= self.first_id).then(|| trimmed + u64::from(id == self.first_id))
    }

    fn has_deletions_from(&self, id: StreamId) -> bool {
        self.len > 0 && self.max_deleted_id != StreamId::ZERO && id <= self.max_deleted_id
    }
}
