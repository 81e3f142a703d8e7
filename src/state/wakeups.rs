//! Who must be woken once the lock is released.

use super::Shared;

/// A thread, or kind of thread, that sleeps until there is work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Sweeper,
    Saver,
    Replication,
    /// The thread that accepts connections and carries out a shutdown.
    Supervisor,
}

impl Signal {
    pub const ALL: [Self; 4] = [Self::Sweeper, Self::Saver, Self::Replication, Self::Supervisor];
}

#[derive(Default)]
pub(super) struct Signals {
    /// By [`Signal`].
    raised: [bool; Signal::ALL.len()],
    wakes_all_workers: bool,
    /// When the sweeper means to wake, in Unix milliseconds.
    sweeper_wakes_at: u64,
}

pub struct Wakeups {
    workers: Vec<usize>,
    raised: [bool; Signal::ALL.len()],
}

impl Wakeups {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.workers.is_empty() && !self.raised.contains(&true)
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
        if std::mem::take(&mut self.signals.wakes_all_workers) {
            workers = (0..self.config.threads).collect();
        }
        Wakeups { workers, raised: std::mem::take(&mut self.signals.raised) }
    }
}
