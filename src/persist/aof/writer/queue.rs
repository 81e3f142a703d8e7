//! Where records wait between the keyspace's lock and the file. Only buffers change hands here.

use super::lock;
use crate::bytes::Rope;
use crate::persist::aof::block::HEADER_LEN;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// Empty buffers are kept for reuse up to this much memory.
const SPARE_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Queue {
    buffers: Mutex<Buffers>,
    /// The position after the last block. Only changed under `buffers`.
    end: AtomicU64,
}

#[derive(Default)]
struct Buffers {
    /// The records of one block each.
    waiting: Vec<Rope>,
    spare: Vec<Rope>,
}

impl Queue {
    #[inline]
    pub fn push(&self, records: &mut Rope) {
        let mut buffers = lock(&self.buffers);
        self.end.fetch_add((HEADER_LEN + records.len()) as u64, SeqCst);
        let spare = buffers.spare.pop().unwrap_or_default();
        buffers.waiting.push(std::mem::replace(records, spare));
    }

    /// Takes the empty buffers in `ropes`, and puts the waiting records there. Gives the position
    /// at which those end.
    pub fn exchange(&self, ropes: &mut Vec<Rope>) -> u64 {
        let mut buffers = lock(&self.buffers);
        let Buffers { waiting, spare } = &mut *buffers;
        spare.append(ropes);
        std::mem::swap(waiting, ropes);
        self.end()
    }

    /// Frees the empty buffers that are not worth keeping.
    pub fn drop_excess(emptied: &mut Vec<Rope>) {
        let mut held = 0;
        emptied.retain(|rope| {
            held += rope.held_bytes();
            held <= SPARE_BYTES
        });
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.end.load(SeqCst)
    }
}
