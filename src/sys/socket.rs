//! Socket calls that std does not offer.

use super::checked;
use std::ffi::{c_int, c_void};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

const LINUX: bool = cfg!(target_os = "linux");
const SOL_SOCKET: c_int = if LINUX { 1 } else { 0xffff };
const SO_KEEPALIVE: c_int = if LINUX { 9 } else { 8 };
const IPPROTO_TCP: c_int = 6;
/// macOS calls it `TCP_KEEPALIVE`. The other systems keep their default.
const TCP_KEEPIDLE: Option<c_int> = match (LINUX, cfg!(target_vendor = "apple")) {
    (true, _) => Some(4),
    (_, true) => Some(0x10),
    _ => None,
};

unsafe extern "C" {
    fn recv(fd: c_int, buffer: *mut c_void, len: usize, flags: c_int) -> isize;
    fn setsockopt(fd: c_int, level: c_int, name: c_int, value: *const c_void, len: u32) -> c_int;
    safe fn listen(fd: c_int, backlog: c_int) -> c_int;
}

/// Receives up to `limit` bytes into the buffer's spare capacity, without zeroing it first.
#[inline]
pub fn receive(socket: BorrowedFd, buffer: &mut Vec<u8>, limit: usize) -> io::Result<usize> {
    let spare = buffer.spare_capacity_mut();
    // SAFETY: the kernel writes no more than the length given, which fits the spare capacity.
    let result =
        unsafe { recv(socket.as_raw_fd(), spare.as_mut_ptr().cast(), spare.len().min(limit), 0) };
    let count = usize::try_from(result).map_err(|_| io::Error::last_os_error())?;
    // SAFETY: the kernel has initialised `count` bytes after the old length.
    unsafe { buffer.set_len(buffer.len() + count) };
    Ok(count)
}

/// Changes the queue length of a socket that already listens.
pub fn set_backlog(listener: BorrowedFd, backlog: u32) -> io::Result<()> {
    checked(listen(listener.as_raw_fd(), backlog.try_into().unwrap_or(c_int::MAX))).map(drop)
}

/// Probes the peer after `idle_seconds` of silence.
pub fn keep_alive(socket: BorrowedFd, idle_seconds: u32) -> io::Result<()> {
    let set = |level, name, value: c_int| {
        let (pointer, len) = ((&raw const value).cast(), size_of::<c_int>() as u32);
        // SAFETY: the pointer and length describe `value`, which outlives the call.
        checked(unsafe { setsockopt(socket.as_raw_fd(), level, name, pointer, len) }).map(drop)
    };
    set(SOL_SOCKET, SO_KEEPALIVE, 1)?;
    TCP_KEEPIDLE.map_or(Ok(()), |name| set(IPPROTO_TCP, name, idle_seconds.min(32_767) as c_int))
}
