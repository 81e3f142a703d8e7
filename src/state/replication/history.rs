//! Which stream the data came from, and from where in it a replica can resume.

use super::backlog::Backlog;
use crate::hash::random_id;
use std::ops::Range;

pub struct History {
    id: String,
    /// An earlier id of this history, and the offset up to which the two agree.
    previous: Option<(String, u64)>,
    backlog: Backlog,
    /// False until there is a replica or a primary, so that a server on its own pays nothing.
    /// Its offset then stands still, and says nothing about the data.
    is_recorded: bool,
}

impl Default for History {
    fn default() -> Self {
        Self::unrecorded(0)
    }
}

impl History {
    pub(super) fn recorded(id: String, offset: u64) -> Self {
        Self { id, previous: None, backlog: Backlog::starting_at(offset), is_recorded: true }
    }

    fn unrecorded(offset: u64) -> Self {
        Self { is_recorded: false, ..Self::recorded(random_id(), offset) }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn previous(&self) -> Option<(&str, u64)> {
        self.previous.as_ref().map(|(id, until)| (&id[..], *until))
    }

    #[inline]
    pub fn offset(&self) -> u64 {
        self.backlog.end()
    }

    pub fn is_recorded(&self) -> bool {
        self.is_recorded
    }

    pub(super) fn backlog(&self) -> &Backlog {
        &self.backlog
    }

    pub(super) fn backlog_mut(&mut self) -> &mut Backlog {
        &mut self.backlog
    }

    /// The bytes on offer to a replica that resumes. More may be held, for a full sync.
    pub fn resumable(&self, backlog_size: usize) -> Range<u64> {
        let end = self.offset();
        self.backlog.start().max(end.saturating_sub(backlog_size as u64))..end
    }

    /// Whether the backlog holds all that a server at `offset` of history `id` lacks.
    pub(super) fn can_resume(&self, id: &[u8], offset: u64, backlog_size: usize) -> bool {
        let shares_past = |(old, until): (&str, u64)| old.as_bytes() == id && offset <= until;
        let Range { start, end } = self.resumable(backlog_size);
        self.is_recorded
            && (self.id.as_bytes() == id || self.previous().is_some_and(shares_past))
            && (start..=end).contains(&offset)
    }

    /// Goes on with the same history under a new id.
    pub(super) fn continue_as(&mut self, id: String) {
        self.previous = Some((std::mem::replace(&mut self.id, id), self.offset()));
    }

    pub(super) fn start_recording(&mut self) {
        *self = Self::recorded(random_id(), self.offset());
    }

    pub(super) fn stop_recording(&mut self) {
        *self = Self::unrecorded(self.offset());
    }
}
