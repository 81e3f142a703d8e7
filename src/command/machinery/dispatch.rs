//! The one path from a request to its reply.

use super::admission::{self, Admission};
use super::args::Args;
use super::blocked::serve_blocked_clients;
use super::call::Caller;
use super::error::Error;
use super::eviction;
use super::flags::*;
use super::prepared::Prepared;
use super::run::{Outcome, report_error, run};
use super::table::{self, Listed};
use crate::resp::Request;
use crate::state::{Shared, State};

/// Checks, runs and answers one request, and then serves the clients that it unblocked.
#[inline(always)]
pub fn dispatch(
    state: &mut State,
    caller: Caller,
    request: Request,
    prepared: Prepared,
) -> Outcome {
    let Caller { id, origin, reply, other_clients } = caller;
    let start = reply.mark();
    let caller = Caller { id, origin, reply, other_clients };
    let mut outcome = match prepared.command {
        Some(command) => {
            admit_and_run(state, caller, command, Args::hinted(request, prepared.hints, command))
        }
        None => refuse_unknown(&mut state.shared, caller, Args::new(request)),
    };
    if outcome.deferred {
        return outcome;
    }
    serve_blocked_clients(state);
    if outcome.wrote {
        eviction::after_write(state, origin);
    }
    state.shared.send_gathered_invalidations();
    if !outcome.blocked {
        let wants_reply = state.shared.client_mut(id).end_request();
        if !wants_reply && !prepared.command.is_some_and(|command| command.has(PUSHES)) {
            reply.truncate(start);
            outcome.wrote = false;
        }
    }
    outcome
}

#[inline(always)]
fn admit_and_run(
    state: &mut State,
    caller: Caller,
    command: &'static Listed,
    args: Args,
) -> Outcome {
    state.shared.client_mut(caller.id).begin_request(&command.full_name);
    match admission::admit(state, caller.id, caller.origin, command, args) {
        Ok(Admission::Run) => run(&mut state.store, &mut state.shared, caller, command, args),
        Ok(Admission::Queue(flags)) => {
            state.shared.client_mut(caller.id).enqueue(args.request, flags);
            caller.reply.status("QUEUED");
            Outcome::default()
        }
        Ok(Admission::Defer) => Outcome { deferred: true, ..Outcome::default() },
        Err(error) => {
            state.shared.stats_mut().command(command.number).count_rejection();
            refuse(&mut state.shared, caller, command.flags, error)
        }
    }
}

#[cold]
fn refuse_unknown(shared: &mut Shared, caller: Caller, args: Args) -> Outcome {
    if admission::is_http(args) && !caller.origin.is_replayed() {
        shared.logger().verbose("Closed a connection that sent HTTP to the RESP port");
        shared.clients_mut().kill(caller.id);
        return Outcome::default();
    }
    refuse(shared, caller, NO_FLAGS, table::unknown(args.request))
}

/// Answers a request that never reached its handler. Any transaction fails with it.
#[cold]
fn refuse(shared: &mut Shared, caller: Caller, flags: Flags, mut error: Error) -> Outcome {
    if flags.has(COMMITS) {
        shared.end_transaction(caller.id);
        let cause = error.text().strip_prefix(b"ERR ").unwrap_or(error.text());
        error = Error::coded([b"EXECABORT Transaction discarded because of: ", cause].concat());
    } else {
        shared.client_mut(caller.id).fail_transaction();
    }
    report_error(shared, caller.id, caller.origin, &error, caller.reply);
    Outcome::default()
}
