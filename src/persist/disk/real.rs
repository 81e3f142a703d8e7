//! The operating system's files.

use super::{Disk, DiskFile, File, Mode};
use std::fs::{self, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct RealDisk {
    path: PathBuf,
    folder: fs::File,
}

impl RealDisk {
    pub fn open(path: &Path) -> io::Result<Self> {
        let folder = fs::File::open(path)?;
        if !folder.metadata()?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self { path: path.canonicalize()?, folder })
    }

    /// Opens the folder, making it first if need be.
    pub fn create(path: &Path) -> io::Result<Self> {
        let missing = path.ancestors().take_while(|path| !path.exists()).count();
        if missing > 0 {
            fs::create_dir_all(path)?;
            // A new folder survives a power cut only once its parent is synced. A parent that
            // we may not read cannot be synced, which is no reason not to serve.
            for parent in path.canonicalize()?.ancestors().skip(1).take(missing) {
                let _ = fs::File::open(parent).and_then(|parent| parent.sync_all());
            }
        }
        Self::open(path)
    }

    /// Claims the folder until this is dropped. The lock is on the folder itself, so it leaves
    /// no file behind and ends with the process.
    pub fn locked(self) -> io::Result<Self> {
        match self.folder.try_lock() {
            Ok(()) => Ok(self),
            Err(TryLockError::WouldBlock) => {
                Err(io::Error::new(io::ErrorKind::ResourceBusy, "another server is using it"))
            }
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for RealDisk {
    /// Closing is not enough: a child that another thread has just forked shares the lock.
    fn drop(&mut self) {
        let _ = self.folder.unlock();
    }
}

impl Disk for RealDisk {
    fn open(&self, name: &str, mode: Mode) -> io::Result<File> {
        if mode == Mode::Create {
            super::if_found(self.remove(name))?;
        }
        let mut options = fs::File::options();
        options.read(true).write(mode != Mode::Read).create_new(mode == Mode::Create);
        Ok(Arc::new(options.open(self.path.join(name))?))
    }

    fn exists(&self, name: &str) -> io::Result<bool> {
        self.path.join(name).try_exists()
    }

    fn list(&self, subfolder: &str) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(self.path.join(subfolder))?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        self.folder.sync_all()
    }
}

impl DiskFile for fs::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        FileExt::read_at(self, buffer, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
