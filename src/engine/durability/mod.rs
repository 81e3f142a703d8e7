//! The log and snapshots on disk: when the engine loads, writes and syncs them.

mod check;
mod logging;
mod recovery;
mod saver;
#[cfg(test)]
mod tests;

pub use check::check;
pub use logging::{close, commit, flush};
pub use saver::{dataset_replaced, prepare_shutdown};

use super::Engine;
use crate::config::Config;

use crate::persist::aof::Log;
use crate::persist::disk::{Disk, RealDisk};
use crate::persist::{Folder, Names};
use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

/// The default keeps no files.
#[derive(Default)]
pub struct Durability {
    folder: Option<Folder>,
    /// Set once the folder is loaded.
    log: OnceLock<Arc<Log>>,
    /// Whether the policy was `always` when records were last taken from the journal.
    syncs_every_write: AtomicBool,
}

impl Durability {
    /// Claims the folder. Runs before there is an engine.
    pub fn open(config: &Config) -> io::Result<Self> {
        if !config.uses_files {
            return Ok(Self::default());
        }
        let disk = RealDisk::create(&config.dir).and_then(RealDisk::locked);
        Ok(Self::on(disk.map_err(|error| unusable(config, &error))?, config))
    }

    fn on(disk: impl Disk + 'static, config: &Config) -> Self {
        Self { folder: Some(folder(disk, config)), ..Self::default() }
    }
}

fn folder(disk: impl Disk + 'static, config: &Config) -> Folder {
    let names = Names {
        snapshot: config.dbfilename.clone(),
        log: config.appendfilename.clone(),
        redis_log_folder: config.appenddirname.clone(),
    };
    Folder::new(disk, names)
}

fn unusable(config: &Config, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot use the folder {}: {error}", config.dir.display()))
}

/// Loads the data, turns the journal on and starts threads, before any client is served.
pub fn start(engine: &Arc<Engine>) -> io::Result<()> {
    let Some(folder) = &engine.durability.folder else { return Ok(()) };
    let log = recovery::recover(engine, folder)?;
    engine.spawn("saver", move |engine| saver::run(engine, &log))?;
    engine.spawn("syncer", |engine| logging::run_syncer(engine))
}
