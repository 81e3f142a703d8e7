//! Which RDB format each replica gets, and which replicas are too old for the data.
//!
//! Only the TTLs of hash fields need more than Redis 7.0. Valkey states its version, and Redis 8
//! gives itself away. Redis 7.0 to 7.4 greet alike, so those are tried, and refused if they fail.

use super::{Address, Announced, Replica};
use crate::persist::rdb::Format;
use crate::state::{ClientId, Shared};
use crate::store::Store;

const FIRST_VALKEY_WITH_FIELD_TTLS: u32 = 9;
/// After this many hang-ups in a row, a replica is taken to be too old, for so long.
const MAX_HANG_UPS: u32 = 2;
const REFUSAL_MS: u64 = 60_000;
const MAX_TRIALS: usize = 64;
const REQUIREMENT: &str = "the data has hash fields with a TTL, which need Redis 7.4 or Valkey 9";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Version {
    #[default]
    Unknown,
    Redis8OrLater,
    /// Mayfly announces itself as a Valkey too.
    Valkey {
        major: u32,
    },
}

impl Announced {
    pub fn note_valkey_version(&mut self, major: u32) {
        self.version = Version::Valkey { major };
    }

    pub fn note_redis_8_capability(&mut self) {
        if self.version == Version::Unknown {
            self.version = Version::Redis8OrLater;
        }
    }
}

#[derive(Default)]
pub(super) struct Formats {
    trials: Vec<Trial>,
    /// The last warning. A refused replica asks again every second.
    warning: String,
}

/// A replica of unknown version that was sent Redis 7.4's format, and has not sent an ACK since.
struct Trial {
    address: Address,
    hang_ups: u32,
    /// In Unix milliseconds.
    hung_up_at: u64,
}

impl Formats {
    fn trial_mut(&mut self, address: &Address) -> Option<&mut Trial> {
        self.trials.iter_mut().find(|trial| trial.address == *address)
    }

    fn begin_trial(&mut self, address: Address) {
        if self.trial_mut(&address).is_none() {
            if self.trials.len() == MAX_TRIALS {
                self.trials.remove(0);
            }
            self.trials.push(Trial { address, hang_ups: 0, hung_up_at: 0 });
        }
    }

    pub fn note_ack(&mut self, address: &Address) {
        self.trials.retain(|trial| trial.address != *address);
    }

    pub fn note_hang_up(&mut self, replica: &Replica, now: u64) {
        // One that is no longer fed was dropped from this side.
        if let Some(trial) = self.trial_mut(replica.address()).filter(|_| replica.fed.is_some()) {
            (trial.hang_ups, trial.hung_up_at) = (trial.hang_ups + 1, now);
        }
    }

    fn has_failed(&self, address: &Address, now: u64) -> bool {
        self.trials.iter().any(|trial| {
            trial.address == *address
                && trial.hang_ups >= MAX_HANG_UPS
                && now.abs_diff(trial.hung_up_at) < REFUSAL_MS
        })
    }
}

fn has_field_ttls(store: &Store) -> bool {
    store.totals().hashes_with_field_ttls > 0
}

impl Shared {
    /// Why the client cannot hold the data, if it is known that it cannot.
    fn why_too_old(&self, store: &Store, id: ClientId) -> Option<String> {
        let client = &self.clients[id];
        if !has_field_ttls(store) || client.announced.wants_snapshot_only {
            return None;
        }
        let has_failed =
            || self.replication.formats.has_failed(&client.listening_address(), self.now());
        match client.announced.version {
            Version::Valkey { major } if major < FIRST_VALKEY_WITH_FIELD_TTLS => {
                Some(format!("{REQUIREMENT}, and the replica is Valkey {major}"))
            }
            Version::Unknown if has_failed() => {
                Some(format!("{REQUIREMENT}, and the replica has failed to load them"))
            }
            _ => None,
        }
    }

    /// The reason to refuse a client that asks to be a replica, which is logged too.
    pub fn check_replica_version(&mut self, store: &Store, id: ClientId) -> Result<(), String> {
        let Some(reason) = self.why_too_old(store, id) else { return Ok(()) };
        let warning = format!("Refused replica {}: {reason}", self.clients[id].listening_address());
        if warning != self.replication.formats.warning {
            self.logger.warning(&warning);
            self.replication.formats.warning = warning;
        }
        Err(reason)
    }

    /// For replicas that were taken on before the data outgrew them.
    pub(super) fn drop_outdated_replicas(&mut self, store: &Store) {
        if !has_field_ttls(store) {
            return;
        }
        for replica in self.replication.replicas.iter_mut().filter(|replica| !replica.is_vetted) {
            replica.is_vetted = true;
            let address = replica.address();
            self.logger.warning(format_args!(
                "Replica {address} does not state its version. It misses writes if it is too old: {REQUIREMENT}"
            ));
        }
        let clients: Vec<_> = self.replication.online().map(|replica| replica.client).collect();
        for client in clients {
            if let Some(reason) = self.why_too_old(store, client) {
                self.drop_replica(client, &reason);
            }
        }
    }

    /// The lowest format that holds the data, of those that the client may read.
    pub(super) fn choose_format(&mut self, store: &Store, id: ClientId) -> Format {
        let client = &self.clients[id];
        let lowest = Format::lowest(has_field_ttls(store) && !client.announced.omits_keys);
        match client.announced.version {
            _ if lowest == Format::Redis70 => lowest,
            Version::Valkey { .. } => Format::Valkey9,
            // Without a port it is a tool, such as redis-cli.
            Version::Unknown if client.announced.port != 0 => {
                self.replication.formats.begin_trial(client.listening_address());
                lowest
            }
            Version::Unknown | Version::Redis8OrLater => lowest,
        }
    }
}
