//! WATCH: which transactions a change to a key aborts.

use super::client::WatchedKey;
use super::registry::{Registry, registration_bytes};
use super::{Client, ClientId, Clients};
use std::collections::BTreeSet;

/// From a key to the database and client of each watch.
#[derive(Default)]
pub struct Watching(Registry<(usize, ClientId)>);

fn abort(clients: &mut Clients, watches: &BTreeSet<(usize, ClientId)>, db: usize) {
    for (_, id) in watches.iter().filter(|watch| watch.0 == db) {
        clients[*id].watch_broken = true;
    }
}

impl Watching {
    pub fn watch(
        &mut self,
        id: ClientId,
        client: &mut Client,
        db: usize,
        key: &[u8],
        was_alive: bool,
    ) {
        if self.0.add(key, (db, id)) {
            client.registered_bytes += registration_bytes(key);
            client.watched.push(WatchedKey { db, key: key.to_vec(), was_alive });
        }
    }

    pub fn forget(&mut self, id: ClientId, client: &mut Client) {
        for watched in std::mem::take(&mut client.watched) {
            client.registered_bytes -= registration_bytes(&watched.key);
            self.0.remove(&watched.key, &(watched.db, id));
        }
        client.watch_broken = false;
    }

    #[inline]
    pub fn touch(&self, clients: &mut Clients, db: usize, key: &[u8]) {
        if !self.0.is_empty()
            && let Some(watches) = self.0.get(key)
        {
            abort(clients, watches, db);
        }
    }

    pub fn touch_where(&self, clients: &mut Clients, db: usize, changes: impl Fn(&[u8]) -> bool) {
        for (_, watches) in self.0.iter().filter(|(key, _)| changes(key)) {
            abort(clients, watches, db);
        }
    }
}
