//! Serving clients that wait on keys.

use super::args::Args;
use super::call::{Caller, NoOtherClients};
use super::origin::Origin;
use super::run::run;
use super::table;
use crate::resp::Reply;
use crate::state::{ClientId, State};
use crate::store::{DueKeys, Key};

/// Runs blocked commands again, oldest first, while the keys that changed can satisfy them.
/// What they change in turn is served too.
#[inline(always)]
pub fn serve_blocked_clients(state: &mut State) {
    if state.shared.has_ready_keys() {
        serve_ready_keys(state);
    }
}

#[inline(never)]
fn serve_ready_keys(state: &mut State) {
    while let Some((db, key)) = state.shared.next_ready_key() {
        serve_key(state, db, &key);
    }
}

fn serve_key(state: &mut State, db: usize, key: &[u8]) {
    let mut last_ticket = 0;
    loop {
        let database = state.store.database(db, DueKeys::Hide);
        let held = database.view(Key::new(key)).map(|found| found.value().type_name());
        let Some((ticket, id)) = state.shared.next_waiter(db, key, held, last_ticket) else {
            return;
        };
        last_ticket = ticket;
        run_again(state, id, key);
    }
}

fn run_again(State { store, shared }: &mut State, id: ClientId, key: &[u8]) {
    let client = &shared.clients()[id];
    let Some(request) = client.blocked_request().filter(|_| client.closing().is_none()) else {
        return;
    };
    let args = Args::new(request.as_request());
    let command = table::lookup(args.request).expect("it was found when it blocked");
    let mut reply = Reply::new(client.uses_resp3());
    // As for any command, the reply comes before the pushes that the command causes.
    let place_of_reply = client.end_of_pushes();
    let caller = Caller {
        id,
        origin: Origin::Woken(key),
        reply: &mut reply,
        other_clients: &mut NoOtherClients,
    };
    let outcome = run(store, shared, caller, command, args);
    if !outcome.blocked {
        shared.resume(id, |output| output.out.insert(place_of_reply, &reply.out));
        if outcome.wrote {
            shared.clients_mut().note_write_reply(id);
        }
    }
}
