//! Which snapshot is being taken, which comes next, and how the earlier ones went.
//!
//! Times are Unix milliseconds.

use crate::config::Config;
use crate::persist::Preamble;
use crate::persist::rdb::ReplicationPoint;
use crate::state::ClientId;
use crate::store::Snapshot;

const SHORTEST_RETRY_PAUSE_MS: u64 = 1000;

/// Why a snapshot is taken. Every snapshot does both jobs, but Redis's clients tell them apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Save,
    Rewrite,
    Both,
}

impl Purpose {
    pub fn saves(self) -> bool {
        self != Self::Rewrite
    }

    pub fn rewrites(self) -> bool {
        self != Self::Save
    }

    pub(super) fn and(self, other: Self) -> Self {
        if self == other { self } else { Self::Both }
    }
}

/// The instant that a snapshot records.
pub struct Moment {
    pub snapshot: Snapshot,
    pub preamble: Preamble,
    pub aof_position: u64,
    /// How many changes the server had made by then.
    pub changes: u64,
}

/// Counts the attempts at a snapshot, from 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct AttemptNumber(u64);

#[derive(Clone, Copy)]
pub struct Attempt {
    pub purpose: Purpose,
    pub started_at: u64,
}

/// How an attempt ended.
pub enum Outcome {
    /// The snapshot is in place. The AOF could not be shortened unless `aof_changed_over`.
    Saved {
        size: u64,
        changes: u64,
        replication_point: Option<ReplicationPoint>,
        aof_changed_over: bool,
    },
    Failed(String),
}

#[derive(Default)]
enum Stage {
    #[default]
    Idle,
    /// A command has fixed the instant, and the saver has yet to pick it up.
    Fixed(Attempt, Box<Moment>),
    Writing(Attempt),
}

/// What the attempts that have ended add up to.
#[derive(Default)]
pub struct History {
    attempts: u64,
    ended_at: u64,
    changes_saved: u64,
    pub last_duration: Option<u64>,
    /// Until there is a snapshot, the time of start-up.
    pub saved_at: u64,
    pub size: u64,
    /// The one that the snapshot gives.
    pub replication_point: Option<ReplicationPoint>,
    pub saves: u64,
    pub rewrites: u64,
    /// Why the last attempt wrote no snapshot.
    pub error: Option<String>,
    /// Attempts in a row that did not get as far as shortening the AOF.
    pub failures: u64,
}

impl History {
    pub fn unsaved(&self, changes: u64) -> u64 {
        changes - self.changes_saved
    }
}

#[derive(Default)]
pub struct Snapshots {
    stage: Stage,
    /// Starts as soon as the saver is free.
    scheduled: Option<Purpose>,
    /// Clients that wait for a snapshot, each with the attempt that answers it.
    waiters: Vec<(AttemptNumber, ClientId)>,
    history: History,
}

impl Snapshots {
    pub(super) fn new(now: u64) -> Self {
        Self { history: History { saved_at: now, ..History::default() }, ..Self::default() }
    }

    pub fn running(&self) -> Option<Attempt> {
        match self.stage {
            Stage::Idle => None,
            Stage::Fixed(attempt, _) | Stage::Writing(attempt) => Some(attempt),
        }
    }

    pub fn scheduled(&self) -> Option<Purpose> {
        self.scheduled
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn has_ended(&self, attempt: AttemptNumber) -> bool {
        attempt.0 <= self.history.attempts
    }

    pub(super) fn note_loaded(&mut self, size: u64) {
        self.history.size = size;
    }

    /// Gives the attempt that will serve the purpose.
    pub(super) fn schedule(&mut self, purpose: Purpose) -> AttemptNumber {
        self.scheduled = Some(self.scheduled.map_or(purpose, |earlier| earlier.and(purpose)));
        AttemptNumber(self.history.attempts + u64::from(self.running().is_some()) + 1)
    }

    pub(super) fn add_waiter(&mut self, attempt: AttemptNumber, id: ClientId) {
        self.waiters.push((attempt, id));
    }

    /// Idle to fixed.
    pub(super) fn fix(&mut self, attempt: Attempt, moment: Moment) {
        debug_assert!(self.running().is_none());
        self.stage = Stage::Fixed(attempt, Box::new(moment));
    }

    /// Fixed to writing. In any other stage, nothing happens.
    pub(super) fn pick_up_fixed(&mut self) -> Option<Box<Moment>> {
        let (stage, moment) = match std::mem::take(&mut self.stage) {
            Stage::Fixed(attempt, moment) => (Stage::Writing(attempt), Some(moment)),
            other => (other, None),
        };
        self.stage = stage;
        moment
    }

    /// Idle to writing. This attempt stands for the one that was scheduled, if any.
    pub(super) fn begin(&mut self, attempt: Attempt) {
        debug_assert!(self.running().is_none());
        (self.stage, self.scheduled) = (Stage::Writing(attempt), None);
    }

    /// Writing to idle. Gives the clients that waited for this attempt.
    pub(super) fn end(&mut self, outcome: Outcome, now: u64) -> Vec<ClientId> {
        let Stage::Writing(attempt) = std::mem::take(&mut self.stage) else {
            unreachable!("only a snapshot that is being written can end");
        };
        let history = &mut self.history;
        history.attempts += 1;
        history.ended_at = now;
        history.last_duration = Some(now.saturating_sub(attempt.started_at));
        history.failures += 1;
        match outcome {
            Outcome::Failed(error) => history.error = Some(error),
            Outcome::Saved { size, changes, replication_point, aof_changed_over } => {
                (history.saved_at, history.size, history.changes_saved) = (now, size, changes);
                history.replication_point = replication_point;
                history.error = None;
                history.saves += 1;
                if aof_changed_over {
                    history.failures = 0;
                    history.rewrites += u64::from(attempt.purpose.rewrites());
                }
            }
        }
        let ended = AttemptNumber(history.attempts);
        let answered = self.waiters.extract_if(.., |(awaited, _)| *awaited <= ended);
        answered.map(|(_, id)| id).collect()
    }

    /// Retries take up half of the time at most. A jump of the clock, either way, ends the pause.
    pub(super) fn pauses_after_failure(&self, now: u64) -> bool {
        let History { failures, ended_at, last_duration, .. } = self.history;
        let pause = last_duration.unwrap_or(0).max(SHORTEST_RETRY_PAUSE_MS);
        failures > 0 && now.abs_diff(ended_at) < pause
    }

    /// Whether the save rules call for a snapshot.
    pub(super) fn save_is_due(&self, config: &Config, changes: u64, now: u64) -> bool {
        let unsaved = self.history.unsaved(changes);
        let seconds = now.abs_diff(self.history.saved_at) / 1000;
        config.save.iter().any(|rule| {
            self.history.error.is_some()
                || (seconds >= rule.seconds && unsaved >= rule.changes.max(1))
        })
    }

    /// Whether an AOF of this size is to be shortened.
    pub(super) fn rewrite_is_due(&self, config: &Config, changes: u64, aof_size: u64) -> bool {
        let percentage = config.auto_aof_rewrite_percentage;
        config.appendonly
            && percentage > 0
            && self.history.unsaved(changes) > 0
            && aof_size >= config.auto_aof_rewrite_min_size
            && aof_size >= self.history.size.saturating_mul(percentage) / 100
    }
}
