//! The thread that syncs the AOF: once a second, and whenever a worker asks.
//!
//! Under `appendfsync always` a worker leaves the sync to this thread, and serves its other
//! clients meanwhile.

use super::commit::{flush, note_if_slow, refuse_writes};
use crate::config::Fsync;
use crate::engine::Engine;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const SYNC_INTERVAL: Duration = Duration::from_secs(1);
/// For an AOF that is failing.
const RETRY_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct SyncRequests {
    requests: Mutex<Requests>,
    arrived: Condvar,
}

#[derive(Default)]
struct Requests {
    /// The workers to wake after the next sync, and the furthest position that they wait for.
    workers: Vec<usize>,
    wanted: u64,
    /// A sync up to this position has ended, well or not.
    tried: u64,
}

impl SyncRequests {
    fn lock(&self) -> MutexGuard<'_, Requests> {
        self.requests.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn wake(&self) {
        // Under the lock, the syncer is either asleep or yet to look.
        let _requests = self.lock();
        self.arrived.notify_one();
    }
}

/// Has the AOF synced up to `position`, and `worker` woken then.
pub fn request_sync(engine: &Engine, worker: usize, position: u64) {
    let mut requests = engine.durability.sync_requests.lock();
    requests.workers.push(worker);
    requests.wanted = requests.wanted.max(position);
    drop(requests);
    engine.durability.sync_requests.arrived.notify_one();
}

/// How the sync up to `position` went. `None` while it is still to come.
pub fn sync_result(engine: &Engine, position: u64) -> Option<Result<(), String>> {
    let Some(aof) = engine.durability.aof.get() else { return Some(Ok(())) };
    let was_tried = engine.durability.sync_requests.lock().tried >= position;
    // A stopping engine may have no syncer left.
    let is_stopping = engine.is_stopping();
    if aof.synced() >= position || (is_stopping && aof.sync(position)) {
        return Some(Ok(()));
    }
    (was_tried || is_stopping).then(|| Err(refuse_writes(engine, aof)))
}

pub fn run(engine: &Engine) {
    let (mut last_round, mut interval) = (Instant::now(), SYNC_INTERVAL);
    while !engine.is_stopping() {
        serve_requests(engine, interval.saturating_sub(last_round.elapsed()));
        if last_round.elapsed() >= interval {
            last_round = Instant::now();
            sync_round(engine);
        }
        let shared = &mut engine.lock_even_if_busy().shared;
        shared.answer_waits();
        let is_failing = shared.persistence().refusal().is_some();
        interval = if is_failing { RETRY_INTERVAL } else { SYNC_INTERVAL };
    }
}

/// Waits up to `timeout` for workers to ask for a sync, and does it.
fn serve_requests(engine: &Engine, timeout: Duration) {
    let sync_requests = &engine.durability.sync_requests;
    let is_idle = |requests: &mut Requests| requests.workers.is_empty() && !engine.is_stopping();
    let woken = sync_requests.arrived.wait_timeout_while(sync_requests.lock(), timeout, is_idle);
    let (mut requests, _) = woken.unwrap_or_else(PoisonError::into_inner);
    let (workers, position) = (std::mem::take(&mut requests.workers), requests.wanted);
    drop(requests);
    if let Some(aof) = engine.durability.aof.get().filter(|_| !workers.is_empty()) {
        let started = Instant::now();
        aof.sync(position);
        sync_requests.lock().tried = position;
        workers.into_iter().for_each(|worker| engine.worker_wakers[worker].wake());
        note_if_slow(engine, "aof-fsync-always", started);
    }
}

/// What is done once a second: it also retries an AOF that is failing.
pub fn sync_round(engine: &Engine) {
    let policy = engine.lock_even_if_busy().shared.config().appendfsync;
    flush(engine);
    if let Some(aof) = engine.durability.aof.get().filter(|_| policy != Fsync::Never) {
        aof.sync(aof.written());
    }
    engine.lock_even_if_busy().shared.review_refusal();
}
