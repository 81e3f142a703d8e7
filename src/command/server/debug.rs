//! DEBUG: what tests need of a server. It is refused unless `enable-debug-command` allows it.

use super::persistence::answer_after_snapshot;
use crate::command::prelude::*;
use crate::number::float::parse_float;
use crate::persist::rdb::{self, Format, Item, Reader, WriteOptions, Writer};
use crate::state::persistence::Purpose;
use crate::store::{DueKeys, Entries, Store};
use std::io;
use std::time::Duration;

/// As in Redis, the subcommands have no rows of their own.
pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::new("debug", -2, MANAGES | PROTECTED, NO_KEYS, debug).doc(
        "ADVANCE-CLOCK ms|SET-ACTIVE-EXPIRE 0|1|SLEEP seconds|RELOAD",
        "For tests: move the clock, stop the sweeper, stall, or reload. Off by default.",
    )],
};

const HELP: [&str; 9] = [
    "DEBUG <subcommand> [<arg> ...]. Subcommands are:",
    "ADVANCE-CLOCK ms",
    "    Move the server's clock forward, so that TTLs and timeouts pass without a wait.",
    "RELOAD",
    "    Encode the data as a snapshot and load it back. Save it too, if there is a folder.",
    "SET-ACTIVE-EXPIRE 0|1",
    "    With 0, dead keys are only removed when a command meets them.",
    "SLEEP seconds",
    "    Hold up every client for this long.",
];

/// A hundred years.
const LONGEST_ADVANCE_MS: i64 = 100 * 365 * 86_400_000;

fn debug(call: &mut Call, args: Args) -> Result {
    match (&args.get(1).to_ascii_lowercase()[..], args.len()) {
        (b"advance-clock", 3) => advance_clock(call, args.integer(2)?)?,
        (b"set-active-expire", 3) => call.shared.set_active_expiry(args.integer(2)? != 0),
        (b"sleep", 3) => {
            let seconds = parse_float(args.get(2)).ok_or(Error::NOT_FLOAT)?;
            std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or_default());
        }
        (b"reload", 2) => return reload(call),
        (b"help", 2) => {
            call.reply.array(HELP.len());
            HELP.iter().for_each(|line| call.reply.status(line));
            return Ok(());
        }
        _ => return Err(Error::subcommand_syntax(args)),
    }
    call.reply.ok();
    Ok(())
}

fn advance_clock(call: &mut Call, millis: i64) -> Result {
    if !(0..=LONGEST_ADVANCE_MS).contains(&millis) {
        return Err(Error::new("the clock only moves forward, and by at most 100 years at a time"));
    }
    if call.origin != Origin::Client {
        return Err(Error::new("time stands still inside a transaction"));
    }
    call.shared.advance_clock(call.db.store_mut(), Duration::from_millis(millis as u64));
    Ok(())
}

/// Puts every key through the snapshot's writer and reader. The data stays the same, so nothing is
/// logged or announced.
fn reload(call: &mut Call) -> Result {
    if call.shared.persistence().is_loading() {
        return Err(Error::fixed("LOADING Redis is loading the dataset in memory"));
    }
    let compress = call.shared.config().rdbcompression;
    let store = call.db.store_mut();
    let snapshot = encode(store, compress).map_err(Error::new)?;
    let reloaded = decode(&snapshot, store.empty_like()).map_err(Error::new)?;
    store.replace_contents(reloaded);
    if call.shared.persistence().aof().is_some() && call.origin.may_block() {
        answer_after_snapshot(call, Purpose::Save);
    } else {
        call.reply.ok();
    }
    Ok(())
}

fn encode(store: &mut Store, compress: bool) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut writer = Writer::start(&mut bytes, WriteOptions { format: Format::Redis74, compress })?;
    let snapshot = store.begin_snapshot();
    let written = std::iter::from_fn(|| store.snapshot_slice(&snapshot)).try_for_each(|slice| {
        slice.entries().try_for_each(|it| writer.entry(it.db, it.key, it.value, it.deadline))
    });
    store.end_snapshot(snapshot);
    written.and_then(|()| writer.finish())?;
    Ok(bytes)
}

fn decode(snapshot: &[u8], mut store: Store) -> std::result::Result<Store, rdb::Error> {
    let (mut reader, mut entries) = (Reader::new(snapshot)?, Entries::default());
    while let Some(item) = reader.next_item()? {
        if let Item::Entry(entry) = item {
            entries.push(&entry.key, entry.value, entry.deadline);
            store.database(entry.db, DueKeys::Keep).load(&mut entries);
        }
    }
    Ok(store)
}
