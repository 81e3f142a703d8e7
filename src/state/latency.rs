//! The latency monitor: a history of the times that something held the server up.

use super::Shared;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

const SAMPLES_KEPT: usize = 160;

/// The longest spike of one second.
#[derive(Clone, Copy)]
pub struct Spike {
    pub unix_seconds: u64,
    pub millis: u64,
}

/// The spikes of one kind of event. There is at least one.
#[derive(Default)]
pub struct History {
    /// Oldest first.
    spikes: VecDeque<Spike>,
    longest_ever_ms: u64,
}

impl History {
    pub fn spikes(&self) -> impl ExactSizeIterator<Item = Spike> + DoubleEndedIterator + Clone {
        self.spikes.iter().copied()
    }

    pub fn longest_ever_ms(&self) -> u64 {
        self.longest_ever_ms
    }

    fn add(&mut self, spike: Spike) {
        self.longest_ever_ms = self.longest_ever_ms.max(spike.millis);
        match self.spikes.back_mut() {
            Some(last) if last.unix_seconds == spike.unix_seconds => {
                last.millis = last.millis.max(spike.millis);
            }
            _ => self.spikes.push_back(spike),
        }
        if self.spikes.len() > SAMPLES_KEPT {
            self.spikes.pop_front();
        }
    }
}

#[derive(Default)]
pub struct LatencyMonitor(BTreeMap<&'static str, History>);

impl LatencyMonitor {
    pub fn events(&self) -> impl ExactSizeIterator<Item = (&'static str, &History)> {
        self.0.iter().map(|(event, history)| (*event, history))
    }

    pub fn history(&self, event: &[u8]) -> Option<&History> {
        self.0.get(str::from_utf8(event).ok()?)
    }

    /// Forgets the events that `is_chosen` picks, and returns how many.
    pub fn reset(&mut self, is_chosen: impl Fn(&str) -> bool) -> usize {
        let before = self.0.len();
        self.0.retain(|event, _| !is_chosen(event));
        before - self.0.len()
    }
}

impl Shared {
    pub fn latency(&self) -> &LatencyMonitor {
        &self.latency
    }

    pub fn latency_mut(&mut self) -> &mut LatencyMonitor {
        &mut self.latency
    }

    /// Records an event, under Redis's name for it, if it reached `latency-monitor-threshold`.
    #[inline]
    pub fn note_latency(&mut self, event: &'static str, duration: Duration) {
        let threshold = self.config.latency_monitor_threshold;
        if threshold > 0 && duration >= Duration::from_millis(threshold) {
            let unix_seconds = self.clock.now_us() / 1_000_000;
            let spike = Spike { unix_seconds, millis: duration.as_millis() as u64 };
            self.latency.0.entry(event).or_default().add(spike);
        }
    }
}
