//! How far a load has come, for the threads that answer clients meanwhile.

use super::LoadOptions;
use crate::persist::disk::Section;
use std::cell::Cell;
use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const MESSAGE_INTERVAL: Duration = Duration::from_secs(1);

/// In bytes of the files.
#[derive(Default)]
pub struct Progress {
    loaded: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    pub fn loaded_bytes(&self) -> u64 {
        self.loaded.load(Relaxed).min(self.total_bytes())
    }

    pub fn total_bytes(&self) -> u64 {
        self.total.load(Relaxed)
    }

    pub fn percent(&self) -> f64 {
        100.0 * self.loaded_bytes() as f64 / self.total_bytes().max(1) as f64
    }
}

/// The loader's side of [`Progress`].
pub struct Meter<'a> {
    options: &'a LoadOptions<'a>,
    last_message: Cell<Instant>,
}

impl<'a> Meter<'a> {
    pub fn new(options: &'a LoadOptions) -> Self {
        Self { options, last_message: Cell::new(Instant::now()) }
    }

    pub fn expect(&self, total_bytes: u64) {
        self.options.progress.total.store(total_bytes, Relaxed);
    }

    /// Counts more bytes as loaded. Fails once the load is cancelled.
    pub fn advance(&self, bytes: u64) -> io::Result<()> {
        let LoadOptions { progress, logger, is_cancelled, .. } = self.options;
        progress.loaded.fetch_add(bytes, Relaxed);
        if self.last_message.get().elapsed() >= MESSAGE_INTERVAL {
            self.last_message.set(Instant::now());
            let (percent, total) = (progress.percent(), progress.total_bytes());
            logger.notice(format_args!("Loading: {percent:.0}% of {total} bytes"));
        }
        if is_cancelled() { Err(io::Error::other("the load was cancelled")) } else { Ok(()) }
    }
}

/// Counts what is read, so that even the load of one huge value shows progress and can be ended.
pub struct Metered<'a>(pub Section<'a>, pub &'a Meter<'a>);

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.advance(count as u64).map(|()| count)
    }
}
