//! Seeing what the server does: MONITOR and SLOWLOG.

use crate::command::prelude::*;
use crate::number::parse_integer;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[
        Command::new("monitor", 1, MANAGES, NO_KEYS, monitor)
            .doc("", "Stream every command that the server runs."),
        Command::container(
            "slowlog",
            "Look at the commands that took long.",
            &[
                Command::new("get", -2, ADMIN | ANY_TIME, NO_KEYS, slowlog_get)
                    .doc("[count]", "Give the newest entries."),
                Command::new("len", 2, ADMIN | ANY_TIME, NO_KEYS, slowlog_len)
                    .doc("", "Count the entries."),
                Command::new("reset", 2, ADMIN | ANY_TIME, NO_KEYS, slowlog_reset)
                    .doc("", "Drop the entries."),
                Command::HELP,
            ],
        ),
    ],
};

fn monitor(call: &mut Call, _: Args) -> Result {
    if !call.origin.may_block() {
        return Err(Error::new("MONITOR isn't allowed for DENY BLOCKING client"));
    }
    if call.shared.start_monitoring(call.id) {
        call.reply.ok();
    }
    Ok(())
}

fn slowlog_get(call: &mut Call, args: Args) -> Result {
    let count = match args.len() {
        2 => Some(10),
        3 => parse_integer(args.get(2)).filter(|&count| count >= -1),
        _ => return Err(Error::subcommand_syntax(args)),
    };
    let count = count.ok_or(Error::fixed("ERR count should be greater than or equal to -1"))?;
    let entries = call.shared.slowlog_mut().entries().take(count.try_into().unwrap_or(usize::MAX));
    call.reply.array(entries.len());
    for entry in entries {
        call.reply.array(6);
        for number in [entry.id, entry.unix_seconds, entry.duration.as_micros() as u64] {
            call.reply.integer(number as i64);
        }
        call.reply.bulks(entry.words.iter().map(Vec::as_slice));
        call.reply.bulk(entry.address.as_str());
        call.reply.bulk(entry.client_name.as_str());
    }
    Ok(())
}

fn slowlog_len(call: &mut Call, _: Args) -> Result {
    call.reply.count(call.shared.slowlog_mut().entries().len());
    Ok(())
}

fn slowlog_reset(call: &mut Call, _: Args) -> Result {
    call.shared.slowlog_mut().clear();
    call.reply.ok();
    Ok(())
}
