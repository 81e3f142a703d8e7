//! The thread that frees large values and gives memory back to the system.

use crate::store::{Garbage, Store};
use crate::sys::memory::trim_allocator;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

/// Less freed memory than this is not worth a trim.
const WORTH_TRIMMING: usize = 2 << 20;

enum Chore {
    Free(Garbage),
    Trim,
    Stop,
}

pub struct Janitor {
    sender: Sender<Chore>,
    receiver: Mutex<Receiver<Chore>>,
    /// Of the keyspace's heap with all buffers, and of the keyspace's alone.
    whole_peak: Peak,
    keyspace_peak: Peak,
}

/// The most in use since the last trim: `malloc` still holds that much. Only changed under the
/// engine's lock.
#[derive(Default)]
struct Peak(AtomicUsize);

impl Peak {
    /// What was in use and is not now.
    #[inline]
    fn idle(&self, in_use: usize) -> usize {
        let peak = self.0.load(Relaxed).max(in_use);
        self.0.store(peak, Relaxed);
        peak - in_use
    }
}

impl Janitor {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self {
            sender,
            receiver: Mutex::new(receiver),
            whole_peak: Peak::default(),
            keyspace_peak: Peak::default(),
        }
    }

    pub fn run(&self) {
        for chore in self.receiver.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            match chore {
                Chore::Free(garbage) => drop(garbage),
                Chore::Trim => trim_allocator(),
                Chore::Stop => break,
            }
        }
    }

    fn send(&self, chore: Chore) {
        // The receiver lives as long as the sender.
        let _ = self.sender.send(chore);
    }

    pub fn free(&self, garbage: Garbage) {
        self.send(Chore::Free(garbage));
    }

    pub fn stop(&self) {
        self.send(Chore::Stop);
    }

    /// A trim holds up other threads' allocations, so it waits for a quiet moment at which it
    /// returns a good share.
    pub fn trim_if_worthwhile(&self, in_use: usize, is_quiet: bool) {
        if self.whole_peak.idle(in_use) > WORTH_TRIMMING.max(in_use / 8) && is_quiet {
            self.trim();
        }
    }

    /// When values get smaller, the slab grows while the heap empties. The slab cannot reuse the
    /// heap's pages, so they go back at once.
    #[inline]
    pub fn keep_near_limit(&self, store: &Store, limit: usize) {
        let totals = store.totals();
        let idle = self.keyspace_peak.idle(totals.heap_bytes);
        let slack = WORTH_TRIMMING.max(limit / 32);
        if idle > slack && totals.bytes() + idle > limit + slack {
            self.trim();
        }
    }

    fn trim(&self) {
        self.whole_peak.0.store(0, Relaxed);
        self.keyspace_peak.0.store(0, Relaxed);
        self.send(Chore::Trim);
    }
}
