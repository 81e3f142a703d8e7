//! Figures that connections update without the lock.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// Of all connections together.
#[derive(Default)]
pub struct Traffic {
    bytes_in: AtomicU64,
    bytes_out: AtomicU64,
    /// The parts of those two that are replication's.
    bytes_from_primary: AtomicU64,
    bytes_to_replicas: AtomicU64,
    buffer_bytes: AtomicUsize,
}

impl Traffic {
    #[inline]
    pub fn count(&self, received: usize, sent: usize) {
        self.bytes_in.fetch_add(received as u64, Relaxed);
        self.bytes_out.fetch_add(sent as u64, Relaxed);
    }

    pub fn count_from_primary(&self, received: usize) {
        self.count(received, 0);
        self.bytes_from_primary.fetch_add(received as u64, Relaxed);
    }

    /// Marks bytes that [`Traffic::count`] has had as sent to replicas.
    #[inline]
    pub fn note_sent_to_replicas(&self, sent: usize) {
        if sent > 0 {
            self.bytes_to_replicas.fetch_add(sent as u64, Relaxed);
        }
    }

    pub fn bytes_from_primary(&self) -> u64 {
        self.bytes_from_primary.load(Relaxed)
    }

    pub fn bytes_to_replicas(&self) -> u64 {
        self.bytes_to_replicas.load(Relaxed)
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
        self.bytes_from_primary.store(0, Relaxed);
        self.bytes_to_replicas.store(0, Relaxed);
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
    received: AtomicU64,
    sent: AtomicU64,
}

impl Gauges {
    /// Bytes so far.
    pub fn received(&self) -> u64 {
        self.received.load(Relaxed)
    }

    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    /// Only the connection's own thread counts, so this need not be one atomic step.
    #[inline]
    pub fn count(&self, received: usize, sent: usize) {
        self.received.store(self.received() + received as u64, Relaxed);
        self.sent.store(self.sent() + sent as u64, Relaxed);
    }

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
