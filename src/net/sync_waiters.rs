//! Under `appendfsync always`, a worker's connections whose replies wait for the disk.

use crate::engine::{Engine, durability};

/// One sync is asked for at a time. Those who write while it runs gather for the next, which is
/// asked for a round after the first has ended. The clients that the first one answered then have
/// the chance to join in, so that they do not all split into two groups that take turns.
#[derive(Default)]
pub struct SyncWaiters {
    gathering: Option<Group>,
    syncing: Option<Group>,
}

#[derive(Default)]
pub struct Group {
    pub tokens: Vec<usize>,
    /// Of the AOF. It covers every write of theirs.
    pub position: u64,
}

impl SyncWaiters {
    pub fn add(&mut self, token: usize, position: u64) {
        let group = self.gathering.get_or_insert_default();
        group.tokens.push(token);
        group.position = position;
    }

    /// Whether another round must follow at once, since nothing would wake the worker for it.
    #[inline]
    pub fn need_a_round(&self) -> bool {
        self.gathering.is_some() && self.syncing.is_none()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.gathering.is_none() && self.syncing.is_none()
    }

    /// Call at the end of each round. Gives the group whose sync has ended, and how it went.
    #[inline]
    pub fn advance(
        &mut self,
        engine: &Engine,
        worker: usize,
    ) -> Option<(Group, Result<(), String>)> {
        let Some(group) = &self.syncing else {
            let group = self.syncing.insert(self.gathering.take()?);
            durability::request_sync(engine, worker, group.position);
            return None;
        };
        let result = durability::sync_result(engine, group.position)?;
        Some((self.syncing.take()?, result))
    }
}
