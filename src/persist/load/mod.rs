//! Working out what a folder holds and loading it. Nothing here changes a file.

mod files;

use super::aof::{Batch, size_without_zeros};
use super::disk::{File, Mode, Section, if_found};
use super::lineage::{Header, LogId};
use super::rdb::{self, Entry};
use super::{Folder, Problem, Published, import};
use crate::log::Logger;
use files::Loader;

/// Where the contents of the files go.
pub trait Dataset {
    fn insert(&mut self, entry: Entry) -> Result<(), String>;

    /// Runs the commands from the index `from` on, until one fails. Gives its index and error.
    fn replay(&mut self, batch: &Batch, from: usize) -> Result<(), (usize, String)>;
}

pub struct LoadOptions {
    /// Of Redis's files, its log is loaded rather than its snapshot, as under `appendonly yes`.
    pub prefer_redis_log: bool,
    pub skip_unsupported: bool,
    /// Receives the progress of long loads.
    pub logger: Logger,
}

/// What was loaded.
#[derive(Default)]
pub struct Found {
    /// A sentence about each file that was read.
    pub notes: Vec<String>,
    /// A sentence about each thing that was left out.
    pub warnings: Vec<String>,
    pub keys: u64,

    /// The folder's snapshot, if it was loaded.
    pub snapshot: Option<Published>,
    /// The file that ends in a torn record, and its size without it.
    pub torn: Option<(String, u64)>,
    pub source: Source,
}

#[derive(Default)]
pub enum Source {
    #[default]
    NoLog,
    Log(LogFound),
    /// Redis left a log under these names. It was loaded unless the snapshot was.
    Redis(Vec<String>),
}

#[derive(Clone, Copy)]
pub struct LogFound {
    pub id: LogId,
    /// Where to append. `None` if the log adds nothing to the snapshot and cannot be continued.
    pub end: Option<u64>,
}

enum LogFile {
    Absent,
    Redis,
    Own { file: File, header: Header, start: u64, end: u64 },
}

pub fn load(
    folder: &Folder,
    options: &LoadOptions,
    dataset: &mut dyn Dataset,
) -> Result<Found, Problem> {
    let names = &*folder.names;
    // The log is opened first: beside a running server, the snapshot is then at most one newer.
    let log = open_log(folder)?;
    let snapshot = if_found(folder.disk.open(&names.snapshot, Mode::Read))
        .map_err(Problem::reading(&names.snapshot))?;
    let mut loader = Loader::new(options, dataset);

    let (mut redis_names, mut redis_files) = (Vec::new(), import::listed_files(folder)?);
    if let LogFile::Redis = log {
        redis_names.push(names.log.clone());
    }
    if redis_files.is_some() {
        redis_names.push(names.redis_log_folder.clone());
    } else if !redis_names.is_empty() {
        redis_files = Some(redis_names.clone());
    }
    let Some(redis_files) = redis_files else {
        load_own(folder, snapshot, log, &mut loader)?;
        return Ok(loader.finish());
    };

    if matches!(log, LogFile::Own { start, end, .. } if end > start) {
        let what = format!("Redis's log in {} is here too", names.redis_log_folder);
        return Err(Problem::new(&names.log, what).remedy("Move away the one that you don't want"));
    }
    match snapshot {
        Some(snapshot) if !options.prefer_redis_log => {
            loader.snapshot(&names.snapshot, &*snapshot)?;
            let unused = redis_names.join(" and ");
            loader.found.warnings.push(format!("Left out Redis's {unused}, as appendonly is off"));
        }
        passed_over => {
            if passed_over.is_some() {
                loader.found.warnings.push(format!(
                    "Left out {} in favour of Redis's log, as appendonly is on. If Redis last ran \
                     with its log off, the snapshot is the newer: put it back alone and start again",
                    names.snapshot
                ));
            }
            for (index, name) in redis_files.iter().enumerate() {
                let file = folder.disk.open(name, Mode::Read).map_err(Problem::reading(name))?;
                loader.redis_log(name, &*file, index + 1 == redis_files.len())?;
            }
        }
    }
    loader.found.source = Source::Redis(redis_names);
    Ok(loader.finish())
}

fn open_log(folder: &Folder) -> Result<LogFile, Problem> {
    let name = &folder.names.log;
    let unreadable = Problem::reading(name);
    let Some(file) = if_found(folder.disk.open(name, Mode::Read)).map_err(&unreadable)? else {
        return Ok(LogFile::Absent);
    };
    let end = file.size().and_then(|size| size_without_zeros(&*file, size)).map_err(&unreadable)?;
    let first = Section(&*file, 0..end.min(256)).into_bytes().map_err(&unreadable)?;
    if file.size().map_err(&unreadable)? == 0 {
        return Ok(LogFile::Absent);
    }
    if first.starts_with(b"*") || first.starts_with(b"#TS:") || rdb::has_magic(&first) {
        return Ok(LogFile::Redis);
    }
    let header = Header::parse(&String::from_utf8_lossy(&first)).map_err(|what| {
        let remedy = "Restore the file from a backup, or move it away to start without its writes";
        Problem::new(name, what).at(0).remedy(remedy)
    })?;
    Ok(LogFile::Own { file, start: header.line().len() as u64, header, end })
}

fn load_own(
    folder: &Folder,
    snapshot: Option<File>,
    log: LogFile,
    loader: &mut Loader,
) -> Result<(), Problem> {
    let (snapshot_name, log_name) = (&folder.names.snapshot, &folder.names.log);
    let covers = match &snapshot {
        Some(snapshot) => loader.snapshot(snapshot_name, &**snapshot)?,
        None => None,
    };
    let LogFile::Own { file, header, start, end } = log else { return Ok(()) };
    let checksum = loader.found.snapshot.map(|snapshot| snapshot.checksum);
    let resume = match covers.filter(|covers| covers.log == header.id) {
        // The change-over was interrupted. A power cut may have left the log shorter than the
        // part that the snapshot holds.
        Some(covers) => covers.offset.filter(|&offset| offset <= end),
        None if header.follows == checksum => Some(start),
        // A backup was put in place of the snapshot, and no logged write is at stake.
        None if snapshot.is_some() && end == start => {
            let note = format!("{snapshot_name} was replaced since {log_name} was last written");
            loader.found.warnings.push(note);
            None
        }
        None if snapshot.is_some() => {
            let what = format!("the log does not belong to this {snapshot_name}");
            let remedy = format!(
                "To start from the snapshot alone, as when restoring a backup, move {log_name} \
                 away. To keep the logged writes, put back the snapshot that was here, if any"
            );
            return Err(Problem::new(log_name, what).at(0).remedy(remedy));
        }
        None => {
            let what = format!("the log follows a snapshot, but {snapshot_name} is missing");
            let remedy = format!("Put it back, or move {log_name} away to start with no keys");
            return Err(Problem::new(log_name, what).at(0).remedy(remedy));
        }
    };
    let end = resume.map(|offset| loader.own_log(log_name, &*file, offset)).transpose()?;
    loader.found.source = Source::Log(LogFound { id: header.id, end });
    Ok(())
}
