//! WATCH: which transactions a change to a key aborts.

use super::registry::{Registry, registration_bytes};
use super::{Client, ClientId, Clients, Shared};

/// From a key to the database and client of each watch that is not broken yet.
#[derive(Default)]
pub(super) struct Watching(Registry<(usize, ClientId)>);

pub struct WatchedKey {
    pub db: usize,
    pub key: Vec<u8>,
    pub was_alive: bool,
}

/// One client's.
#[derive(Default)]
pub struct Watches {
    keys: Vec<WatchedKey>,
    held_bytes: usize,
    is_broken: bool,
}

impl Watches {
    pub fn keys(&self) -> &[WatchedKey] {
        &self.keys
    }

    #[inline]
    pub(super) fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// Whether one of the keys has changed.
    pub fn is_broken(&self) -> bool {
        self.is_broken
    }
}

impl Client {
    pub fn watches(&self) -> &Watches {
        &self.watches
    }
}

impl Watching {
    /// A watch breaks only once, so it is dropped: later changes to the key cost nothing.
    #[inline]
    pub fn key_modified(&mut self, clients: &mut Clients, db: usize, key: &[u8]) {
        while let Some(&watch) =
            self.0.first_in(key, (db, ClientId::LEAST)..(db, ClientId::GREATEST))
        {
            self.0.remove(key, &watch);
            clients[watch.1].watches.is_broken = true;
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.0.names()
    }
}

impl Shared {
    pub fn watch(&mut self, id: ClientId, db: usize, key: &[u8], was_alive: bool) {
        let watches = &mut self.clients[id].watches;
        if !watches.is_broken && self.watching.0.add(key, (db, id)) {
            watches.held_bytes += registration_bytes(key);
            watches.keys.push(WatchedKey { db, key: key.to_vec(), was_alive });
        }
    }

    pub fn unwatch(&mut self, id: ClientId) {
        for watched in std::mem::take(&mut self.clients[id].watches).keys {
            self.watching.0.remove(&watched.key, &(watched.db, id));
        }
    }

    pub fn watched_key_count(&self) -> usize {
        self.watching.0.len()
    }
}
