//! The one path from a request to its handler, and the bookkeeping after it.

use super::admission::{self, EVICTION_SLICE};
use super::args::Args;
use super::call::{Call, Effect};
use super::error::{Error, Result};
use super::row::{Creates, flags::*};
use super::table::{self, Listed};
use super::{blocked, diagnostics, transaction};
use crate::resp::{Reply, Request};
use crate::state::{ClientId, Closing, ReplyMode, Role, Shared, State, Wait};
use crate::store::{DueKeys, Store};
use std::time::Instant;

/// One in this many calls of a quick command is timed.
const TIMING_INTERVAL: u64 = 64;
/// A quick command with more words than this, or a lower slow-log threshold, is always timed.
const QUICK_WORDS: usize = 16;
const QUICK_MICROS: i64 = 1000;

/// What can be worked out about a request without the lock.
#[derive(Clone, Copy)]
pub struct Prepared {
    command: Option<&'static Listed>,
    /// Of word 1, if that is a key.
    pub hash: Option<u32>,
    /// Where the store last saw that key.
    pub hint: u32,
}

impl Prepared {
    /// Pipelines repeat their commands, so the one before is tried first.
    #[inline]
    pub fn new(request: Request, before: Option<&Self>) -> Self {
        let repeated =
            before.and_then(|before| before.command).filter(|c| c.is_whole_name(request.get(0)));
        let command = repeated.or_else(|| table::lookup(request));
        let has_key = request.len() > 1 && command.is_some_and(|command| command.keys.first == 1);
        Self { command, hash: has_key.then(|| crate::hash::keyed(request.get(1))), hint: u32::MAX }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    /// The request did not run, because eviction or the log has to catch up. Offer it again.
    pub deferred: bool,
    /// Its reply acknowledges a change.
    pub wrote: bool,
    /// It may have taken a while, so the clock is worth reading again.
    pub slow: bool,
}

/// Checks, runs and answers one request, and then serves the clients that it unblocked.
#[inline]
pub fn dispatch(
    state: &mut State,
    id: ClientId,
    request: Request,
    prepared: Prepared,
    reply: &mut Reply,
) -> Outcome {
    let State { store, shared } = state;
    let (args, start) =
        (Args { request, hash: prepared.hash, hint: prepared.hint }, reply.out.mark());
    let mode = shared.clients[id].reply_mode;
    let outcome =
        admit_and_run(store, shared, id, prepared.command, args, reply).unwrap_or_else(|error| {
            refuse(shared, id, prepared.command, args, error, reply);
            Outcome::default()
        });
    if outcome.deferred {
        return outcome;
    }
    if outcome.wrote {
        blocked::serve_ready(store, shared);
        if admission::enforces_limits(store, shared, id) {
            store.due_keys = DueKeys::Remove;
            store.make_room(0, EVICTION_SLICE + args.len());
            shared.settle(store);
        }
    }
    let client = &mut shared.clients[id];
    if mode != ReplyMode::On || client.role == Role::Replica {
        // CLIENT REPLY ON is the one command that changes the mode and is answered.
        let turned_on = prepared.command.is_some_and(|command| command.name == "reply")
            && client.reply_mode == ReplyMode::On;
        if !turned_on && !prepared.command.is_some_and(|command| command.has(PUSHES)) {
            reply.out.truncate(start);
            if client.reply_mode == ReplyMode::SkipNext && mode == ReplyMode::SkipNext {
                client.reply_mode = ReplyMode::On;
            }
            return Outcome { wrote: false, ..outcome };
        }
    }
    outcome
}

#[inline]
fn admit_and_run(
    store: &mut Store,
    shared: &mut Shared,
    id: ClientId,
    command: Option<&'static Listed>,
    args: Args,
    reply: &mut Reply,
) -> Result<Outcome> {
    let command = command.ok_or_else(|| table::unknown(args.request))?;
    shared.clients[id].last_command = &command.full_name;
    if !command.accepts(args.len()) {
        return Err(Error::arity(&command.full_name));
    }
    let client = &shared.clients[id];
    let (trusted, queues) = (client.is_trusted(), client.transaction.is_some());
    if !trusted {
        admission::check(shared, client, command)?;
        let flags = match &client.transaction {
            Some(queued) if command.name == "exec" => queued.flags,
            Some(_) if !command.has(UNQUEUED) => command.flags | DENYOOM,
            _ => command.flags,
        };
        if queues && flags & WRITE != 0 {
            admission::check_writable(shared)?;
        }
        if flags & WRITE != 0
            && shared.config.appendonly
            && let Some(held) = &mut shared.persistence.held_writers
        {
            held.push(id);
            shared.blocking.park(&mut shared.clients, id, Wait::Task, None);
            return Ok(Outcome { deferred: true, ..Outcome::default() });
        }
        if flags & DENYOOM != 0
            && admission::enforces_limits(store, shared, id)
            && !admission::make_room(store, shared)?
        {
            return Ok(Outcome { deferred: true, ..Outcome::default() });
        }
    }
    if queues && !command.has(UNQUEUED) {
        transaction::enqueue(&mut shared.clients[id], command, args, reply);
        return Ok(Outcome::default());
    }
    let effect = Effect::None;
    let mut call =
        Call { store, shared, reply, id, command, woken_by: None, may_block: !trusted, effect };
    Ok(invoke(&mut call, args))
}

/// Answers a request that never reached its handler.
#[cold]
fn refuse(
    shared: &mut Shared,
    id: ClientId,
    command: Option<&Listed>,
    args: Args,
    mut error: Error,
    reply: &mut Reply,
) {
    // A web page can make a browser post to this port, with commands in the body.
    if [&b"post"[..], b"host:"].iter().any(|word| args.get(0).eq_ignore_ascii_case(word)) {
        shared.log.verbose("Closed a connection that sent HTTP to the RESP port");
        shared.clients[id].closing = Some(Closing::Now);
        return;
    }
    if let Some(command) = command {
        shared.stats.command(command.number).rejected += 1;
    }
    if command.is_some_and(|command| command.name == "exec") {
        transaction::end(shared, id);
        let cause = error.text().strip_prefix(b"ERR ").unwrap_or(error.text());
        error = Error::coded([b"EXECABORT Transaction discarded because of: ", cause].concat());
    } else if let Some(transaction) = &mut shared.clients[id].transaction {
        transaction.failed = true;
    }
    fail(shared, id, &error, reply);
}

#[cold]
fn fail(shared: &mut Shared, id: ClientId, error: &Error, reply: &mut Reply) {
    shared.stats.count_error(error.text());
    reply.error(error.text());
    let client = &mut shared.clients[id];
    if client.is_trusted() {
        client.error.get_or_insert_with(|| String::from_utf8_lossy(error.text()).into_owned());
    }
}

/// Runs a handler that has been admitted: directly, from EXEC, or after blocking.
#[inline]
pub(super) fn invoke(call: &mut Call, args: Args) -> Outcome {
    let (command, client) = (call.command, &call.shared.clients[call.id]);
    let db = client.db;
    call.store.select(db);
    call.store.due_keys = match client.is_trusted() {
        true => DueKeys::Keep,
        false if call.shared.is_replica() && !command.has(WRITE) => DueKeys::Hide,
        false => DueKeys::Remove,
    };
    let stats = call.shared.stats.command(command.number);
    let timed = !command.has(FAST | QUICK)
        || stats.calls.is_multiple_of(TIMING_INTERVAL)
        || args.len() > QUICK_WORDS;
    stats.calls += 1;
    let timed = timed || (0..QUICK_MICROS).contains(&call.shared.config.slowlog_log_slower_than);
    let (started, start) = (timed.then(Instant::now), call.reply.out.mark());

    let mut result = Ok(());
    if !call.may_block && command.has(WRITE) && !call.client().is_trusted() {
        // REPLICAOF may have come earlier in the same transaction.
        result = admission::check_not_read_only(call.shared);
    }
    if result.is_ok()
        && (command.creates != Creates::Nothing || command.has(DENYOOM))
        && admission::enforces_limits(call.store, call.shared, call.id)
    {
        result = admission::check_fits(call.store, &call.shared.config, command, args);
    }
    if let Err(error) = result.and_then(|()| (command.handler)(call, args)) {
        call.reply.out.truncate(start);
        call.shared.stats.command(command.number).failed += 1;
        fail(call.shared, call.id, &error, call.reply);
    }

    if call.reply.overflowed || call.reply.out.len() > call.reply.limit {
        // The rest of a transaction still runs, but builds up no more output.
        call.reply.overflowed = true;
        call.reply.out.truncate(start);
    }

    call.shared.settle(call.store);
    if call.effect != Effect::None && call.shared.journal.is_enabled() {
        if call.effect == Effect::Changed {
            call.shared.journal.record(db, args.request.words());
        }
        call.client().write_offset = call.shared.stream_offset();
    }
    if let Some(started) = started {
        diagnostics::record_time(call, args, started.elapsed());
    }
    if !call.shared.monitors.is_empty() {
        diagnostics::feed_monitors(call, args);
    }
    Outcome { deferred: false, wrote: call.effect != Effect::None, slow: timed }
}
