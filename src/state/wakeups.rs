//! Who must be woken once the lock is released.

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
pub struct Wakeups {
    pub workers: Vec<usize>,
    signals: u8,
}

impl Wakeups {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.signals == 0 && self.workers.is_empty()
    }

    pub fn signal(&mut self, signal: Signal) {
        self.signals |= 1 << signal as u8;
    }

    pub fn everyone(&mut self, workers: usize) {
        self.signals = u8::MAX;
        self.workers = (0..workers).collect();
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        Signal::ALL.into_iter().filter(|&signal| self.signals >> signal as u8 & 1 == 1)
    }
}
