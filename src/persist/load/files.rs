//! Loading one file at a time.

use super::{Dataset, Found, LoadOptions};
use crate::persist::aof::{self, Batch, Ending};
use crate::persist::disk::{DiskFile, Section};
use crate::persist::lineage::{COVERAGE_FIELD, Coverage, FORMAT_FIELD, check_format};
use crate::persist::rdb::{self, Item};
use crate::persist::{Problem, Published};
use crate::resp::quoted;
use std::io::BufReader;
use std::time::{Duration, Instant};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);
const KEYS_BETWEEN_CLOCK_READS: u64 = 1024;
const RESTORE_BACKUP: &str = "Restore the file from a backup";
const NEWER_FILE: &str =
    "Use a later Mayfly, or copy the keys over with a tool that sends commands";
const SKIP_OPTION: &str = "To load everything else, start with --skip-unsupported-values yes";

pub struct Loader<'a> {
    options: &'a LoadOptions,
    dataset: &'a mut dyn Dataset,
    pub found: Found,
    last_progress: Instant,
    /// How much was skipped, and a description of the first.
    skipped: Option<(u64, String)>,
}

/// Whose log is being replayed, and whether another file follows it.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Own,
    RedisEarlier,
    RedisLast,
}

impl<'a> Loader<'a> {
    pub fn new(options: &'a LoadOptions, dataset: &'a mut dyn Dataset) -> Self {
        let found = Found::default();
        Self { options, dataset, found, last_progress: Instant::now(), skipped: None }
    }

    pub fn finish(mut self) -> Found {
        if let Some((count, first)) = self.skipped {
            self.found.warnings.push(format!("Skipped {count} unsupported; the first: {first}"));
        }
        self.found
    }

    /// Loads the folder's snapshot and gives the part of a log that it holds.
    pub fn snapshot(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
    ) -> Result<Option<Coverage>, Problem> {
        let (summary, covers) = self.rdb(name, file)?;
        self.found.snapshot = Some(summary);
        Ok(covers)
    }

    /// Replays our log from `offset` and gives the end of its last whole record.
    pub fn own_log(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
        offset: u64,
    ) -> Result<u64, Problem> {
        self.commands(name, file, offset, Part::Own)
    }

    /// Loads a file of Redis's log: commands, a snapshot, or a snapshot and then commands.
    pub fn redis_log(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
        last: bool,
    ) -> Result<(), Problem> {
        let first = Section(file, 0..rdb::HEADER_LEN as u64).into_bytes();
        let mut offset = 0;
        if rdb::has_magic(&first.map_err(Problem::reading(name))?) {
            offset = self.rdb(name, file)?.0.size;
            if offset == file.size().map_err(Problem::reading(name))? {
                return Ok(());
            }
        }
        let part = if last { Part::RedisLast } else { Part::RedisEarlier };
        self.commands(name, file, offset, part).map(drop)
    }

    /// Loads the snapshot at the start of a file. Also gives the part of a log that it holds.
    fn rdb(
        &mut self,
        name: &str,
        file: &dyn DiskFile,
    ) -> Result<(Published, Option<Coverage>), Problem> {
        let (started, size) = (Instant::now(), file.size().map_err(Problem::reading(name))?);
        let damaged = |error: rdb::Error| {
            let remedy = if error.is_newer() { NEWER_FILE } else { RESTORE_BACKUP };
            Problem::new(name, error.fault).at(error.offset).remedy(remedy)
        };
        let source = BufReader::with_capacity(256 << 10, Section(file, 0..size));
        let mut reader = rdb::Reader::new(source).map_err(damaged)?;
        let (mut keys, mut covers, mut offset) = (0, None, reader.offset());
        while let Some(item) = reader.next_item().map_err(damaged)? {
            let problem = |what| Problem::new(name, what).at(offset);
            match item {
                Item::Entry(entry) => {
                    self.dataset.insert(entry).map_err(problem)?;
                    keys += 1;
                    if keys % KEYS_BETWEEN_CLOCK_READS == 0 {
                        self.report_progress(name, offset, size);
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
                    self.skip(what).map_err(|what| problem(what).remedy(SKIP_OPTION))?;
                }
            }
            offset = reader.offset();
        }
        self.found.keys += keys;
        self.found.notes.push(format!(
            "Loaded {keys} keys from {name} ({}, {} bytes) in {:.3} s",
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
        let mut reader = aof::Reader::new(file, start).map_err(&unreadable)?;
        let mut commands = 0;
        let ending = loop {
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
            self.report_progress(name, reader.offset(), size);
        };
        let end = reader.offset();
        let broken = |offset| Problem::new(name, "a record is broken").at(offset);
        match ending {
            Ending::Clean => {}
            // Cutting an earlier part would leave a gap in the history.
            _ if part == Part::RedisEarlier => return Err(broken(end).remedy(RESTORE_BACKUP)),
            Ending::Damaged(offset) => return Err(broken(offset).cured_by_cut(end)),
            Ending::Torn => {
                self.found.torn = Some((name.to_owned(), end));
                self.found.warnings.push(format!(
                    "{name} has a torn tail, as a crash can leave: its last {} bytes, from \
                     offset {end}, hold no whole write and are left out",
                    size - end
                ));
            }
        }

        self.found.notes.push(format!(
            "Replayed {commands} commands from {name} ({} bytes) in {:.3} s",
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
        let request = batch.request(index);
        // An unknown command's error goes on to quote raw arguments.
        let error = error.split(", with args").next().unwrap_or(error);
        let shown = request.words().take(2).map(|word| quoted(&word[..word.len().min(100)]));
        let what = format!("{} fails with: {error}", shown.collect::<Vec<_>>().join(" "));
        let problem = |what| Problem::new(name, what).at(batch.offset(index));
        if error.contains("DB index is out of range") {
            Err(problem(what).remedy("Raise the databases setting"))
        } else if part == Part::Own {
            Err(problem(what).cured_by_cut(batch.unit_offset(index)))
        } else {
            self.skip(what).map_err(|what| problem(what).remedy(SKIP_OPTION))
        }
    }

    /// Counts something as skipped, or hands its description back if that is not allowed.
    fn skip(&mut self, what: String) -> Result<(), String> {
        if !self.options.skip_unsupported {
            return Err(what);
        }
        self.skipped.get_or_insert((0, what)).0 += 1;
        Ok(())
    }

    fn report_progress(&mut self, name: &str, offset: u64, size: u64) {
        if self.last_progress.elapsed() >= PROGRESS_INTERVAL {
            self.last_progress = Instant::now();
            let percent = offset * 100 / size.max(1);
            self.options.logger.notice(format_args!("Loading {name}: {percent}% of {size} bytes"));
        }
    }
}
