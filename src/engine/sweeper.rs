//! The thread that acts when time passes: it removes dead keys and fields, ends waits that have timed out,
//! and evicts down to a lowered limit. Each step under the lock is one short slice.

use super::janitor::{Chore, WORTH_TRIMMING};
use super::{Engine, durability};
use crate::log::counted;
use crate::state::{Signal, State};
use crate::store::{ExpiryMode, Room, Swept};
use std::time::{Duration, Instant};

const SLICE: usize = 256;
/// During a long sweep, the AOF is written after this many slices.
const SLICES_PER_FLUSH: usize = 8;
/// The longest sleep. It bounds how late a forward jump of the clock is noticed.
const LONGEST_SLEEP_MS: u64 = 500;
const SUMMARY_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Sweeper {
    /// What the store was last set up for. Clients that track keys change it as they come and go.
    mode: Option<ExpiryMode>,
    /// When the last sweep ended, by the server's clock.
    rested_at: u64,
    /// The round of sampling in progress, which a large sample spreads over several slices.
    round: Swept,
    /// A round that has ended, with the keys left, to be logged outside the lock.
    finished: Option<(Swept, usize)>,
    summary: Swept,
    summary_work: Duration,
    summarised_at: Option<Instant>,
    /// Heap in use when the sweeper last slept.
    heap_before: usize,
    /// The most heap in use since the last trim. `malloc` still holds that much.
    heap_peak: usize,
}

pub fn run(engine: &Engine) {
    let (mut sweeper, mut unflushed_slices) = (Sweeper::default(), 0);
    let mut state = engine.lock();
    while !engine.is_stopping() {
        let (started, changes) = (Instant::now(), state.shared.changes());
        let has_more = state.shared.end_due_waits(SLICE)
            | state.shared.shrink_tracking_table(SLICE)
            | sweeper.slice(&mut state);
        sweeper.summary_work += started.elapsed();
        let (keys, changed) = (state.store.totals().keys, state.shared.changes() != changes);
        if has_more || changed || sweeper.has_something_to_say() {
            drop(state);
            unflushed_slices += 1;
            if !has_more || unflushed_slices == SLICES_PER_FLUSH {
                durability::flush(engine);
                unflushed_slices = 0;
            }
            sweeper.report(engine, keys);
            state = engine.lock_politely();
        }
        if !has_more {
            let sleep = sweeper.prepare_sleep(engine, &mut state);
            state = state.wait(Signal::Sweeper, sleep);
        }
    }
}

impl Sweeper {
    /// True if another slice should follow at once.
    fn slice(&mut self, state: &mut State) -> bool {
        state.shared.stats_mut().sample_rates();
        let mode = state.shared.expiry_mode();
        if self.mode.replace(mode) != Some(mode) {
            state.shared.configure_store(&mut state.store);
        }
        if !state.shared.removes_due_keys() {
            return false;
        }
        let started = Instant::now();
        let is_evicting = state.maintain(|store| store.make_room(SLICE)) == Room::Making;
        let evicted_at = Instant::now();
        let is_expiring = state.shared.sweeps() && self.expire(state, mode);
        state.shared.note_latency("eviction-cycle", evicted_at - started);
        state.shared.note_latency("expire-cycle", evicted_at.elapsed());
        is_evicting || is_expiring
    }

    /// True if more keys or fields may be due.
    fn expire(&mut self, state: &mut State, mode: ExpiryMode) -> bool {
        let mut has_more = !state.store.order_deadlines(8 * SLICE as u32);
        has_more |= state.maintain(|store| store.sweep_fields(SLICE)) >= SLICE;
        has_more |= match mode {
            ExpiryMode::Ordered => {
                self.round += state.maintain(|store| store.sweep_ordered(SLICE));
                self.end_round(state).removed == SLICE
            }
            ExpiryMode::Sampled => {
                self.next_sweep(state) <= state.shared.now() && self.sample(state)
            }
        };
        has_more
    }

    fn next_sweep(&self, state: &State) -> u64 {
        let frequency = state.shared.config().sweep_frequency.as_millis().max(1) as u64;
        // After the clock jumps back, the last sweep lies in the future.
        if self.rested_at > state.shared.now() {
            state.shared.now()
        } else {
            self.rested_at + frequency
        }
    }

    fn sample(&mut self, state: &mut State) -> bool {
        let (config, volatile) = (state.shared.config().clone(), state.store.totals().deadlines);
        let (wanted, threshold) =
            (config.sweep_sample.min(volatile + self.round.removed), config.sweep_threshold);
        let count = wanted.saturating_sub(self.round.sampled).min(4 * SLICE);
        let swept = state.maintain(|store| store.sweep_sample(count));
        self.round += swept;
        if self.round.sampled < wanted && swept.sampled > 0 {
            return true;
        }
        let round = self.end_round(state);
        let goes_again = round.removed as f64 > threshold * round.sampled as f64;
        if !goes_again {
            self.rested_at = state.shared.now();
        }
        goes_again
    }

    fn end_round(&mut self, state: &State) -> Swept {
        let round = std::mem::take(&mut self.round);
        self.summary += round;
        if round.sampled > 0 && state.shared.config().loglevel == crate::log::Level::Debug {
            self.finished = Some((round, state.store.totals().keys));
        }
        round
    }

    fn summary_is_due(&self) -> bool {
        self.summary.removed > 0
            && self.summarised_at.is_none_or(|at| at.elapsed() >= SUMMARY_INTERVAL)
    }

    fn has_something_to_say(&self) -> bool {
        self.finished.is_some() || self.summary_is_due()
    }

    fn report(&mut self, engine: &Engine, keys: usize) {
        if let Some((Swept { sampled, removed }, keys)) = self.finished.take() {
            engine.logger.debug(format_args!(
                "Sweep round: sampled {sampled}, removed {removed}, {} left",
                counted(keys, "key")
            ));
        }
        if self.summary_is_due() {
            let Swept { sampled, removed } = std::mem::take(&mut self.summary);
            let took = std::mem::take(&mut self.summary_work);
            engine.logger.notice(format_args!(
                "Swept: sampled {sampled}, removed {removed}, {} left, took {took:.1?}",
                counted(keys, "key")
            ));
            self.summarised_at = Some(Instant::now());
        }
    }

    /// Does the housekeeping that suits a quiet moment, and says how long to sleep.
    fn prepare_sleep(&mut self, engine: &Engine, state: &mut State) -> Duration {
        if self.summary.removed == 0 {
            (self.summary, self.summary_work) = Default::default();
        }
        let heap = state.shared.used_memory(&state.store) - state.store.totals().record_bytes;
        let stopped_falling = heap >= std::mem::replace(&mut self.heap_before, heap);
        self.heap_peak = self.heap_peak.max(heap);
        if stopped_falling
            && !state.store.has_garbage()
            && self.heap_peak - heap > WORTH_TRIMMING.max(heap / 8)
        {
            self.heap_peak = heap;
            engine.janitor.ask(Chore::Trim);
        }
        let sweep = match state.shared.expiry_mode() {
            _ if !state.shared.sweeps() => None,
            _ if self.mode != Some(state.shared.expiry_mode()) => Some(state.shared.now()),
            ExpiryMode::Ordered => state.store.next_deadline(),
            ExpiryMode::Sampled => Some(self.next_sweep(state)),
        };
        let timeout = state.shared.next_timeout();
        let wakes_at = [sweep, timeout]
            .into_iter()
            .flatten()
            .fold(state.shared.now() + LONGEST_SLEEP_MS, u64::min);
        state.shared.note_sweeper_sleeps_until(wakes_at);
        let micros = (wakes_at * 1000).saturating_sub(engine.clock.now_us());
        Duration::from_micros(micros.min(LONGEST_SLEEP_MS * 1000))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::log::Logger;
    use crate::store::{DueKeys, Expiry, Key};

    #[test]
    fn clock_jumps_neither_hang_the_sweeper_nor_make_it_spin() {
        const DAY_US: i64 = 86_400_000_000;
        for expiry_mode in [ExpiryMode::Sampled, ExpiryMode::Ordered] {
            let config = Config { expiry_mode, ..Config::default() };
            let engine = Engine::new(config, Logger::default(), Default::default()).unwrap();
            let (mut sweeper, mut state) = (Sweeper::default(), engine.lock());
            let set = |state: &mut State, name: &str, deadline| {
                let mut database = state.store.database(0, DueKeys::Remove);
                database
                    .set_string(Key::new(name.as_bytes()), "v".into(), Expiry::At(deadline))
                    .unwrap();
            };
            set(&mut state, "far", u64::MAX / 2);
            for jump in [DAY_US, -2 * DAY_US, 400 * DAY_US, -DAY_US] {
                engine.clock.shift(jump);
                state.read_clock();
                let now = state.shared.now();
                set(&mut state, "due", now);
                assert!((0..5).any(|_| !sweeper.slice(&mut state)), "it never rests");
                assert_eq!(state.store.totals().keys, 1);
                let sleep = sweeper.prepare_sleep(&engine, &mut state);
                assert!(sleep <= Duration::from_millis(LONGEST_SLEEP_MS));
                let slept_until = engine.clock.now_us() / 1000 + sleep.as_millis() as u64;
                assert!(slept_until >= now + 98, "it would spin");
            }
        }
    }
}
