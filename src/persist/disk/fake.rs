//! A folder in memory that can fail, crash and lose what was not synced.

use super::{Disk, DiskFile, File, Mode};
use rand::{Rng, rngs::SmallRng};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::SystemTime;

/// Clones share one folder.
#[derive(Clone, Default)]
pub struct FakeDisk(Arc<Mutex<Contents>>);

pub type Interlude = Arc<dyn Fn() + Send + Sync>;

#[derive(Clone, Default)]
struct Contents {
    names: BTreeMap<String, usize>,
    synced_names: BTreeMap<String, usize>,
    /// Each change since the folder was synced: the name that went, and the name that came.
    unsynced_changes: Vec<(Option<String>, Option<Link>)>,
    inodes: Vec<Inode>,
    operations: usize,
    failing: Range<usize>,
    interlude: Option<Interlude>,
}

#[derive(Clone, Default)]
struct Inode {
    bytes: Vec<u8>,
    synced: Vec<u8>,
    /// A sync failed. Like Linux, we then call later syncs good without saving the data,
    /// until the file is opened again.
    forgotten: bool,
}

type Link = (String, usize);

struct FakeFile(FakeDisk, usize);

impl FakeDisk {
    pub fn with_files<N: Into<String>>(files: impl IntoIterator<Item = (N, Vec<u8>)>) -> Self {
        let mut contents = Contents::default();
        for (name, bytes) in files {
            contents.names.insert(name.into(), contents.inodes.len());
            contents.inodes.push(Inode { synced: bytes.clone(), bytes, forgotten: false });
        }
        contents.synced_names = contents.names.clone();
        Self(Arc::new(Mutex::new(contents)))
    }

    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let contents = self.contents();
        let bytes = |inode: usize| contents.inodes[inode].bytes.clone();
        contents.names.iter().map(|(name, &inode)| (name.clone(), bytes(inode))).collect()
    }

    /// How many changing operations have been tried.
    pub fn operations(&self) -> usize {
        self.contents().operations
    }

    /// Fails the operations with these numbers. A range without an end is a crash.
    pub fn fail(&self, operations: Range<usize>) {
        self.contents().failing = operations;
    }

    /// Runs `interlude` before each sync and rename, as other threads do while those take time.
    pub fn meanwhile(&self, interlude: Option<Interlude>) {
        self.contents().interlude = interlude;
    }

    /// What the next process finds: everything, though no more of it is synced than before.
    pub fn after_kill(&self) -> Self {
        Self(Arc::new(Mutex::new(Contents {
            operations: 0,
            failing: 0..0,
            interlude: None,
            ..self.contents().clone()
        })))
    }

    /// What is left when the power returns: all that was synced, and a random part of the rest.
    pub fn after_power_cut(&self, rng: &mut SmallRng) -> Self {
        let contents = self.contents();
        let mut names = contents.synced_names.clone();
        for (gone, came) in contents.unsynced_changes.iter().filter(|_| rng.random()).cloned() {
            gone.map(|name| names.remove(&name));
            names.extend(came);
        }
        Self::with_files(names.into_iter().map(|(name, inode)| {
            let Inode { bytes, synced, .. } = &contents.inodes[inode];
            if !bytes.starts_with(synced) || rng.random() {
                return (name, synced.clone());
            }
            let mut kept = bytes[..rng.random_range(synced.len()..=bytes.len())].to_vec();
            // The size may reach the disk before the data does.
            kept.resize(rng.random_range(kept.len()..=bytes.len()), 0);
            (name, kept)
        }))
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap()
    }

    fn operate_slowly(&self) -> io::Result<MutexGuard<'_, Contents>> {
        let interlude = self.contents().interlude.clone();
        interlude.inspect(|interlude| interlude());
        self.operate()
    }

    fn operate(&self) -> io::Result<MutexGuard<'_, Contents>> {
        let mut contents = self.contents();
        let fails = contents.failing.contains(&contents.operations);
        contents.operations += 1;
        if fails { Err(ErrorKind::StorageFull.into()) } else { Ok(contents) }
    }
}

impl Contents {
    fn change(&mut self, gone: Option<&str>, came: Option<(&str, usize)>) {
        let came = came.map(|(name, inode)| (name.to_owned(), inode));
        gone.map(|name| self.names.remove(name));
        self.names.extend(came.clone());
        self.unsynced_changes.push((gone.map(str::to_owned), came));
    }

    fn inode(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or(ErrorKind::NotFound.into())
    }
}

impl Disk for FakeDisk {
    fn open(&self, name: &str, mode: Mode) -> io::Result<File> {
        if mode == Mode::Create {
            let mut contents = self.operate()?;
            let inode = contents.inodes.len();
            contents.inodes.push(Inode::default());
            contents.change(None, Some((name, inode)));
        }
        let mut contents = self.contents();
        let inode = contents.inode(name)?;
        contents.inodes[inode].forgotten = false;
        Ok(Arc::new(FakeFile(self.clone(), inode)))
    }

    fn exists(&self, name: &str) -> io::Result<bool> {
        Ok(self.contents().names.contains_key(name))
    }

    /// The fake has no subfolders.
    fn list(&self, _: &str) -> io::Result<Vec<String>> {
        Err(ErrorKind::NotFound.into())
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut contents = self.operate_slowly()?;
        contents.inode(from).map(|inode| contents.change(Some(from), Some((to, inode))))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut contents = self.operate()?;
        contents.inode(name).map(|_| contents.change(Some(name), None))
    }

    fn sync(&self) -> io::Result<()> {
        let mut contents = self.operate_slowly()?;
        contents.synced_names = contents.names.clone();
        contents.unsynced_changes.clear();
        Ok(())
    }

    /// The fake has one user.
    fn claim(&self, _: &str) -> io::Result<()> {
        Ok(())
    }

    fn release(&self, _: &str) {}
}

impl DiskFile for FakeFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.contents().inodes[self.1].bytes.len() as u64)
    }

    fn modified(&self) -> io::Result<SystemTime> {
        Ok(SystemTime::UNIX_EPOCH)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let contents = self.0.contents();
        let mut rest = contents.inodes[self.1].bytes.get(offset as usize..).unwrap_or_default();
        io::Read::read(&mut rest, buffer)
    }

    /// The first write to fail gets half way.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let result = self.0.operate().map(drop);
        let mut contents = self.0.contents();
        let count = match result {
            Ok(()) => bytes.len(),
            Err(_) if contents.operations == contents.failing.start + 1 => bytes.len() / 2,
            Err(_) => return result,
        };
        let (file, end) = (&mut contents.inodes[self.1].bytes, offset as usize + count);
        file.resize(file.len().max(end), 0);
        file[offset as usize..end].copy_from_slice(&bytes[..count]);
        result
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.0.operate()?.inodes[self.1].bytes.resize(size as usize, 0);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let result = self.0.operate_slowly().map(drop);
        let mut contents = self.0.contents();
        let crashed = contents.failing.end == usize::MAX;
        let inode = &mut contents.inodes[self.1];
        match result {
            Ok(()) if !inode.forgotten => inode.synced = inode.bytes.clone(),
            Err(_) if !crashed => inode.forgotten = true,
            _ => {}
        }
        result
    }
}
