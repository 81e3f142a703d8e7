//! What the two readiness back ends share.

use std::ffi::c_int;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interest {
    pub read: bool,
    pub write: bool,
}

impl Interest {
    pub const READ: Self = Self { read: true, write: false };

    /// `POLLIN` and `POLLOUT`, which `EPOLLIN` and `EPOLLOUT` equal.
    pub(super) fn bits(self) -> u16 {
        (if self.read { 1 } else { 0 }) | (if self.write { WRITABLE } else { 0 })
    }
}

const WRITABLE: u16 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ready {
    pub token: usize,
    /// A read would return data, the end of the stream or an error.
    pub readable: bool,
}

impl Ready {
    pub(super) fn new(token: usize, bits: u16) -> Self {
        Self { token, readable: bits & !WRITABLE != 0 }
    }
}

/// Rounds up, so that a wait never ends early and spins.
pub(super) fn timeout_ms(timeout: Option<Duration>) -> c_int {
    timeout
        .map_or(-1, |timeout| timeout.as_micros().div_ceil(1000).try_into().unwrap_or(c_int::MAX))
}

/// A signal ends a wait early, which is no failure.
pub(super) fn count_or_interrupted(result: c_int) -> io::Result<usize> {
    match super::checked(result) {
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(0),
        other => other.map(|count| count as usize),
    }
}

/// Lets any thread end another's wait. Register it for reading.
pub struct Waker {
    sender: UnixStream,
    receiver: UnixStream,
}

impl Waker {
    pub fn new() -> io::Result<Self> {
        let (sender, receiver) = UnixStream::pair()?;
        sender.set_nonblocking(true)?;
        receiver.set_nonblocking(true)?;
        Ok(Self { sender, receiver })
    }

    pub fn wake(&self) {
        // A full socket is already readable.
        let _ = (&self.sender).write(&[1]);
    }

    /// Call before looking for the news, so that no wake-up is lost.
    pub fn reset(&self) {
        let _ = (&self.receiver).read(&mut [0; 256]);
    }

    pub(super) fn sender_fd(&self) -> RawFd {
        self.sender.as_raw_fd()
    }
}

impl AsRawFd for Waker {
    fn as_raw_fd(&self) -> RawFd {
        self.receiver.as_raw_fd()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    macro_rules! back_end_test {
        ($name:ident, $poller:ty) => {
            #[test]
            fn $name() {
                let mut poller = <$poller>::new().unwrap();
                let (quiet, waker) = (Waker::new().unwrap(), Waker::new().unwrap());
                let poll = |poller: &mut $poller| {
                    let mut ready = Vec::new();
                    poller.wait(&mut ready, Some(Duration::ZERO)).unwrap();
                    ready
                };
                poller.add(quiet.as_raw_fd(), 1, Interest::READ).unwrap();
                poller.add(waker.as_raw_fd(), 7, Interest::READ).unwrap();
                assert_eq!(poll(&mut poller), []);
                waker.wake();
                assert_eq!(poll(&mut poller), [Ready { token: 7, readable: true }]);
                waker.reset();
                poller.remove(quiet.as_raw_fd());
                poller.modify(waker.as_raw_fd(), 8, Interest { read: true, write: true }).unwrap();
                assert_eq!(poll(&mut poller), [Ready { token: 8, readable: false }]);
                poller.remove(waker.as_raw_fd());
                assert_eq!(poll(&mut poller), []);
            }
        };
    }

    #[cfg(target_os = "linux")]
    back_end_test!(epoll_reports_readiness, crate::sys::epoll::Poller);
    back_end_test!(poll_reports_readiness, crate::sys::poll::Poller);
}
