//! Who must be woken once the lock is released, and what the janitor is given then.

use super::Shared;
use crate::store::Garbage;
use std::mem::take;

/// A thread, or kind of thread, that sleeps until there is work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Sweeper,
    Saver,
    Replication,
    Migration,
    /// The thread that accepts connections and carries out a shutdown.
    Supervisor,
}

impl Signal {
    pub const ALL: [Self; 5] =
        [Self::Sweeper, Self::Saver, Self::Replication, Self::Migration, Self::Supervisor];
}

#[derive(Default)]
pub(super) struct Signals {
    /// By [`Signal`].
    raised: [bool; Signal::ALL.len()],
    wakes_all_workers: bool,
    /// When the sweeper means to wake, in Unix milliseconds.
    sweeper_wakes_at: u64,
    garbage: Vec<Garbage>,
    purges: bool,
}

pub struct Wakeups {
    workers: Vec<usize>,
    raised: [bool; Signal::ALL.len()],
    garbage: Vec<Garbage>,
    purges: bool,
}

impl Wakeups {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.workers.is_empty()
            && !self.raised.contains(&true)
            && self.garbage.is_empty()
            && !self.purges
    }

    /// Whether free pages are to go back to the system.
    pub fn purges(&self) -> bool {
        self.purges
    }

    pub fn into_garbage(self) -> Vec<Garbage> {
        self.garbage
    }

    pub fn workers(&self) -> &[usize] {
        &self.workers
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        Signal::ALL.into_iter().filter(|&signal| self.raised[signal as usize])
    }
}

impl Shared {
    /// Wakes a background thread once the lock is released.
    pub fn signal(&mut self, signal: Signal) {
        self.signals.raised[signal as usize] = true;
    }

    /// Has the janitor drop something large.
    pub fn free_later(&mut self, owned: impl Send + 'static) {
        self.signals.garbage.push(Garbage::heavy(owned));
    }

    /// Has the janitor give free pages back to the system.
    pub fn purge_later(&mut self) {
        self.signals.purges = true;
    }

    pub fn wake_everyone(&mut self) {
        self.signals.raised.fill(true);
        self.signals.wakes_all_workers = true;
    }

    /// Makes sure that the sweeper is awake by this time.
    #[inline]
    pub fn wake_sweeper_by(&mut self, deadline: u64) {
        if deadline < self.signals.sweeper_wakes_at {
            self.signals.sweeper_wakes_at = deadline;
            self.signal(Signal::Sweeper);
        }
    }

    pub fn note_sweeper_sleeps_until(&mut self, at: u64) {
        self.signals.sweeper_wakes_at = at;
    }

    #[inline]
    pub fn take_wakeups(&mut self) -> Wakeups {
        let mut workers = self.clients.take_unaware_workers();
        if take(&mut self.signals.wakes_all_workers) {
            workers = (0..self.config.threads).collect();
        }
        let Signals { raised, garbage, purges, .. } = &mut self.signals;
        Wakeups { workers, raised: take(raised), garbage: take(garbage), purges: take(purges) }
    }
}
