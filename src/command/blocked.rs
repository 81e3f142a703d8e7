//! Serving clients that wait on keys.

use super::args::Args;
use super::call::{Call, Effect};
use super::{dispatch, table};
use crate::resp::Reply;
use crate::state::{Shared, Wait};
use crate::store::{Key, Store};

/// Runs blocked commands again, oldest first, while the keys that changed can satisfy them.
/// What they change in turn is served too.
#[inline]
pub fn serve_ready(store: &mut Store, shared: &mut Shared) {
    while let Some((db, key)) = shared.blocking.next_ready() {
        serve_key(store, shared, db, &key);
    }
}

fn serve_key(store: &mut Store, shared: &mut Shared, db: usize, key: &[u8]) {
    let mut previous = None;
    while let Some(waiter @ (_, _, id)) = shared.blocking.next_waiter(db, key, previous) {
        previous = Some(waiter);
        store.select(db);
        let Some(held) = store.view(Key::new(key)).map(|found| found.body().value().type_name())
        else {
            return;
        };
        let client = &shared.clients[id];
        let wait = client.parked.as_ref().map(|parked| &parked.wait);
        if client.closing.is_some()
            || !matches!(wait, Some(Wait::Keys { type_name, .. }) if *type_name == held)
        {
            continue;
        }
        let mut reply = Reply { resp3: client.pushes.resp3, ..Reply::default() };
        if let Some(Wait::Keys { request, .. }) = shared.blocking.unpark(&mut shared.clients, id)
            && let Some(command) = table::lookup(request.as_request())
        {
            // It was counted when it blocked.
            let stats = shared.stats.command(command.number);
            stats.calls = stats.calls.saturating_sub(1);
            let (woken_by, effect) = (Some(key), Effect::None);
            let mut call = Call {
                store,
                shared,
                reply: &mut reply,
                id,
                command,
                woken_by,
                may_block: false,
                effect,
            };
            let outcome = dispatch::invoke(&mut call, Args::new(request.as_request()));
            shared.clients[id].pushed_a_write |= outcome.wrote;
            shared.clients.answer(id, |pushes| pushes.out.append(&reply.out));
        }
    }
}
