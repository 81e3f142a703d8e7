//! The checks that come before a client's command, all derived from its row.

use super::args::Args;
use super::error::{Error, Result};
use super::flags::*;
use super::origin::Origin;
use super::table::Listed;
use super::{eviction, permissions};
use crate::config::DebugAccess;
use crate::state::{Client, ClientId, Role, Shared, State, Wait};
use crate::store::Store;
use crate::sys::memory_bound::MemoryBound;

pub enum Admission {
    Run,
    /// For EXEC, with the flags of this request.
    Queue(Flags),
    /// To be offered again, once eviction has caught up or a pause has ended.
    Defer,
}

#[inline(always)]
pub fn admit(
    state: &mut State,
    id: ClientId,
    origin: Origin,
    command: &Listed,
    args: Args,
) -> Result<Admission> {
    if !command.accepts(args.len()) {
        return Err(Error::arity(&command.full_name));
    }
    let client = &state.shared.clients()[id];
    let queues = client.transaction().is_some() && !command.has(UNQUEUED);
    let flags = match command.flags_of_request {
        Some(flags_of_request) => flags_of_request(&state.shared, id, args, command.flags),
        None => command.flags,
    };
    let admission = if queues { Admission::Queue(flags) } else { Admission::Run };
    if origin.is_replayed() {
        return Ok(admission);
    }
    if flags.has(PROTECTED) {
        check_debug_is_enabled(&state.shared, id)?;
    }
    permissions::check(&mut state.shared, id, origin, command, &args)?;
    check(&state.shared, &state.shared.clients()[id], command, flags)?;
    if must_wait(&state.shared, id, flags) || writes_leaving_key(&state.shared, id, command, args) {
        state.shared.park(id, Wait::Postponed, None);
        return Ok(Admission::Defer);
    }
    // A queue takes memory, whatever is in it.
    if (flags.has(DENYOOM) || queues) && !eviction::catch_up(state)? {
        return Ok(Admission::Defer);
    }
    if flags.has(DENYOOM) || queues {
        // A transaction is refused now, as a whole, rather than halfway through EXEC.
        let transaction = state.shared.clients()[id].transaction().filter(|_| flags.has(DENYOOM));
        let bytes = transaction.map_or(0, |queued| queued.held_bytes()) + args.request.rough_len();
        check_process_memory(&mut state.shared, &state.store, bytes, !flags.has(DENYOOM))?;
    }
    Ok(admission)
}

/// Refuses growth shortly before the system would end the process. Queued reads, and the rest of
/// what has begun to write, may take some of the memory that is kept in reserve.
#[inline(always)]
pub fn check_process_memory(
    shared: &mut Shared,
    store: &Store,
    bytes: usize,
    may_use_reserve: bool,
) -> Result {
    if shared.process_has_room_for(bytes, store) {
        return Ok(());
    }
    check_reserve(bytes, may_use_reserve)
}

#[cold]
fn check_reserve(bytes: usize, may_use_reserve: bool) -> Result {
    let bound = MemoryBound::of_process();
    if may_use_reserve && bound.can_spare(bytes) {
        return Ok(());
    }
    Err(Error::coded(format!(
        "OOM command not allowed when the process is near its memory limit of {bound}. \
        Delete keys, or set maxmemory and maxmemory-policy to have them evicted."
    )))
}

#[inline(always)]
fn check(shared: &Shared, client: &Client, command: &Listed, flags: Flags) -> Result {
    if flags.has(NO_MULTI) && client.transaction().is_some() {
        return Err(Error::fixed("ERR Command not allowed inside a transaction"));
    }
    if flags.has(WRITE) {
        check_writable(shared)?;
    }
    if client.is_subscribed() && !client.uses_resp3() && !flags.has(SUBSCRIBED) {
        return Err(Error::new(format_args!(
            "Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context",
            command.full_name
        )));
    }
    if shared.refuses_stale_reads() && !flags.has(STALE) {
        return Err(Error::fixed(
            "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.",
        ));
    }
    if shared.persistence().is_loading() && !flags.has(LOADING) {
        return Err(Error::fixed("LOADING Redis is loading the dataset in memory"));
    }
    if shared.is_busy() && !flags.has(ALLOW_BUSY) {
        return Err(Error::fixed(shared.scripting().busy_error()));
    }
    let follows_a_stream = client.is_monitor() || client.role() == Role::Replica;
    if follows_a_stream && flags.has(WRITE | READONLY) {
        return Err(Error::fixed("ERR Replica can't interact with the keyspace"));
    }
    Ok(())
}

/// A replica's requests never wait, since a pause may be waiting for its ACK.
#[inline(always)]
fn must_wait(shared: &Shared, id: ClientId, flags: Flags) -> bool {
    let is_paused = if flags.has(WRITE | MAY_REPLICATE) {
        shared.writes_are_paused()
    } else {
        shared.reads_are_paused()
    };
    is_paused && shared.clients()[id].role() != Role::Replica
}

/// A write to a key that MIGRATE is sending would be lost when the key is removed.
#[inline(always)]
fn writes_leaving_key(shared: &Shared, id: ClientId, command: &Listed, args: Args) -> bool {
    shared.has_leaving_keys()
        && !command.has(READONLY)
        && names_leaving_key(shared, id, command, args)
}

#[cold]
fn names_leaving_key(shared: &Shared, id: ClientId, command: &Listed, args: Args) -> bool {
    let (db, keys) = (shared.clients()[id].db(), command.keys_in(args).unwrap_or_default());
    keys.iter().any(|key| shared.is_leaving(db, args.get(key.position)))
}

fn check_debug_is_enabled(shared: &Shared, id: ClientId) -> Result {
    match shared.config().enable_debug_command {
        DebugAccess::Yes => Ok(()),
        DebugAccess::Local if !shared.clients()[id].peer().is_remote() => Ok(()),
        _ => Err(Error::new(
            "DEBUG command not allowed. If the enable-debug-command option is set to \"local\", you can run it from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.",
        )),
    }
}

#[inline(always)]
pub fn check_writable(shared: &Shared) -> Result {
    if let Some(refusal) = shared.persistence().refusal() {
        return Err(Error::coded(refusal));
    }
    if shared.shutdown().refuses_writes() {
        return Err(Error::fixed("ERR the server is shutting down"));
    }
    check_not_read_only(shared)?;
    if shared.lacks_good_replicas() {
        return Err(Error::fixed("NOREPLICAS Not enough good replicas to write."));
    }
    Ok(())
}

#[inline(always)]
pub fn check_not_read_only(shared: &Shared) -> Result {
    if shared.is_replica() && shared.config().replica_read_only {
        return Err(Error::fixed("READONLY You can't write against a read only replica."));
    }
    Ok(())
}

/// Whether an unknown command is the start of an HTTP request. A web page can make a browser post
/// to the RESP port, with commands in the body.
pub fn is_http(args: Args) -> bool {
    [&b"post"[..], b"host:"].iter().any(|word| args.get(0).eq_ignore_ascii_case(word))
}
