//! Readiness through Linux's epoll, level-triggered.

use super::checked;
use super::readiness::{Interest, Ready, count_or_interrupted, timeout_ms};
use std::ffi::c_int;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::time::Duration;

const EPOLL_CLOEXEC: c_int = 0o2_000_000;
const EPOLL_CTL_ADD: c_int = 1;
const EPOLL_CTL_DEL: c_int = 2;
const EPOLL_CTL_MOD: c_int = 3;

/// `struct epoll_event`, which the kernel packs on x86-64 only.
#[derive(Clone, Copy, Default)]
#[repr(C)]
#[cfg_attr(target_arch = "x86_64", repr(packed))]
struct Event {
    events: u32,
    data: u64,
}

unsafe extern "C" {
    safe fn epoll_create1(flags: c_int) -> c_int;
    fn epoll_ctl(epoll: c_int, operation: c_int, fd: c_int, event: *mut Event) -> c_int;
    fn epoll_wait(epoll: c_int, events: *mut Event, capacity: c_int, timeout_ms: c_int) -> c_int;
}

pub struct Poller {
    epoll: OwnedFd,
    events: Vec<Event>,
}

impl Poller {
    #[cfg(not(mayfly_poll))]
    pub const NAME: &str = "epoll";

    pub fn new() -> io::Result<Self> {
        let fd = checked(epoll_create1(EPOLL_CLOEXEC))?;
        // SAFETY: the descriptor is open, and nothing else owns it.
        Ok(Self { epoll: unsafe { OwnedFd::from_raw_fd(fd) }, events: vec![Event::default(); 256] })
    }

    pub fn add(&mut self, fd: RawFd, token: usize, interest: Interest) -> io::Result<()> {
        self.control(EPOLL_CTL_ADD, fd, token, interest)
    }

    pub fn modify(&mut self, fd: RawFd, token: usize, interest: Interest) -> io::Result<()> {
        self.control(EPOLL_CTL_MOD, fd, token, interest)
    }

    /// Call before closing `fd`.
    pub fn remove(&mut self, fd: RawFd) {
        let _ = self.control(EPOLL_CTL_DEL, fd, 0, Interest::READ);
    }

    fn control(
        &self,
        operation: c_int,
        fd: RawFd,
        token: usize,
        interest: Interest,
    ) -> io::Result<()> {
        let mut event = Event { events: interest.bits().into(), data: token as u64 };
        // SAFETY: `event` outlives the call, and the kernel checks both descriptors.
        checked(unsafe { epoll_ctl(self.epoll.as_raw_fd(), operation, fd, &mut event) }).map(drop)
    }

    /// Appends what is ready, after waiting up to `timeout` for anything to be.
    pub fn wait(&mut self, ready: &mut Vec<Ready>, timeout: Option<Duration>) -> io::Result<()> {
        let (events, capacity) = (self.events.as_mut_ptr(), self.events.len() as c_int);
        // SAFETY: the kernel writes at most `capacity` events, which is the buffer's length.
        let result =
            unsafe { epoll_wait(self.epoll.as_raw_fd(), events, capacity, timeout_ms(timeout)) };
        let events = &self.events[..count_or_interrupted(result)?];
        ready.extend(
            events.iter().map(|event| Ready::new(event.data as usize, event.events as u16)),
        );
        Ok(())
    }
}
