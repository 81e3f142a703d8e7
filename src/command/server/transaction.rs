//! MULTI, EXEC and WATCH.

use crate::command::machinery::table;
use crate::command::prelude::*;
use crate::state::{ClientId, Shared};

pub const FAMILY: Family = Family {
    group: "transactions",
    categories: Categories::TRANSACTION,
    commands: &[
        Command::new(
            "multi",
            1,
            NOSCRIPT | ANY_TIME | FAST | ALLOW_BUSY | UNQUEUED,
            NO_KEYS,
            multi,
        )
        .doc("", "Start queueing commands."),
        Command::new(
            "exec",
            1,
            NOSCRIPT | ANY_TIME | SKIP_SLOWLOG | UNQUEUED | COMMITS,
            NO_KEYS,
            exec,
        )
        .flags_of_request(flags_of_queue)
        .doc("", "Run the queued commands as one step."),
        Command::new(
            "discard",
            1,
            NOSCRIPT | ANY_TIME | FAST | ALLOW_BUSY | UNQUEUED,
            NO_KEYS,
            discard,
        )
        .doc("", "Drop the queued commands."),
        Command::new(
            "watch",
            -2,
            NOSCRIPT | ANY_TIME | FAST | ALLOW_BUSY | UNQUEUED,
            &[keys(1, -1, RO)],
            watch,
        )
        .doc("key [key ...]", "Make the next EXEC fail if one of the keys changes first."),
        Command::new("unwatch", 1, NOSCRIPT | ANY_TIME | FAST | ALLOW_BUSY, NO_KEYS, unwatch)
            .doc("", "Stop watching all keys."),
    ],
};

/// EXEC is admitted only if everything that it would run could be.
fn flags_of_queue(shared: &Shared, id: ClientId, _: Args, own: Flags) -> Flags {
    let Some(queued) = shared.clients()[id].transaction() else { return own };
    let gained = queued.flags_of_any() & (WRITE | DENYOOM | MAY_REPLICATE);
    let lost = !queued.flags_of_all() & ANY_TIME;
    (own | gained) & !lost
}

fn multi(call: &mut Call, _: Args) -> Result {
    if call.client().transaction().is_some() {
        return Err(Error::new("MULTI calls can not be nested"));
    }
    call.client_mut().begin_transaction();
    call.reply.ok();
    Ok(())
}

fn discard(call: &mut Call, _: Args) -> Result {
    if call.client().transaction().is_none() {
        return Err(Error::new("DISCARD without MULTI"));
    }
    call.shared.end_transaction(call.id);
    call.reply.ok();
    Ok(())
}

/// A watched key may be past its deadline without having been removed yet.
fn watched_key_changed(call: &mut Call) -> bool {
    let (watches, selected) = (call.shared.clients()[call.id].watches(), call.db.index());
    let has_expired = watches.keys().iter().filter(|watched| watched.was_alive).any(|watched| {
        call.db.select(watched.db);
        call.db.view(Key::new(&watched.key)).is_none()
    });
    call.db.select(selected);
    watches.is_broken() || has_expired
}

fn exec(call: &mut Call, _: Args) -> Result {
    if call.client().transaction().is_none() {
        return Err(Error::new("EXEC without MULTI"));
    }
    let is_aborted = watched_key_changed(call);
    let transaction = call.shared.end_transaction(call.id).filter(|queued| !queued.has_failed());
    let Some(transaction) = transaction else {
        return Err(Error::fixed("EXECABORT Transaction discarded because of previous errors."));
    };
    if is_aborted {
        call.reply.null_array();
        return Ok(());
    }
    call.reply.array(transaction.requests().len());
    call.atomically(|call| {
        for request in transaction.requests() {
            let command = table::lookup(request).expect("it was found when it was queued");
            call.run_nested(Origin::Transaction, command, Args::new(request), None);
            if call.shared.scripting().has_abandoned_writes() {
                break;
            }
        }
    });
    Ok(())
}

fn watch(call: &mut Call, args: Args) -> Result {
    if call.client().transaction().is_some() {
        return Err(Error::new("WATCH inside MULTI is not allowed"));
    }
    call.check_registrations(args.from(1))?;
    // Removing a key that was already dead must not count against the watch, so it goes first.
    let were_alive: Vec<_> = args.keys_from(1).map(|key| call.db.peek(key).is_some()).collect();
    call.settle();
    for (key, was_alive) in args.from(1).zip(were_alive) {
        call.shared.watch(call.id, call.db.index(), key, was_alive);
    }
    call.reply.ok();
    Ok(())
}

fn unwatch(call: &mut Call, _: Args) -> Result {
    call.shared.unwatch(call.id);
    call.reply.ok();
    Ok(())
}
