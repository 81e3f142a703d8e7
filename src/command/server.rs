//! Commands on whole databases and on the server.

use super::prelude::*;
use crate::number::parse_integer;
use crate::state::{Shutdown, Signal, Wait};

pub const FAMILY: Family = Family {
    group: "server",
    commands: &[
        Command::new("dbsize", 1, READONLY | FAST, Keys::NONE, dbsize)
            .doc("", "Count the keys held, dead ones that await removal included."),
        Command::new("flushdb", -1, WRITE, Keys::NONE, |c, a| {
            flush(c, a, c.store.db()..c.store.db() + 1)
        })
        .doc("[ASYNC|SYNC]", "Empty this database. Memory is always freed in the background."),
        Command::new("flushall", -1, WRITE, Keys::NONE, |c, a| flush(c, a, 0..c.store.databases()))
            .doc("[ASYNC|SYNC]", "Empty every database."),
        Command::new("swapdb", 3, WRITE | FAST, Keys::NONE, swapdb)
            .doc("db db", "Exchange the contents of two databases."),
        Command::new("time", 1, STALE | FAST, Keys::NONE, time)
            .doc("", "Give the server's time in seconds and microseconds."),
        Command::new("shutdown", -1, ADMIN | STALE | NO_MULTI, Keys::NONE, shutdown).doc(
            "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
            "Flush the log, save if the rules say so, and stop.",
        ),
    ],
};

fn dbsize(call: &mut Call, _: Args) -> Result {
    call.reply.count(call.store.summary(call.store.db()).keys);
    Ok(())
}

fn flush(call: &mut Call, args: Args, databases: std::ops::Range<usize>) -> Result {
    let mut cursor = args.cursor(1);
    cursor.take_one_of(&[("ASYNC", ()), ("SYNC", ())]);
    cursor.finish()?;
    for db in databases {
        call.shared.database_replaced(call.store, db, None);
        call.shared.changes += call.store.summary(db).keys as u64;
        call.in_database(db, |call| call.store.flush());
    }
    call.changed_all();
    if call.command.name == "flushall" {
        super::persistence::confirm_flush(call)
    } else {
        call.reply.ok()
    }
    Ok(())
}

fn swapdb(call: &mut Call, args: Args) -> Result {
    let number = |index, which| {
        let number = parse_integer(args.get(index)).filter(|&n| i32::try_from(n).is_ok());
        number.ok_or_else(|| Error::new(format_args!("invalid {which} DB index")))
    };
    let (first, second) = (number(1, "first")?, number(2, "second")?);
    let (first, second) = (call.database(first)?, call.database(second)?);
    if first != second {
        call.shared.database_replaced(call.store, first, Some((call.store, second)));
        call.shared.database_replaced(call.store, second, Some((call.store, first)));
        call.store.swap_databases(first, second);
    }
    call.changed_all();
    call.reply.ok();
    Ok(())
}

fn time(call: &mut Call, _: Args) -> Result {
    let micros = call.shared.clock.now_us();
    let parts = [micros / 1_000_000, micros % 1_000_000].map(|part| part.to_string());
    call.reply.bulks(parts.iter().map(String::as_str));
    Ok(())
}

fn shutdown(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut abort) = (args.cursor(1), false);
    let mut request = Shutdown { asked_by: Some(call.id), ..Shutdown::default() };
    while !cursor.is_done() {
        if let Some(save) = cursor.take_one_of(&[("SAVE", true), ("NOSAVE", false)]) {
            if request.save.replace(save) == Some(!save) {
                return Err(Error::SYNTAX);
            }
        } else if cursor.take("NOW") {
            request.now = true;
        } else if cursor.take("FORCE") {
            request.force = true;
        } else if args.len() == 2 && cursor.take("ABORT") {
            abort = true;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    if abort {
        call.shared.shutdown.ok_or(Error::fixed("ERR No shutdown in progress."))?;
        call.shared.cancel_shutdown();
        call.reply.ok();
    } else if !call.may_block || call.shared.shutdown.is_some() {
        return Err(Error::new("the server cannot start a shutdown now"));
    } else {
        call.shared.shutdown = Some(request);
        call.park(Wait::Task, None);
        call.shared.signal(Signal::Supervisor);
    }
    Ok(())
}
