//! Counters for INFO, and the timing of commands.

use super::histogram::Histogram;
use super::{LazyFrees, Traffic};
use crate::config::Config;
use crate::sys::clock::coarse_ticks;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// After its first calls, one in this many calls of a quick command is timed.
const TIMING_INTERVAL: u64 = 64;
/// The longest tick of the coarse clock. A command that takes longer is noticed even if it was not
/// being timed. For a lower threshold, every command is timed.
const COARSE_TICK: Duration = Duration::from_millis(10);
/// A quick command that takes this long is no sample of the others.
const UNUSUALLY_LONG: Duration = Duration::from_millis(1);
const RATE_INTERVAL: Duration = Duration::from_millis(500);
/// Scripts can make up error codes. Those beyond this many count only towards the total.
const MAX_ERROR_CODES: usize = 128;
const MAX_ERROR_CODE_LEN: usize = 32;

#[derive(Clone, Copy)]
pub enum Counter {
    Connections,
    RejectedConnections,
    EvictedClients,
    DroppedForInput,
    DroppedForOutput,
    ErrorReplies,
    EvictedScripts,
    FullSyncs,
    PartialSyncs,
    RefusedPartialSyncs,
    /// Commands from the primary that failed, and were stepped over.
    SkippedFromPrimary,
    /// How long the pool has held the lock, in nanoseconds.
    LockHeldNanos,
}

const COUNTERS: usize = Counter::LockHeldNanos as usize + 1;

#[derive(Clone, Default)]
pub struct CommandStats {
    calls: u64,
    rejected: u64,
    failed: u64,
    time: Duration,
    histogram: Histogram,
}

impl CommandStats {
    pub fn calls(&self) -> u64 {
        self.calls
    }

    pub fn rejected(&self) -> u64 {
        self.rejected
    }

    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// For a quick command, an estimate from the calls that were timed.
    pub fn time(&self) -> Duration {
        self.time
    }

    pub fn histogram(&self) -> &Histogram {
        &self.histogram
    }

    pub fn count_rejection(&mut self) {
        self.rejected += 1;
    }

    pub fn count_failure(&mut self) {
        self.failed += 1;
    }
}

/// Reading the clock costs as much as a quick command does, so most of those go untimed.
#[derive(Clone, Copy)]
pub enum Timing {
    /// It stands for `weight` calls.
    Timed {
        started: Instant,
        weight: u64,
    },
    Untimed,
}

/// Notices an untimed command that took long, by the kernel's coarse clock, which is cheap to read.
struct Stopwatch {
    read_at: Instant,
    ticks: u64,
}

impl Stopwatch {
    /// The time since the last reading, if the coarse clock has moved and that time is long.
    #[inline(always)]
    fn long_lap(&mut self) -> Option<Duration> {
        let ticks = coarse_ticks();
        if std::mem::replace(&mut self.ticks, ticks) == ticks {
            return None;
        }
        let started = std::mem::replace(&mut self.read_at, Instant::now());
        Some(self.read_at - started).filter(|&lap| lap >= UNUSUALLY_LONG)
    }
}

/// Amounts, or amounts a second.
#[derive(Clone, Copy, Default)]
pub struct Throughput {
    pub commands: f64,
    pub bytes_in: f64,
    pub bytes_out: f64,
    pub bytes_from_primary: f64,
    pub bytes_to_replicas: f64,
}

pub struct Stats {
    run_id: String,
    started: Instant,
    traffic: Arc<Traffic>,
    lazy_frees: Arc<LazyFrees>,
    counters: [u64; COUNTERS],
    /// By command number.
    commands: Vec<CommandStats>,
    errors_by_code: BTreeMap<String, u64>,
    peak_memory: usize,
    rates: Throughput,
    last_sample: (Instant, Throughput),
    stopwatch: Stopwatch,
    times_every_command: bool,
    keeps_histograms: bool,
}

impl Default for Stats {
    fn default() -> Self {
        let now = Instant::now();
        Self {
            run_id: crate::hash::random_id(),
            started: now,
            traffic: Arc::default(),
            lazy_frees: Arc::default(),
            counters: [0; COUNTERS],
            commands: Vec::new(),
            errors_by_code: BTreeMap::new(),
            peak_memory: 0,
            rates: Throughput::default(),
            last_sample: (now, Throughput::default()),
            stopwatch: Stopwatch { read_at: now, ticks: 0 },
            times_every_command: false,
            keeps_histograms: false,
        }
    }
}

impl Stats {
    pub(super) fn configure(&mut self, config: &Config) {
        let slowlog = u64::try_from(config.slowlog_log_slower_than).ok().map(Duration::from_micros);
        let monitor = Duration::from_millis(config.latency_monitor_threshold);
        let monitor = Some(monitor).filter(|threshold| !threshold.is_zero());
        self.times_every_command = slowlog.into_iter().chain(monitor).any(|at| at < COARSE_TICK);
        self.keeps_histograms = config.latency_tracking;
    }

    /// What `CONFIG RESETSTAT` does.
    pub fn reset(&mut self) {
        self.counters = [0; COUNTERS];
        self.commands.clear();
        self.errors_by_code.clear();
        self.peak_memory = 0;
        self.traffic.reset_counts();
        self.lazy_frees.reset_count();
    }

    pub fn run_id(&self) -> &str {
        &self.run_id
    }

    pub fn uptime(&self) -> Duration {
        self.started.elapsed()
    }

    #[inline]
    pub fn traffic(&self) -> &Arc<Traffic> {
        &self.traffic
    }

    pub fn lazy_frees(&self) -> &Arc<LazyFrees> {
        &self.lazy_frees
    }

    #[inline]
    pub fn add(&mut self, counter: Counter, amount: u64) {
        self.counters[counter as usize] += amount;
    }

    pub fn get(&self, counter: Counter) -> u64 {
        self.counters[counter as usize]
    }

    #[inline(always)]
    pub fn command(&mut self, number: usize) -> &mut CommandStats {
        if number >= self.commands.len() {
            self.add_commands_up_to(number);
        }
        &mut self.commands[number]
    }

    #[cold]
    fn add_commands_up_to(&mut self, number: usize) {
        self.commands.resize(number + 1, CommandStats::default());
    }

    pub fn of_command(&self, number: usize) -> Option<&CommandStats> {
        self.commands.get(number)
    }

    pub fn commands_processed(&self) -> u64 {
        self.commands.iter().map(CommandStats::calls).sum()
    }

    /// Call before a run of commands, so that the time before it is not charged to the first.
    #[inline]
    pub fn restart_stopwatch(&mut self, now: Instant) {
        self.stopwatch.read_at = now;
    }

    /// The same, for one command, at the price of the coarse clock.
    #[inline]
    pub fn skip_gap(&mut self) {
        self.stopwatch.long_lap();
    }

    #[inline(always)]
    pub fn start_command(&mut self, number: usize, is_quick: bool, is_new: bool) -> Timing {
        let may_skip = is_quick && !self.times_every_command;
        let stats = self.command(number);
        stats.calls += u64::from(is_new);
        let weight = if may_skip && stats.calls > TIMING_INTERVAL { TIMING_INTERVAL } else { 1 };
        if weight == 1 || stats.calls.is_multiple_of(TIMING_INTERVAL) {
            Timing::Timed { started: Instant::now(), weight }
        } else {
            Timing::Untimed
        }
    }

    /// How long the command took, if it was timed or took long.
    #[inline(always)]
    pub fn end_command(&mut self, number: usize, timing: Timing) -> Option<Duration> {
        let (elapsed, weight) = match timing {
            Timing::Untimed => (self.stopwatch.long_lap()?, 1),
            Timing::Timed { started, weight } => {
                self.stopwatch.read_at = Instant::now();
                (self.stopwatch.read_at - started, weight)
            }
        };
        self.record_time(number, elapsed, if elapsed < UNUSUALLY_LONG { weight } else { 1 });
        Some(elapsed)
    }

    #[inline(never)]
    fn record_time(&mut self, number: usize, elapsed: Duration, weight: u64) {
        let keeps_histograms = self.keeps_histograms;
        let stats = self.command(number);
        stats.time += elapsed * weight as u32;
        if keeps_histograms {
            stats.histogram.add(elapsed, weight);
        }
    }

    pub fn count_error(&mut self, text: &[u8]) {
        self.add(Counter::ErrorReplies, 1);
        let first_word = text.split(|&byte| byte == b' ').next().unwrap_or_default();
        let is_code = first_word.len() < text.len().min(MAX_ERROR_CODE_LEN);
        let code = if is_code { String::from_utf8_lossy(first_word) } else { "ERR".into() };
        let code = code.replace(|letter: char| letter.is_control() || "#:".contains(letter), "_");
        if self.errors_by_code.len() < MAX_ERROR_CODES || self.errors_by_code.contains_key(&code) {
            *self.errors_by_code.entry(code).or_default() += 1;
        }
    }

    pub fn errors_by_code(&self) -> &BTreeMap<String, u64> {
        &self.errors_by_code
    }

    pub(super) fn note_memory(&mut self, used: usize) {
        self.peak_memory = self.peak_memory.max(used);
    }

    pub fn peak_memory(&self) -> usize {
        self.peak_memory
    }

    /// Amounts a second, over the last sample.
    pub fn rates(&self) -> Throughput {
        self.rates
    }

    /// Takes another sample, if the last is old enough.
    pub fn sample_rates(&mut self) {
        let (sampled_at, before) = self.last_sample;
        let elapsed = sampled_at.elapsed();
        if elapsed < RATE_INTERVAL {
            return;
        }
        let totals = Throughput {
            commands: self.commands_processed() as f64,
            bytes_in: self.traffic.bytes_in() as f64,
            bytes_out: self.traffic.bytes_out() as f64,
            bytes_from_primary: self.traffic.bytes_from_primary() as f64,
            bytes_to_replicas: self.traffic.bytes_to_replicas() as f64,
        };
        let rate = |now: f64, before: f64| (now - before).max(0.0) / elapsed.as_secs_f64();
        self.rates = Throughput {
            commands: rate(totals.commands, before.commands),
            bytes_in: rate(totals.bytes_in, before.bytes_in),
            bytes_out: rate(totals.bytes_out, before.bytes_out),
            bytes_from_primary: rate(totals.bytes_from_primary, before.bytes_from_primary),
            bytes_to_replicas: rate(totals.bytes_to_replicas, before.bytes_to_replicas),
        };
        self.last_sample = (Instant::now(), totals);
    }
}
