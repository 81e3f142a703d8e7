//! Loading the primary's snapshot beside the old data, which is served until the new is whole.

use super::follower::Stop;
use super::socket::{Input, read_line};
use crate::engine::durability;
use crate::log::{Logger, counted};
use crate::persist::rdb::{self, Entry, Fault, Item, Reader, ReplicationPoint};
use crate::state::replication::SyncProgress;
use crate::state::scripting::Libraries;
use crate::store::{DueKeys, Entries, Store};
use crate::sys::memory_bound::MemoryBound;
use std::io::Read;
use std::sync::Arc;
use std::time::Instant;

/// Progress is reported, and memory looked at, each time that the keys have grown by this much.
const REPORT_BYTES: usize = 1 << 20;
/// How many keys have their cache misses overlapped.
const GROUP_LEN: usize = 64;

struct Loader<'a> {
    keys: Store,
    /// Read, and not stored yet.
    group: Entries,
    group_db: usize,
    /// Of the function libraries.
    sources: Vec<Arc<[u8]>>,
    progress: &'a SyncProgress,
    skips_unsupported: bool,
    /// How many values were skipped, and a description of the first.
    skipped: Option<(u64, String)>,
    /// The database that the stream goes on in.
    stream_db: usize,
}

/// Reads the snapshot that follows `+FULLRESYNC id offset`, and puts it in place.
pub fn full_sync(input: &mut Input, id: String, offset: u64) -> Result<(), Stop> {
    let (started, mut state) = (Instant::now(), input.get_mut().lock()?);
    let progress = state.shared.await_snapshot();
    let mut loader = Loader {
        keys: state.store.empty_like(),
        group: Entries::default(),
        group_db: 0,
        sources: Vec::new(),
        progress: &progress,
        skips_unsupported: state.shared.config().skip_unsupported_values,
        skipped: None,
        stream_db: 0,
    };
    drop(state);
    loader.receive(input)?;
    let logger = &input.get_ref().engine().logger;
    let mut libraries = loader.compile_libraries(logger)?;

    let (count, mut state) = (loader.keys.totals().keys, input.get_mut().lock_when_unpaused()?);
    state.adopt_snapshot(loader.keys, ReplicationPoint { id, offset, db: loader.stream_db });
    std::mem::swap(&mut state.shared.scripting_mut().libraries, &mut libraries);
    durability::dataset_replaced(&mut state);
    drop(state);
    let keys = counted(count, "key");
    logger.notice(format_args!("Loaded {keys} from the primary in {:.2?}", started.elapsed()));
    if let Some((count, first)) = loader.skipped {
        let skipped = counted(count, "unsupported value");
        logger.warning(format_args!("Skipped {skipped} of the primary's; the first: {first}"));
    }
    Ok(())
}

impl From<rdb::Error> for Stop {
    fn from(error: rdb::Error) -> Self {
        match error.fault {
            Fault::Io(error) => error.into(),
            Fault::UnknownType(_) => Self::Unsupported(error.to_string()),
            _ if error.is_newer() => Self::Unsupported(error.fault.to_string()),
            // A connection that ends gives an I/O error, so even a short snapshot was sent so.
            _ => Self::Garbled(format!("the primary's snapshot is damaged: {error}")),
        }
    }
}

impl Loader<'_> {
    /// The snapshot comes after its length, or between two copies of a marker.
    fn receive(&mut self, input: &mut Input) -> Result<(), Stop> {
        let header = read_line(input)?;
        let ends_well = if let Some(marker) = header.strip_prefix("$EOF:") {
            self.load(&mut *input)?;
            let mut ending = vec![0; marker.len()];
            input.read_exact(&mut ending)?;
            ending == marker.as_bytes()
        } else if let Some(Ok(len)) = header.strip_prefix('$').map(str::parse) {
            self.progress.expect(len);
            let mut snapshot = input.take(len);
            self.load(&mut snapshot)?;
            snapshot.limit() == 0
        } else {
            return Err(Stop::Broken(format!("the snapshot began with {header}")));
        };
        let cause = "the primary's snapshot did not end where it should";
        if ends_well { Ok(()) } else { Err(Stop::Garbled(cause.into())) }
    }

    fn load(&mut self, source: impl Read) -> Result<(), Stop> {
        let mut reader = Reader::new(source)?;
        while let Some(item) = reader.next_item()? {
            match item {
                Item::Entry(entry) => self.insert(entry)?,
                Item::Function(source) => self.sources.push(source.into()),
                Item::Unsupported(what) => {
                    self.skip(format!("{what}, which Mayfly cannot hold"))?
                }
                Item::Aux { name, value } if name == b"repl-stream-db" => {
                    // Redis writes -1 when the stream will start with SELECT.
                    let db = String::from_utf8_lossy(&value).parse().unwrap_or(0);
                    self.stream_db = self.check_database(db)?;
                }
                Item::Aux { .. } => {}
            }
            if self.keys.used_bytes() >= self.progress.held_bytes() + REPORT_BYTES {
                self.progress.advance(reader.offset(), self.keys.used_bytes());
                check_memory()?;
            }
        }
        self.store_group();
        Ok(())
    }

    fn insert(&mut self, Entry { db, key, value, deadline }: Entry) -> Result<(), Stop> {
        if db != self.group_db || self.group.len() == GROUP_LEN {
            self.store_group();
            self.group_db = self.check_database(db)?;
        }
        self.group.push(&key, value, deadline);
        Ok(())
    }

    fn store_group(&mut self) {
        self.keys.database(self.group_db, DueKeys::Keep).load(&mut self.group);
    }

    fn compile_libraries(&mut self, logger: &Logger) -> Result<Libraries, Stop> {
        let mut usable = Vec::new();
        for source in std::mem::take(&mut self.sources) {
            match Libraries::from_stored(std::slice::from_ref(&source), logger) {
                Ok(_) => usable.push(source),
                Err(error) => self.skip(format!("a function library fails to load ({error})"))?,
            }
        }
        Libraries::from_stored(&usable, logger).map_err(Stop::Unsupported)
    }

    fn check_database(&self, db: usize) -> Result<usize, Stop> {
        let databases = self.keys.databases();
        let cause =
            || format!("the primary uses database {db}, and there are only {databases} here");
        if db < databases { Ok(db) } else { Err(Stop::Unsupported(cause())) }
    }

    fn skip(&mut self, what: String) -> Result<(), Stop> {
        if !self.skips_unsupported {
            return Err(Stop::Unsupported(format!(
                "{what}; only skip-unsupported-values would leave that out"
            )));
        }
        self.skipped.get_or_insert((0, what)).0 += 1;
        Ok(())
    }
}

/// Better to stop and serve the old data than to be killed, start, and ask for the snapshot again.
fn check_memory() -> Result<(), Stop> {
    let bound = MemoryBound::of_process();
    let cause = || format!("its snapshot does not fit beside the old data in the limit of {bound}");
    if bound.can_spare(REPORT_BYTES) { Ok(()) } else { Err(Stop::Unsupported(cause())) }
}
