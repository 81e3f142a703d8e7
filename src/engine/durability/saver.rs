//! The thread that takes snapshots, shortens the log after them, and switches it on and off.

use super::logging::{flush, refresh_refusal};
use crate::engine::{Engine, Locked};
use crate::persist::aof::Log;
use crate::persist::{Coverage, Folder, Published};
use crate::state::persistence::{Moment, Purpose};
use crate::state::{Shared, Signal, State};
use std::io;
use std::time::Duration;

/// How often the save rules and the size of the log are looked at.
const INTERVAL: Duration = Duration::from_millis(250);
const SHORTEST_RETRY_MS: u64 = 1000;

pub fn run(engine: &Engine, log: &Log) {
    while !engine.is_stopping() {
        if let Some(idle) = step(engine, log) {
            drop(idle.wait(Signal::Saver, INTERVAL));
        }
    }
}

/// Does the next thing that is due. If nothing is, gives the lock under which it found that out.
pub fn step<'a>(engine: &'a Engine, log: &Log) -> Option<Locked<'a>> {
    let mut state = engine.lock();
    let shared = &mut state.shared;
    let moment = shared.persistence_mut().moment.take();
    if moment.is_none() && shared.journal().aof_buffer().is_enabled() && !shared.config().appendonly
    {
        shared.journal_mut().aof_buffer_mut().set_enabled(false);
        log.close_at(shared.journal().aof_buffer().position());
        drop(state);
        flush(engine);
        log.release();
        refresh_refusal(engine);
        return None;
    }
    let opens_log = moment.is_none() && shared.persistence().log_awaits_snapshot(shared.config());
    if moment.is_none() {
        let mut purpose = std::mem::take(&mut shared.persistence_mut().scheduled);
        if !purpose.any() {
            purpose = due(shared, log, shared.now());
        }
        if !purpose.any() {
            return Some(state);
        }
        purpose.rewrite |= opens_log;
        if opens_log {
            shared.journal_mut().aof_buffer_mut().set_enabled(true);
        }
        let (now, status) = (shared.now(), shared.persistence_mut());
        (status.running, status.started_at) = (purpose, now);
    }
    drop(state);
    attempt(engine, log, moment, opens_log);
    None
}

/// The snapshot that the settings call for, if any.
fn due(shared: &Shared, log: &Log, now: u64) -> Purpose {
    let (status, config) = (shared.persistence(), shared.config());
    // Retries take up half of the time at most. A jump of the clock, either way, ends the pause.
    let pause = status.last_duration.unwrap_or(0).max(SHORTEST_RETRY_MS);
    if status.failures > 0 && now.abs_diff(status.ended_at) < pause {
        return Purpose::default();
    }
    let (changes, seconds) =
        (shared.changes() - status.changes_saved, now.abs_diff(status.saved_at) / 1000);
    let retries = status.snapshot_error.is_some() && !config.save.is_empty();
    let by_rule =
        config.save.iter().any(|rule| seconds >= rule.seconds && changes >= rule.changes.max(1));
    let percentage = config.auto_aof_rewrite_percentage;
    let outgrown = config.appendonly
        && percentage > 0
        && changes > 0
        && log.size() >= config.auto_aof_rewrite_min_size
        && log.size() >= status.snapshot_size.saturating_mul(percentage) / 100;
    Purpose { save: retries || by_rule, rewrite: outgrown || status.log_awaits_snapshot(config) }
}

/// Takes a snapshot, of `moment` or else of now, and has the log go on from it.
fn attempt(engine: &Engine, log: &Log, moment: Option<Moment>, opens_log: bool) {
    flush(engine);
    let staged = if opens_log { log.stage() } else { Ok(()) };
    let saved = staged.and_then(|()| {
        let moment = moment.unwrap_or_else(|| fix_moment(engine));
        let (position, changes) = (moment.position, moment.changes);
        let published = write(engine, log.folder(), moment, log.coverage(position))?;
        Ok((published, position, changes))
    });
    if saved.is_err() && engine.is_stopping() {
        return;
    }
    let changed_over = saved
        .as_ref()
        .map(|(published, position, _)| log.change_over(*position, published.checksum));
    let failure = match &changed_over {
        Ok(Ok(())) => None,
        Ok(Err(error)) => Some(("shorten the log", error)),
        Err(error) => Some(("write the snapshot", *error)),
    };
    if let Some((_, error)) = failure.filter(|_| opens_log) {
        log.abandon(error);
    }
    // Records that the old log could not take may fit now.
    flush(engine);

    let mut state = engine.lock();
    let (now, status) = (state.shared.now(), state.shared.persistence_mut());
    let took = now.saturating_sub(status.started_at);
    (status.ended_at, status.last_duration) = (now, Some(took));
    status.failures = if failure.is_some() { status.failures + 1 } else { 0 };
    status.snapshot_error = saved.as_ref().err().map(io::Error::to_string);
    status.rewrites += u64::from(failure.is_none() && status.running.rewrite);
    if let Ok((published, _, changes)) = saved {
        (status.saved_at, status.changes_saved, status.snapshot_size) =
            (now, changes, published.size);
        status.saves += 1;
    }
    drop(state);
    if let Ok((Published { keys, size, .. }, ..)) = saved {
        let (name, seconds) = (&log.folder().names.snapshot, took as f64 / 1000.0);
        engine
            .logger
            .notice(format_args!("Saved {keys} keys to {name} ({size} bytes) in {seconds:.3} s"));
    }
    if let Some((task, error)) = failure {
        engine.logger.warning(format_args!("Could not {task}: {error}"));
    }
    refresh_refusal(engine);
    end_attempt(&mut engine.lock().shared);
}

/// Lets the next snapshot start, and answers those who waited for this one.
fn end_attempt(shared: &mut Shared) {
    shared.signal(Signal::Saver);
    let config = shared.config().clone();
    let status = shared.persistence_mut();
    status.running = Purpose::default();
    status.attempts += 1;
    status.holds_writes &= status.log_is_pending(&config);
    let (attempts, error) = (status.attempts, status.snapshot_error.clone());
    let answered: Vec<_> =
        status.savers.extract_if(.., |(attempt, _)| *attempt <= attempts).collect();
    // Writers try again, and may meet the error of a snapshot that failed.
    shared.resume_postponed();
    for (_, id) in answered {
        match &error {
            Some(error) => {
                shared.resume_with_error(id, &format!("ERR cannot write the snapshot: {error}"));
            }
            None => shared.resume(id, |reply| reply.ok()),
        }
    }
}

pub fn fix_moment(engine: &Engine) -> Moment {
    let State { store, shared } = &mut *engine.lock();
    shared.fix_moment(store)
}

/// Copies the keys out a slice at a time, and encodes them outside the lock.
pub fn write(
    engine: &Engine,
    folder: &Folder,
    moment: Moment,
    covers: Option<Coverage>,
) -> io::Result<Published> {
    let draft = folder.draft_snapshot(covers, moment.at).and_then(|mut draft| {
        let mut records = Vec::new();
        while !engine.is_stopping() {
            let has_more =
                engine.lock_politely().store.snapshot_slice(&moment.snapshot, &mut records);
            records
                .drain(..)
                .try_for_each(|record| draft.add(record.db, &record.body, record.deadline))?;
            if !has_more {
                return Ok(draft);
            }
        }
        Err(io::Error::other("the server is stopping"))
    });
    engine.lock().store.end_snapshot(moment.snapshot);
    draft?.publish()
}

/// Takes the final snapshot while writes are refused. An error keeps the server running.
pub fn prepare_shutdown(engine: &Engine, save: Option<bool>) -> io::Result<()> {
    let mut state = engine.lock();
    let (status, config) = (state.shared.persistence(), state.shared.config());
    // A log that is yet to open holds nothing, so its writes depend on a snapshot too.
    let log_is_pending = status.log_is_pending(config);
    if status.log.is_none() || !save.unwrap_or(!config.save.is_empty() || log_is_pending) {
        return Ok(());
    }
    let attempt = state.shared.schedule_snapshot(Purpose::SAVE);
    while state.shared.persistence().attempts < attempt && !engine.is_stopping() {
        state = state.wait(Signal::Saver, INTERVAL);
    }
    match &state.shared.persistence().snapshot_error {
        Some(error) => Err(io::Error::other(format!("cannot write the snapshot: {error}"))),
        None => Ok(()),
    }
}

/// Called under the lock after a full sync replaced every key behind the journal's back.
/// The files keep the old data, whole, until a snapshot of the new takes their place.
pub fn dataset_replaced(State { store, shared }: &mut State) {
    let Some(log) = &shared.persistence().log else { return };
    log.close_at(shared.journal().aof_buffer().position());
    shared.count_changes(store.totals().keys.max(1));
    if shared.config().appendonly {
        shared.persistence_mut().holds_writes = true;
    }
    if shared.config().appendonly || !shared.config().save.is_empty() {
        shared.schedule_snapshot(Purpose::SAVE);
    }
}
