//! What a row says about its command. Every check and all bookkeeping follow from these.

pub type Flags = u32;

pub const NO_FLAGS: Flags = 0;
/// May change the keyspace.
pub const WRITE: Flags = 1;
pub const READONLY: Flags = 1 << 1;
/// Refused while memory is over a limit that eviction cannot meet.
pub const DENYOOM: Flags = 1 << 2;
/// Hidden from MONITOR.
pub const ADMIN: Flags = 1 << 3;
pub const PUBSUB: Flags = 1 << 4;
/// Scripts may not call it.
pub const NOSCRIPT: Flags = 1 << 5;
pub const BLOCKING: Flags = 1 << 6;
/// Runs while the data is being loaded.
pub const LOADING: Flags = 1 << 7;
/// Runs on a replica that refuses to serve stale data.
pub const STALE: Flags = 1 << 8;
/// MONITOR shows it before it runs rather than after, ahead of the commands that it calls.
pub const SKIP_MONITOR: Flags = 1 << 9;
pub const SKIP_SLOWLOG: Flags = 1 << 10;
/// Only has a meaning in a cluster.
pub const ASKING: Flags = 1 << 11;
/// Takes constant or logarithmic time for each argument.
pub const FAST: Flags = 1 << 12;
/// Runs before the client has authenticated.
pub const NO_AUTH: Flags = 1 << 13;
/// May name no keys at all, although it has key specifications.
pub const NO_MANDATORY_KEYS: Flags = 1 << 14;
/// Redis refuses it while it loads beside its old data. Here it is only reported.
pub const NO_ASYNC_LOADING: Flags = 1 << 15;
pub const NO_MULTI: Flags = 1 << 16;
/// Finding its keys takes more than a first, a last and a step. The table works this out.
pub const MOVABLE_KEYS: Flags = 1 << 17;
/// Runs while a script is past `busy-reply-threshold`.
pub const ALLOW_BUSY: Flags = 1 << 18;

// `COMMAND` does not show the rest.

/// Not a write, yet it may reach replicas, so it waits while writes are paused.
pub const MAY_REPLICATE: Flags = 1 << 19;
/// Runs at once inside MULTI.
pub const UNQUEUED: Flags = 1 << 20;
/// Runs the queued commands. Refusing it discards them.
pub const COMMITS: Flags = 1 << 21;
/// Runs for a subscribed RESP2 client.
pub const SUBSCRIBED: Flags = 1 << 22;
/// Not `FAST` to Redis, yet too quick to be worth timing on every call.
pub const QUICK: Flags = 1 << 23;
/// Its replies are pushes, which CLIENT REPLY does not silence.
pub const PUSHES: Flags = 1 << 24;
/// Refused unless `enable-debug-command` allows it.
pub const PROTECTED: Flags = 1 << 25;
/// Does not use up what CLIENT CACHING said of the next command.
pub const KEEPS_CACHING: Flags = 1 << 26;

/// A write that may add data.
pub const GROWS: Flags = WRITE | DENYOOM;
/// Needs no data, so it runs while that is missing or old.
pub const ANY_TIME: Flags = LOADING | STALE;
/// An operator's command.
pub const MANAGES: Flags = ADMIN | NOSCRIPT | ANY_TIME;

/// The flags that `COMMAND` shows, in its order.
pub const FLAG_NAMES: [(Flags, &str); 19] = [
    (WRITE, "write"),
    (READONLY, "readonly"),
    (DENYOOM, "denyoom"),
    (ADMIN, "admin"),
    (PUBSUB, "pubsub"),
    (NOSCRIPT, "noscript"),
    (BLOCKING, "blocking"),
    (LOADING, "loading"),
    (STALE, "stale"),
    (SKIP_MONITOR, "skip_monitor"),
    (SKIP_SLOWLOG, "skip_slowlog"),
    (ASKING, "asking"),
    (FAST, "fast"),
    (NO_AUTH, "no_auth"),
    (NO_MANDATORY_KEYS, "no_mandatory_keys"),
    (NO_ASYNC_LOADING, "no_async_loading"),
    (NO_MULTI, "no_multi"),
    (MOVABLE_KEYS, "movablekeys"),
    (ALLOW_BUSY, "allow_busy"),
];

pub trait HasFlags {
    fn has(self, any_of: Flags) -> bool;
}

impl HasFlags for Flags {
    #[inline]
    fn has(self, any_of: Flags) -> bool {
        self & any_of != 0
    }
}
