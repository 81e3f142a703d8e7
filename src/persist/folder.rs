//! The files of a data folder, and the steps that change them safely.

use super::disk::{Disk, File, Mode, Section, if_found};
use super::lineage::{COVERAGE_FIELD, Coverage, FORMAT_FIELD, SNAPSHOT_FORMAT};
use super::rdb::{self, ReplicationPoint, WriteOptions};
use crate::store::Entry;
use std::io::{self, Write};
use std::sync::Arc;

/// A snapshot is synced in steps of this size, so that a sync of the AOF never has to wait for
/// the disk to take a whole snapshot.
const SYNC_STEP: u64 = 8 << 20;

pub struct Names {
    pub snapshot: String,
    pub aof: String,
    /// Where Redis 7 keeps the parts of its AOF.
    pub redis_aof_folder: String,
}

/// Clones share one folder.
#[derive(Clone)]
pub struct Folder {
    pub disk: Arc<dyn Disk>,
    pub names: Arc<Names>,
}

impl Folder {
    pub fn new(disk: impl Disk + 'static, names: Names) -> Self {
        Self { disk: Arc::new(disk), names: Arc::new(names) }
    }

    /// The names of the two files whose temporary versions exist. A crash leaves those behind.
    pub fn with_drafts(&self) -> io::Result<Vec<&str>> {
        let mut found = Vec::new();
        for name in [&self.names.snapshot, &self.names.aof] {
            if self.disk.exists(&draft_name(name))? {
                found.push(name.as_str());
            }
        }
        Ok(found)
    }

    /// Starts the file that will replace `name`.
    pub fn draft(&self, name: &str) -> io::Result<Draft> {
        self.disk.claim(name)?;
        let file = self.disk.open(&draft_name(name), Mode::Create)?;
        Ok(Draft { disk: self.disk.clone(), name: name.to_owned(), file, renamed: false })
    }

    /// Starts a snapshot. `covers` is the part of the AOF that it holds.
    pub fn draft_snapshot(
        &self,
        preamble: &Preamble,
        covers: Option<Coverage>,
    ) -> io::Result<SnapshotDraft> {
        let draft = self.draft(&self.names.snapshot)?;
        let sink = SteadySink { file: draft.file.clone(), size: 0, synced: 0 };
        let mut writer = rdb::Writer::start(sink, preamble.options)?;
        writer.aux(FORMAT_FIELD, SNAPSHOT_FORMAT)?;
        writer.aux("ctime", &(preamble.taken_at / 1000).to_string())?;
        if let Some(covers) = covers {
            writer.aux(COVERAGE_FIELD, &covers.to_string())?;
        }
        if let Some(point) = &preamble.replication_point {
            writer.replication_point(point)?;
        }
        preamble.libraries.iter().try_for_each(|source| writer.function(source))?;
        Ok(SnapshotDraft { keys: 0, writer, draft })
    }

    /// Renames a file or subfolder to a free name ending in `suffix`, and gives that name.
    pub fn set_aside(&self, name: &str, suffix: &str) -> io::Result<String> {
        let new_name = self.free_name(name, suffix)?;
        self.disk.rename(name, &new_name)?;
        self.disk.sync().map(|()| new_name)
    }

    /// Copies a file, then cuts the original to `size`. Gives the copy's name and the bytes cut.
    pub fn copy_and_cut(&self, name: &str, size: u64) -> io::Result<(String, u64)> {
        let original = self.disk.open(name, Mode::Update)?;
        // The copy sits at the top, where Redis takes it for no part of its AOF.
        let copy_name = self.free_name(name.rsplit('/').next().unwrap_or(name), "damaged")?;
        let mut copy = self.draft(&copy_name)?;
        let whole = original.size()?;
        Section(&*original, 0..whole).copy_to(&*copy.file, 0)?;
        copy.put_in_place()?;
        self.disk.sync()?;
        original.truncate(size)?;
        original.sync().map(|()| (copy_name, whole - size))
    }

    pub fn remove_aof(&self) -> io::Result<()> {
        self.disk.claim(&self.names.aof)?;
        if_found(self.disk.remove(&self.names.aof))?;
        self.disk.sync()
    }

    fn free_name(&self, name: &str, suffix: &str) -> io::Result<String> {
        let (mut candidate, mut number) = (format!("{name}.{suffix}"), 1);
        while self.disk.exists(&candidate)? {
            number += 1;
            candidate = format!("{name}.{suffix}-{number}");
        }
        Ok(candidate)
    }
}

pub fn draft_name(name: &str) -> String {
    format!("{name}.tmp")
}

/// A file under a temporary name. It is removed unless it is put in place.
pub struct Draft {
    disk: Arc<dyn Disk>,
    name: String,
    pub file: File,
    renamed: bool,
}

impl Draft {
    /// Syncs the file and gives it its real name. The caller syncs the folder.
    pub fn put_in_place(&mut self) -> io::Result<()> {
        self.file.sync()?;
        self.disk.rename(&draft_name(&self.name), &self.name)?;
        self.renamed = true;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.renamed {
            // If this fails, the next draft or the next start clears it away.
            let _ = self.disk.remove(&draft_name(&self.name));
        }
    }
}

/// What a snapshot holds besides keys.
pub struct Preamble {
    /// In Unix milliseconds.
    pub taken_at: u64,
    pub options: WriteOptions,
    pub replication_point: Option<ReplicationPoint>,
    /// The source texts of the function libraries.
    pub libraries: Vec<Arc<[u8]>>,
}

/// A whole snapshot.
#[derive(Clone, Copy)]
pub struct Published {
    pub keys: u64,
    pub size: u64,
    pub checksum: u64,
}

pub struct SnapshotDraft {
    keys: u64,
    writer: rdb::Writer<SteadySink>,
    draft: Draft,
}

impl SnapshotDraft {
    pub fn add(&mut self, Entry { db, key, value, deadline }: Entry) -> io::Result<()> {
        self.keys += 1;
        self.writer.entry(db, key, value, deadline)
    }

    /// Makes this the folder's snapshot, for good.
    pub fn publish(mut self) -> io::Result<Published> {
        let (checksum, size) = (self.writer.finish()?, self.draft.file.size()?);
        // The AOF that this snapshot names must be on the disk under its name first.
        self.draft.disk.sync()?;
        self.draft.put_in_place()?;
        self.draft.disk.sync()?;
        Ok(Published { keys: self.keys, size, checksum })
    }
}

struct SteadySink {
    file: File,
    size: u64,
    synced: u64,
}

impl Write for SteadySink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_at(self.size, bytes)?;
        self.size += bytes.len() as u64;
        if self.size - self.synced >= SYNC_STEP {
            self.file.sync()?;
            self.synced = self.size;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
