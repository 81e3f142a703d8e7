//! Commands that save, dump and restore.

use super::args::integer;
use super::keys::delete;
use super::prelude::*;
use crate::number::Decimal;
use crate::persist::rdb::{self, PayloadError};
use crate::state::Wait;
use crate::state::persistence::Purpose;

pub const FAMILIES: &[Family] = &[
    Family {
        group: "server",
        commands: &[
            Command::new("save", 1, ADMIN | NO_MULTI, Keys::NONE, save)
                .doc("", "Take a snapshot and wait for it. Other clients are served meanwhile."),
            Command::new("bgsave", -1, ADMIN, Keys::NONE, bgsave)
                .doc("[SCHEDULE]", "Start a snapshot."),
            Command::new("bgrewriteaof", 1, ADMIN, Keys::NONE, bgrewriteaof)
                .doc("", "Start a snapshot, after which the log holds only later writes."),
            Command::new("lastsave", 1, STALE | FAST, Keys::NONE, lastsave)
                .doc("", "Give the Unix time of the last snapshot, or else of start-up."),
        ],
    },
    Family {
        group: "generic",
        commands: &[
            Command::new("dump", 2, READONLY, Keys::FIRST, dump)
                .doc("key", "Encode a value for RESTORE, here or in Redis."),
            Command::new("restore", -4, WRITE | DENYOOM, Keys::FIRST, restore).doc(
                "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
                "Make a key from a DUMP payload. A ttl of 0 milliseconds means none.",
            ),
        ],
    },
];

const SAVE_IN_PROGRESS: Error = Error::fixed("ERR Background save already in progress");

/// What the running snapshot is for, if the server can take snapshots at all.
fn running(call: &Call) -> Result<Purpose> {
    let status = &call.shared.persistence;
    let running = status.log.as_ref().map(|_| status.running);
    running.ok_or(Error::fixed("ERR this server was started without a folder for its files"))
}

/// Starts a snapshot, or schedules it behind another or a transaction. Tells which, in a word.
fn request(call: &mut Call, purpose: Purpose) -> &'static str {
    let status = &call.shared.persistence;
    if call.may_block && !status.running.any() && !status.scheduled.any() {
        call.shared.start_snapshot(call.store, purpose);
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
    if !call.may_block {
        return Err(Error::new("SAVE cannot wait here"));
    }
    answer_after_snapshot(call, Purpose::SAVE);
    Ok(())
}

/// Answers the `CONFIG SET` that switched the log on, once the log protects the next write.
pub fn confirm_log_is_on(call: &mut Call) {
    if call.may_block && call.shared.persistence.log_is_pending(&call.shared.config) {
        answer_after_snapshot(call, Purpose::REWRITE);
    } else {
        call.reply.ok();
    }
}

/// Answers FLUSHALL. Where only snapshots keep the data, a crash would otherwise bring it back.
pub fn confirm_flush(call: &mut Call) {
    let (status, config) = (&call.shared.persistence, &call.shared.config);
    let needs_snapshot = status.log.is_some() && !config.appendonly && !config.save.is_empty();
    if needs_snapshot && call.may_block {
        return answer_after_snapshot(call, Purpose::SAVE);
    }
    if needs_snapshot {
        call.shared.schedule_snapshot(Purpose::SAVE);
    }
    call.reply.ok();
}

fn answer_after_snapshot(call: &mut Call, purpose: Purpose) {
    let attempt = call.shared.schedule_snapshot(purpose);
    call.shared.persistence.savers.push((attempt, call.id));
    call.park(Wait::Task, None);
}

fn bgsave(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    let may_schedule = cursor.take("SCHEDULE") || !call.may_block;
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
    call.reply.integer((call.shared.persistence.saved_at / 1000) as i64);
    Ok(())
}

fn dump(call: &mut Call, args: Args) -> Result {
    let payload = call.store.read(args.key(1)).map(|found| rdb::dump(found.body().value()));
    call.reply.bulk_or_null(payload.as_deref());
    Ok(())
}

#[derive(Default)]
struct RestoreOptions {
    replace: bool,
    absolute: bool,
    idle_seconds: Option<u64>,
    frequency: Option<u8>,
}

fn restore_options(args: Args) -> Result<RestoreOptions> {
    const BAD_IDLETIME: Error = Error::fixed("ERR Invalid IDLETIME value, must be >= 0");
    const BAD_FREQ: Error = Error::fixed("ERR Invalid FREQ value, must be >= 0 and <= 255");
    let (mut cursor, mut options) = (args.cursor(4), RestoreOptions::default());
    while !cursor.is_done() {
        if cursor.take("REPLACE") {
            options.replace = true;
        } else if cursor.take("ABSTTL") {
            options.absolute = true;
        } else if options.frequency.is_none() && cursor.take("IDLETIME") {
            options.idle_seconds = Some(cursor.integer()?.try_into().or(Err(BAD_IDLETIME))?);
        } else if options.idle_seconds.is_none() && cursor.take("FREQ") {
            options.frequency = Some(cursor.integer()?.try_into().or(Err(BAD_FREQ))?);
        } else {
            return Err(Error::SYNTAX);
        }
    }
    Ok(options)
}

fn restore(call: &mut Call, args: Args) -> Result {
    let (key, payload, options) = (args.key(1), args.bytes(3), restore_options(args)?);
    if !options.replace && call.store.peek(key).is_some() {
        return Err(Error::fixed("BUSYKEY Target key name already exists."));
    }
    let ttl = u64::try_from(integer(args.get(2))?);
    let ttl = ttl.or(Err(Error::new("Invalid TTL value, must be >= 0")))?;
    let base = if options.absolute { 0 } else { call.store.now };
    let deadline = (ttl > 0).then(|| (base + ttl).min(i64::MAX as u64));
    let value = rdb::restore(&payload, expansion_limit(call)).map_err(|error| match error {
        PayloadError::VersionOrChecksum => Error::new("DUMP payload version or checksum are wrong"),
        PayloadError::Contents => Error::new("Bad data format"),
    })?;

    if deadline.is_some_and(|at| call.store.has_passed(at)) {
        if delete(call, key) {
            call.log_as(&["DEL".into(), args.bytes(1)]);
        }
    } else {
        // A replica may be Redis 7.0, which refuses the payloads of later versions.
        let older = rdb::is_newer_than_ours(&payload).then(|| rdb::dump(value.as_ref()));
        // It counts as a new key, for notifications and for eviction.
        call.store.remove(key);
        call.store.set(key, value, deadline.into());
        if options.idle_seconds.is_some() || options.frequency.is_some() {
            call.store.set_usage(key, options.idle_seconds.unwrap_or(0), options.frequency);
        }
        call.changed(Events::GENERIC, "restore", key);
        call.log_as(&[
            "RESTORE".into(),
            args.bytes(1),
            Decimal::new(deadline.unwrap_or(0) as i64)[..].into(),
            older.as_deref().map_or(payload, Into::into),
            "REPLACE".into(),
            "ABSTTL".into(),
        ]);
    }
    call.reply.ok();
    Ok(())
}

/// A payload may not expand to more than a client could have sent, or the cache could hold.
fn expansion_limit(call: &Call) -> usize {
    match call.shared.config.maxmemory {
        _ if call.shared.clients[call.id].is_trusted() => usize::MAX,
        0 => call.shared.config.proto_max_bulk_len,
        maxmemory => call.shared.config.proto_max_bulk_len.min(maxmemory),
    }
}
