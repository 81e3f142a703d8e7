//! Signals, limits and usage of the whole process.

use super::Waker;
use std::ffi::{c_int, c_long, c_void};
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

const SIGHUP: c_int = 1;
const SIGINT: c_int = 2;
const SIGALRM: c_int = 14;
const SIGTERM: c_int = 15;
const SIGXFSZ: c_int = 25;
const SIG_IGN: usize = 1;
/// Past its `OPEN_MAX`, macOS's `setrlimit` and `poll` fail. Linux has no such bound in practice.
const MOST_DESCRIPTORS: usize = if cfg!(target_vendor = "apple") { 10_240 } else { 1 << 30 };
const RUSAGE_SELF: c_int = 0;
const STANDARD_ERROR: c_int = 2;

/// The `RLIMIT_` constants.
#[derive(Clone, Copy)]
pub(super) enum Resource {
    Data = 2,
    OpenFiles = if cfg!(target_os = "linux") { 7 } else { 8 },
    AddressSpace = if cfg!(target_os = "linux") {
        9
    } else if cfg!(target_vendor = "apple") {
        5
    } else {
        10
    },
}

/// `rlim_t`.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
type Limit = std::ffi::c_ulong;
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
type Limit = u64;

/// `struct timeval`. Its microseconds are an `int`, then padding, on macOS.
#[derive(Default)]
#[repr(C)]
struct TimeValue {
    seconds: c_long,
    #[cfg(target_vendor = "apple")]
    micros: c_int,
    #[cfg(not(target_vendor = "apple"))]
    micros: c_long,
}

/// `struct rusage`, with room for musl's reserved fields.
#[derive(Default)]
#[repr(C)]
struct Usage {
    user: TimeValue,
    system: TimeValue,
    rest: [c_long; 30],
}

unsafe extern "C" {
    fn signal(number: c_int, handler: usize) -> usize;
    fn write(fd: c_int, bytes: *const c_void, len: usize) -> isize;
    fn getrlimit(resource: c_int, soft_and_hard: *mut [Limit; 2]) -> c_int;
    fn setrlimit(resource: c_int, soft_and_hard: *const [Limit; 2]) -> c_int;
    safe fn alarm(seconds: u32) -> u32;
    safe fn _exit(status: c_int) -> !;
    fn getrusage(who: c_int, usage: *mut Usage) -> c_int;
}

static SIGNAL_WAKER: OnceLock<Waker> = OnceLock::new();
static STOP_SIGNALS: AtomicU64 = AtomicU64::new(0);

extern "C" fn on_stop_signal(_: c_int) {
    STOP_SIGNALS.fetch_add(1, SeqCst);
    if let Some(waker) = SIGNAL_WAKER.get() {
        // SAFETY: `write` is async-signal-safe, and the waker lives for ever. It would only
        // change errno if the socket were full.
        unsafe { write(waker.sender_fd(), [1u8].as_ptr().cast(), 1) };
    }
}

/// From now on SIGINT and SIGTERM are counted and wake the returned waker, and passing the file
/// size limit is a failed write rather than a fatal signal.
pub fn catch_stop_signals() -> io::Result<&'static Waker> {
    let fresh = Waker::new()?;
    let waker = SIGNAL_WAKER.get_or_init(|| fresh);
    let handler = on_stop_signal as extern "C" fn(c_int) as usize;
    for (number, handler) in [(SIGINT, handler), (SIGTERM, handler), (SIGXFSZ, SIG_IGN)] {
        // SAFETY: the handler has the C signature and only does what is async-signal-safe.
        unsafe { signal(number, handler) };
    }
    Ok(waker)
}

/// How many of those signals have arrived.
pub fn stop_signals() -> u64 {
    STOP_SIGNALS.load(SeqCst)
}

/// Lets the process outlive its terminal, and a logrotate that sends SIGHUP.
pub fn ignore_hangups() {
    // SAFETY: ignoring a signal runs no code of ours.
    unsafe { signal(SIGHUP, SIG_IGN) };
}

/// Prints one line on standard error and ends the process with status 1, at once. It neither
/// allocates nor locks, and waits only a moment for a reader.
pub fn exit_with(reason: impl Display) -> ! {
    extern "C" fn give_up(_: c_int) {
        _exit(1)
    }
    const ROOM: usize = 4096;
    let mut line = [b'\n'; ROOM + 1];
    let mut unused = &mut line[..ROOM];
    // A reason that is too long is cut.
    let _ = write!(unused, "mayfly: {reason}");
    let length = ROOM - unused.len() + 1;
    // SAFETY: the handler has the C signature, and `_exit` is async-signal-safe.
    unsafe { signal(SIGALRM, give_up as extern "C" fn(c_int) as usize) };
    alarm(1);
    // SAFETY: the pointer and length describe a part of `line`.
    unsafe { write(STANDARD_ERROR, line.as_ptr().cast(), length) };
    _exit(1)
}

fn soft_and_hard_limits(resource: Resource) -> io::Result<[Limit; 2]> {
    let mut limits = [0; 2];
    // SAFETY: `struct rlimit` is two `rlim_t`, and `limits` outlives the call.
    super::checked(unsafe { getrlimit(resource as c_int, &mut limits) })?;
    Ok(limits)
}

/// The limit in force. No limit reads as a huge one.
pub(super) fn soft_limit(resource: Resource) -> Option<usize> {
    soft_and_hard_limits(resource).ok()?[0].try_into().ok()
}

pub fn descriptor_limit() -> Option<usize> {
    soft_limit(Resource::OpenFiles)
}

/// Raises the limit on open files towards `wanted`, and returns the limit in force.
pub fn raise_descriptor_limit(wanted: usize) -> io::Result<usize> {
    let mut limits = soft_and_hard_limits(Resource::OpenFiles)?;
    let raised = [limits[1].min(wanted.min(MOST_DESCRIPTORS) as Limit), limits[1]];
    // SAFETY: `struct rlimit` is two `rlim_t`, and `raised` outlives the call.
    if raised[0] > limits[0] && unsafe { setrlimit(Resource::OpenFiles as c_int, &raised) } == 0 {
        limits = raised;
    }
    Ok(limits[0].try_into().unwrap_or(usize::MAX).min(MOST_DESCRIPTORS))
}

/// Processor time spent in user mode and in the kernel.
pub fn cpu_time() -> (Duration, Duration) {
    let mut usage = Usage::default();
    // SAFETY: `usage` is at least as large as `struct rusage`, and all integers.
    unsafe { getrusage(RUSAGE_SELF, &mut usage) };
    let duration = |time: TimeValue| Duration::new(time.seconds as u64, time.micros as u32 * 1000);
    (duration(usage.user), duration(usage.system))
}
