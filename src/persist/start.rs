//! Putting a loaded folder in order, so that a server can write to it.

use super::aof::Log;
use super::disk::Mode;
use super::load::Source;
use super::{Folder, Found, Published};
use crate::log::Logger;
use std::io;

/// Clears away what a crash left, takes over from Redis's log, and opens ours if `appendonly`.
/// `take_snapshot` publishes a snapshot of what was loaded.
///
/// After a crash at any step, the folder loads to the same data as before.
pub fn start(
    folder: &Folder,
    found: &mut Found,
    appendonly: bool,
    logger: &Logger,
    take_snapshot: impl FnOnce() -> io::Result<Published>,
) -> io::Result<Log> {
    let (disk, names) = (&folder.disk, &folder.names);
    for name in folder.leftovers()? {
        disk.remove(&name)?;
        logger.notice(format_args!("Removed the leftover temporary file {name}"));
    }
    let set_aside = |name: &str| {
        let new_name = folder.set_aside(name, "redis")?;
        logger.notice(format_args!("Kept Redis's {name} as {new_name}"));
        io::Result::Ok(())
    };
    let sync_snapshot =
        || disk.open(&names.snapshot, Mode::Read)?.sync().and_then(|()| disk.sync());

    let old_log = match &found.source {
        Source::NoLog => None,
        Source::Log(log) => Some(*log),
        Source::Redis(redis_names) => {
            if found.snapshot.is_some() {
                sync_snapshot()?;
            } else {
                if disk.exists(&names.snapshot)? {
                    set_aside(&names.snapshot)?;
                }
                found.snapshot = Some(take_snapshot()?);
            }
            redis_names.iter().try_for_each(|name| set_aside(name))?;
            None
        }
    };
    let log = Log::new(folder.clone(), old_log);
    if !appendonly {
        return Ok(log);
    }
    // A snapshot that was copied in, or renamed just before a kill, may not be on the disk yet.
    if found.snapshot.is_some() {
        sync_snapshot()?;
    }
    match old_log.and_then(|log| log.end) {
        Some(end) => log.resume(end)?,
        None => log.start(found.snapshot.map(|snapshot| snapshot.checksum))?,
    }
    Ok(log)
}
