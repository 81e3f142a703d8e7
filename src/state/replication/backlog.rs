//! The end of the stream, in chunks that the replicas' connections share.

use crate::bytes::{Blob, Bytes, Rope};
use std::collections::VecDeque;
use std::sync::Arc;

/// Fewer bytes are cheaper to copy than to share, so they gather in the open chunk.
const LEAST_SHARED: usize = 4 * 1024;
/// A longer chunk is one value, which the keyspace shares too. No command starts inside it.
const MOST_COPIED: usize = 64 * 1024;

#[derive(Default)]
pub struct Backlog {
    chunks: VecDeque<Chunk>,
    /// The offset at which `chunks` end and `open` starts.
    sealed_end: u64,
    open: Vec<u8>,
}

struct Chunk {
    start: u64,
    bytes: Blob,
}

impl Chunk {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl Backlog {
    pub fn starting_at(offset: u64) -> Self {
        Self { sealed_end: offset, ..Self::default() }
    }

    pub fn start(&self) -> u64 {
        self.chunks.front().map_or(self.sealed_end, |chunk| chunk.start)
    }

    pub fn sealed_end(&self) -> u64 {
        self.sealed_end
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.sealed_end + self.open.len() as u64
    }

    pub fn held_bytes(&self) -> usize {
        (self.sealed_end - self.start()) as usize + self.open.capacity()
    }

    pub fn append(&mut self, records: &Rope) {
        for part in records.parts() {
            match part {
                Bytes::Shared(value) => {
                    self.seal();
                    self.add_chunk(value.clone());
                }
                Bytes::Plain(bytes) => {
                    bytes.chunks(MOST_COPIED - LEAST_SHARED).for_each(|piece| self.copy(piece));
                }
            }
        }
    }

    fn copy(&mut self, piece: &[u8]) {
        if self.open.len() + piece.len() < LEAST_SHARED {
            self.open.extend_from_slice(piece);
        } else {
            self.seal_with(piece);
        }
    }

    /// Makes all that it holds shareable.
    pub fn seal(&mut self) {
        if !self.open.is_empty() {
            self.seal_with(&[]);
        }
    }

    fn seal_with(&mut self, piece: &[u8]) {
        self.add_chunk(Arc::new([&self.open, piece].concat()));
        self.open.clear();
    }

    fn add_chunk(&mut self, bytes: Blob) {
        let chunk = Chunk { start: self.sealed_end, bytes };
        self.sealed_end = chunk.end();
        self.chunks.push_back(chunk);
    }

    /// Lets go of what nobody needs who reads on from `offset`, or from a later command.
    pub fn drop_before(&mut self, offset: u64) {
        let is_needless = |chunk: &Chunk| {
            chunk.end() <= offset || (chunk.start < offset && chunk.bytes.len() > MOST_COPIED)
        };
        while self.chunks.front().is_some_and(is_needless) {
            self.chunks.pop_front();
        }
    }

    /// Adds the sealed chunks from `offset` on to `output`, with no copy.
    pub fn share_from(&self, offset: u64, output: &mut Rope) {
        debug_assert!(offset >= self.start());
        let first = self.chunks.partition_point(|chunk| chunk.end() <= offset);
        for chunk in self.chunks.range(first..) {
            output.share(&chunk.bytes, offset.saturating_sub(chunk.start) as usize);
        }
    }

    /// The part of the open chunk from `offset` on.
    pub fn open_from(&self, offset: u64) -> &[u8] {
        &self.open[offset.saturating_sub(self.sealed_end) as usize..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn it_gives_back_the_stream_from_every_command_that_it_should_keep_and_holds_little_more() {
        const SIZE: usize = 150_000;
        let mut rng = SmallRng::seed_from_u64(3);
        let (mut backlog, mut stream, mut commands) = (Backlog::default(), Vec::new(), vec![0]);
        for _ in 0..600 {
            let len = [9, 200, 5000, 30_000, 200_000][rng.random_range(0..5)];
            let value = Arc::new(vec![rng.random::<u8>(); rng.random_range(1..len)]);
            let mut command = Rope::default();
            command.push("SET".into());
            command.push(if rng.random() { Bytes::Shared(&value) } else { Bytes::Plain(&value) });
            command.pieces().for_each(|piece| stream.extend_from_slice(piece));
            commands.push(stream.len());
            backlog.append(&command);

            let kept_from = stream.len().saturating_sub(SIZE);
            backlog.drop_before(kept_from as u64);
            commands.retain(|&start| start >= kept_from);
            assert!(backlog.held_bytes() <= SIZE + MOST_COPIED + 2 * LEAST_SHARED);
            for &start in &commands {
                let mut output = Rope::default();
                backlog.share_from(start as u64, &mut output);
                assert!(output.tail().is_empty(), "a sealed chunk was copied");
                output.push(backlog.open_from(start as u64).into());
                assert!(output.pieces().collect::<Vec<_>>().concat() == stream[start..]);
            }
        }
    }
}
