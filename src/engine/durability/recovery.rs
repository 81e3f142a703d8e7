//! Start-up: from the folder's files to a keyspace, and an open AOF.

use super::{flush, release_spare_claims, saver, unusable};
use crate::config::Config;
use crate::engine::{Engine, Replayer};
use crate::log::Logger;
use crate::persist::aof::{Aof, Batch};
use crate::persist::rdb::Entry;
use crate::persist::{self, Dataset, Folder, Found, LoadOptions, Problem};
use crate::state::{Peer, Role};
use crate::store::{DueKeys, Entries};
use std::io;
use std::path::Path;
use std::sync::Arc;

/// How many keys or commands have their cache misses overlapped, under one hold of the lock.
const GROUP: usize = 256;

pub fn recover(engine: &Engine, folder: &Folder) -> io::Result<Arc<Aof>> {
    let (config, logger) = (engine.lock().shared.config().clone(), &engine.logger);
    point_out_files_in_working_folder(&config, logger);
    let mut found = load(engine, folder, &config).map_err(|problem| {
        let message = format!("cannot load {}", problem.in_folder(&config.dir));
        io::Error::new(io::ErrorKind::InvalidData, message)
    })?;
    if engine.is_stopping() {
        return Err(io::ErrorKind::Interrupted.into());
    }
    found.notes.iter().for_each(|note| logger.notice(note));
    found.warnings.iter().for_each(|warning| logger.warning(warning));
    if found.notes.is_empty() {
        logger.notice(format_args!("Found nothing to load in {}", config.dir.display()));
    }

    // Better to learn now than at the first snapshot that the folder takes no new files.
    let probe = || folder.draft(&config.dbfilename).map(drop);
    let take_snapshot = || saver::write(engine, folder, saver::fix_moment(engine), None);
    let aof = persist::start(folder, &mut found, config.appendonly, logger, take_snapshot)
        .and_then(|aof| if config.save.is_empty() { Ok(aof) } else { probe().map(|()| aof) })
        .map_err(|error| unusable(&config, &error))?;
    release_spare_claims(&aof, &config);
    let aof = engine.durability.aof.get_or_init(|| Arc::new(aof));
    engine.lock().finish_loading(aof.clone(), &found);
    flush(engine);
    Ok(aof.clone())
}

/// Redis's `dir` is the working folder by default, and ours is not.
fn point_out_files_in_working_folder(config: &Config, logger: &Logger) {
    if config.is_given("dir") {
        return;
    }
    let names = [&config.dbfilename, &config.appendfilename, &config.appenddirname];
    for name in names.into_iter().filter(|name| Path::new(name).exists()) {
        logger.warning(format_args!(
            "./{name} is not loaded, as dir is {} by default. To load it, start with --dir .",
            config.dir.display()
        ));
    }
}

/// Fills the keyspace from the folder, and changes no file.
pub fn load(engine: &Engine, folder: &Folder, config: &Config) -> Result<Found, Problem> {
    let options = LoadOptions {
        appendonly: config.appendonly,
        appendonly_is_given: config.is_given("appendonly"),
        skip_unsupported: config.skip_unsupported_values,
        progress: &engine.durability.progress,
        is_cancelled: &|| engine.is_stopping(),
        logger: &engine.logger,
    };
    let replayer = Replayer::new(&mut engine.lock(), Role::Replay, Peer::default());
    let mut keyspace = Keyspace {
        engine,
        replayer,
        databases: config.databases,
        entries: Entries::default(),
        db: 0,
    };
    let found = persist::load(folder, &options, &mut keyspace);
    keyspace.store_entries();
    engine.lock().shared.remove_client(keyspace.replayer.id());
    found
}

struct Keyspace<'a> {
    engine: &'a Engine,
    replayer: Replayer,
    databases: usize,
    /// Read, and not stored yet. They all belong in `db`.
    entries: Entries,
    db: usize,
}

impl Keyspace<'_> {
    fn store_entries(&mut self) {
        if !self.entries.is_empty() {
            let store = &mut self.engine.lock_politely().store;
            store.database(self.db, DueKeys::Keep).load(&mut self.entries);
            store.clear_notices();
        }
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
        if entry.db != self.db || self.entries.len() == GROUP {
            self.store_entries();
            self.db = entry.db;
        }
        self.entries.push(&entry.key, entry.value, entry.deadline);
        Ok(())
    }

    fn add_library(&mut self, source: &[u8]) -> Result<(), String> {
        let shared = &mut self.engine.lock_politely().shared;
        shared.scripting_mut().libraries.add_stored(source, &self.engine.logger)
    }

    fn replay(&mut self, batch: &Batch, from: usize) -> Result<(), (usize, String)> {
        self.store_entries();
        (from..batch.len()).step_by(GROUP).try_for_each(|start| {
            let group = (start..batch.len().min(start + GROUP)).map(|index| batch.request(index));
            let mut state = self.engine.lock_politely();
            self.replayer.run(&mut state, group).map_err(|(index, error)| (start + index, error))
        })
    }
}
