//! Asking for snapshots, and the saver thread's side of taking them.

use super::snapshots::{Attempt, AttemptNumber, Moment, Outcome, Purpose};
use crate::persist::Preamble;
use crate::persist::rdb::{Format, WriteOptions};
use crate::state::{ClientId, Shared, Signal};
use crate::store::Store;

/// What the saver is to do outside the lock. All but the first end in [`Shared::end_snapshot`].
pub enum SaverJob {
    /// Let go of the AOF, which has been switched off.
    ReleaseAof,
    /// Write the instant that a command has fixed.
    WriteFixed(Box<Moment>),
    /// Fix an instant and write it. If `opens_aof`, a closed AOF is to go on from there.
    WriteNew { opens_aof: bool },
}

impl Shared {
    /// Has the saver write the keyspace as it is now, unless a snapshot is running or scheduled.
    /// Not inside a transaction, which it would split.
    pub fn try_start_snapshot(&mut self, store: &mut Store, purpose: Purpose) -> bool {
        let snapshots = &self.persistence.snapshots;
        if snapshots.running().is_some() || snapshots.scheduled().is_some() {
            return false;
        }
        let (attempt, moment) =
            (Attempt { purpose, started_at: self.now() }, self.fix_moment(store));
        self.persistence.snapshots.fix(attempt, moment);
        self.signal(Signal::Saver);
        true
    }

    /// Has the saver take a snapshot as soon as it is free.
    pub fn schedule_snapshot(&mut self, purpose: Purpose) -> AttemptNumber {
        self.signal(Signal::Saver);
        self.persistence.snapshots.schedule(purpose)
    }

    /// Schedules a snapshot, whose result is the reply to a client that is about to park.
    pub fn schedule_snapshot_for(&mut self, id: ClientId, purpose: Purpose) {
        let attempt = self.schedule_snapshot(purpose);
        self.persistence.snapshots.add_waiter(attempt, id);
    }

    /// Fixes the instant of a snapshot.
    pub fn fix_moment(&mut self, store: &mut Store) -> Moment {
        // The AOF that follows the snapshot starts at a block, and with a SELECT.
        self.flush_aof_buffer();
        self.journal.aof_buffer_mut().restart();
        let preamble = Preamble {
            taken_at: self.now(),
            options: WriteOptions {
                format: Format::lowest(store.totals().hashes_with_field_ttls > 0),
                compress: self.config.rdbcompression,
            },
            replication_point: self.replication_point(),
            libraries: self.scripting.libraries.sources(),
        };
        let aof_position = self.journal.aof_buffer().position();
        Moment { snapshot: store.begin_snapshot(), preamble, aof_position, changes: self.changes }
    }

    /// Call after a full sync replaced `keys` keys behind the journal's back. The files keep the
    /// old data, whole, until a snapshot of the new takes their place.
    pub fn save_replaced_dataset(&mut self, keys: usize) {
        if self.persistence.aof().is_none() {
            return;
        }
        self.close_aof();
        self.count_changes(keys.max(1));
        self.persistence.awaits_aof_after_full_sync |= self.config.appendonly;
        if self.config.appendonly || !self.config.save.is_empty() {
            self.schedule_snapshot(Purpose::Save);
        }
    }

    /// Starts the next thing that is due, if anything is.
    pub fn next_saver_job(&mut self) -> Option<SaverJob> {
        if let Some(moment) = self.persistence.snapshots.pick_up_fixed() {
            return Some(SaverJob::WriteFixed(moment));
        }
        if self.journal.aof_buffer().is_enabled() && !self.config.appendonly {
            self.journal.aof_buffer_mut().set_enabled(false);
            self.close_aof();
            return Some(SaverJob::ReleaseAof);
        }
        let mut purpose = self.persistence.snapshots.scheduled().or_else(|| self.due_snapshot())?;
        let opens_aof = self.persistence.aof_awaits_snapshot(&self.config);
        if opens_aof {
            purpose = purpose.and(Purpose::Rewrite);
            self.journal.aof_buffer_mut().set_enabled(true);
        }
        self.persistence.snapshots.begin(Attempt { purpose, started_at: self.now() });
        Some(SaverJob::WriteNew { opens_aof })
    }

    /// The snapshot that the settings call for, if any.
    fn due_snapshot(&self) -> Option<Purpose> {
        let (config, snapshots) = (&self.config, &self.persistence.snapshots);
        if snapshots.pauses_after_failure(self.now()) {
            return None;
        }
        let saves = snapshots.save_is_due(config, self.changes, self.now());
        let rewrites = self.persistence.aof_awaits_snapshot(config)
            || snapshots.rewrite_is_due(config, self.changes, self.persistence.aof()?.size());
        match (saves, rewrites) {
            (true, true) => Some(Purpose::Both),
            (true, false) => Some(Purpose::Save),
            (false, true) => Some(Purpose::Rewrite),
            (false, false) => None,
        }
    }

    /// Lets the next snapshot start, and answers those who waited for this one.
    pub fn end_snapshot(&mut self, outcome: Outcome) {
        let waiters = self.persistence.snapshots.end(outcome, self.now());
        self.persistence.awaits_aof_after_full_sync &=
            self.persistence.aof_is_pending(&self.config);
        self.review_refusal();
        self.signal(Signal::Saver);
        self.answer_waits();
        // Writers try again, and may meet the error of a snapshot that failed.
        self.resume_postponed();
        let error = self.persistence.snapshots.history().error.as_ref();
        let error = error.map(|error| format!("ERR cannot write the snapshot: {error}"));
        for id in waiters {
            match &error {
                Some(error) => self.resume_with_error(id, error),
                None => self.resume(id, |reply| reply.ok()),
            }
        }
    }
}
