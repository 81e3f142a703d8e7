//! Moving the journal's records to the log, and syncing as `appendfsync` says.

use crate::config::Fsync;
use crate::engine::Engine;
use crate::persist::aof::Log;
use crate::state::Signal;
use crate::state::persistence::log_refusal;
use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const SYNC_INTERVAL: Duration = Duration::from_secs(1);
const RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// Makes the log as durable as the fsync policy promises, up to `position`. Called outside the
/// lock before replies go out. The error is the reply that the round's writes get instead.
#[inline]
pub fn commit(engine: &Engine, position: u64) -> Result<(), String> {
    let Some(log) = engine.durability.log.get() else { return Ok(()) };
    let syncs = || engine.durability.syncs_every_write.load(Relaxed);
    if write(engine, log, position) && (!syncs() || log.sync(position)) {
        return Ok(());
    }
    refresh_refusal(engine);
    Err(log_refusal(log.error().as_deref().unwrap_or("the disk failed for a moment")))
}

#[inline]
fn write(engine: &Engine, log: &Log, position: u64) -> bool {
    log.write(position, |empty| {
        let shared = &mut engine.lock_even_if_busy().shared;
        engine
            .durability
            .syncs_every_write
            .store(shared.config().appendfsync == Fsync::Always, Relaxed);
        shared.journal_mut().aof_buffer_mut().take(empty);
        shared.journal().aof_buffer().position()
    })
}

/// Hands pending records to the kernel, for threads that acknowledge nothing.
pub fn flush(engine: &Engine) {
    if let Some(log) = engine.durability.log.get() {
        let position = engine.lock().shared.journal().aof_buffer().position();
        write(engine, log, position);
    }
}

/// Starts or stops refusing writes, to match the state of the files.
pub fn refresh_refusal(engine: &Engine) {
    let mut state = engine.lock_even_if_busy();
    let shared = &mut state.shared;
    let refused_before = shared.persistence().refusal().is_some();
    let config = shared.config().clone();
    shared.persistence_mut().configure(&config);
    let news = match shared.persistence().refusal() {
        Some(refusal) if !refused_before => format!("Refusing writes: {refusal}"),
        None if refused_before => "Accepting writes again".to_owned(),
        _ => return,
    };
    // A log that has lost records needs a snapshot.
    shared.signal(Signal::Saver);
    drop(state);
    engine.logger.warning(news);
}

/// The thread that syncs once a second, and retries a log that is failing.
pub fn run_syncer(engine: &Engine) {
    let mut last_round = Instant::now();
    while !engine.is_stopping() {
        let state = engine.lock();
        let failing = state.shared.persistence().refusal().is_some();
        let interval = if failing { RETRY_INTERVAL } else { SYNC_INTERVAL };
        if let Some(rest) = interval.checked_sub(last_round.elapsed()) {
            drop(state.wait(Signal::Saver, rest));
        } else {
            let policy = state.shared.config().appendfsync;
            drop(state);
            last_round = Instant::now();
            sync_round(engine, policy);
        }
    }
}

pub fn sync_round(engine: &Engine, policy: Fsync) {
    flush(engine);
    if let Some(log) = engine.durability.log.get().filter(|_| policy != Fsync::Never) {
        log.sync(log.written());
    }
    refresh_refusal(engine);
}

/// Writes and syncs what is left, once every other thread has ended.
pub fn close(engine: &Engine) -> io::Result<()> {
    sync_round(engine, Fsync::Always);
    match engine.durability.log.get().and_then(|log| log.error()) {
        Some(error) => Err(io::Error::other(format!("cannot finish writing the log: {error}"))),
        None => Ok(()),
    }
}
