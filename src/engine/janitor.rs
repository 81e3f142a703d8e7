//! The thread that frees large values and gives memory back to the system.

use crate::state::{LazyFrees, State};
use crate::store::{ExpiryMode, Garbage};
use crate::sys::memory::{resident_bytes, trim_allocator};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};

/// Less freed memory than this is not worth a trim.
pub const WORTH_TRIMMING: usize = 2 << 20;

pub enum Chore {
    Free(Garbage),
    /// Give the system the pages that `malloc` holds free. This holds up other threads'
    /// allocations, so it is asked for sparingly.
    Trim,
    /// Trim if the process has grown well past this many bytes.
    /// When value sizes shift, the holes that old values leave may suit none of the new ones.
    KeepNear(usize),
    Stop,
}

/// What the store leaves to be done once the lock is released.
pub struct Cleanup {
    garbage: Vec<Garbage>,
    /// `maxmemory`, if enough was freed since the process's size was last looked at.
    keep_near: Option<usize>,
}

impl Cleanup {
    /// Also tells the sweeper of a deadline that comes before it would wake.
    #[inline]
    pub fn take_from(State { store, shared }: &mut State) -> Self {
        let earliest = store.take_earliest_new_deadline();
        if shared.expiry_mode() == ExpiryMode::Ordered {
            shared.wake_sweeper_by(earliest);
        }
        let maxmemory = shared.config().maxmemory;
        let freed_much = maxmemory > 0 && store.has_freed(WORTH_TRIMMING.max(maxmemory / 128));
        Self { garbage: store.take_garbage(), keep_near: freed_much.then_some(maxmemory) }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.garbage.is_empty() && self.keep_near.is_none()
    }
}

pub struct Janitor {
    sender: Sender<Chore>,
    receiver: Mutex<Receiver<Chore>>,
    lazy_frees: Arc<LazyFrees>,
}

impl Janitor {
    pub fn new(lazy_frees: Arc<LazyFrees>) -> Self {
        let (sender, receiver) = channel();
        Self { sender, receiver: Mutex::new(receiver), lazy_frees }
    }

    pub fn run(&self) {
        // What the last trim could not get below. Trying again before there is more is no use.
        let mut floor = 0;
        for chore in self.receiver.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            match chore {
                Chore::Free(garbage) => {
                    drop(garbage);
                    self.lazy_frees.note_freed();
                }
                Chore::Trim => trim_allocator(),
                Chore::KeepNear(limit) => {
                    let resident = resident_bytes().unwrap_or(0);
                    floor = resident.min(floor);
                    if resident > floor.max(limit + limit / 20) + WORTH_TRIMMING.max(limit / 32) {
                        trim_allocator();
                        floor = resident_bytes().unwrap_or(0);
                    }
                }
                Chore::Stop => break,
            }
        }
    }

    /// Frees the light garbage here, and hands the rest to the janitor's thread.
    pub fn clean_up(&self, cleanup: Cleanup) {
        let heavy = cleanup.garbage.into_iter().filter(|garbage| garbage.is_heavy);
        let chores = heavy.map(Chore::Free).chain(cleanup.keep_near.map(Chore::KeepNear));
        chores.for_each(|chore| self.ask(chore));
    }

    pub fn ask(&self, chore: Chore) {
        if matches!(chore, Chore::Free(_)) {
            self.lazy_frees.note_queued();
        }
        // The receiver lives as long as the sender.
        let _ = self.sender.send(chore);
    }
}
