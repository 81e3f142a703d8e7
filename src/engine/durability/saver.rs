//! The thread that takes snapshots, shortens the AOF after them, and switches it on and off.

use super::{flush, release_spare_claims};
use crate::engine::{Engine, Locked};
use crate::log::counted;
use crate::persist::aof::Aof;
use crate::persist::{Coverage, Folder, Published};
use crate::state::persistence::{Moment, Outcome, Purpose, SaverJob};
use crate::state::{Signal, State};
use std::io;
use std::time::{Duration, Instant};

/// How often the save rules and the size of the AOF are looked at.
const INTERVAL: Duration = Duration::from_millis(250);

pub fn run(engine: &Engine, aof: &Aof) {
    while !engine.is_stopping() {
        if let Some(idle) = step(engine, aof) {
            drop(idle.wait(Signal::Saver, INTERVAL));
        }
    }
}

/// Does the next thing that is due. If nothing is, gives the lock under which it found that out.
pub fn step<'a>(engine: &'a Engine, aof: &Aof) -> Option<Locked<'a>> {
    let mut state = engine.lock();
    let Some(job) = state.shared.next_saver_job() else { return Some(state) };
    drop(state);
    flush(engine);
    let outcome = match job {
        SaverJob::ReleaseAof => {
            aof.release();
            None
        }
        SaverJob::WriteFixed(moment) => Some(save(engine, aof, *moment, false)),
        SaverJob::WriteNew { opens_aof: false } => {
            Some(save(engine, aof, fix_moment(engine), false))
        }
        SaverJob::WriteNew { opens_aof: true } => Some(match aof.stage() {
            Ok(()) => save(engine, aof, fix_moment(engine), true),
            Err(error) => fail(engine, aof, &error, true),
        }),
    };
    // Records that the old AOF could not take may fit now.
    flush(engine);
    let shared = &mut engine.lock().shared;
    release_spare_claims(aof, shared.config());
    match outcome {
        Some(outcome) => shared.end_snapshot(outcome),
        None => shared.review_refusal(),
    }
    None
}

/// Writes the snapshot of `moment`, and has the AOF go on from it.
fn save(engine: &Engine, aof: &Aof, moment: Moment, opens_aof: bool) -> Outcome {
    let (started, position, changes) = (Instant::now(), moment.aof_position, moment.changes);
    let replication_point = moment.preamble.replication_point.clone();
    let Published { keys, size, checksum } =
        match write(engine, aof.folder(), moment, aof.coverage(position)) {
            Ok(published) => published,
            Err(error) => return fail(engine, aof, &error, opens_aof),
        };
    let changed_over = aof.change_over(position, checksum);
    engine.logger.notice(format_args!(
        "Saved {} to {} ({size} bytes) in {:.3} s",
        counted(keys, "key"),
        aof.folder().names.snapshot,
        started.elapsed().as_secs_f64()
    ));
    if let Err(error) = &changed_over {
        engine.logger.warning(format_args!("Could not shorten the AOF: {error}"));
        if opens_aof {
            aof.abandon(error);
        }
    }
    Outcome::Saved { size, changes, replication_point, aof_changed_over: changed_over.is_ok() }
}

fn fail(engine: &Engine, aof: &Aof, error: &io::Error, opens_aof: bool) -> Outcome {
    // A stop ends any snapshot, and that is no fault of the disk's.
    if !engine.is_stopping() {
        engine.logger.warning(format_args!("Could not write the snapshot: {error}"));
        if opens_aof {
            aof.abandon(error);
        }
    }
    Outcome::Failed(error.to_string())
}

pub fn fix_moment(engine: &Engine) -> Moment {
    let State { store, shared } = &mut *engine.lock();
    shared.fix_moment(store)
}

/// Copies the keys out a slice at a time, and encodes and compresses them outside the lock.
pub fn write(
    engine: &Engine,
    folder: &Folder,
    moment: Moment,
    covers: Option<Coverage>,
) -> io::Result<Published> {
    let draft = folder.draft_snapshot(&moment.preamble, covers).and_then(|mut draft| {
        while !engine.is_stopping() {
            let slice = engine.lock_politely().store.snapshot_slice(&moment.snapshot);
            let Some(slice) = slice else { return Ok(draft) };
            slice.entries().try_for_each(|entry| draft.add(entry))?;
        }
        Err(io::Error::other("the server is stopping"))
    });
    engine.lock().store.end_snapshot(moment.snapshot);
    draft?.publish()
}

/// Takes the final snapshot while writes are refused. An error keeps the server running.
/// Data that is still loading is never saved.
pub fn prepare_shutdown(engine: &Engine, save: Option<bool>) -> io::Result<()> {
    let mut state = engine.lock();
    let (persistence, config) = (state.shared.persistence(), state.shared.config());
    // An AOF that is yet to open holds nothing, so its writes depend on a snapshot too.
    let is_needed = !config.save.is_empty() || persistence.aof_is_pending(config);
    if persistence.aof().is_none() || !save.unwrap_or(is_needed) {
        return Ok(());
    }
    let attempt = state.shared.schedule_snapshot(Purpose::Save);
    while !state.shared.persistence().snapshots().has_ended(attempt) && !engine.is_stopping() {
        state = state.wait(Signal::Saver, INTERVAL);
    }
    match &state.shared.persistence().snapshots().history().error {
        Some(error) => Err(io::Error::other(format!("cannot write the snapshot: {error}"))),
        None => Ok(()),
    }
}

/// Called under the lock after a full sync replaced every key behind the journal's back.
pub fn dataset_replaced(State { store, shared }: &mut State) {
    shared.save_replaced_dataset(store.totals().keys);
}
