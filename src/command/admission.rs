//! The checks that come before any handler, all derived from the command's row.

use super::args::Args;
use super::error::{Error, Result};
use super::row::{Creates, flags::*};
use super::table::Listed;
use crate::config::Config;
use crate::state::replication::LinkPhase;
use crate::state::{Client, ClientId, Role, Shared};
use crate::store::{DueKeys, Key, Policy, Room, Store};

/// Evictions on behalf of one command, before the lock is given up.
pub const EVICTION_SLICE: usize = 256;
/// Roughly what a key costs beyond its name and value.
const KEY_OVERHEAD: usize = 256;
const MEMBER_OVERHEAD: usize = 16;

/// Whether this client may run this command now.
#[inline]
pub fn check(shared: &Shared, client: &Client, command: &Listed) -> Result {
    if !client.authenticated && shared.config.requirepass.is_some() && !command.has(NO_AUTH) {
        return Err(Error::fixed("NOAUTH Authentication required."));
    }
    if client.transaction.is_some() && command.has(NO_MULTI) {
        return Err(Error::fixed("ERR Command not allowed inside a transaction"));
    }
    if command.has(WRITE) {
        check_writable(shared)?;
    }
    if !client.pushes.resp3 && client.is_subscribed() && !command.has(SUBSCRIBED) {
        return Err(Error::new(format_args!(
            "Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context",
            command.full_name
        )));
    }
    if shared.is_replica()
        && !shared.config.replica_serve_stale_data
        && shared.replication.link.phase != LinkPhase::Connected
        && !command.has(STALE)
    {
        return Err(Error::fixed(
            "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.",
        ));
    }
    if (client.is_monitor || client.role == Role::Replica) && command.has(WRITE | READONLY) {
        return Err(Error::fixed("ERR Replica can't interact with the keyspace"));
    }
    Ok(())
}

#[inline]
pub fn check_writable(shared: &Shared) -> Result {
    let config = &shared.config;
    if let Some(refusal) = shared.persistence.refusal() {
        return Err(Error::coded(refusal));
    }
    if shared.shutdown.is_some() {
        return Err(Error::fixed("ERR the server is shutting down"));
    }
    check_not_read_only(shared)?;
    if config.min_replicas_to_write > 0
        && !shared.is_replica()
        && config.min_replicas_max_lag > 0
        && shared.replication.healthy(config.min_replicas_max_lag) < config.min_replicas_to_write
    {
        return Err(Error::fixed("NOREPLICAS Not enough good replicas to write."));
    }
    Ok(())
}

#[inline]
pub fn check_not_read_only(shared: &Shared) -> Result {
    if shared.is_replica() && shared.config.replica_read_only {
        return Err(Error::fixed("READONLY You can't write against a read only replica."));
    }
    Ok(())
}

/// Whether limits apply. A replica's keys are its primary's business, and replay only repeats.
#[inline]
pub fn enforces_limits(store: &Store, shared: &Shared, id: ClientId) -> bool {
    store.is_limited() && !shared.is_replica() && !shared.clients[id].is_trusted()
}

/// Whether evicting every other key would still leave no room for this much.
pub fn can_never_fit(config: &Config, bytes: usize) -> bool {
    config.maxmemory > 0 && bytes + KEY_OVERHEAD > config.maxmemory
}

/// Evicts ahead of a growing write. False if that needs another turn first.
pub fn make_room(store: &mut Store, shared: &mut Shared) -> Result<bool> {
    store.due_keys = DueKeys::Remove;
    let room = store.make_room(0, EVICTION_SLICE);
    shared.settle(store);
    let over_memory = (1..store.used_bytes()).contains(&shared.config.maxmemory);
    match room {
        Room::None if over_memory => Err(Error::OUT_OF_MEMORY),
        Room::Making => Ok(!store.is_above_ceiling()),
        _ => Ok(true),
    }
}

/// Roughly what the value will take. Strings that grow are checked by their handlers.
fn size_after(store: &Store, command: &Listed, args: Args) -> usize {
    let adds_members = command.creates == Creates::First
        && command.keys.first == 1
        && !matches!(command.group, "string" | "generic" | "bitmap");
    if !adds_members {
        return args.request.payload_len();
    }
    let held = store.view(args.key(1)).map_or(0, |found| found.body().heap_bytes());
    held + held / 16 + args.request.payload_len() + MEMBER_OVERHEAD * args.len()
}

/// Refuses a write for which eviction afterwards could not make room.
pub fn check_fits(store: &mut Store, config: &Config, command: &Listed, args: Args) -> Result {
    if command.has(DENYOOM)
        && config.maxmemory > 0
        && can_never_fit(config, size_after(store, command, args))
    {
        return Err(Error::OUT_OF_MEMORY);
    }
    let spares_keys = config.policy() == Policy::NoEviction || config.policy().is_volatile();
    if !spares_keys || !(1..store.totals().keys + args.len()).contains(&config.maxkeys) {
        return Ok(());
    }
    let keys = command.keys.positions(args).unwrap_or_default();
    let created = match (command.creates, &keys[..]) {
        (Creates::First, [first, ..]) => std::slice::from_ref(first),
        (Creates::Last, [_, .., last]) => std::slice::from_ref(last),
        (Creates::All, all) => all,
        _ => &[],
    };
    let mut names: Vec<_> = created.iter().map(|&position| args.get(position)).collect();
    names.sort_unstable();
    names.dedup();
    let new_keys = names.into_iter().filter(|name| store.peek(Key::new(name)).is_none()).count();
    if new_keys > 0
        && (new_keys > config.maxkeys
            || store.make_room(new_keys, EVICTION_SLICE + new_keys) == Room::None)
    {
        return Err(Error::OUT_OF_MEMORY);
    }
    Ok(())
}
