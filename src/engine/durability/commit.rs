//! Getting the AOF's blocks into its file. None of this takes the lock, unless the disk fails or
//! is slow.
//!
//! Positions are those of the journal's AOF buffer. An error is the reply that writes get instead
//! of their own.

use crate::engine::Engine;
use crate::persist::aof::Aof;
use crate::state::persistence::aof_refusal;
use std::io;
use std::time::{Duration, Instant};

/// Hands the kernel everything up to `position`. Replies go out only after this.
#[inline]
pub fn write(engine: &Engine, position: u64) -> Result<(), String> {
    let Some(aof) = engine.durability.aof.get().filter(|aof| aof.written() < position) else {
        return Ok(());
    };
    let started = Instant::now();
    let is_written = aof.write(position);
    note_if_slow(engine, "aof-write", started);
    if is_written { Ok(()) } else { Err(refuse_writes(engine, aof)) }
}

/// Tells `LATENCY`, unless the event was too short for any threshold and so not worth the lock.
#[inline]
pub(super) fn note_if_slow(engine: &Engine, event: &'static str, started: Instant) {
    let took = started.elapsed();
    if took >= Duration::from_millis(1) {
        engine.lock_even_if_busy().shared.note_latency(event, took);
    }
}

/// Whether the replies to writes must also wait for [`super::request_sync`].
#[inline]
pub fn replies_wait_for_sync(engine: &Engine) -> bool {
    engine.durability.aof.get().is_some_and(|aof| aof.syncs_every_write())
}

/// Makes the AOF as durable as `appendfsync` promises, up to `position`, for a thread that can wait.
pub fn commit(engine: &Engine, position: u64) -> Result<(), String> {
    write(engine, position)?;
    match engine.durability.aof.get() {
        Some(aof) if aof.syncs_every_write() && !aof.sync(position) => {
            Err(refuse_writes(engine, aof))
        }
        _ => Ok(()),
    }
}

#[cold]
pub(super) fn refuse_writes(engine: &Engine, aof: &Aof) -> String {
    engine.lock_even_if_busy().shared.review_refusal();
    aof_refusal(aof.error().as_deref().unwrap_or("the disk failed for a moment"))
}

/// Hands waiting blocks to the kernel, for threads that acknowledge nothing.
pub fn flush(engine: &Engine) {
    if let Some(aof) = engine.durability.aof.get() {
        aof.write(aof.appended());
    }
}

/// Writes and syncs what is left, once every other thread has ended.
pub fn close(engine: &Engine) -> io::Result<()> {
    let Some(aof) = engine.durability.aof.get() else { return Ok(()) };
    if aof.is_open() && !engine.has_panicked() {
        let shared = &mut engine.lock_even_if_busy().shared;
        // After a final snapshot the AOF stays empty, so a backup can take that snapshot's place.
        if let Some(point) = shared.replication_point()
            && shared.persistence().snapshots().history().replication_point.as_ref() != Some(&point)
        {
            aof.append_replication_point(&point);
        }
    }
    flush(engine);
    aof.sync(aof.written());
    match aof.error() {
        Some(error) => Err(io::Error::other(format!("cannot finish writing the AOF: {error}"))),
        None => Ok(()),
    }
}
