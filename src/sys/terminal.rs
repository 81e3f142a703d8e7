//! The terminal on standard input: reading it key by key, and its width.

use super::checked;
use std::ffi::{c_int, c_ulong, c_void};
use std::io;

const STANDARD_INPUT: c_int = 0;
const STANDARD_OUTPUT: c_int = 1;
/// Changes apply once output has been sent. Input that was typed ahead is kept.
const TCSADRAIN: c_int = 1;
const TIOCGWINSZ: c_ulong = if cfg!(target_os = "linux") { 0x5413 } else { 0x4008_7468 };

/// Room for any system's `struct termios`. Only the C library looks inside.
#[derive(Clone, Copy)]
#[repr(C)]
struct Settings([u64; 32]);

/// `struct winsize`.
#[derive(Default)]
#[repr(C)]
struct WindowSize {
    rows: u16,
    columns: u16,
    pixels: [u16; 2],
}

unsafe extern "C" {
    fn tcgetattr(fd: c_int, settings: *mut Settings) -> c_int;
    fn tcsetattr(fd: c_int, when: c_int, settings: *const Settings) -> c_int;
    fn cfmakeraw(settings: *mut Settings);
    fn ioctl(fd: c_int, request: c_ulong, ...) -> c_int;
}

/// While it lives, keys arrive one at a time, unechoed, and Ctrl-C is a key like any other.
pub struct RawMode {
    before: Settings,
}

impl RawMode {
    pub fn enter() -> io::Result<Self> {
        let mut before = Settings([0; 32]);
        // SAFETY: `before` is larger than `struct termios`, and aligned for it.
        checked(unsafe { tcgetattr(STANDARD_INPUT, &mut before) })?;
        let mut raw = before;
        // SAFETY: `raw` holds what `tcgetattr` wrote.
        unsafe { cfmakeraw(&mut raw) };
        apply(&raw).map(|()| Self { before })
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        // This only fails when the terminal is gone.
        let _ = apply(&self.before);
    }
}

fn apply(settings: &Settings) -> io::Result<()> {
    // SAFETY: `settings` came from `tcgetattr`, and outlives the call.
    checked(unsafe { tcsetattr(STANDARD_INPUT, TCSADRAIN, settings) }).map(drop)
}

/// The width of the terminal on standard output, if it has one.
pub fn columns() -> Option<usize> {
    let mut size = WindowSize::default();
    // SAFETY: this request writes one `struct winsize`, which `size` is.
    checked(unsafe { ioctl(STANDARD_OUTPUT, TIOCGWINSZ, (&raw mut size).cast::<c_void>()) })
        .ok()?;
    (size.columns > 0).then_some(size.columns.into())
}
