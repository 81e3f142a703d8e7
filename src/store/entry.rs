//! One slot of a table.

use super::contents::Contents;

/// Stands for "no slot" and "no position".
pub const NONE: u32 = u32::MAX;

pub struct Entry {
    pub hash: u32,
    /// The next entry with the same hash.
    pub next: u32,
    /// Where this key's deadline is in the table's deadline array.
    pub deadline: u32,
    pub usage: Usage,
    pub contents: Contents,
}

/// When a key was last used, in seconds that wrap after 194 days, and roughly how often.
#[derive(Clone, Copy)]
pub struct Usage(u32);

/// A new key starts above zero, so that LFU gives it time to be read.
pub const FIRST_FREQUENCY: u8 = 5;

impl Usage {
    #[inline]
    pub fn new(at_ms: u64, frequency: u8) -> Self {
        Self(((at_ms / 1000) as u32) << 8 | u32::from(frequency))
    }

    pub fn idle_seconds(self, now_ms: u64) -> u32 {
        Self::new(now_ms, u8::MAX).0.wrapping_sub(self.0) >> 8
    }

    /// The logarithmic counter, less one for each `decay_minutes` of idleness.
    pub fn frequency(self, now_ms: u64, decay_minutes: u32) -> u8 {
        let periods = (self.idle_seconds(now_ms) / 60).checked_div(decay_minutes).unwrap_or(0);
        (self.0 & 0xff).saturating_sub(periods) as u8
    }
}
