//! Reading and changing deadlines.

use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::Decimal;

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::KEYSPACE,
    commands: &[
        Command::new("expire", -3, WRITE | FAST, &[key(1, RW | UPDATE)], |c, a| {
            expire(c, a, SECONDS)
        })
        .doc("key seconds [NX|XX|GT|LT]", "Set a TTL in seconds."),
        Command::new("pexpire", -3, WRITE | FAST, &[key(1, RW | UPDATE)], |c, a| {
            expire(c, a, MILLIS)
        })
        .doc("key ms [NX|XX|GT|LT]", "Set a TTL in milliseconds."),
        Command::new("expireat", -3, WRITE | FAST, &[key(1, RW | UPDATE)], |c, a| {
            expire(c, a, UNIX_SECONDS)
        })
        .doc("key unix-seconds [NX|XX|GT|LT]", "Set a deadline in Unix seconds."),
        Command::new("pexpireat", -3, WRITE | FAST, &[key(1, RW | UPDATE)], |c, a| {
            expire(c, a, UNIX_MILLIS)
        })
        .doc("key unix-ms [NX|XX|GT|LT]", "Set a deadline in Unix milliseconds."),
        Command::new("ttl", 2, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            report(c, a, SECONDS)
        })
        .doc("key", "Give the seconds left."),
        Command::new("pttl", 2, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            report(c, a, MILLIS)
        })
        .doc("key", "Give the milliseconds left."),
        Command::new("expiretime", 2, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            report(c, a, UNIX_SECONDS)
        })
        .doc("key", "Give the deadline in Unix seconds."),
        Command::new("pexpiretime", 2, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            report(c, a, UNIX_MILLIS)
        })
        .doc("key", "Give the deadline in Unix milliseconds."),
        Command::new("persist", 2, WRITE | FAST, &[key(1, RW | UPDATE)], persist)
            .doc("key", "Remove the deadline."),
    ],
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TimeUnit {
    millis: i64,
    from_now: bool,
}

pub const SECONDS: TimeUnit = TimeUnit { millis: 1000, from_now: true };
pub const MILLIS: TimeUnit = TimeUnit { millis: 1, from_now: true };
pub const UNIX_SECONDS: TimeUnit = TimeUnit { millis: 1000, from_now: false };
pub const UNIX_MILLIS: TimeUnit = TimeUnit { millis: 1, from_now: false };

pub const UNITS: [(&str, TimeUnit); 4] =
    [("EX", SECONDS), ("PX", MILLIS), ("EXAT", UNIX_SECONDS), ("PXAT", UNIX_MILLIS)];

impl TimeUnit {
    fn origin(self, now: u64) -> u64 {
        if self.from_now { now } else { 0 }
    }

    /// A deadline in this unit, as fields give theirs.
    pub fn rounded_up(self, deadline: u64, now: u64) -> u64 {
        deadline.saturating_sub(self.origin(now)).div_ceil(self.millis as u64)
    }

    /// In Unix milliseconds, unless that overflows.
    pub fn deadline(self, amount: i64, now: u64) -> Option<i64> {
        amount.checked_mul(self.millis)?.checked_add_unsigned(self.origin(now))
    }
}

pub fn invalid_time(call: &Call) -> Error {
    Error::new(format_args!("invalid expire time in '{}' command", call.command.name))
}

/// Gives an existing key a deadline, or deletes it if that has passed.
pub fn set_deadline(call: &mut Call, key: Key, at: u64) {
    if call.db.has_passed(at) {
        super::keys::delete(call, key);
        call.log_as(&["DEL".into(), key.bytes.into()]);
    } else {
        call.db.set_expiry(key, Expiry::At(at));
        call.changed(Events::GENERIC, "expire", key);
        call.log_as(&[
            "PEXPIREAT".into(),
            key.bytes.into(),
            Bytes::Plain(&Decimal::new(at as i64)),
        ]);
    }
}

/// False if there was no key or no deadline.
pub fn remove_deadline(call: &mut Call, key: Key) -> bool {
    let had_deadline = call.db.peek(key).is_some_and(|found| found.deadline().is_some());
    if had_deadline {
        call.db.set_expiry(key, Expiry::Never);
        call.changed(Events::GENERIC, "persist", key);
        call.log_as(&["PERSIST".into(), key.bytes.into()]);
    }
    had_deadline
}

fn expire(call: &mut Call, args: Args, unit: TimeUnit) -> Result {
    let (mut cursor, mut given) = (args.cursor(3), [false; 4]);
    while !cursor.is_done() {
        match cursor.take_one_of(&[("NX", 0), ("XX", 1), ("GT", 2), ("LT", 3)]) {
            Some(option) => given[option] = true,
            None => return Err(Error::about("Unsupported option ", cursor.word()?, "")),
        }
    }
    let [if_none, if_some, if_later, if_earlier] = given;
    if if_none && (if_some || if_later || if_earlier) {
        return Err(Error::new("NX and XX, GT or LT options at the same time are not compatible"));
    }
    if if_later && if_earlier {
        return Err(Error::new("GT and LT options at the same time are not compatible"));
    }
    let at = unit.deadline(args.integer(2)?, call.db.now()).ok_or_else(|| invalid_time(call))?;
    let (key, at) = (args.key(1), at.max(0) as u64);
    let applies = call.db.peek(key).is_some_and(|found| match found.deadline() {
        None => !if_some && !if_later,
        Some(old) => !(if_none || (if_later && at <= old) || (if_earlier && at >= old)),
    });
    if applies {
        set_deadline(call, key, at);
    }
    call.reply.flag(applies);
    Ok(())
}

fn report(call: &mut Call, args: Args, unit: TimeUnit) -> Result {
    let (origin, millis) = (unit.origin(call.db.now()), unit.millis as u64);
    call.reply.integer(match call.db.inspect(args.key(1)).map(|found| found.deadline()) {
        None => -2,
        Some(None) => -1,
        Some(Some(at)) => (at.saturating_sub(origin).saturating_add(millis / 2) / millis) as i64,
    });
    Ok(())
}

fn persist(call: &mut Call, args: Args) -> Result {
    let removed = remove_deadline(call, args.key(1));
    call.reply.flag(removed);
    Ok(())
}
