//! A `logfile` that follows its name.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Once the file is renamed or removed, as by logrotate, the next write makes a new one.
pub struct LogFile {
    path: PathBuf,
    file: File,
}

impl LogFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        Ok(Self { path: std::path::absolute(path)?, file })
    }

    fn was_rotated(&self) -> bool {
        let identity = |found: Metadata| (found.dev(), found.ino());
        self.path.metadata().map(identity).ok() != self.file.metadata().map(identity).ok()
    }
}

impl Write for LogFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // If no new file can be made, the old one is better than none.
        if self.was_rotated()
            && let Ok(reopened) = Self::open(&self.path)
        {
            *self = reopened;
        }
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
