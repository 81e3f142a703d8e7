//! Strings, each stored once.

use super::arena::{Arena, Handle, Object};
use super::hashing::{hash_bytes, seeds};
use std::ops::Deref;
use std::sync::Arc;

const INLINE_CAPACITY: usize = 30;
const MIN_BUCKETS: usize = 1024;
const END_OF_CHAIN: u32 = u32::MAX;

pub type StringId = Handle<Interned>;

/// A string's bytes. A clone is cheap, and can be read while the heap changes.
#[derive(Clone)]
pub enum Text {
    Inline { length: u8, bytes: [u8; INLINE_CAPACITY] },
    Shared(Arc<[u8]>),
}

impl Default for Text {
    fn default() -> Self {
        Self::Inline { length: 0, bytes: [0; INLINE_CAPACITY] }
    }
}

impl Text {
    #[inline]
    fn assign(&mut self, text: &[u8]) {
        match self {
            Self::Inline { length, bytes } if text.len() <= INLINE_CAPACITY => {
                *length = text.len() as u8;
                bytes[..text.len()].copy_from_slice(text);
            }
            _ => *self = Self::Shared(text.into()),
        }
    }
}

impl Deref for Text {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline { length, bytes } => &bytes[..usize::from(*length)],
            Self::Shared(bytes) => bytes,
        }
    }
}

#[derive(Default)]
pub struct Interned {
    text: Text,
    hash: u32,
    next_in_bucket: u32,
}

impl Object for Interned {
    #[inline]
    fn owned_bytes(&self) -> usize {
        match &self.text {
            Text::Inline { .. } => 0,
            Text::Shared(bytes) => bytes.len(),
        }
    }

    #[inline]
    fn recycle(&mut self) {
        if let Text::Shared(_) = self.text {
            self.text = Text::default();
        }
    }
}

pub struct Strings {
    arena: Arena<Interned>,
    /// The heads of chains. Their number is a power of two.
    buckets: Vec<u32>,
    count: usize,
    seeds: [u64; 2],
}

impl Strings {
    pub fn new() -> Self {
        let buckets = vec![END_OF_CHAIN; MIN_BUCKETS];
        Self { arena: Arena::default(), buckets, count: 0, seeds: seeds() }
    }

    #[inline(always)]
    pub fn text(&self, string: StringId) -> &Text {
        &self.arena[string].text
    }

    /// Adds the size of a new string to `used_bytes`.
    pub fn intern(&mut self, bytes: &[u8], used_bytes: &mut usize) -> StringId {
        let hash = hash_bytes(bytes, self.seeds);
        let bucket = hash as usize & (self.buckets.len() - 1);
        let mut candidate = self.buckets[bucket];
        while candidate != END_OF_CHAIN {
            let interned = &self.arena[Handle::new(candidate)];
            if interned.hash == hash && *interned.text == *bytes {
                return Handle::new(candidate);
            }
            candidate = interned.next_in_bucket;
        }

        let string = self.arena.allocate();
        let interned = &mut self.arena[string];
        interned.text.assign(bytes);
        interned.hash = hash;
        *used_bytes += size_of::<Interned>() + interned.owned_bytes();
        link(&mut self.buckets, string, interned);
        self.count += 1;
        if self.count > self.buckets.len() / 2 {
            self.add_buckets();
        }
        string
    }

    #[cold]
    fn add_buckets(&mut self) {
        let doubled = vec![END_OF_CHAIN; self.buckets.len() * 2];
        for mut next in std::mem::replace(&mut self.buckets, doubled) {
            while next != END_OF_CHAIN {
                let string = Handle::new(next);
                next = self.arena[string].next_in_bucket;
                link(&mut self.buckets, string, &mut self.arena[string]);
            }
        }
    }

    pub fn mark(&mut self, string: StringId) {
        self.arena.mark(string);
    }

    pub fn slot_count(&self) -> usize {
        self.arena.slot_count()
    }

    /// Most strings die young, so chaining the survivors anew beats unlinking the dead.
    pub fn sweep(&mut self) -> usize {
        let wanted_buckets = (2 * self.arena.slot_count()).next_power_of_two().max(MIN_BUCKETS);
        self.buckets.truncate(wanted_buckets);
        self.buckets.shrink_to_fit();
        self.buckets.fill(END_OF_CHAIN);
        self.count = 0;
        for (string, interned) in self.arena.marked_mut() {
            link(&mut self.buckets, string, interned);
            self.count += 1;
        }
        self.arena.sweep()
    }
}

#[inline]
fn link(buckets: &mut [u32], string: StringId, interned: &mut Interned) {
    let head = &mut buckets[interned.hash as usize & (buckets.len() - 1)];
    interned.next_in_bucket = std::mem::replace(head, string.index() as u32);
}
