//! Keys that MIGRATE is sending to another server.

use super::{ClientId, Shared, Signal};
use crate::bytes::Rope;
use std::collections::BTreeMap;
use std::time::Duration;

/// Each takes a thread, and holds its keys' encodings.
const MAX_IN_PROGRESS: usize = 64;

#[derive(Clone, PartialEq, Eq)]
pub struct MigrationTarget {
    pub host: String,
    pub port: i64,
    /// The arguments of AUTH, if there are any.
    pub credentials: Vec<Vec<u8>>,
    pub db: i64,
}

/// One MIGRATE, from its command to its reply.
pub struct Migration {
    pub client: ClientId,
    pub db: usize,
    pub keys: Vec<Vec<u8>>,
    /// A RESTORE for each key.
    pub requests: Rope,
    /// False with COPY.
    pub removes_keys: bool,
    pub target: MigrationTarget,
    /// The longest silence to put up with.
    pub timeout: Duration,
}

#[derive(Default)]
pub(super) struct Migrations {
    /// Those that have no thread yet.
    unstarted: Vec<Migration>,
    in_progress: usize,
    /// Each key that is to be removed once it has arrived, with its database. A command that names
    /// one waits; the value says whether something else changed it all the same.
    leaving: BTreeMap<(usize, Vec<u8>), bool>,
}

impl Migrations {
    #[inline]
    pub fn key_modified(&mut self, db: usize, key: &[u8]) {
        if !self.leaving.is_empty()
            && let Some(has_changed) = self.leaving.get_mut(&(db, key.to_vec()))
        {
            *has_changed = true;
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.leaving.keys().map(|(_, key)| &key[..])
    }
}

impl Shared {
    pub fn can_start_migration(&self) -> bool {
        self.migrations.in_progress < MAX_IN_PROGRESS
    }

    pub fn start_migration(&mut self, migration: Migration) {
        if migration.removes_keys {
            let keys = migration.keys.iter().map(|key| ((migration.db, key.clone()), false));
            self.migrations.leaving.extend(keys);
        }
        self.migrations.in_progress += 1;
        self.migrations.unstarted.push(migration);
        self.signal(Signal::Migration);
    }

    pub fn unstarted_migrations(&self) -> usize {
        self.migrations.unstarted.len()
    }

    pub fn take_unstarted_migration(&mut self) -> Option<Migration> {
        self.migrations.unstarted.pop()
    }

    #[inline]
    pub fn has_leaving_keys(&self) -> bool {
        !self.migrations.leaving.is_empty()
    }

    pub fn is_leaving(&self, db: usize, key: &[u8]) -> bool {
        self.migrations.leaving.contains_key(&(db, key.to_vec()))
    }

    /// Whether a leaving key differs from what was sent.
    pub fn has_changed_in_flight(&self, db: usize, key: &[u8]) -> bool {
        self.migrations.leaving.get(&(db, key.to_vec())) == Some(&true)
    }

    pub fn end_migration(&mut self, migration: &Migration) {
        self.migrations.in_progress -= 1;
        if migration.removes_keys {
            for key in &migration.keys {
                self.migrations.leaving.remove(&(migration.db, key.clone()));
            }
            self.resume_postponed();
        }
    }
}
