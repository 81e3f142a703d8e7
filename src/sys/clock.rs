//! A clock that costs next to nothing to read.

use std::ffi::{c_int, c_long};

/// `CLOCK_MONOTONIC_COARSE`, `CLOCK_MONOTONIC_RAW_APPROX`, or FreeBSD's `CLOCK_MONOTONIC`.
const COARSE_CLOCK: c_int = if cfg!(target_os = "linux") {
    6
} else if cfg!(target_vendor = "apple") {
    5
} else {
    4
};

/// `struct timespec`.
#[derive(Default)]
#[repr(C)]
struct Time {
    seconds: i64,
    nanoseconds: c_long,
}

unsafe extern "C" {
    fn clock_gettime(clock: c_int, time: *mut Time) -> c_int;
}

/// A number that changes with each tick of the kernel's coarse clock, every few milliseconds.
#[inline]
pub fn coarse_ticks() -> u64 {
    let mut time = Time::default();
    // SAFETY: `time` is at least as large as `struct timespec`, and all integers.
    unsafe { clock_gettime(COARSE_CLOCK, &mut time) };
    (time.seconds as u64).rotate_left(u32::BITS) ^ time.nanoseconds as u64
}
