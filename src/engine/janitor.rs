//! The thread that frees large values and gives memory back to the system.

use crate::store::Garbage;
use crate::sys::memory::{resident_bytes, trim_allocator};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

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

pub struct Janitor {
    sender: Sender<Chore>,
    receiver: Mutex<Receiver<Chore>>,
}

impl Janitor {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self { sender, receiver: Mutex::new(receiver) }
    }

    pub fn run(&self) {
        // What the last trim could not get below. Trying again before there is more is no use.
        let mut floor = 0;
        for chore in self.receiver.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            match chore {
                Chore::Free(garbage) => drop(garbage),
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

    pub fn ask(&self, chore: Chore) {
        // The receiver lives as long as the sender.
        let _ = self.sender.send(chore);
    }
}
