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
    /// The most heap in use since the last trim: `malloc` still holds that much.
    /// Only changed under the engine's lock.
    heap_peak: AtomicUsize,
}

impl Janitor {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self { sender, receiver: Mutex::new(receiver), heap_peak: AtomicUsize::new(0) }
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

    /// Heap that was in use since the last trim, and is not now.
    #[inline]
    pub fn idle_heap(&self, in_use: usize) -> usize {
        let peak = self.heap_peak.load(Relaxed).max(in_use);
        self.heap_peak.store(peak, Relaxed);
        peak - in_use
    }

    /// A trim holds up other threads' allocations, so it waits until it returns a good share.
    pub fn trim_if_worthwhile(&self, in_use: usize) {
        if self.idle_heap(in_use) > WORTH_TRIMMING.max(in_use / 8) {
            self.trim(in_use);
        }
    }

    /// When values get smaller, the slab grows while the heap empties. The slab cannot reuse the
    /// heap's pages, so they go back at once.
    #[inline]
    pub fn keep_near_limit(&self, store: &Store, limit: usize) {
        let totals = store.totals();
        let idle = self.idle_heap(totals.heap_bytes);
        let slack = WORTH_TRIMMING.max(limit / 32);
        if idle > slack && totals.bytes() + idle > limit + slack {
            self.trim(totals.heap_bytes);
        }
    }

    fn trim(&self, in_use: usize) {
        self.heap_peak.store(in_use, Relaxed);
        self.send(Chore::Trim);
    }
}
