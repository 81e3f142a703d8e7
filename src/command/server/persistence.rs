//! Commands that take snapshots, and INFO's section on persistence.

use super::info::Field;
use crate::command::prelude::*;
use crate::state::persistence::Purpose;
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
            .doc("", "Start a snapshot, after which the log holds only later writes."),
        Command::new("lastsave", 1, ANY_TIME | FAST, NO_KEYS, lastsave)
            .categories(Categories::ADMIN.and(Categories::DANGEROUS))
            .doc("", "Give the Unix time of the last snapshot, or else of start-up."),
    ],
};

const SAVE_IN_PROGRESS: Error = Error::fixed("ERR Background save already in progress");

/// What the running snapshot is for, if the server can take snapshots at all.
fn running(call: &Call) -> Result<Purpose> {
    let status = call.shared.persistence();
    let running = status.log.as_ref().map(|_| status.running);
    running.ok_or(Error::fixed("ERR this server was started without a folder for its files"))
}

/// Starts a snapshot, or schedules it behind another or a transaction. Tells which, in a word.
fn request(call: &mut Call, purpose: Purpose) -> &'static str {
    let status = call.shared.persistence();
    if call.origin.may_block() && !status.running.any() && !status.scheduled.any() {
        call.shared.start_snapshot(call.db.store_mut(), purpose);
        "started"
    } else {
        call.shared.schedule_snapshot(purpose);
        "scheduled"
    }
}

fn save(call: &mut Call, _: Args) -> Result {
    if running(call)?.save {
        return Err(SAVE_IN_PROGRESS);
    }
    if !call.origin.may_block() {
        return Err(Error::new("SAVE cannot wait here"));
    }
    answer_after_snapshot(call, Purpose::SAVE);
    Ok(())
}

/// Answers the `CONFIG SET` that switched the log on, once the log protects the next write.
pub fn confirm_log_is_on(call: &mut Call) {
    if call.origin.may_block() && call.shared.persistence().log_is_pending(call.shared.config()) {
        answer_after_snapshot(call, Purpose::REWRITE);
    } else {
        call.reply.ok();
    }
}

/// Answers FLUSHALL. Where only snapshots keep the data, a crash would otherwise bring it back.
pub fn confirm_flush(call: &mut Call) {
    let (status, config) = (call.shared.persistence(), call.shared.config());
    let needs_snapshot = status.log.is_some() && !config.appendonly && !config.save.is_empty();
    if needs_snapshot && call.origin.may_block() {
        return answer_after_snapshot(call, Purpose::SAVE);
    }
    if needs_snapshot {
        call.shared.schedule_snapshot(Purpose::SAVE);
    }
    call.reply.ok();
}

fn answer_after_snapshot(call: &mut Call, purpose: Purpose) {
    let attempt = call.shared.schedule_snapshot(purpose);
    call.shared.persistence_mut().savers.push((attempt, call.id));
    call.park(Wait::Task, None);
}

fn bgsave(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    let may_schedule = cursor.take("SCHEDULE") || !call.origin.may_block();
    cursor.finish()?;
    let running = running(call)?;
    if running.save {
        return Err(SAVE_IN_PROGRESS);
    }
    if running.rewrite && !may_schedule {
        return Err(Error::new(
            "Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE \
             in order to schedule a BGSAVE whenever possible.",
        ));
    }
    let outcome = request(call, Purpose::SAVE);
    call.reply.status(&format!("Background saving {outcome}"));
    Ok(())
}

fn bgrewriteaof(call: &mut Call, _: Args) -> Result {
    if running(call)?.rewrite {
        return Err(Error::new("Background append only file rewriting already in progress"));
    }
    let outcome = request(call, Purpose::REWRITE);
    call.reply.status(&format!("Background append only file rewriting {outcome}"));
    Ok(())
}

fn lastsave(call: &mut Call, _: Args) -> Result {
    call.reply.integer((call.shared.persistence().saved_at / 1000) as i64);
    Ok(())
}

/// The fields of INFO's persistence section.
pub fn info(shared: &Shared, field: Field) {
    let (status, config) = (shared.persistence(), shared.config());
    let outcome = |failed: bool| if failed { "err" } else { "ok" };
    let seconds = |ms: Option<u64>| ms.map_or(-1, |ms| (ms / 1000) as i64);
    let elapsed = (shared.clock().now_us() / 1000).saturating_sub(status.started_at);
    let Purpose { save, rewrite } = status.running;
    let rewrite_due = status.scheduled.rewrite || !rewrite && status.log_awaits_snapshot(config);

    field("loading", &0);
    field("async_loading", &0);
    field("rdb_changes_since_last_save", &(shared.changes() - status.changes_saved));
    field("rdb_bgsave_in_progress", &u8::from(save || status.scheduled.save));
    field("rdb_last_save_time", &(status.saved_at / 1000));
    field("rdb_last_bgsave_status", &outcome(status.snapshot_error.is_some()));
    field("rdb_last_bgsave_time_sec", &seconds(status.last_duration));
    field("rdb_current_bgsave_time_sec", &seconds(save.then_some(elapsed)));
    field("rdb_saves", &status.saves);
    field("rdb_last_load_keys_expired", &status.keys_expired_at_load);
    field("rdb_last_load_keys_loaded", &status.keys_loaded);
    field("aof_enabled", &u8::from(config.appendonly && status.log.is_some()));
    field("aof_rewrite_in_progress", &u8::from(rewrite));
    field("aof_rewrite_scheduled", &u8::from(rewrite_due));
    let last_rewrite = status.last_duration.filter(|_| status.rewrites > 0);
    field("aof_last_rewrite_time_sec", &seconds(last_rewrite));
    field("aof_current_rewrite_time_sec", &seconds(rewrite.then_some(elapsed)));
    field("aof_last_bgrewrite_status", &outcome(status.failures > 0));
    field("aof_rewrites", &status.rewrites);
    field("aof_rewrites_consecutive_failures", &status.failures);
    field("aof_last_write_status", &outcome(status.log_error().is_some()));
    if let Some(log) = status.log.as_ref().filter(|_| config.appendonly) {
        field("aof_current_size", &log.size());
        field("aof_base_size", &status.snapshot_size);
        field("aof_buffer_length", &(shared.journal().aof_buffer().position() - log.written()));
    }
}
