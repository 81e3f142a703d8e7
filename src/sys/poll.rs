//! Readiness through POSIX `poll`. `RUSTFLAGS="--cfg mayfly_poll"` selects it on Linux too.

use super::readiness::{Interest, Ready, count_or_interrupted, timeout_ms};
use std::collections::HashMap;
use std::ffi::{c_int, c_short};
use std::io;
use std::os::fd::RawFd;
use std::time::Duration;

/// `struct pollfd`.
#[repr(C)]
struct PollFd {
    fd: c_int,
    events: c_short,
    revents: c_short,
}

/// `nfds_t`.
#[cfg(target_os = "linux")]
type Count = std::ffi::c_ulong;
#[cfg(not(target_os = "linux"))]
type Count = std::ffi::c_uint;

unsafe extern "C" {
    fn poll(fds: *mut PollFd, count: Count, timeout_ms: c_int) -> c_int;
}

#[derive(Default)]
pub struct Poller {
    fds: Vec<PollFd>,
    /// Parallel to `fds`.
    tokens: Vec<usize>,
    positions: HashMap<RawFd, usize>,
}

impl Poller {
    #[cfg(any(mayfly_poll, not(target_os = "linux")))]
    pub const NAME: &str = "poll";

    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    pub fn add(&mut self, fd: RawFd, token: usize, interest: Interest) -> io::Result<()> {
        self.positions.insert(fd, self.fds.len());
        self.fds.push(PollFd { fd, events: interest.bits() as c_short, revents: 0 });
        self.tokens.push(token);
        Ok(())
    }

    pub fn modify(&mut self, fd: RawFd, token: usize, interest: Interest) -> io::Result<()> {
        self.remove(fd);
        self.add(fd, token, interest)
    }

    /// Call before closing `fd`.
    pub fn remove(&mut self, fd: RawFd) {
        let Some(position) = self.positions.remove(&fd) else { return };
        self.fds.swap_remove(position);
        self.tokens.swap_remove(position);
        if let Some(moved) = self.fds.get(position) {
            self.positions.insert(moved.fd, position);
        }
    }

    /// Appends what is ready, after waiting up to `timeout` for anything to be.
    pub fn wait(&mut self, ready: &mut Vec<Ready>, timeout: Option<Duration>) -> io::Result<()> {
        // SAFETY: the pointer and count describe `self.fds`, which outlives the call.
        let result =
            unsafe { poll(self.fds.as_mut_ptr(), self.fds.len() as Count, timeout_ms(timeout)) };
        let count = count_or_interrupted(result)?;
        let fired = self.fds.iter().zip(&self.tokens).filter(|(fd, _)| fd.revents != 0);
        ready.extend(fired.take(count).map(|(fd, &token)| Ready::new(token, fd.revents as u16)));
        Ok(())
    }
}
