//! Commands that take snapshots, and INFO's section on persistence.

use super::info::Field;
use crate::command::prelude::*;
use crate::persist::aof::Aof;
use crate::state::persistence::{Loading, Purpose};
use crate::state::{Shared, Wait};

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[
        Command::new("save", 1, ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI, NO_KEYS, save)
            .doc("", "Take a snapshot and wait for it. Other clients are served meanwhile."),
        Command::new("bgsave", -1, ADMIN | NOSCRIPT | NO_ASYNC_LOADING, NO_KEYS, bgsave)
            .doc("[SCHEDULE]", "Start a snapshot."),
        Command::new("bgrewriteaof", 1, ADMIN | NOSCRIPT | NO_ASYNC_LOADING, NO_KEYS, bgrewriteaof)
            .doc("", "Start a snapshot, after which the AOF holds only later writes."),
        Command::new("lastsave", 1, ANY_TIME | FAST, NO_KEYS, lastsave)
            .categories(Categories::ADMIN.and(Categories::DANGEROUS))
            .doc("", "Give the Unix time of the last snapshot, or else of start-up."),
    ],
};

const SAVE_IN_PROGRESS: Error = Error::fixed("ERR Background save already in progress");

/// What the running snapshot is for, if the server can take snapshots at all.
fn running(call: &Call) -> Result<Option<Purpose>> {
    let persistence = call.shared.persistence();
    if persistence.aof().is_none() {
        return Err(Error::fixed("ERR this server was started without a folder for its files"));
    }
    Ok(persistence.snapshots().running().map(|attempt| attempt.purpose))
}

/// Starts a snapshot, or schedules it behind another or a transaction. Tells which, in a word.
fn request(call: &mut Call, purpose: Purpose) -> &'static str {
    if call.origin.may_block() && call.shared.try_start_snapshot(call.db.store_mut(), purpose) {
        "started"
    } else {
        call.shared.schedule_snapshot(purpose);
        "scheduled"
    }
}

fn save(call: &mut Call, _: Args) -> Result {
    if running(call)?.is_some_and(Purpose::saves) {
        return Err(SAVE_IN_PROGRESS);
    }
    if !call.origin.may_block() {
        return Err(Error::new("SAVE cannot wait here"));
    }
    answer_after_snapshot(call, Purpose::Save);
    Ok(())
}

/// Answers the `CONFIG SET` that switched the AOF on, once the AOF protects the next write.
pub fn confirm_aof_is_on(call: &mut Call) {
    if call.origin.may_block() && call.shared.persistence().aof_is_pending(call.shared.config()) {
        answer_after_snapshot(call, Purpose::Rewrite);
    } else {
        call.reply.ok();
    }
}

/// Answers FLUSHALL. Where only snapshots keep the data, a crash would otherwise bring it back.
pub fn confirm_flush(call: &mut Call) {
    let (persistence, config) = (call.shared.persistence(), call.shared.config());
    let needs_snapshot =
        persistence.aof().is_some() && !config.appendonly && !config.save.is_empty();
    if needs_snapshot && call.origin.may_block() {
        return answer_after_snapshot(call, Purpose::Save);
    }
    if needs_snapshot {
        call.shared.schedule_snapshot(Purpose::Save);
    }
    call.reply.ok();
}

pub fn answer_after_snapshot(call: &mut Call, purpose: Purpose) {
    call.shared.schedule_snapshot_for(call.id, purpose);
    call.park(Wait::Task, None);
}

fn bgsave(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    let may_schedule = cursor.take("SCHEDULE") || !call.origin.may_block();
    cursor.finish()?;
    let running = running(call)?;
    if running.is_some_and(Purpose::saves) {
        return Err(SAVE_IN_PROGRESS);
    }
    if running.is_some() && !may_schedule {
        return Err(Error::new(
            "Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE \
             in order to schedule a BGSAVE whenever possible.",
        ));
    }
    let outcome = request(call, Purpose::Save);
    call.reply.status(&format!("Background saving {outcome}"));
    Ok(())
}

fn bgrewriteaof(call: &mut Call, _: Args) -> Result {
    if running(call)?.is_some_and(Purpose::rewrites) {
        return Err(Error::new("Background append only file rewriting already in progress"));
    }
    let outcome = request(call, Purpose::Rewrite);
    call.reply.status(&format!("Background append only file rewriting {outcome}"));
    Ok(())
}

fn lastsave(call: &mut Call, _: Args) -> Result {
    call.reply.integer((call.shared.persistence().snapshots().history().saved_at / 1000) as i64);
    Ok(())
}

/// The fields of INFO's persistence section.
pub fn info(shared: &Shared, field: Field) {
    let (persistence, config) = (shared.persistence(), shared.config());
    let (snapshots, history) = (persistence.snapshots(), persistence.snapshots().history());
    let status = |failed: bool| if failed { "err" } else { "ok" };
    let seconds = |ms: Option<u64>| ms.map_or(-1, |ms| (ms / 1000) as i64);
    let running_for = |serves: fn(Purpose) -> bool| {
        let attempt = snapshots.running().filter(|attempt| serves(attempt.purpose))?;
        Some(shared.now().saturating_sub(attempt.started_at))
    };
    let (saving_for, rewriting_for) = (running_for(Purpose::saves), running_for(Purpose::rewrites));
    let save_is_scheduled = snapshots.scheduled().is_some_and(Purpose::saves);
    let rewrite_is_scheduled = snapshots.scheduled().is_some_and(Purpose::rewrites)
        || (rewriting_for.is_none() && persistence.aof_awaits_snapshot(config));

    field("loading", &u8::from(persistence.is_loading()));
    field("async_loading", &0);
    field("rdb_changes_since_last_save", &history.unsaved(shared.changes()));
    field("rdb_bgsave_in_progress", &u8::from(saving_for.is_some() || save_is_scheduled));
    field("rdb_last_save_time", &(history.saved_at / 1000));
    field("rdb_last_bgsave_status", &status(history.error.is_some()));
    field("rdb_last_bgsave_time_sec", &seconds(history.last_duration));
    field("rdb_current_bgsave_time_sec", &seconds(saving_for));
    field("rdb_saves", &history.saves);
    field("rdb_last_load_keys_expired", &persistence.last_load().expired);
    field("rdb_last_load_keys_loaded", &persistence.last_load().loaded);
    field("aof_enabled", &u8::from(config.appendonly && config.uses_files));
    field("aof_rewrite_in_progress", &u8::from(rewriting_for.is_some()));
    field("aof_rewrite_scheduled", &u8::from(rewrite_is_scheduled));
    let last_rewrite = history.last_duration.filter(|_| history.rewrites > 0);
    field("aof_last_rewrite_time_sec", &seconds(last_rewrite));
    field("aof_current_rewrite_time_sec", &seconds(rewriting_for));
    field("aof_last_bgrewrite_status", &status(history.failures > 0));
    field("aof_rewrites", &history.rewrites);
    field("aof_rewrites_consecutive_failures", &history.failures);
    field("aof_last_write_status", &status(persistence.aof().and_then(Aof::error).is_some()));
    if let Some(aof) = persistence.aof().filter(|_| config.appendonly) {
        let unwritten = shared.journal().aof_buffer().position().saturating_sub(aof.written());
        field("aof_current_size", &aof.size());
        field("aof_base_size", &history.size);
        field("aof_buffer_length", &unwritten);
    }
    if let Some(loading) = persistence.loading() {
        loading_info(loading, shared.now(), field);
    }
}

fn loading_info(Loading { started_at, progress }: &Loading, now: u64, field: Field) {
    let (loaded, total) = (progress.loaded_bytes(), progress.total_bytes());
    let seconds_so_far = now.saturating_sub(*started_at) as f64 / 1000.0;
    let seconds_left = match loaded {
        0 => 1.0,
        _ => seconds_so_far * total.saturating_sub(loaded) as f64 / loaded as f64,
    };
    field("loading_start_time", &(started_at / 1000));
    field("loading_total_bytes", &total);
    field("loading_loaded_bytes", &loaded);
    field("loading_loaded_perc", &format_args!("{:.2}", progress.percent()));
    field("loading_eta_seconds", &(seconds_left.ceil() as u64));
}
