//! Running a handler, whatever its origin, and the bookkeeping around it.

use super::args::Args;
use super::call::{Call, Caller};
use super::error::{Error, Result};
use super::flags::*;
use super::origin::Origin;
use super::table::Listed;
use super::{admission, observers, permissions};
use crate::resp::Reply;
use crate::state::{ClientId, Shared};
use crate::store::Store;

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    /// The request did not run, and is to be offered again.
    pub deferred: bool,
    /// Its reply comes later.
    pub blocked: bool,
    /// Its reply acknowledges a change.
    pub wrote: bool,
    /// It may have taken a while, so the clock is worth reading again.
    pub slow: bool,
}

#[inline(always)]
pub(super) fn run(
    store: &mut Store,
    shared: &mut Shared,
    caller: Caller,
    command: &'static Listed,
    args: Args,
) -> Outcome {
    let caller =
        Caller { reply: &mut *caller.reply, other_clients: &mut *caller.other_clients, ..caller };
    let call = &mut Call::new(store, shared, caller, command, args);
    if let Err(error) = check_again(call, args) {
        call.shared.stats_mut().command(command.number).count_rejection();
        report_error(call.shared, call.id, call.origin, &error, call.reply);
        return Outcome::default();
    }
    let (start, timing) = (call.reply.mark(), observers::before(call, args));
    if let Err(error) = (command.handler)(call, args) {
        call.reply.truncate(start);
        call.shared.stats_mut().command(command.number).count_failure();
        report_error(call.shared, call.id, call.origin, &error, call.reply);
    }
    // The rest of a transaction still runs, but builds up no more output.
    call.reply.truncate_if_overflowed(start);
    let wrote = call.finish(args);
    let slow = observers::after(call, args, timing);
    Outcome { deferred: false, blocked: call.has_blocked(), wrote, slow }
}

/// A command that runs later than its client's request was admitted may have lost the right to.
#[inline(always)]
fn check_again(call: &mut Call, args: Args) -> Result {
    if call.origin == Origin::Client || call.origin.is_replayed() {
        return Ok(());
    }
    permissions::check(call.shared, call.id, call.origin, call.command, &args)?;
    if call.command.has(WRITE) {
        admission::check_not_read_only(call.shared)?;
    }
    if call.command.has(DENYOOM) {
        let may_use_reserve =
            call.origin != Origin::Script || call.shared.scripting().ignores_maxmemory();
        let bytes = args.request.rough_len();
        admission::check_process_memory(call.shared, call.db.store(), bytes, may_use_reserve)?;
    }
    Ok(())
}

#[cold]
pub(super) fn report_error(
    shared: &mut Shared,
    id: ClientId,
    origin: Origin,
    error: &Error,
    reply: &mut Reply,
) {
    shared.stats_mut().count_error(error.text());
    reply.error(error.text());
    if origin.is_replayed() {
        shared.client_mut(id).note_replay_error(error.text());
    }
}
