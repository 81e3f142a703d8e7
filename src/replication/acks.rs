//! What a replica acknowledges to its primary, and when.

use crate::state::Shared;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

const ACK_INTERVAL: Duration = Duration::from_secs(1);
/// Past this many, the last checkpoint moves on. That can only make a FACK later.
const MAX_CHECKPOINTS: usize = 1024;

/// The offsets that are applied and in the AOF's file, and that are synced to the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ack {
    applied: u64,
    synced: Option<u64>,
}

impl Ack {
    pub fn words(self) -> Vec<String> {
        let mut words = vec!["REPLCONF".into(), "ACK".into(), self.applied.to_string()];
        words.extend(self.synced.into_iter().flat_map(|at| ["FACK".into(), at.to_string()]));
        words
    }
}

/// An offset of the stream, and the position of the AOF that holds it.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    offset: u64,
    pub aof_position: u64,
}

impl Checkpoint {
    pub fn of(shared: &Shared) -> Self {
        let aof_position = shared.journal().aof_buffer().position();
        Self { offset: shared.stream_offset(), aof_position }
    }
}

pub struct Acks {
    current: Ack,
    unsynced: VecDeque<Checkpoint>,
    last_sent: Option<(Ack, Instant)>,
}

impl Acks {
    pub fn starting_at(checkpoint: Checkpoint) -> Self {
        let current = Ack { applied: checkpoint.offset, synced: None };
        Self { current, unsynced: [checkpoint].into(), last_sent: None }
    }

    pub fn note_applied(&mut self, checkpoint: Checkpoint) {
        self.current.applied = checkpoint.offset;
        if self.unsynced.len() == MAX_CHECKPOINTS {
            self.unsynced.pop_back();
        }
        self.unsynced.push_back(checkpoint);
    }

    /// Looks how far the AOF is synced.
    pub fn review(&mut self, shared: &Shared) {
        while let Some(checkpoint) = self.unsynced.front()
            && shared.persistence().aof_is_synced_up_to(checkpoint.aof_position)
        {
            self.current.synced = Some(checkpoint.offset);
            self.unsynced.pop_front();
        }
    }

    /// Whether an ACK is due unasked. One that has something new to say goes out as soon as the
    /// stream pauses, since a failover on Redis waits for it.
    pub fn is_due(&self, is_idle: bool) -> bool {
        self.last_sent.is_none_or(|(ack, at)| {
            at.elapsed() >= ACK_INTERVAL || (is_idle && ack != self.current)
        })
    }

    pub fn take(&mut self) -> Ack {
        self.last_sent = Some((self.current, Instant::now()));
        self.current
    }
}
