//! Counters for INFO, and the slow log.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Counters that connections update without the lock.
#[derive(Default)]
pub struct Traffic {
    pub bytes_in: AtomicU64,
    pub bytes_out: AtomicU64,
    /// Memory in the buffers of all clients but replicas.
    pub buffer_bytes: AtomicUsize,
    pub evicted_clients: AtomicU64,
}

impl Traffic {
    /// Notes that a buffer went from one size to another.
    #[inline]
    pub fn account(&self, before: usize, after: usize) {
        if before != after {
            self.buffer_bytes.fetch_add(after.wrapping_sub(before), Relaxed);
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct CommandStats {
    pub calls: u64,
    /// Quick commands are timed now and then, since reading the clock would cost as much as they do.
    pub timed_calls: u64,
    pub timed_nanos: u64,
    pub rejected: u64,
    pub failed: u64,
}

pub struct SlowEntry {
    pub id: u64,
    pub unix_seconds: u64,
    pub micros: u64,
    pub words: Vec<Vec<u8>>,
    pub address: String,
    pub client_name: String,
}

/// What `CONFIG RESETSTAT` clears.
#[derive(Default)]
pub struct Counts {
    pub connections: u64,
    pub rejected_connections: u64,
    /// By command number.
    pub commands: Vec<CommandStats>,
    /// By error code.
    pub errors: BTreeMap<String, u64>,
    pub full_syncs: u64,
    pub partial_syncs: u64,
    pub refused_partial_syncs: u64,
    /// How long the pool has held the lock.
    pub lock_held: Duration,
    pub peak_memory: usize,
}

pub struct Stats {
    pub run_id: String,
    pub started: Instant,
    pub counts: Counts,
    pub traffic: Arc<Traffic>,
    /// Newest first.
    pub slowlog: VecDeque<SlowEntry>,
    pub slow_commands: u64,
    /// Commands, bytes in and bytes out a second, over the last sample.
    pub rates: [f64; 3],
    last_sample: (Instant, [u64; 3]),
}

impl Default for Stats {
    fn default() -> Self {
        Self {
            run_id: crate::hash::random_id(),
            started: Instant::now(),
            counts: Counts::default(),
            traffic: Arc::default(),
            slowlog: VecDeque::new(),
            slow_commands: 0,
            rates: [0.0; 3],
            last_sample: (Instant::now(), [0; 3]),
        }
    }
}

impl Stats {
    #[inline]
    pub fn command(&mut self, number: usize) -> &mut CommandStats {
        if number >= self.counts.commands.len() {
            self.counts.commands.resize(number + 1, CommandStats::default());
        }
        &mut self.counts.commands[number]
    }

    pub fn commands_processed(&self) -> u64 {
        self.counts.commands.iter().map(|command| command.calls).sum()
    }

    pub fn count_error(&mut self, text: &[u8]) {
        let code = text.split(|&byte| byte == b' ').next().unwrap_or_default();
        *self.counts.errors.entry(String::from_utf8_lossy(code).into_owned()).or_default() += 1;
    }

    /// Updates `rates`, if the last sample is old enough.
    pub fn sample_rates(&mut self) {
        let (elapsed, before) = (self.last_sample.0.elapsed().as_secs_f64(), self.last_sample.1);
        if elapsed >= 0.5 {
            let Traffic { bytes_in, bytes_out, .. } = &*self.traffic;
            let now = [self.commands_processed(), bytes_in.load(Relaxed), bytes_out.load(Relaxed)];
            self.rates = std::array::from_fn(|i| now[i].saturating_sub(before[i]) as f64 / elapsed);
            self.last_sample = (Instant::now(), now);
        }
    }
}

impl super::Shared {
    pub fn reset_stats(&mut self, store: &mut crate::store::Store) {
        store.counters = Default::default();
        self.stats.counts = Counts::default();
        let Traffic { bytes_in, bytes_out, evicted_clients, .. } = &*self.stats.traffic;
        [bytes_in, bytes_out, evicted_clients].iter().for_each(|counter| counter.store(0, Relaxed));
    }

    /// Memory in buffers, which `maxmemory` leaves out so that traffic never evicts data.
    pub fn buffer_bytes(&self) -> usize {
        let replicas = self.replication.replicas.iter();
        self.stats.traffic.buffer_bytes.load(Relaxed)
            + replicas.map(|replica| self.clients[replica.client].unsent_bytes()).sum::<usize>()
            + self.journal.log.pending().held_bytes()
            + self.replication.held_bytes()
    }

    /// The keyspace and the buffers. Asking also keeps the peak up to date.
    pub fn used_memory(&mut self, store: &crate::store::Store) -> usize {
        let used = store.used_bytes() + self.buffer_bytes();
        self.stats.counts.peak_memory = self.stats.counts.peak_memory.max(used);
        used
    }
}
