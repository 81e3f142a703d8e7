//! What every key records of its use.

/// A new key starts above zero, so that LFU gives it time to be read.
pub const FIRST_FREQUENCY: u8 = 5;
const FREQUENCY_BITS: u32 = u8::BITS;
/// The longest idle time that can be told: 194 days.
pub const MAX_IDLE_SECONDS: u64 = (u32::MAX >> FREQUENCY_BITS) as u64;

/// When a key was last used, in seconds that wrap, and roughly how often.
#[derive(Clone, Copy)]
pub struct Usage(u32);

impl Usage {
    #[inline]
    pub fn new(at_ms: u64, frequency: u8) -> Self {
        Self(((at_ms / 1000) as u32) << FREQUENCY_BITS | u32::from(frequency))
    }

    #[inline]
    pub fn from_bytes(bytes: [u8; 4]) -> Self {
        Self(u32::from_le_bytes(bytes))
    }

    #[inline]
    pub fn to_bytes(self) -> [u8; 4] {
        self.0.to_le_bytes()
    }

    pub fn idle_seconds(self, now_ms: u64) -> u32 {
        Self::new(now_ms, u8::MAX).0.wrapping_sub(self.0) >> FREQUENCY_BITS
    }

    /// The logarithmic counter, less one for each `decay_minutes` of idleness.
    pub fn frequency(self, now_ms: u64, decay_minutes: u32) -> u8 {
        let periods = (self.idle_seconds(now_ms) / 60).checked_div(decay_minutes).unwrap_or(0);
        u32::from(self.0 as u8).saturating_sub(periods) as u8
    }
}
