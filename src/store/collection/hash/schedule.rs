//! The deadlines of a large hash's fields, in order.

use crate::store::collection::tree::{Leaf, Tree};
use crate::store::collection::{allocation_size, shared_size};
use std::sync::Arc;

const LEAF_TIMERS: usize = 128;
/// A leaf grows by this many timers at a time.
const GROWTH: usize = 8;

/// A deadline, and the hash by which the table finds its field. Two timers may be equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(Rust, packed(4))]
pub struct Timer {
    pub deadline: u64,
    pub hash: u32,
}

type Timers = Arc<Vec<Timer>>;

impl Leaf for Timers {
    type Key = Timer;

    fn len(&self) -> usize {
        Vec::len(self)
    }

    fn heap_bytes(&self) -> usize {
        shared_size(size_of::<Vec<Timer>>()) + allocation_size(self.capacity() * size_of::<Timer>())
    }

    fn first_key(&self) -> Timer {
        self[0]
    }
}

#[derive(Clone, Debug, Default)]
pub struct Schedule(Tree<Timers>);

impl Schedule {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn heap_bytes(&self) -> usize {
        allocation_size(size_of::<Self>()) + self.0.heap_bytes()
    }

    /// The schedule is not empty.
    pub fn first(&self) -> Timer {
        self.0.first_key()
    }

    /// The schedule is not empty.
    pub fn last(&self) -> Timer {
        let (timers, index) = self.0.leaf_at(self.len() - 1);
        timers[index]
    }

    pub fn count_due(&self, now: u64) -> usize {
        self.count_through(Timer { deadline: now, hash: u32::MAX })
    }

    pub fn insert(&mut self, timer: Timer) {
        if self.len() == 0 {
            return self.0.insert_leaf(0, Arc::new(vec![timer]));
        }
        let (start, index) = self.locate(timer);
        let overflow = self.0.edit(start, |timers, _| {
            let timers = Arc::make_mut(timers);
            if timers.len() == timers.capacity() {
                timers.reserve_exact(GROWTH);
            }
            timers.insert(index, timer);
            (timers.len() > LEAF_TIMERS).then(|| {
                let half = timers.split_off(LEAF_TIMERS / 2);
                timers.shrink_to_fit();
                half
            })
        });
        if let Some(half) = overflow {
            self.0.insert_leaf(start + LEAF_TIMERS / 2, Arc::new(half));
        }
    }

    /// The timer is there.
    pub fn remove(&mut self, timer: Timer) {
        let rank = if self.first() == timer { 0 } else { self.count_through(timer) - 1 };
        let (timers, index) = self.0.leaf_at(rank);
        let (start, left) = (rank - index, timers.len() - 1);
        if left == 0 {
            self.0.remove_leaf(rank);
            return;
        }
        self.0.edit(rank, |timers, index| {
            let timers = Arc::make_mut(timers);
            timers.remove(index);
            if timers.capacity() > 2 * timers.len() + GROWTH {
                timers.shrink_to_fit();
            }
        });
        if left < LEAF_TIMERS / 4 {
            self.join_at(start + left);
            self.join_at(start);
        }
    }

    /// The number of timers up to `limit`, inclusive.
    fn count_through(&self, limit: Timer) -> usize {
        let (start, index) = self.locate(limit);
        start + index
    }

    /// The place after the timers up to `limit`: where its leaf starts, and the index within that.
    fn locate(&self, limit: Timer) -> (usize, usize) {
        let (timers, start) = self.0.search(|first| first.cmp(&limit), |_| true);
        (start, timers.partition_point(|timer| *timer <= limit))
    }

    fn join_at(&mut self, boundary: usize) {
        let fit = |first: &Timers, second: &Timers| first.len() + second.len() <= LEAF_TIMERS / 2;
        if let Some(second) = self.0.take_to_join(boundary, fit) {
            self.0.edit(boundary - 1, |first, _| *first = [&first[..], &second].concat().into());
        }
    }
}
