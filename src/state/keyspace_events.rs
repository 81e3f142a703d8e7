//! Telling those who depend on a key that it has changed.

use super::{ChannelKind, ClientId, Shared};
use crate::config::Events;
use crate::store::{Key, Store};

impl Shared {
    /// Every change to a key is reported here, whether a command, expiry or eviction made it.
    #[inline(always)]
    pub fn key_modified(&mut self, db: usize, key: &[u8], by: Option<ClientId>) {
        self.changes += 1;
        if self.has_waiters() {
            self.tell_waiters(db, key);
        }
        self.invalidate(key, by);
        self.note_if_local(db, key, by);
    }

    #[inline(always)]
    fn has_waiters(&self) -> bool {
        !self.watching.is_empty() || !self.blocking.is_empty() || self.has_leaving_keys()
    }

    #[inline(never)]
    fn tell_waiters(&mut self, db: usize, key: &[u8]) {
        self.watching.key_modified(&mut self.clients, db, key);
        self.blocking.key_modified(db, key);
        self.migrations.key_modified(db, key);
    }

    /// Call before the contents of `db` are replaced by a database of `incoming`, or by nothing.
    /// Each key of either counts as modified, but only those that someone waits on are visited.
    pub fn database_replaced(
        &mut self,
        store: &Store,
        db: usize,
        incoming: Option<(&Store, usize)>,
    ) {
        let is_affected = |key: &&[u8]| {
            let key = Key::new(key);
            store.holds(db, key) || incoming.is_some_and(|(store, db)| store.holds(db, key))
        };
        let depended_on =
            self.watching.keys().chain(self.blocking.keys()).chain(self.migrations.keys());
        let affected: Vec<_> = depended_on.filter(is_affected).map(<[u8]>::to_vec).collect();
        for key in affected {
            self.tell_waiters(db, &key);
        }
        self.invalidate_everything();
    }

    /// Changes to the data since the server started.
    pub fn changes(&self) -> u64 {
        self.changes
    }

    /// For changes that [`Shared::key_modified`] does not see one by one.
    #[inline]
    pub fn count_changes(&mut self, count: usize) {
        self.changes += count as u64;
    }

    /// Publishes a keyspace notification, if its class is on.
    #[inline]
    pub fn notify(&mut self, class: Events, event: &str, db: usize, key: &[u8]) {
        if self.config.notify_keyspace_events.contains(class) && !self.pubsub.is_unused() {
            self.publish_notification(event, db, key);
        }
    }

    fn publish_notification(&mut self, event: &str, db: usize, key: &[u8]) {
        for (flag, space, subject, message) in [
            (Events::KEYSPACE, "keyspace", key, event.as_bytes()),
            (Events::KEYEVENT, "keyevent", event.as_bytes(), key),
        ] {
            if self.config.notify_keyspace_events.contains(flag) {
                let channel = [format!("__{space}@{db}__:").as_bytes(), subject].concat();
                self.publish(ChannelKind::Plain, &channel, message.into());
            }
        }
    }
}
