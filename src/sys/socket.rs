//! Socket calls that std does not offer.

use super::checked;
use std::ffi::{c_int, c_void};
use std::io;
use std::net::{SocketAddrV6, TcpListener};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

const LINUX: bool = cfg!(target_os = "linux");
const APPLE: bool = cfg!(target_vendor = "apple");
const AF_INET6: u8 = if LINUX {
    10
} else if APPLE {
    30
} else {
    28
};
const SOCK_STREAM: c_int = 1;
const SOL_SOCKET: c_int = if LINUX { 1 } else { 0xffff };
const SO_REUSEADDR: c_int = if LINUX { 2 } else { 4 };
const SO_KEEPALIVE: c_int = if LINUX { 9 } else { 8 };
const IPPROTO_TCP: c_int = 6;
const IPPROTO_IPV6: c_int = 41;
const IPV6_V6ONLY: c_int = if LINUX { 26 } else { 27 };
/// `TCP_KEEPIDLE`, `TCP_KEEPINTVL` and `TCP_KEEPCNT`. Other systems keep their defaults.
const KEEP_ALIVE_OPTIONS: &[c_int] = if LINUX {
    &[4, 5, 6]
} else if APPLE {
    &[0x10, 0x101, 0x102]
} else {
    &[]
};
const KEEP_ALIVE_PROBES: c_int = 3;
/// Linux refuses more.
const MAX_IDLE_SECONDS: u32 = 32_767;

/// `struct sockaddr_in6`.
#[repr(C)]
struct Ipv6Address {
    /// On Linux a 16-bit family; elsewhere the struct's length, then the family.
    family: [u8; 2],
    port: [u8; 2],
    flow: u32,
    host: [u8; 16],
    scope: u32,
}

unsafe extern "C" {
    fn recv(fd: c_int, buffer: *mut c_void, len: usize, flags: c_int) -> isize;
    fn setsockopt(fd: c_int, level: c_int, name: c_int, value: *const c_void, len: u32) -> c_int;
    fn bind(fd: c_int, address: *const c_void, len: u32) -> c_int;
    safe fn socket(family: c_int, kind: c_int, protocol: c_int) -> c_int;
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

/// Listens for IPv6 alone. A listener from std would also claim the port for IPv4 on most systems.
pub fn listen_on_ipv6(address: SocketAddrV6, backlog: u32) -> io::Result<TcpListener> {
    let fd = checked(socket(AF_INET6.into(), SOCK_STREAM, 0))?;
    // SAFETY: the descriptor is open, and nothing else owns it.
    let inheritable = unsafe { OwnedFd::from_raw_fd(fd) };
    // A copy is closed on exec, which not every system can be told at creation.
    let listener = inheritable.try_clone()?;
    set_option(listener.as_fd(), SOL_SOCKET, SO_REUSEADDR, 1)?;
    set_option(listener.as_fd(), IPPROTO_IPV6, IPV6_V6ONLY, 1)?;
    let len = size_of::<Ipv6Address>() as u8;
    let address = Ipv6Address {
        family: if LINUX { u16::from(AF_INET6).to_ne_bytes() } else { [len, AF_INET6] },
        port: address.port().to_be_bytes(),
        flow: address.flowinfo(),
        host: address.ip().octets(),
        scope: address.scope_id(),
    };
    // SAFETY: the pointer and length describe `address`, which outlives the call.
    checked(unsafe { bind(listener.as_raw_fd(), (&raw const address).cast(), len.into()) })?;
    set_backlog(listener.as_fd(), backlog).map(|()| listener.into())
}

/// Probes the peer after `idle_seconds` of silence, and gives it as long again to answer.
pub fn keep_alive(socket: BorrowedFd, idle_seconds: u32) -> io::Result<()> {
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1)?;
    let idle = idle_seconds.min(MAX_IDLE_SECONDS) as c_int;
    let probes = KEEP_ALIVE_PROBES.min(idle);
    let mut options = KEEP_ALIVE_OPTIONS.iter().zip([idle, idle / probes.max(1), probes]);
    options.try_for_each(|(&name, value)| set_option(socket, IPPROTO_TCP, name, value))
}

fn set_option(socket: BorrowedFd, level: c_int, name: c_int, value: c_int) -> io::Result<()> {
    let (pointer, len) = ((&raw const value).cast(), size_of::<c_int>() as u32);
    // SAFETY: the pointer and length describe `value`, which outlives the call.
    checked(unsafe { setsockopt(socket.as_raw_fd(), level, name, pointer, len) }).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tcp_option(socket: BorrowedFd, name: c_int) -> c_int {
        unsafe extern "C" {
            fn getsockopt(
                fd: c_int,
                level: c_int,
                name: c_int,
                value: *mut c_int,
                len: *mut u32,
            ) -> c_int;
        }
        let (mut value, mut len) = (0, size_of::<c_int>() as u32);
        // SAFETY: the pointers describe `value` and `len`, which outlive the call.
        checked(unsafe { getsockopt(socket.as_raw_fd(), IPPROTO_TCP, name, &mut value, &mut len) })
            .unwrap();
        value
    }

    #[test]
    fn the_kernel_is_told_to_drop_a_dead_peer_after_twice_the_idle_time() {
        let &[idle, interval, probes] = KEEP_ALIVE_OPTIONS else { return };
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        for seconds in [1, 2, 60, 300] {
            keep_alive(listener.as_fd(), seconds).unwrap();
            let option = |name| tcp_option(listener.as_fd(), name);
            assert_eq!(option(idle) + option(interval) * option(probes), 2 * seconds as c_int);
        }
    }
}
