//! Loading one file at a time.

use super::progress::{Meter, Metered};
use super::{Dataset, Found, LoadOptions};
use crate::log::counted;
use crate::persist::aof::{self, Batch, Ending, Framing};
use crate::persist::disk::{DiskFile, File, Section};
use crate::persist::lineage::{COVERAGE_FIELD, Coverage, FORMAT_FIELD, check_format};
use crate::persist::rdb::{self, Item};
use crate::persist::{Problem, Published};
use crate::resp::quoted;
use std::io::BufReader;
use std::time::Instant;

const READ_SIZE: usize = 256 << 10;
const RESTORE_BACKUP: &str = "Restore the file from a backup";
const NEWER_FILE: &str = "Use a later Mayfly, or copy the keys with a tool that sends commands";
const SKIP_OPTION: &str = "To load everything else, start with --skip-unsupported-values yes";

pub struct Loader<'a> {
    pub options: &'a LoadOptions<'a>,
    pub found: Found,
    dataset: &'a mut dyn Dataset,
    meter: Meter<'a>,
    skipped: Skipped,
}

/// Whose AOF is being replayed, and whether another file follows it.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Own(Framing),
    RedisEarlier,
    RedisLast,
}

/// What was left out because Mayfly cannot hold it.
struct Skipped {
    is_allowed: bool,
    count: u64,
    /// A description.
    first: Option<String>,
}

impl Skipped {
    /// Counts something that is described as `what`, or refuses it if that is not allowed.
    fn add(&mut self, what: String, file: &str, offset: u64) -> Result<(), Problem> {
        if !self.is_allowed {
            return Err(Problem::new(file, what).at(offset).remedy(SKIP_OPTION));
        }
        self.count += 1;
        self.first.get_or_insert(what);
        Ok(())
    }
}

impl<'a> Loader<'a> {
    pub fn new(options: &'a LoadOptions, dataset: &'a mut dyn Dataset) -> Self {
        let skipped = Skipped { is_allowed: options.skip_unsupported, count: 0, first: None };
        Self { options, found: Found::default(), dataset, meter: Meter::new(options), skipped }
    }

    /// Names the files that are about to be loaded, so that progress can be given as a share.
    pub fn expect<'f>(&self, files: impl IntoIterator<Item = &'f File>) {
        self.meter.expect(files.into_iter().map(|file| file.size().unwrap_or(0)).sum());
    }

    pub fn finish(mut self) -> Found {
        if let Skipped { count, first: Some(first), .. } = self.skipped {
            let count = counted(count, "unsupported item");
            self.found.warnings.push(format!("Skipped {count}; the first: {first}"));
            self.found.replication_point = None;
        }
        self.found
    }

    /// Loads the folder's snapshot and gives the part of an AOF that it holds.
    pub fn snapshot(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
    ) -> Result<Option<Coverage>, Problem> {
        let (summary, covers) = self.rdb(name, file)?;
        self.found.snapshot = Some(summary);
        Ok(covers)
    }

    /// Replays our AOF from `offset` and gives the end of its last whole write.
    pub fn own_aof(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
        offset: u64,
        framing: Framing,
    ) -> Result<u64, Problem> {
        self.meter.advance(offset).map_err(Problem::reading(name))?;
        self.commands(name, file, offset, Part::Own(framing))
    }

    /// Loads a file of Redis's AOF: commands, a snapshot, or a snapshot and then commands.
    pub fn redis_aof(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
        is_last: bool,
    ) -> Result<(), Problem> {
        let first = Section(file, 0..rdb::HEADER_LEN as u64).into_bytes();
        let mut offset = 0;
        if rdb::has_magic(&first.map_err(Problem::reading(name))?) {
            offset = self.rdb(name, file)?.0.size;
            if offset == file.size().map_err(Problem::reading(name))? {
                return Ok(());
            }
        }
        let part = if is_last { Part::RedisLast } else { Part::RedisEarlier };
        self.commands(name, file, offset, part).map(drop)
    }

    /// Loads the snapshot at the start of a file. Also gives the part of an AOF that it holds.
    fn rdb(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
    ) -> Result<(Published, Option<Coverage>), Problem> {
        let (started, size) = (Instant::now(), file.size().map_err(Problem::reading(name))?);
        let unreadable = |error: rdb::Error| {
            let remedy = if error.is_newer() { NEWER_FILE } else { RESTORE_BACKUP };
            Problem::new(name, error.fault).at(error.offset).remedy(remedy)
        };
        let source = Metered(Section(file, 0..size), &self.meter);
        let mut reader =
            rdb::Reader::new(BufReader::with_capacity(READ_SIZE, source)).map_err(unreadable)?;
        let (mut keys, mut covers, mut offset) = (0, None, reader.offset());
        while let Some(item) = reader.next_item().map_err(unreadable)? {
            let problem = |what| Problem::new(name, what).at(offset);
            match item {
                Item::Entry(entry) => {
                    self.dataset.insert(entry).map_err(problem)?;
                    keys += 1;
                }
                Item::Function(source) => {
                    if let Err(error) = self.dataset.add_library(&source) {
                        let what = format!("a function library fails to load with: {error}");
                        self.skipped.add(what, name, offset)?;
                    }
                }
                Item::Aux { name, value } if name == FORMAT_FIELD.as_bytes() => {
                    check_format(&String::from_utf8_lossy(&value)).map_err(problem)?;
                }
                Item::Aux { name, value } if name == COVERAGE_FIELD.as_bytes() => {
                    covers = Coverage::parse(&String::from_utf8_lossy(&value));
                }
                Item::Aux { .. } => {}
                Item::Unsupported(value) => {
                    let what = format!("{value}, which Mayfly does not support");
                    self.skipped.add(what, name, offset)?;
                }
            }
            offset = reader.offset();
        }
        self.found.keys += keys;
        self.found.replication_point = reader.replication_point();
        self.found.notes.push(format!(
            "Loaded {} from {name} ({}, {} bytes) in {:.3} s",
            counted(keys, "key"),
            reader.version(),
            reader.offset(),
            started.elapsed().as_secs_f64(),
        ));
        Ok((Published { keys, size: reader.offset(), checksum: reader.checksum() }, covers))
    }

    fn commands(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
        start: u64,
        part: Part,
    ) -> Result<u64, Problem> {
        let unreadable = Problem::reading(name);
        let (started, size) = (Instant::now(), file.size().map_err(&unreadable)?);
        let framing = if let Part::Own(framing) = part { framing } else { Framing::Bare };
        let mut reader = aof::Reader::new(file, start, framing).map_err(&unreadable)?;
        let mut commands = 0;
        let ending = loop {
            let batch_start = reader.offset();
            let batch = match reader.next_batch().map_err(&unreadable)? {
                Ok(batch) => batch,
                Err(ending) => break ending,
            };
            let mut from = 0;
            while let Err((index, error)) = self.dataset.replay(batch, from) {
                self.command_failed(name, batch, index, &error, part)?;
                from = index + 1;
            }
            commands += batch.len() as u64;
            self.meter.advance(reader.offset() - batch_start).map_err(&unreadable)?;
        };
        let end = reader.offset();
        match ending {
            Ending::Clean => {}
            // Cutting an earlier part would leave a gap in the history.
            _ if part == Part::RedisEarlier => {
                return Err(Problem::new(name, "a record is broken")
                    .at(end)
                    .remedy(RESTORE_BACKUP));
            }
            Ending::Damaged { offset, what } => {
                return Err(Problem::new(name, what).at(offset).cured_by_cut(end));
            }
            Ending::Torn => {
                self.found.torn = Some((name.to_owned(), end));
                self.found.warnings.push(format!(
                    "{name} has a torn tail, as a crash can leave: left out the last {}, from \
                     offset {end}, where no write is whole",
                    counted(size - end, "byte")
                ));
            }
        }

        let snapshot_point = self.found.replication_point.take().filter(|_| commands == 0);
        self.found.replication_point = reader.replication_point().or(snapshot_point);
        self.found.notes.push(format!(
            "Replayed {} from {name} ({} bytes) in {:.3} s",
            counted(commands, "command"),
            end - start,
            started.elapsed().as_secs_f64(),
        ));
        Ok(end)
    }

    fn command_failed(
        &mut self,
        name: &str,
        batch: &Batch,
        index: usize,
        error: &str,
        part: Part,
    ) -> Result<(), Problem> {
        let (request, offset) = (batch.request(index), batch.offset(index));
        // An unknown command's error goes on to quote raw arguments.
        let error = error.split(", with args").next().unwrap_or(error);
        let shown = request.words().take(2).map(|word| quoted(&word[..word.len().min(100)]));
        let what = format!("{} fails with: {error}", shown.collect::<Vec<_>>().join(" "));
        if error.contains("DB index is out of range") {
            Err(Problem::new(name, what).at(offset).remedy("Raise the databases setting"))
        } else if let Part::Own(_) = part {
            Err(Problem::new(name, what).at(offset).cured_by_cut(batch.unit_offset(index)))
        } else {
            self.skipped.add(what, name, offset)
        }
    }
}
