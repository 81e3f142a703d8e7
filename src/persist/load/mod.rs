//! Working out what a folder holds and loading it. Nothing here changes a file.

mod files;
mod own;
mod progress;
mod redis;

pub use progress::Progress;

use super::aof::{Batch, Framing};
use super::disk::{Mode, if_found};
use super::import::{self, RedisAof, Search};
use super::lineage::AofId;
use super::rdb::{Entry, ReplicationPoint};
use super::{Folder, Problem, Published};
use crate::log::Logger;
use files::Loader;
use own::AofFile;

/// Where the contents of the files go.
pub trait Dataset {
    fn insert(&mut self, entry: Entry) -> Result<(), String>;

    /// Adds a function library, given as its source text.
    fn add_library(&mut self, source: &[u8]) -> Result<(), String>;

    /// Runs the commands from the index `from` on, until one fails. Gives its index and error.
    fn replay(&mut self, batch: &Batch, from: usize) -> Result<(), (usize, String)>;
}

pub struct LoadOptions<'a> {
    pub appendonly: bool,
    /// Whether the user chose `appendonly`. Its default is not Redis's.
    pub appendonly_is_given: bool,
    pub skip_unsupported: bool,
    pub progress: &'a Progress,
    /// Asked often. Once it is true, the load ends with a problem.
    pub is_cancelled: &'a dyn Fn() -> bool,
    /// Receives the progress of long loads.
    pub logger: &'a Logger,
}

/// What was loaded.
#[derive(Default)]
pub struct Found {
    /// A sentence about each file that was read.
    pub notes: Vec<String>,
    /// A sentence about each thing that was left out.
    pub warnings: Vec<String>,
    pub keys: u64,
    /// Known only if the data is exactly what a replication stream had made of it.
    pub replication_point: Option<ReplicationPoint>,

    /// The folder's snapshot, if it was loaded.
    pub snapshot: Option<Published>,
    /// The file that ends in a torn record, and its size without it.
    pub torn: Option<(String, u64)>,
    pub source: Source,
}

impl Found {
    /// Whether the AOF that goes on is in format 1.
    pub fn has_aof_without_checksums(&self) -> bool {
        matches!(self.source, Source::Aof(AofFound { framing: Framing::Bare, end: Some(_), .. }))
    }
}

#[derive(Default)]
pub enum Source {
    #[default]
    NoAof,
    Aof(AofFound),
    /// Redis left an AOF under these names. It was loaded unless the snapshot was.
    Redis(Vec<String>),
}

#[derive(Clone, Copy)]
pub struct AofFound {
    pub id: AofId,
    framing: Framing,
    /// Where to append. `None` if the AOF adds nothing to the snapshot and cannot be continued.
    pub end: Option<u64>,
}

pub fn load(
    folder: &Folder,
    options: &LoadOptions,
    dataset: &mut dyn Dataset,
) -> Result<Found, Problem> {
    let names = &*folder.names;
    // The AOF is opened first: beside a running server, the snapshot is then at most one newer.
    let aof = AofFile::open(folder)?;
    let snapshot = if_found(folder.disk.open(&names.snapshot, Mode::Read))
        .map_err(Problem::reading(&names.snapshot))?;
    let mut loader = Loader::new(options, dataset);

    match (import::search(folder)?, aof) {
        (Search::Found(_), AofFile::Own(aof)) if aof.has_writes() => {
            let what = format!("Redis's AOF in {} is here too", names.redis_aof_folder);
            let remedy = "Move away the one that you don't want";
            return Err(Problem::new(&names.aof, what).remedy(remedy));
        }
        (Search::Found(mut redis_aof), aof) => {
            if let AofFile::Redis = aof {
                redis_aof.to_set_aside.insert(0, names.aof.clone());
            }
            redis::load(folder, snapshot, redis_aof, &mut loader)?;
        }
        (_, AofFile::Redis) => {
            let parts = vec![names.aof.clone()];
            let redis_aof = RedisAof { to_set_aside: parts.clone(), parts };
            redis::load(folder, snapshot, redis_aof, &mut loader)?;
        }
        (_, AofFile::Own(aof)) => own::load(folder, snapshot, Some(aof), &mut loader)?,
        (search, AofFile::Absent) => {
            if let Search::OnlyOther(manifest) = search {
                loader.found.warnings.push(format!(
                    "Left {manifest} alone, as appendfilename is {}. To load that AOF instead, \
                     set appendfilename as it was for Redis",
                    names.aof
                ));
            }
            own::load(folder, snapshot, None, &mut loader)?;
        }
    }
    Ok(loader.finish())
}
