//! The threads behind Redis's replication protocol: one keeps time and starts the others, one
//! follows the primary, and one sends each full sync. The stream itself needs no thread.

mod follower;
mod transfer;
mod wire;

use crate::engine::Engine;
use crate::state::replication::Phase;
use crate::state::{Shared, Signal};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);
/// A primary stops recording the stream once it has had no replica for this long.
const BACKLOG_LIFETIME: Duration = Duration::from_secs(3600);
/// The length of the random marker that ends a snapshot of unknown length.
const MARKER_LEN: usize = 40;

pub fn start(engine: &Arc<Engine>) -> io::Result<()> {
    engine.spawn("replication", run)
}

fn run(engine: &Arc<Engine>) {
    let (mut followed, mut pinged_at, mut needed_at) = (None, Instant::now(), Instant::now());
    let mut state = engine.lock();
    while !engine.is_stopping() {
        let shared = &mut state.shared;
        let generation = shared.replication().link.generation;
        if let Some(primary) =
            shared.config().replicaof.clone().filter(|_| followed != Some(generation))
        {
            let follow = move |engine: &Arc<Engine>| follower::run(engine, &primary, generation);
            followed = engine.spawn("follower", follow).ok().map(|()| generation);
        }
        if shared.is_replica() || !shared.replication().replicas.is_empty() {
            needed_at = Instant::now();
        } else if needed_at.elapsed() > BACKLOG_LIFETIME {
            shared.flush_feed();
            shared.replication_mut().backlog = None;
            shared.journal_mut().feed_mut().set_enabled(false);
        }
        if pinged_at.elapsed().as_secs() >= shared.config().repl_ping_replica_period {
            pinged_at = Instant::now();
            if shared.journal().feed().is_enabled() && !shared.replication().replicas.is_empty() {
                shared.journal_mut().feed_mut().control(["PING".into()].into_iter());
            }
        }
        drop_silent_replicas(shared);
        // Each thread takes its transfer itself, so that none is lost if a thread cannot start.
        for _ in 0..shared.replication().transfers.len() {
            if let Err(error) = engine.spawn("full-sync", |engine| transfer::send_next(engine)) {
                engine.logger.warning(format_args!("Cannot start a full sync yet: {error}"));
            }
        }
        state = state.wait(Signal::Replication, TICK);
    }
}

fn drop_silent_replicas(shared: &mut Shared) {
    let mut silent = Vec::new();
    for replica in &shared.replication().replicas {
        let owes_word =
            replica.phase == Phase::Loading || (replica.phase == Phase::Online && replica.confirms);
        if owes_word && replica.heard_at.elapsed().as_secs() > shared.config().repl_timeout {
            shared
                .logger()
                .warning(format_args!("Replica {}:{} timed out", replica.ip, replica.port));
            silent.push(replica.client);
        }
    }
    silent.into_iter().for_each(|id| shared.clients_mut().kill(id));
}
