//! Loading a folder in which Redis or Valkey left an AOF, and perhaps a snapshot too.

use super::Source;
use super::files::Loader;
use crate::persist::disk::{File, Mode, Section};
use crate::persist::import::RedisAof;
use crate::persist::lineage::FORMAT_FIELD;
use crate::persist::{Folder, Problem};
use std::io;

/// As Redis does, loads the AOF under `appendonly yes` and otherwise the snapshot.
pub fn load(
    folder: &Folder,
    snapshot: Option<File>,
    aof: RedisAof,
    loader: &mut Loader,
) -> Result<(), Problem> {
    match snapshot {
        Some(snapshot) if !loader.options.appendonly => {
            loader.expect([&snapshot]);
            loader.snapshot(&folder.names.snapshot, &*snapshot)?;
            let unused = aof.to_set_aside.join(" and ");
            loader.found.warnings.push(format!("Left out Redis's {unused}, as appendonly is off"));
        }
        passed_over => load_aof(folder, passed_over, &aof.parts, loader)?,
    }
    loader.found.source = Source::Redis(aof.to_set_aside);
    Ok(())
}

fn load_aof(
    folder: &Folder,
    snapshot: Option<File>,
    part_names: &[String],
    loader: &mut Loader,
) -> Result<(), Problem> {
    let open = |name: &String| folder.disk.open(name, Mode::Read).map_err(Problem::reading(name));
    let parts = part_names.iter().map(open).collect::<Result<Vec<_>, _>>()?;
    if let Some(snapshot) = snapshot {
        let name = &folder.names.snapshot;
        if !loader.options.appendonly_is_given
            && may_outdate(&snapshot, &parts).map_err(Problem::reading(name))?
        {
            let what = "it is newer than Redis's AOF beside it, and appendonly is not set";
            return Err(Problem::new(name, what).remedy(
                "Start once with the value that Redis last ran with: --appendonly no, which is \
                 Redis's default, loads the snapshot, and --appendonly yes loads the AOF",
            ));
        }
        loader.found.warnings.push(format!(
            "Left out {name} in favour of Redis's AOF, as appendonly is on. If Redis last ran \
             with it off, the snapshot is the newer: put it back alone and start again"
        ));
    }
    loader.expect(&parts);
    for (index, (name, part)) in part_names.iter().zip(&parts).enumerate() {
        loader.redis_aof(name, &**part, index + 1 == parts.len())?;
    }
    Ok(())
}

/// Whether Redis wrote the snapshot after the last write to the AOF.
fn may_outdate(snapshot: &File, parts: &[File]) -> io::Result<bool> {
    // One of ours was made from this very AOF, by a start that was cut short.
    let start = Section(&**snapshot, 0..64).into_bytes()?;
    if String::from_utf8_lossy(&start).contains(FORMAT_FIELD) {
        return Ok(false);
    }
    let saved_at = snapshot.modified()?;
    parts.iter().try_fold(true, |newer, part| Ok(newer && part.modified()? < saved_at))
}
