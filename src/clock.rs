//! The one notion of time that deadlines use.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

/// The system clock, plus an offset that tests move.
#[derive(Default)]
pub struct Clock {
    offset_us: AtomicI64,
}

impl Clock {
    /// Microseconds since the Unix epoch.
    pub fn now_us(&self) -> u64 {
        let system = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        (system.as_micros() as u64).saturating_add_signed(self.offset_us.load(Relaxed))
    }

    pub fn shift(&self, by_us: i64) {
        let shifted = |offset: i64| Some(offset.saturating_add(by_us));
        let _ = self.offset_us.fetch_update(Relaxed, Relaxed, shifted);
    }
}
