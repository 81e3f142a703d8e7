//! How long the calls of one command took.

use std::time::Duration;

/// Each doubling of the time is split into this many buckets, so a bucket is about 3% wide.
const BUCKETS_PER_DOUBLING: u64 = 32;

/// Counts of durations.
#[derive(Clone, Default)]
pub struct Histogram {
    /// As long as the longest duration needs.
    buckets: Vec<u64>,
}

fn bucket_of(nanos: u64) -> usize {
    let halvings = nanos.max(BUCKETS_PER_DOUBLING).ilog2() - BUCKETS_PER_DOUBLING.ilog2();
    (u64::from(halvings) * BUCKETS_PER_DOUBLING + (nanos >> halvings)) as usize
}

fn longest_in(bucket: usize) -> Duration {
    let halvings = (bucket as u64 / BUCKETS_PER_DOUBLING).saturating_sub(1);
    let leading_bits = bucket as u64 - halvings * BUCKETS_PER_DOUBLING;
    Duration::from_nanos(((leading_bits + 1) << halvings) - 1)
}

impl Histogram {
    pub(super) fn add(&mut self, duration: Duration, weight: u64) {
        let bucket = bucket_of(duration.as_nanos() as u64);
        if bucket >= self.buckets.len() {
            self.buckets.resize(bucket + 1, 0);
        }
        self.buckets[bucket] += weight;
    }

    pub fn total(&self) -> u64 {
        self.buckets.iter().sum()
    }

    /// For each bucket in use: its longest duration, and how many took no longer.
    pub fn cumulative(&self) -> impl Iterator<Item = (Duration, u64)> {
        let used = self.buckets.iter().enumerate().filter(|(_, count)| **count > 0);
        used.scan(0, |so_far, (bucket, count)| {
            *so_far += count;
            Some((longest_in(bucket), *so_far))
        })
    }

    /// `percent` is from 0 to 100.
    pub fn percentile(&self, percent: f64) -> Duration {
        let wanted = (self.total() as f64 * percent / 100.0).round() as u64;
        let reached = self.cumulative().find(|(_, count)| *count >= wanted);
        reached.map_or(Duration::ZERO, |(duration, _)| duration)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_within_a_bucket_of_the_truth() {
        let mut histogram = Histogram::default();
        (1..=100_000).for_each(|nanos| histogram.add(Duration::from_nanos(nanos), 1));
        for percent in [0.01, 1.0, 50.0, 99.9, 100.0] {
            let ratio = histogram.percentile(percent).as_nanos() as f64 / (percent * 1000.0);
            assert!((1.0..1.04).contains(&ratio), "p{percent} is off by {ratio}");
        }
    }
}
