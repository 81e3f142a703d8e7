//! What std lacks, from the C library that std links anyway. All `unsafe` code is in here.
#![allow(unsafe_code)]

#[cfg(not(unix))]
compile_error!("Mayfly runs on Linux, macOS and other Unix systems");

pub mod allocator;
pub mod clock;
pub mod crc;
#[cfg(all(target_os = "linux", any(test, not(mayfly_poll))))]
mod epoll;
pub mod folder_lock;
mod headroom;
pub mod memory;
pub mod memory_bound;
#[cfg(any(test, mayfly_poll, not(target_os = "linux")))]
mod poll;
pub mod process;
mod readiness;
pub mod socket;
pub mod terminal;

#[cfg(all(target_os = "linux", not(mayfly_poll)))]
pub use epoll::Poller;
pub use headroom::{Headroom, can_spare};
#[cfg(any(mayfly_poll, not(target_os = "linux")))]
pub use poll::Poller;
pub use readiness::{Interest, Ready, Waker};

use std::ffi::c_int;
use std::io;

/// Turns C's "-1, see errno" into an error.
fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}
