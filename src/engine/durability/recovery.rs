//! Start-up: from the folder's files to a keyspace, and an open log.

use super::{flush, saver, unusable};
use crate::engine::{Engine, Replayer};
use crate::persist::aof::{Batch, Log};
use crate::persist::rdb::Entry;
use crate::persist::{self, Dataset, Folder, Found, LoadOptions, Problem};
use crate::state::{Peer, Role, State};
use crate::store::{Body, DueKeys, Key};
use std::io;
use std::sync::Arc;

/// How many keys or commands have their cache misses overlapped.
const GROUP: usize = 256;

pub fn recover(engine: &Engine, folder: &Folder) -> io::Result<Arc<Log>> {
    let config = engine.lock().shared.config().clone();
    let mut found = load(engine, folder).map_err(|problem| {
        let message = format!("cannot load {}", problem.in_folder(&config.dir));
        io::Error::new(io::ErrorKind::InvalidData, message)
    })?;
    found.notes.iter().for_each(|note| engine.logger.notice(note));
    found.warnings.iter().for_each(|warning| engine.logger.warning(warning));
    if found.notes.is_empty() {
        engine.logger.notice(format_args!("Found nothing to load in {}", config.dir.display()));
    }

    // Better to learn now than at the first snapshot that the folder takes no new files.
    let probe = || folder.draft(&config.dbfilename).map(drop);
    let take_snapshot = || saver::write(engine, folder, saver::fix_moment(engine), None);
    let log = persist::start(folder, &mut found, config.appendonly, &engine.logger, take_snapshot)
        .and_then(|log| if config.save.is_empty() { Ok(log) } else { probe().map(|()| log) })
        .map_err(|error| unusable(&config, &error))?;
    let log = engine.durability.log.get_or_init(|| Arc::new(log));

    let mut state = engine.lock();
    state.shared.journal_mut().aof_buffer_mut().set_enabled(config.appendonly);
    state.shared.persistence_mut().log = Some(log.clone());
    state.shared.persistence_mut().keys_loaded = found.keys;
    state.shared.persistence_mut().snapshot_size =
        found.snapshot.map_or(0, |snapshot| snapshot.size);
    remove_dead_keys(&mut state);
    drop(state);
    flush(engine);
    Ok(log.clone())
}

/// Nothing expires while loading, since a later record may extend a key's life. Now it does,
/// through the journal like any other expiry.
fn remove_dead_keys(state: &mut State) {
    if state.shared.removes_due_keys() {
        let swept = state.maintain(|store| store.sweep_sample(store.totals().deadlines));
        state.shared.persistence_mut().keys_expired_at_load = swept.removed as u64;
    }
    state.store.reset_counters();
    state.shared.stats_mut().reset();
}

/// Fills the keyspace from the folder, and changes no file.
pub fn load(engine: &Engine, folder: &Folder) -> Result<Found, Problem> {
    let mut state = engine.lock();
    let options = LoadOptions {
        prefer_redis_log: state.shared.config().appendonly,
        skip_unsupported: state.shared.config().skip_unsupported_values,
        logger: engine.logger.clone(),
    };
    let replayer = Replayer::new(&mut state, Role::Replay, Peer::default());
    let mut keyspace =
        Keyspace { engine, replayer, databases: state.store.databases(), entries: Vec::new() };
    drop(state);
    let found = persist::load(folder, &options, &mut keyspace);
    keyspace.store_entries();
    engine.lock().shared.remove_client(keyspace.replayer.id());
    found
}

struct Keyspace<'a> {
    engine: &'a Engine,
    replayer: Replayer,
    databases: usize,
    /// Read, and not stored yet: each with its database and deadline. A body holds short keys
    /// and values inline, so the reader's allocations are freed at once, which `malloc` does fastest.
    entries: Vec<(usize, Body, Option<u64>)>,
}

impl Keyspace<'_> {
    fn store_entries(&mut self) {
        let Some(&(first_db, ..)) = self.entries.first() else { return };
        let hashes: Vec<_> =
            self.entries.iter().map(|(_, body, _)| crate::hash::keyed(body.key())).collect();
        let (store, mut key) = (&mut self.engine.lock().store, Vec::new());
        store.warm(first_db, &mut hashes.clone());
        store.due_keys = DueKeys::Keep;
        for ((db, body, deadline), hash) in self.entries.drain(..).zip(hashes) {
            body.key().clone_into(&mut key);
            store.select(db);
            store.set_body(Key::hashed(&key, hash), body, deadline.into());
        }
        store.notices.clear();
    }
}

impl Dataset for Keyspace<'_> {
    fn insert(&mut self, entry: Entry) -> Result<(), String> {
        if entry.db >= self.databases {
            let (db, databases) = (entry.db, self.databases);
            return Err(format!(
                "a key is in database {db}, but the databases setting is {databases}"
            ));
        }
        self.entries.push((entry.db, Body::new(&entry.key, entry.value), entry.deadline));
        if self.entries.len() == GROUP {
            self.store_entries();
        }
        Ok(())
    }

    fn replay(&mut self, batch: &Batch, from: usize) -> Result<(), (usize, String)> {
        self.store_entries();
        let mut state = self.engine.lock();
        (from..batch.len()).step_by(GROUP).try_for_each(|start| {
            let group = (start..batch.len().min(start + GROUP)).map(|index| batch.request(index));
            self.replayer.run(&mut state, group).map_err(|(index, error)| (start + index, error))
        })
    }
}
