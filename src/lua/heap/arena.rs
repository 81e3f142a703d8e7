//! Objects of one type, addressed by index.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// Slots that an arena keeps however few are in use, so that short scripts do not allocate.
const SLOTS_KEPT: usize = 4096;

/// Names an object until the collector finds it unreachable.
pub struct Handle<T>(u32, PhantomData<fn() -> T>);

impl<T> Handle<T> {
    #[inline(always)]
    pub fn new(index: u32) -> Self {
        Self(index, PhantomData)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Handle<T> {}

impl<T> Hash for Handle<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "#{}", self.0)
    }
}

pub trait Object: Default {
    /// Bytes allocated outside the arena.
    fn owned_bytes(&self) -> usize;

    /// Empties a dead object. It may keep small buffers for the slot's next user.
    fn recycle(&mut self) {
        *self = Self::default();
    }
}

#[derive(Default)]
pub struct Arena<T> {
    slots: Vec<T>,
    marks: Vec<bool>,
    /// The lowest comes last and is used first, so that the end of the arena empties.
    free: Vec<u32>,
}

impl<T: Object> Arena<T> {
    /// An empty object.
    #[inline]
    pub fn allocate(&mut self) -> Handle<T> {
        Handle::new(self.free.pop().unwrap_or_else(|| self.grow()))
    }

    #[inline]
    pub fn insert(&mut self, object: T) -> Handle<T> {
        let handle = self.allocate();
        self[handle] = object;
        handle
    }

    fn grow(&mut self) -> u32 {
        self.slots.push(T::default());
        self.marks.push(false);
        (self.slots.len() - 1) as u32
    }

    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    /// Whether the object was unmarked until now.
    #[inline]
    pub fn mark(&mut self, handle: Handle<T>) -> bool {
        !std::mem::replace(&mut self.marks[handle.index()], true)
    }

    pub fn is_marked(&self, handle: Handle<T>) -> bool {
        self.marks[handle.index()]
    }

    pub fn marked_mut(&mut self) -> impl Iterator<Item = (Handle<T>, &mut T)> {
        let slots = self.slots.iter_mut().zip(&self.marks).enumerate();
        slots
            .filter(|(_, (_, marked))| **marked)
            .map(|(index, (object, _))| (Handle::new(index as u32), object))
    }

    /// Frees what is unmarked, clears the marks, and returns the bytes still in use.
    pub fn sweep(&mut self) -> usize {
        let end = self.marks.iter().rposition(|&marked| marked).map_or(0, |last| last + 1);
        let kept = end.max(SLOTS_KEPT);
        self.slots.truncate(kept);
        self.marks.truncate(kept);
        self.free.clear();
        if self.slots.capacity() > 4 * kept {
            self.slots.shrink_to_fit();
            self.marks.shrink_to_fit();
            self.free.shrink_to_fit();
        }
        let mut live_bytes = 0;
        for (index, (object, marked)) in
            self.slots.iter_mut().zip(&mut self.marks).enumerate().rev()
        {
            if std::mem::take(marked) {
                live_bytes += size_of::<T>() + object.owned_bytes();
            } else {
                object.recycle();
                self.free.push(index as u32);
            }
        }
        live_bytes
    }
}

impl<T> Index<Handle<T>> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, handle: Handle<T>) -> &T {
        &self.slots[handle.index()]
    }
}

impl<T> IndexMut<Handle<T>> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, handle: Handle<T>) -> &mut T {
        &mut self.slots[handle.index()]
    }
}
