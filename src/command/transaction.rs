//! MULTI, EXEC and WATCH.

use super::call::Effect;
use super::prelude::*;
use super::table::{self, Listed};
use crate::resp::{OwnedRequest, Reply};
use crate::state::{Client, ClientId, Shared, Transaction};

pub const FAMILY: Family = Family {
    group: "transactions",
    commands: &[
        Command::new("multi", 1, STALE | FAST | UNQUEUED, Keys::NONE, multi)
            .doc("", "Start queueing commands."),
        Command::new("exec", 1, STALE | UNQUEUED, Keys::NONE, exec)
            .doc("", "Run the queued commands as one step."),
        Command::new("discard", 1, STALE | FAST | UNQUEUED, Keys::NONE, discard)
            .doc("", "Drop the queued commands."),
        Command::new("watch", -2, STALE | FAST | UNQUEUED, Keys::ALL, watch)
            .doc("key [key ...]", "Make the next EXEC fail if one of the keys changes first."),
        Command::new("unwatch", 1, STALE | FAST, Keys::NONE, unwatch)
            .doc("", "Stop watching all keys."),
    ],
};

pub fn enqueue(client: &mut Client, command: &Listed, args: Args, reply: &mut Reply) {
    if let Some(transaction) = client.transaction.as_mut().filter(|queued| !queued.failed) {
        let request = OwnedRequest::new(args.request);
        transaction.held_bytes += request.held_bytes();
        transaction.flags |= command.flags;
        transaction.queue.push(request);
    }
    reply.status("QUEUED");
}

/// Takes the client out of its transaction, and ends its watches.
pub fn end(shared: &mut Shared, id: ClientId) -> Option<Transaction> {
    shared.watching.forget(id, &mut shared.clients[id]);
    shared.clients[id].transaction.take()
}

fn multi(call: &mut Call, _: Args) -> Result {
    if call.client().transaction.is_some() {
        return Err(Error::new("MULTI calls can not be nested"));
    }
    call.client().transaction = Some(Transaction::default());
    call.reply.ok();
    Ok(())
}

fn discard(call: &mut Call, _: Args) -> Result {
    call.client().transaction.as_ref().ok_or(Error::fixed("ERR DISCARD without MULTI"))?;
    end(call.shared, call.id);
    call.reply.ok();
    Ok(())
}

fn exec(call: &mut Call, _: Args) -> Result {
    call.client().transaction.as_ref().ok_or(Error::fixed("ERR EXEC without MULTI"))?;
    let client = &call.shared.clients[call.id];
    // A watched key may be past its deadline without having been removed yet.
    let broken = client.watch_broken
        || client.watched.iter().any(|watched| {
            call.store.select(watched.db);
            watched.was_alive && call.store.view(Key::new(&watched.key)).is_none()
        });
    let transaction = end(call.shared, call.id).unwrap_or_default();
    if transaction.failed {
        return Err(Error::fixed("EXECABORT Transaction discarded because of previous errors."));
    }
    if broken {
        call.reply.null_array();
        return Ok(());
    }
    call.reply.array(transaction.queue.len());
    call.shared.journal.begin_atomic();
    for request in transaction.queue.iter().map(OwnedRequest::as_request) {
        let mut inner = Call {
            store: call.store,
            shared: call.shared,
            reply: call.reply,
            id: call.id,
            command: table::lookup(request).expect("it was found when it was queued"),
            woken_by: None,
            may_block: false,
            effect: Effect::None,
        };
        if super::dispatch::invoke(&mut inner, Args::new(request)).wrote {
            call.effect = Effect::Logged;
        }
    }
    call.shared.journal.end_atomic();
    Ok(())
}

fn watch(call: &mut Call, args: Args) -> Result {
    if call.client().transaction.is_some() {
        return Err(Error::new("WATCH inside MULTI is not allowed"));
    }
    call.check_registrations(args)?;
    for key in args.keys_from(1) {
        // Removing a key that was already dead must not count against this watch.
        let alive = call.store.peek(key).is_some();
        call.shared.settle(call.store);
        let client = &mut call.shared.clients[call.id];
        call.shared.watching.watch(call.id, client, call.store.db(), &key, alive);
    }
    call.reply.ok();
    Ok(())
}

fn unwatch(call: &mut Call, _: Args) -> Result {
    call.shared.watching.forget(call.id, &mut call.shared.clients[call.id]);
    call.reply.ok();
    Ok(())
}
