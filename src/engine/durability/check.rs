//! `mayfly --check`: loading a folder as a server would, to report on it or repair it.

use super::{Durability, folder, recovery, unusable};
use crate::config::Config;
use crate::engine::Engine;
use crate::log::{Logger, counted};
use crate::persist::disk::{Disk, RealDisk};
use crate::persist::{Folder, draft_name};
use std::io;

#[derive(Default)]
pub struct Report {
    pub lines: Vec<String>,
    /// Whether a server would start from the folder.
    pub healthy: bool,
}

/// Changes nothing, unless `repair` lets it cut a damaged AOF back, after keeping a copy.
pub fn check(config: Config, repair: bool) -> Report {
    let mut report = Report::default();
    if let Err(error) = check_and_repair(&config, repair, &mut report) {
        report.healthy = false;
        report.lines.push(format!("Error: {}", unusable(&config, &error)));
    }
    report
}

fn check_and_repair(config: &Config, repair: bool, report: &mut Report) -> io::Result<()> {
    let disk = RealDisk::open(&config.dir)?;
    if repair {
        disk.claim(&config.appendfilename)?;
    }
    let folder = folder(disk, config);
    let good_part = inspect(config, &folder, report)?;
    if let Some((name, size)) = good_part.filter(|_| repair) {
        let (copy, dropped) = folder.copy_and_cut(&name, size)?;
        let dropped = counted(dropped, "byte");
        report.lines.push(format!(
            "Repaired {name}: dropped {dropped}, from offset {size} to the end. \
             The whole file is kept as {copy}."
        ));
        inspect(config, &folder, report)?;
    } else if repair {
        let reason =
            if report.healthy { "it is in order" } else { "cutting the AOF would not help" };
        report.lines.push(format!("The folder was left as it is: {reason}."));
    }
    Ok(())
}

/// Gives the name of an AOF that has a bad end, and its size without it.
fn inspect(
    config: &Config,
    folder: &Folder,
    report: &mut Report,
) -> io::Result<Option<(String, u64)>> {
    let engine = Engine::new(config.clone(), Logger::default(), Durability::default())?;
    // With its janitor, the engine frees what the AOF deletes.
    let loaded = std::thread::scope(|scope| {
        scope.spawn(|| engine.stop_on_panic("janitor", || engine.janitor.run()));
        let mut loaded = None;
        engine.stop_on_panic("check", || loaded = Some(recovery::load(&engine, folder, config)));
        engine.stop();
        loaded.ok_or_else(|| io::Error::other("an internal error stopped the check"))
    })?;
    report.healthy = loaded.is_ok();
    let lines = &mut report.lines;
    let leftovers = folder.with_drafts()?.into_iter().map(draft_name);
    lines.extend(
        leftovers.map(|name| format!("{name} is a temporary file, which start-up removes.")),
    );
    match loaded {
        Ok(found) => {
            if found.notes.is_empty() {
                let names = &folder.names;
                lines.push(format!("Found neither {} nor {}.", names.snapshot, names.aof));
            }
            lines.extend(found.notes.iter().map(|note| format!("{note}.")));
            lines.extend(found.warnings.iter().map(|warning| format!("Warning: {warning}.")));
            let totals = engine.lock().store.totals();
            let (dir, keys) = (config.dir.display(), counted(totals.keys, "key"));
            lines.push(format!("OK: {dir} holds {keys}, {} with a deadline.", totals.deadlines));
            Ok(found.torn)
        }
        Err(problem) => {
            lines.push(format!("Cannot load {}", problem.in_folder(&config.dir)));
            Ok(problem.good_size.map(|size| (problem.file, size)))
        }
    }
}
