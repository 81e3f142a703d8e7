//! Putting a loaded folder in order, so that a server can write to it.

use super::aof::Aof;
use super::disk::Mode;
use super::import::KEPT_SUFFIX;
use super::load::Source;
use super::{Folder, Found, Published, draft_name};
use crate::log::Logger;
use std::io::{self, ErrorKind};

/// Clears away what a crash left, takes over from Redis's AOF, and opens ours if `appendonly`.
/// `take_snapshot` publishes a snapshot of what was loaded.
///
/// After a crash at any step, the folder loads to the same data as before.
pub fn start(
    folder: &Folder,
    found: &mut Found,
    appendonly: bool,
    logger: &Logger,
    take_snapshot: impl FnOnce() -> io::Result<Published>,
) -> io::Result<Aof> {
    remove_leftovers(folder, logger)?;
    let old_aof = match &found.source {
        Source::NoAof => None,
        Source::Aof(aof) => Some(*aof),
        Source::Redis(redis_names) => {
            folder.disk.claim(&folder.names.snapshot)?;
            if found.snapshot.is_some() {
                sync_snapshot(folder)?;
            } else {
                if folder.disk.exists(&folder.names.snapshot)? {
                    set_aside(folder, &folder.names.snapshot, logger)?;
                }
                found.snapshot = Some(take_snapshot()?);
            }
            redis_names.iter().try_for_each(|name| set_aside(folder, name, logger))?;
            None
        }
    };
    let aof = Aof::new(folder.clone(), old_aof);
    if !appendonly {
        return Ok(aof);
    }
    if found.snapshot.is_some() {
        sync_snapshot(folder)?;
    }
    match old_aof.and_then(|old_aof| old_aof.end) {
        Some(end) => aof.resume(end)?,
        None => aof.start(found.snapshot.map(|snapshot| snapshot.checksum))?,
    }
    Ok(aof)
}

fn remove_leftovers(folder: &Folder, logger: &Logger) -> io::Result<()> {
    for name in folder.with_drafts()? {
        match folder.disk.claim(name) {
            // It is no leftover: another server is writing it.
            Err(error) if error.kind() == ErrorKind::ResourceBusy => continue,
            claimed => claimed?,
        }
        let draft = draft_name(name);
        folder.disk.remove(&draft)?;
        logger.notice(format_args!("Removed the leftover temporary file {draft}"));
    }
    Ok(())
}

fn set_aside(folder: &Folder, name: &str, logger: &Logger) -> io::Result<()> {
    let new_name = folder.set_aside(name, KEPT_SUFFIX)?;
    logger.notice(format_args!("Kept Redis's {name} as {new_name}"));
    Ok(())
}

/// A snapshot that was copied in, or renamed just before a kill, may not be on the disk yet.
fn sync_snapshot(folder: &Folder) -> io::Result<()> {
    folder.disk.open(&folder.names.snapshot, Mode::Read)?.sync()?;
    folder.disk.sync()
}
