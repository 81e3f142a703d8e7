//! Adding up the server's memory.

use super::Shared;
use crate::store::Store;

impl Shared {
    pub fn aof_buffer_bytes(&self) -> usize {
        self.journal.aof_buffer().pending().held_bytes()
    }

    /// Memory in buffers, which `maxmemory` leaves out so that traffic never evicts data.
    pub fn buffer_bytes(&self) -> usize {
        self.stats.traffic().buffer_bytes()
            + self.replica_buffer_bytes()
            + self.aof_buffer_bytes()
            + self.replication.held_bytes()
            + self.tracking_figures().bytes
    }

    /// Whether the system allows the process this much more data. It always does where `maxmemory`
    /// keeps the data well within that bound.
    #[inline(always)]
    pub fn process_has_room_for(&mut self, bytes: usize, store: &Store) -> bool {
        let now = self.now();
        self.config.maxmemory_is_within_bound()
            || self.headroom.has_room_for(bytes, store.used_bytes(), now)
    }

    /// The keyspace, its old versions that snapshots keep, and the buffers.
    /// Asking also keeps the peak up to date.
    pub fn used_memory(&mut self, store: &Store) -> usize {
        let used = store.used_bytes() + store.snapshot_bytes() + self.buffer_bytes();
        self.stats.note_memory(used);
        used
    }
}
