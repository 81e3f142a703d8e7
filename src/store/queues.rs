//! Eviction order: two doubly linked queues, whose links lie in the records.

use super::cells::{Cells, NO_SLOT, Slot};
use super::record::{BLANK, Section};

/// Where the parts of a link lie in its section.
const OLDER: usize = 0;
const NEWER: usize = 4;
const TICK: usize = 8;
const QUEUE: usize = 14;
const HITS: usize = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queue {
    /// LRU's only queue, and S3-FIFO's main one.
    Main,
    /// Where S3-FIFO keeps new keys on probation.
    Small,
}

#[derive(Clone, Copy)]
pub struct Link {
    older: Slot,
    newer: Slot,
    /// When the key joined, counted across all databases, in 48 bits.
    pub tick: u64,
    queue: Queue,
    pub hits: u8,
}

impl Link {
    #[inline]
    fn decode(bytes: [u8; Section::Link.len()]) -> Option<Self> {
        let queue = *[Queue::Main, Queue::Small].get(usize::from(bytes[QUEUE]))?;
        let bits = u128::from_le_bytes(bytes);
        let from_byte = |at: usize| (bits >> (8 * at)) as u64;
        Some(Self {
            older: from_byte(OLDER) as Slot,
            newer: from_byte(NEWER) as Slot,
            tick: from_byte(TICK) & ((1 << (8 * (QUEUE - TICK))) - 1),
            queue,
            hits: bytes[HITS],
        })
    }

    #[inline]
    fn encode(self, bytes: &mut [u8]) {
        bytes[OLDER..NEWER].copy_from_slice(&self.older.to_le_bytes());
        bytes[NEWER..TICK].copy_from_slice(&self.newer.to_le_bytes());
        bytes[TICK..QUEUE].copy_from_slice(&self.tick.to_le_bytes()[..QUEUE - TICK]);
        bytes[QUEUE] = self.queue as u8;
        bytes[HITS] = self.hits;
    }
}

#[derive(Clone, Copy)]
struct Ends {
    oldest: Slot,
    newest: Slot,
    len: usize,
}

impl Default for Ends {
    fn default() -> Self {
        Self { oldest: NO_SLOT, newest: NO_SLOT, len: 0 }
    }
}

#[derive(Default)]
pub struct Queues {
    ends: [Ends; 2],
    /// Links with a tick up to this one are left over from an earlier policy, and mean nothing.
    emptied_at: u64,
}

impl Queues {
    /// Empty queues for records that may still hold links up to `tick`.
    pub fn emptied_at(tick: u64) -> Self {
        Self { emptied_at: tick, ..Self::default() }
    }

    #[inline]
    pub fn len(&self, queue: Queue) -> usize {
        self.ends[queue as usize].len
    }

    /// How many keys are in either queue.
    #[inline]
    pub fn queued(&self) -> usize {
        self.len(Queue::Main) + self.len(Queue::Small)
    }

    #[inline]
    pub fn oldest(&self, cells: &Cells, queue: Queue) -> Option<(Slot, Link)> {
        let slot = Some(self.ends[queue as usize].oldest).filter(|&slot| slot != NO_SLOT)?;
        Some((slot, self.link(cells, slot)?))
    }

    /// The record's link, if it is in a queue.
    #[inline(always)]
    pub fn link(&self, cells: &Cells, slot: Slot) -> Option<Link> {
        let link = Link::decode(cells.record(slot).section(Section::Link)?)?;
        (link.tick > self.emptied_at).then_some(link)
    }

    /// Starts loading the records that a change to this one's place would write to.
    #[inline]
    pub fn prefetch_neighbours(&self, cells: &Cells, slot: Slot) {
        let neighbours = self.link(cells, slot).into_iter().flat_map(|it| [it.older, it.newer]);
        neighbours.filter(|&slot| slot != NO_SLOT).for_each(|slot| cells.prefetch_header(slot));
    }

    #[inline]
    pub fn set_hits(cells: &mut Cells, slot: Slot, hits: u8) {
        cells.record_mut(slot).section(Section::Link)[HITS] = hits;
    }

    /// Makes a record that has a link section the newest of `queue`, wherever it was.
    #[inline]
    pub fn push(&mut self, cells: &mut Cells, slot: Slot, queue: Queue, tick: u64, hits: u8) {
        self.remove(cells, slot);
        let link =
            Link { older: self.ends[queue as usize].newest, newer: NO_SLOT, tick, queue, hits };
        link.encode(cells.record_mut(slot).section(Section::Link));
        self.ends[queue as usize].len += 1;
        self.point_neighbours(cells, link, slot, slot);
    }

    #[inline]
    pub fn remove(&mut self, cells: &mut Cells, slot: Slot) {
        if let Some(link) = self.link(cells, slot) {
            cells.record_mut(slot).section(Section::Link)[QUEUE] = BLANK;
            self.ends[link.queue as usize].len -= 1;
            self.point_neighbours(cells, link, link.newer, link.older);
        }
    }

    /// Follows a record that moved to `slot`.
    #[inline]
    pub fn repoint(&mut self, cells: &mut Cells, slot: Slot) {
        if let Some(link) = self.link(cells, slot) {
            self.point_neighbours(cells, link, slot, slot);
        }
    }

    /// Sets what follows the link's older neighbour, and what precedes its newer one.
    #[inline]
    fn point_neighbours(&mut self, cells: &mut Cells, link: Link, follows: Slot, precedes: Slot) {
        let ends = &mut self.ends[link.queue as usize];
        match link.older {
            NO_SLOT => ends.oldest = follows,
            older => set_pointer(cells, older, NEWER, follows),
        }
        match link.newer {
            NO_SLOT => ends.newest = precedes,
            newer => set_pointer(cells, newer, OLDER, precedes),
        }
    }
}

#[inline(always)]
fn set_pointer(cells: &mut Cells, slot: Slot, part: usize, target: Slot) {
    let pointer = target.to_le_bytes();
    cells.record_mut(slot).section(Section::Link)[part..][..pointer.len()]
        .copy_from_slice(&pointer);
}
