//! The threads behind Redis's replication protocol: one keeps time and starts the others, one
//! follows the primary, and one sends each full sync. The stream itself needs no thread.

mod acks;
mod apply;
mod follower;
mod full_sync;
mod handshake;
mod load;
mod socket;

use crate::engine::Engine;
use crate::state::{Shared, Signal, State};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);

pub fn start(engine: &Arc<Engine>) -> io::Result<()> {
    engine.spawn("replication", run)
}

fn run(engine: &Arc<Engine>) {
    let (mut followed_generation, mut ticked_at) = (None, Instant::now());
    let mut state = engine.lock();
    while !engine.is_stopping() {
        state.sweep_local_keys();
        let State { store, shared } = &mut *state;
        if ticked_at.elapsed() >= TICK {
            ticked_at = Instant::now();
            shared.tick_replication(store);
        }
        shared.feed_slow_replicas();
        shared.advance_failover();
        start_follower(engine, shared, &mut followed_generation);
        start_full_syncs(engine, shared);
        let until_tick = TICK.saturating_sub(ticked_at.elapsed());
        let sleep = shared.replication_idle_time().unwrap_or(TICK).min(until_tick);
        state = state.wait(Signal::Replication, sleep);
    }
}

fn start_follower(engine: &Arc<Engine>, shared: &Shared, followed_generation: &mut Option<u64>) {
    let generation = shared.replication().link().generation();
    if *followed_generation != Some(generation)
        && !shared.persistence().is_loading()
        && let Some(primary) = shared.primary()
    {
        match engine.spawn("follower", move |engine| follower::run(engine, &primary, generation)) {
            Ok(()) => *followed_generation = Some(generation),
            Err(error) => engine.logger.warning(format_args!("Cannot follow yet: {error}")),
        }
    }
}

/// Each thread takes its full sync itself, so that none is lost if a thread cannot start.
fn start_full_syncs(engine: &Arc<Engine>, shared: &Shared) {
    for _ in 0..shared.waiting_full_syncs() {
        if let Err(error) = engine.spawn("full-sync", |engine| full_sync::send_next(engine)) {
            engine.logger.warning(format_args!("Cannot start a full sync yet: {error}"));
        }
    }
}
