//! The operating system's files.

use super::{Disk, DiskFile, File, Mode};
use crate::persist::crc32c::crc32c;
use crate::sys::folder_lock::FolderLocks;
use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

pub struct RealDisk {
    path: PathBuf,
    folder: fs::File,
    /// A name is claimed by the lock whose number is its checksum.
    claims: Mutex<FolderLocks>,
}

impl RealDisk {
    pub fn open(path: &Path) -> io::Result<Self> {
        let folder = fs::File::open(path)?;
        if !folder.metadata()?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        let claims = Mutex::new(FolderLocks::new(folder.try_clone()?));
        Ok(Self { path: path.canonicalize()?, folder, claims })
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

    fn claims(&self) -> MutexGuard<'_, FolderLocks> {
        self.claims.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Some file systems, such as shared folders and network mounts, cannot sync a folder at all.
/// There a rename is as durable as it will get.
fn sync_folder(folder: &fs::File) -> io::Result<()> {
    folder.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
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
        fs::rename(self.path.join(from), self.path.join(to))?;
        // A sync of the folder does not reach into a subfolder.
        match to.rsplit_once('/') {
            Some((subfolder, _)) => sync_folder(&fs::File::open(self.path.join(subfolder))?),
            None => Ok(()),
        }
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        sync_folder(&self.folder)
    }

    fn claim(&self, name: &str) -> io::Result<()> {
        let is_ours = self.claims().try_take(crc32c(0, name.as_bytes()))?;
        if is_ours { Ok(()) } else { Err(in_use(name)) }
    }

    fn release(&self, name: &str) {
        self.claims().release(crc32c(0, name.as_bytes()));
    }
}

fn in_use(name: &str) -> io::Error {
    let message = format!(
        "another server is using {name}. Give each server its own dir, or its own dbfilename and \
         appendfilename"
    );
    io::Error::new(ErrorKind::ResourceBusy, message)
}

impl DiskFile for fs::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn modified(&self) -> io::Result<SystemTime> {
        self.metadata()?.modified()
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

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::fd::OwnedFd;

    #[test]
    fn a_folder_that_cannot_be_synced_is_no_error() {
        // A pipe answers a sync as such a folder does.
        let (reader, _writer) = io::pipe().unwrap();
        let unsyncable = fs::File::from(OwnedFd::from(reader));
        assert!(unsyncable.sync_all().is_err());
        sync_folder(&unsyncable).unwrap();
    }
}
