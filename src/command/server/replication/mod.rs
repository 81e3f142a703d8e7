//! The commands of Redis's replication protocol, and INFO's section on it.

mod info;
mod roles;
mod sync;
mod wait;

pub use info::{info, stats};

use crate::command::prelude::*;
use crate::number::parse_integer;

const REDIRECTS: Flags = ADMIN | NOSCRIPT | STALE | NO_ASYNC_LOADING;
const SYNCS: Flags = ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI | PUSHES;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[
        Command::new("replicaof", 3, REDIRECTS, NO_KEYS, roles::replicaof)
            .doc("host port|NO ONE", "Follow a primary, or stop following."),
        Command::new("slaveof", 3, REDIRECTS, NO_KEYS, roles::replicaof)
            .doc("host port|NO ONE", "The old name of REPLICAOF."),
        Command::new("failover", -1, ADMIN | NOSCRIPT | STALE, NO_KEYS, roles::failover).doc(
            "[TO host port [FORCE]] [TIMEOUT ms] [ABORT]",
            "Swap roles with a replica, once it has every write.",
        ),
        Command::new("role", 1, NOSCRIPT | ANY_TIME | FAST, NO_KEYS, roles::role)
            .categories(Categories::ADMIN.and(Categories::DANGEROUS))
            .doc("", "Say whether this is a primary or a replica, and how far along."),
        Command::new("wait", 3, BLOCKING, NO_KEYS, wait::wait)
            .categories(Categories::CONNECTION)
            .doc("replicas timeout-ms", "Wait until replicas have this connection's writes."),
        Command::new("waitaof", 4, BLOCKING, NO_KEYS, wait::waitaof)
            .categories(Categories::CONNECTION)
            .doc(
                "local replicas timeout-ms",
                "Wait until this connection's writes are synced to the AOF, here and on replicas.",
            ),
        Command::new("psync", -3, SYNCS, NO_KEYS, sync::psync).doc(
            "id offset [FAILOVER]",
            "For replicas: resume the stream, or start with a snapshot.",
        ),
        Command::new("sync", 1, SYNCS, NO_KEYS, sync::sync)
            .doc("", "For backups and old replicas: send a snapshot, then the stream."),
        Command::new("replconf", -1, MANAGES | ALLOW_BUSY, NO_KEYS, sync::replconf)
            .doc("[option value ...]", "For replicas: describe oneself, or acknowledge an offset."),
    ],
};

fn parse_port(word: &[u8]) -> Option<u16> {
    parse_integer(word)?.try_into().ok()
}

fn zero_or_one(word: &[u8]) -> Result<bool> {
    match integer(word)? {
        number @ (0 | 1) => Ok(number == 1),
        _ => Err(Error::new("value is out of range, value must between 0 and 1")),
    }
}
