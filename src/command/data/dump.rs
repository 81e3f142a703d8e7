//! DUMP and RESTORE: one value, in the encoding of snapshots.

use super::keys::delete;
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::number::Decimal;
use crate::persist::rdb;
use crate::store::ValueRef;
use std::collections::BTreeMap;

const RESTORE_SYNTAX: &str =
    "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]";

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE,
    commands: &[
        Command::new("dump", 2, READONLY, &[key(1, RO | ACCESS)], dump)
            .doc("key", "Encode a value for RESTORE, here or in Redis."),
        Command::new("restore", -4, GROWS, &[key(1, OW | UPDATE)], restore)
            .categories(Categories::KEYSPACE.and(Categories::DANGEROUS))
            .doc(
                RESTORE_SYNTAX,
                "Make a key from a DUMP payload. A ttl of 0 milliseconds means none.",
            ),
        Command::new("restore-asking", -4, GROWS | ASKING, &[key(1, OW | UPDATE)], restore)
            .categories(Categories::KEYSPACE.and(Categories::DANGEROUS))
            .doc(RESTORE_SYNTAX, "RESTORE, as a cluster's MIGRATE sends it."),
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
    let value = rdb::restore(&payload, expansion_limit(call)).map_err(Error::new)?;

    if deadline.is_some_and(|at| call.db.has_passed(at)) {
        if delete(call, key) {
            call.log_as(&["DEL".into(), args.bytes(1)]);
        }
    } else {
        // A replica may be Redis 7.0, which refuses the payloads of later versions. Later servers
        // disagree on how to encode the deadlines of fields, and agree on the command that sets them.
        let portable = rdb::portable_payload(&payload, value.as_ref());
        let expiring_fields = fields_by_deadline(value.as_ref());
        call.db.restore(key, value, deadline, options.idle_seconds, options.frequency)?;
        call.changed(Events::GENERIC, "restore", key);
        let deadline = Decimal::new(deadline.unwrap_or(0) as i64);
        let record = [
            "RESTORE".into(),
            args.bytes(1),
            deadline[..].into(),
            portable.as_deref().map_or(payload, Into::into),
            "REPLACE".into(),
            "ABSTTL".into(),
        ];
        if expiring_fields.is_empty() {
            call.log_as(&record);
        } else {
            call.atomically(|call| {
                call.log_as(&record);
                log_field_deadlines(call, key.bytes, &expiring_fields);
            });
        }
    }
    call.reply.ok();
    Ok(())
}

type FieldsByDeadline = BTreeMap<u64, Vec<Vec<u8>>>;

fn fields_by_deadline(value: ValueRef) -> FieldsByDeadline {
    let mut names = FieldsByDeadline::new();
    if let ValueRef::Hash(hash) = value
        && hash.next_deadline().is_some()
    {
        for (deadline, name) in hash.fields().filter_map(|it| Some((it.deadline?, it.name))) {
            names.entry(deadline).or_default().push(name.to_vec());
        }
    }
    names
}

fn log_field_deadlines(call: &mut Call, key: &[u8], fields: &FieldsByDeadline) {
    for (&deadline, names) in fields {
        let (deadline, count) = (Decimal::new(deadline as i64), Decimal::new(names.len() as i64));
        let head: [&[u8]; 5] = [b"HPEXPIREAT", key, &deadline, b"FIELDS", &count];
        let words = head.into_iter().chain(names.iter().map(Vec::as_slice));
        call.log_as(&words.map(Into::into).collect::<Vec<_>>());
    }
}

/// A payload may not expand to more than a client could have sent, or the cache could hold.
fn expansion_limit(call: &Call) -> usize {
    if call.origin.is_replayed() {
        return usize::MAX;
    }
    call.max_string_len().min(Limit::new(call.shared.config().maxmemory).most())
}
