//! Eviction order: two doubly linked queues of slots, kept beside the entries.
//!
//! Links exist only for slots that joined a queue, so a server with no limit holds none.

use super::entry::NONE;

const CHUNK: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queue {
    /// LRU's only queue, and S3-FIFO's main one.
    Main,
    /// Where S3-FIFO keeps new keys on probation.
    Small,
}

#[derive(Clone, Copy, Default)]
pub struct Link {
    older: u32,
    newer: u32,
    /// When the slot joined, counted across all databases, in 48 bits.
    tick: [u8; 6],
    pub queue: Option<Queue>,
    pub hits: u8,
}

impl Link {
    pub fn tick(&self) -> u64 {
        self.tick.iter().rev().fold(0, |tick, &byte| tick << 8 | u64::from(byte))
    }
}

#[derive(Clone, Copy)]
struct Ends {
    oldest: u32,
    newest: u32,
    len: u32,
}

impl Default for Ends {
    fn default() -> Self {
        Self { oldest: NONE, newest: NONE, len: 0 }
    }
}

#[derive(Default)]
pub struct Queues {
    chunks: Vec<Option<Box<[Link; CHUNK]>>>,
    ends: [Ends; 2],
}

impl Queues {
    pub fn len(&self, queue: Queue) -> u32 {
        self.ends[queue as usize].len
    }

    #[inline]
    pub fn linked(&self) -> u32 {
        self.ends[0].len + self.ends[1].len
    }

    pub fn oldest(&self, queue: Queue) -> Option<(u32, &Link)> {
        let slot = self.ends[queue as usize].oldest;
        Some((slot, self.get(slot)?))
    }

    /// The slot's link, if it is in a queue.
    #[inline]
    pub fn get(&self, slot: u32) -> Option<&Link> {
        let chunk = self.chunks.get(slot as usize / CHUNK)?.as_ref()?;
        Some(&chunk[slot as usize % CHUNK]).filter(|link| link.queue.is_some())
    }

    #[inline]
    pub fn link_mut(&mut self, slot: u32) -> &mut Link {
        let chunk = slot as usize / CHUNK;
        if chunk >= self.chunks.len() {
            self.chunks.resize_with(chunk + 1, || None);
        }
        let chunk = self.chunks[chunk].get_or_insert_with(|| Box::new([Link::default(); CHUNK]));
        &mut chunk[slot as usize % CHUNK]
    }

    /// Makes `slot` the newest of `queue`, wherever it was.
    pub fn push(&mut self, slot: u32, queue: Queue, tick: u64, hits: u8) {
        self.remove(slot);
        let [tick @ .., _, _] = tick.to_le_bytes();
        let older = self.ends[queue as usize].newest;
        self.ends[queue as usize].len += 1;
        self.place(slot, Link { older, newer: NONE, tick, queue: Some(queue), hits });
    }

    #[inline]
    pub fn remove(&mut self, slot: u32) {
        if let Some(&Link { older, newer, queue: Some(queue), .. }) = self.get(slot) {
            self.link_mut(slot).queue = None;
            self.ends[queue as usize].len -= 1;
            self.join(queue, older, newer);
        }
    }

    /// Follows the table's last entry as it moves from slot `last` to `slot`.
    #[inline]
    pub fn move_last(&mut self, last: u32, slot: u32) {
        if let Some(&link) = self.get(last) {
            self.link_mut(last).queue = None;
            self.place(slot, link);
        }
        self.chunks.truncate(last as usize / CHUNK + 2);
    }

    fn place(&mut self, slot: u32, link: Link) {
        *self.link_mut(slot) = link;
        if let Some(queue) = link.queue {
            self.join(queue, link.older, slot);
            self.join(queue, slot, link.newer);
        }
    }

    fn join(&mut self, queue: Queue, older: u32, newer: u32) {
        match older {
            NONE => self.ends[queue as usize].oldest = newer,
            _ => self.link_mut(older).newer = newer,
        }
        match newer {
            NONE => self.ends[queue as usize].newest = older,
            _ => self.link_mut(newer).older = older,
        }
    }
}
