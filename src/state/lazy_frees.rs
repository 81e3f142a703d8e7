//! Figures on what is freed in the background, which are updated without the lock.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// A flushed database counts as one object, as does a large value.
#[derive(Default)]
pub struct LazyFrees {
    pending: AtomicUsize,
    done: AtomicUsize,
}

impl LazyFrees {
    pub fn note_queued(&self) {
        self.pending.fetch_add(1, SeqCst);
    }

    pub fn note_freed(&self) {
        self.done.fetch_add(1, SeqCst);
        self.pending.fetch_sub(1, SeqCst);
    }

    pub fn pending(&self) -> usize {
        self.pending.load(SeqCst)
    }

    pub fn done(&self) -> usize {
        self.done.load(SeqCst)
    }

    pub(super) fn reset_count(&self) {
        self.done.store(0, SeqCst);
    }
}
