//! Figures that connections update without the lock.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// Of all connections together.
#[derive(Default)]
pub struct Traffic {
    bytes_in: AtomicU64,
    bytes_out: AtomicU64,
    buffer_bytes: AtomicUsize,
}

impl Traffic {
    #[inline]
    pub fn count(&self, received: usize, sent: usize) {
        self.bytes_in.fetch_add(received as u64, Relaxed);
        self.bytes_out.fetch_add(sent as u64, Relaxed);
    }

    pub fn bytes_in(&self) -> u64 {
        self.bytes_in.load(Relaxed)
    }

    pub fn bytes_out(&self) -> u64 {
        self.bytes_out.load(Relaxed)
    }

    pub(super) fn reset_counts(&self) {
        self.bytes_in.store(0, Relaxed);
        self.bytes_out.store(0, Relaxed);
    }

    /// Memory in the buffers of all clients but replicas.
    #[inline]
    pub fn buffer_bytes(&self) -> usize {
        self.buffer_bytes.load(Relaxed)
    }

    /// Notes that a buffer went from one size to another.
    #[inline]
    pub(super) fn resize_buffer(&self, before: usize, after: usize) {
        if before != after {
            self.buffer_bytes.fetch_add(after.wrapping_sub(before), Relaxed);
        }
    }
}

/// Of one connection.
#[derive(Default)]
pub struct Gauges {
    unparsed: AtomicUsize,
    unsent: AtomicUsize,
    held: AtomicUsize,
}

impl Gauges {
    /// Input that is not a whole request yet.
    pub fn unparsed(&self) -> usize {
        self.unparsed.load(Relaxed)
    }

    #[inline]
    pub fn set_unparsed(&self, bytes: usize) {
        self.unparsed.store(bytes, Relaxed);
    }

    pub fn unsent(&self) -> usize {
        self.unsent.load(Relaxed)
    }

    #[inline]
    pub fn set_unsent(&self, bytes: usize) {
        self.unsent.store(bytes, Relaxed);
    }

    /// The connection's part of [`Traffic::buffer_bytes`].
    #[inline]
    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    #[inline]
    pub fn set_held(&self, bytes: usize, traffic: &Traffic) {
        traffic.resize_buffer(self.held(), bytes);
        self.held.store(bytes, Relaxed);
    }
}
