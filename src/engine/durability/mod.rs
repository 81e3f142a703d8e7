//! The AOF and snapshots on disk: when the engine loads, writes and syncs them.

mod check;
mod commit;
mod recovery;
mod saver;
#[cfg(test)]
mod sync_tests;
mod syncer;
#[cfg(test)]
mod tests;

pub use check::check;
pub use commit::{close, commit, flush, replies_wait_for_sync, write};
pub use saver::{dataset_replaced, prepare_shutdown};
pub use syncer::{request_sync, sync_result};

use super::Engine;
use crate::config::Config;
use crate::persist::aof::Aof;
use crate::persist::disk::{Disk, RealDisk};
use crate::persist::{Folder, Names, Progress};
use std::io;
use std::sync::{Arc, OnceLock, mpsc};
use syncer::SyncRequests;

/// The default keeps no files.
#[derive(Default)]
pub struct Durability {
    folder: Option<Folder>,
    progress: Arc<Progress>,
    /// Set once the folder is loaded.
    aof: OnceLock<Arc<Aof>>,
    sync_requests: SyncRequests,
}

impl Durability {
    /// Claims the files that the settings say will be written. Runs before there is an engine.
    pub fn open(config: &Config) -> io::Result<Self> {
        if !config.uses_files {
            return Ok(Self::default());
        }
        let disk = RealDisk::create(&config.dir).and_then(|disk| {
            if keeps_snapshots(config) {
                disk.claim(&config.dbfilename)?;
            }
            if config.appendonly {
                disk.claim(&config.appendfilename)?;
            }
            Ok(disk)
        });
        Ok(Self::on(disk.map_err(|error| unusable(config, &error))?, config))
    }

    fn on(disk: impl Disk + 'static, config: &Config) -> Self {
        Self { folder: Some(folder(disk, config)), ..Self::default() }
    }

    /// What [`load`] will report to, if there is a folder to load.
    pub(super) fn progress(&self) -> Option<Arc<Progress>> {
        self.folder.as_ref().map(|_| self.progress.clone())
    }

    /// Has the syncer look again whether the engine is stopping.
    pub(super) fn wake_syncer(&self) {
        self.sync_requests.wake();
    }
}

fn folder(disk: impl Disk + 'static, config: &Config) -> Folder {
    let names = Names {
        snapshot: config.dbfilename.clone(),
        aof: config.appendfilename.clone(),
        redis_aof_folder: config.appenddirname.clone(),
    };
    Folder::new(disk, names)
}

/// Whether snapshots are taken without being asked for.
fn keeps_snapshots(config: &Config) -> bool {
    config.appendonly || !config.save.is_empty()
}

/// Whatever writes a file claims its name first. This gives back the claims that the settings do
/// not call for, so that a server with persistence off is in nobody's way.
fn release_spare_claims(aof: &Aof, config: &Config) {
    let Folder { disk, names } = aof.folder();
    if !keeps_snapshots(config) {
        disk.release(&names.snapshot);
    }
    if !config.appendonly {
        disk.release(&names.aof);
    }
}

fn unusable(config: &Config, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot use the folder {}: {error}", config.dir.display()))
}

#[derive(Debug, PartialEq, Eq)]
pub enum Load {
    Complete,
    /// The engine was stopped first.
    Interrupted,
}

/// Loads the data and starts the threads that keep it. Clients may be served meanwhile, and are
/// told to wait. An error stops the engine.
pub fn load(engine: &Arc<Engine>) -> io::Result<Load> {
    let Some(folder) = engine.durability.folder.clone() else { return Ok(Load::Complete) };
    let (sender, receiver) = mpsc::channel();
    // As one of the engine's threads, it has ended before a shutdown closes the files.
    let spawned = engine.spawn("loader", move |engine| {
        let _ = sender.send(load_and_start_threads(engine, &folder));
    });
    let panicked = |_| io::Error::other("an internal error stopped the load");
    match spawned.and_then(|()| receiver.recv().map_err(panicked))? {
        _ if engine.is_stopping() => Ok(Load::Interrupted),
        Ok(()) => Ok(Load::Complete),
        Err(error) => {
            engine.stop();
            Err(error)
        }
    }
}

fn load_and_start_threads(engine: &Arc<Engine>, folder: &Folder) -> io::Result<()> {
    let aof = recovery::recover(engine, folder)?;
    engine.spawn("saver", move |engine| saver::run(engine, &aof))?;
    engine.spawn("syncer", |engine| syncer::run(engine))
}
