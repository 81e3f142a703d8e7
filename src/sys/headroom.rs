//! Deciding whether a write still fits in the memory that the system allows.

use super::allocator::take_allocated;
use super::memory_bound::{MemoryBound, Source};

/// The most that may be added between two measurements.
const MOST_CREDIT: usize = 4 << 20;
/// How long a credit lasts, since buffers grow without writes.
const CREDIT_MS: u64 = 100;
/// Buffers below this size are left to the reserve.
const WORTH_MEASURING: usize = 256 << 10;
/// What a write is taken to add besides its stated bytes.
const WRITE_OVERHEAD: usize = 128;
const LEAST_RESERVE: usize = 24 << 20;

/// Watches the process's memory on behalf of writes.
///
/// Writes stop a reserve short of the bound, which is left for reads, snapshots and the AOF.
/// Measuring takes a system call, so each measurement grants a credit that writes use up.
pub struct Headroom {
    bound: MemoryBound,
    credit: usize,
    measured_at: u64,
    /// The size of the data when last asked.
    data_bytes: usize,
    /// The most data that the process has held while outside the reserve.
    data_bytes_that_fit: usize,
}

impl Default for Headroom {
    fn default() -> Self {
        Self::under(MemoryBound::of_process())
    }
}

impl Headroom {
    fn under(bound: MemoryBound) -> Self {
        Self { bound, credit: 0, measured_at: 0, data_bytes: 0, data_bytes_that_fit: 0 }
    }

    /// Whether a write may add `adding` bytes to data that now takes `data_bytes`.
    #[inline(always)]
    pub fn has_room_for(&mut self, adding: usize, data_bytes: usize, now_ms: u64) -> bool {
        if self.spend_credit(adding, data_bytes) && now_ms.abs_diff(self.measured_at) < CREDIT_MS {
            return true;
        }
        self.measure(adding, now_ms)
    }

    #[cold]
    fn measure(&mut self, adding: usize, now_ms: u64) -> bool {
        (self.credit, self.measured_at) = (0, now_ms);
        self.decide(adding, self.bound.taken().unwrap_or(0))
    }

    #[inline]
    fn spend_credit(&mut self, adding: usize, data_bytes: usize) -> bool {
        // Earlier writes may have taken more than they stated. During a snapshot, one that changes
        // a large collection copies parts of it, which only the allocator sees.
        let growth = data_bytes.saturating_sub(std::mem::replace(&mut self.data_bytes, data_bytes));
        let cost = adding.max(growth).max(take_allocated()).saturating_add(WRITE_OVERHEAD);
        self.credit = self.credit.saturating_sub(cost);
        self.credit > 0
    }

    #[cold]
    fn decide(&mut self, adding: usize, taken: usize) -> bool {
        let (write_limit, last_limit) = (self.bound.write_limit(), self.bound.last_limit());
        if taken <= write_limit {
            self.data_bytes_that_fit = self.data_bytes_that_fit.max(self.data_bytes);
        }
        // After keys are removed, the allocator may keep their memory. The process looks as large
        // as before, yet new data goes into the holes. Half of the reserve is risked on that.
        let holes = self.data_bytes_that_fit.saturating_sub(self.data_bytes);
        let limit = write_limit.saturating_add(holes).min(last_limit);
        let Some(room) = limit.checked_sub(taken.saturating_add(adding)) else { return false };
        self.credit = (room / 4).min(MOST_CREDIT);
        true
    }
}

/// Whether a buffer of this size can be allocated safely.
#[inline]
pub fn can_spare(bytes: usize) -> bool {
    bytes < WORTH_MEASURING || MemoryBound::of_process().can_spare(bytes)
}

impl MemoryBound {
    fn reserve(self) -> usize {
        (self.bytes / 10).max(LEAST_RESERVE).min(self.bytes / 3)
    }

    /// The size of process at which growing writes are refused.
    pub fn write_limit(self) -> usize {
        self.bytes - self.reserve()
    }

    /// The size of process past which nothing that can be refused should be allowed.
    fn last_limit(self) -> usize {
        self.bytes - self.reserve() / 2
    }

    /// Whether the system is about to kill the process. At the other bounds an allocation fails
    /// instead, which speaks for itself.
    pub fn is_about_to_kill(self) -> bool {
        matches!(self.source, Source::Machine | Source::Cgroup)
            && self.taken().is_some_and(|taken| taken > self.bytes - self.reserve() / 4)
    }

    /// Whether this much more can be taken safely, if need be out of the reserve. It measures.
    pub fn can_spare(self, bytes: usize) -> bool {
        self.taken().is_none_or(|taken| taken.saturating_add(bytes) <= self.last_limit())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: usize = 1 << 20;

    /// Writes until refused, and returns the size of the data.
    fn fill(headroom: &mut Headroom, mut data: usize, taken: impl Fn(usize) -> usize) -> usize {
        while headroom.spend_credit(10, data) || headroom.decide(10, taken(data)) {
            data += 1000;
        }
        data / MB
    }

    #[test]
    fn writes_stop_at_the_reserve_and_resume_in_freed_memory() {
        let mut headroom =
            Headroom::under(MemoryBound { bytes: 1000 * MB, source: Source::Cgroup });
        assert_eq!(fill(&mut headroom, 0, |data| data + 100 * MB), 800);
        let holes_are_reused = |data: usize| (data + 100 * MB).max(901 * MB);
        assert_eq!(fill(&mut headroom, 0, holes_are_reused), 798);
        let holes_are_useless = |data: usize| data + 901 * MB;
        assert_eq!(fill(&mut headroom, 0, holes_are_useless), 49);
    }
}
