//! DUMP and RESTORE: one value, in the encoding of snapshots.

use super::keys::delete;
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::number::Decimal;
use crate::persist::rdb::{self, PayloadError};

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE,
    commands: &[
        Command::new("dump", 2, READONLY, &[key(1, RO | ACCESS)], dump)
            .doc("key", "Encode a value for RESTORE, here or in Redis."),
        Command::new("restore", -4, GROWS, &[key(1, OW | UPDATE)], restore)
            .categories(Categories::KEYSPACE.and(Categories::DANGEROUS))
            .doc(
                "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
                "Make a key from a DUMP payload. A ttl of 0 milliseconds means none.",
            ),
    ],
};

fn dump(call: &mut Call, args: Args) -> Result {
    let payload = call.db.read(args.key(1)).map(|found| rdb::dump(found.value()));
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
    if !options.replace && call.db.peek(key).is_some() {
        return Err(Error::fixed("BUSYKEY Target key name already exists."));
    }
    let ttl = u64::try_from(integer(args.get(2))?);
    let ttl = ttl.or(Err(Error::new("Invalid TTL value, must be >= 0")))?;
    let base = if options.absolute { 0 } else { call.db.now() };
    let deadline = (ttl > 0).then(|| (base + ttl).min(i64::MAX as u64));
    let value = rdb::restore(&payload, expansion_limit(call)).map_err(|error| match error {
        PayloadError::VersionOrChecksum => Error::new("DUMP payload version or checksum are wrong"),
        PayloadError::Contents => Error::new("Bad data format"),
    })?;

    if deadline.is_some_and(|at| call.db.has_passed(at)) {
        if delete(call, key) {
            call.log_as(&["DEL".into(), args.bytes(1)]);
        }
    } else {
        // A replica may be Redis 7.0, which refuses the payloads of later versions.
        let older = rdb::is_newer_than_ours(&payload).then(|| rdb::dump(value.as_ref()));
        call.db.restore(key, value, deadline, options.idle_seconds, options.frequency)?;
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
    if call.origin.is_replayed() {
        return usize::MAX;
    }
    call.max_string_len().min(Limit::new(call.shared.config().maxmemory).most())
}
