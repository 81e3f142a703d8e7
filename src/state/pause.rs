//! The times at which commands wait: CLIENT PAUSE, and the steps that need writes to stand still.

use super::Shared;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PauseMode {
    Writes,
    All,
}

/// CLIENT PAUSE: what it holds up, and until when, in Unix milliseconds.
#[derive(Default)]
pub(super) struct Pause(Option<(PauseMode, u64)>);

impl Pause {
    pub fn ends_at(&self) -> Option<u64> {
        self.0.map(|(_, ends_at)| ends_at)
    }
}

impl Shared {
    /// A pause in force only gets longer and stricter.
    pub fn pause_clients(&mut self, mode: PauseMode, ends_at: u64) {
        let (old_mode, old_end) = self.pause.0.unwrap_or((mode, ends_at));
        self.pause.0 = Some((mode.max(old_mode), ends_at.max(old_end)));
        self.wake_sweeper_by(ends_at);
    }

    pub fn unpause_clients(&mut self) {
        self.pause.0 = None;
        self.resume_postponed();
    }

    pub(super) fn end_pause_if_due(&mut self) {
        if self.pause.ends_at().is_some_and(|at| at <= self.now()) {
            self.unpause_clients();
        }
    }

    #[inline]
    pub fn reads_are_paused(&self) -> bool {
        matches!(self.pause.0, Some((PauseMode::All, _)))
    }

    /// While they are, nothing expires or is evicted either, so that replicas can catch up.
    #[inline]
    pub fn writes_are_paused(&self) -> bool {
        self.pause.0.is_some()
            || self.shutdown.pauses_writes()
            || self.replication.failover().is_active()
            || self.persistence.pauses_writes(&self.config)
    }

    /// Whether this server removes dead keys now. If not, it only hides them.
    #[inline]
    pub fn removes_due_keys(&self) -> bool {
        !self.is_replica()
            && !self.writes_are_paused()
            && !self.shutdown.refuses_writes()
            && !self.is_busy
            && !self.persistence.is_loading()
    }
}
