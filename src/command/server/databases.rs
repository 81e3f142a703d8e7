//! Commands on whole databases, and TIME.

use crate::command::prelude::*;
use crate::number::parse_integer;
use std::ops::Range;

const DANGEROUS: Categories = Categories::KEYSPACE.and(Categories::DANGEROUS);

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[
        Command::new("dbsize", 1, READONLY | FAST, NO_KEYS, dbsize)
            .categories(Categories::KEYSPACE)
            .doc("", "Count the keys held, dead ones that await removal included."),
        Command::new("flushdb", -1, WRITE, NO_KEYS, flushdb)
            .categories(DANGEROUS)
            .doc("[ASYNC|SYNC]", "Empty this database. Memory is always freed in the background."),
        Command::new("flushall", -1, WRITE, NO_KEYS, flushall)
            .categories(DANGEROUS)
            .doc("[ASYNC|SYNC]", "Empty every database."),
        Command::new("swapdb", 3, WRITE | FAST, NO_KEYS, swapdb)
            .categories(DANGEROUS)
            .doc("db db", "Exchange the contents of two databases."),
        Command::new("time", 1, ANY_TIME | FAST, NO_KEYS, time)
            .doc("", "Give the server's time in seconds and microseconds."),
    ],
};

fn dbsize(call: &mut Call, _: Args) -> Result {
    call.reply.count(call.db.store().summary(call.db.index()).keys);
    Ok(())
}

fn flush(call: &mut Call, args: Args, databases: Range<usize>) -> Result {
    let mut cursor = args.cursor(1);
    cursor.take_one_of(&[("ASYNC", ()), ("SYNC", ())]);
    cursor.finish()?;
    for db in databases {
        call.shared.database_replaced(call.db.store(), db, None);
        call.shared.count_changes(call.db.store().summary(db).keys);
        call.db.store_mut().flush(db);
    }
    call.mark_changed();
    Ok(())
}

fn flushdb(call: &mut Call, args: Args) -> Result {
    flush(call, args, call.db.index()..call.db.index() + 1)?;
    call.reply.ok();
    Ok(())
}

fn flushall(call: &mut Call, args: Args) -> Result {
    flush(call, args, 0..call.db.store().databases())?;
    super::persistence::confirm_flush(call);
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
        let store = call.db.store_mut();
        call.shared.database_replaced(store, first, Some((store, second)));
        call.shared.database_replaced(store, second, Some((store, first)));
        store.swap_databases(first, second);
    }
    call.mark_changed();
    call.reply.ok();
    Ok(())
}

fn time(call: &mut Call, _: Args) -> Result {
    let stands_still = call.origin == Origin::Script;
    let micros = if stands_still { call.shared.now_us() } else { call.shared.clock().now_us() };
    let parts = [micros / 1_000_000, micros % 1_000_000].map(|part| part.to_string());
    call.reply.bulks(parts.iter().map(String::as_str));
    Ok(())
}
