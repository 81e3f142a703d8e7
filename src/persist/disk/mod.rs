//! The seam between the file formats and the operating system, where tests inject faults.

#[cfg(test)]
pub mod fake;
mod real;

pub use real::RealDisk;

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

pub type File = Arc<dyn DiskFile>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Read,
    Update,
    /// Update a new, empty file that replaces any other of that name.
    Create,
}

/// One folder. Names are relative to it, and changes to them last only once it is synced.
pub trait Disk: Send + Sync {
    fn open(&self, name: &str, mode: Mode) -> io::Result<File>;
    fn exists(&self, name: &str) -> io::Result<bool>;
    /// The names inside a subfolder.
    fn list(&self, subfolder: &str) -> io::Result<Vec<String>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
    /// Keeps other servers from claiming this name, until it is released or the process ends.
    /// Fails with `ResourceBusy` if one of them has it.
    fn claim(&self, name: &str) -> io::Result<()>;
    fn release(&self, name: &str);
}

/// An open file. Changes to it last only once it is synced.
pub trait DiskFile: Send + Sync {
    fn size(&self) -> io::Result<u64>;
    fn modified(&self) -> io::Result<SystemTime>;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;
    /// A failure may leave the first part of `bytes` written.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, size: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

/// Turns "no such file" into `None`.
pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Reads a part of a file, or as much of it as exists.
pub struct Section<'a>(pub &'a dyn DiskFile, pub Range<u64>);

impl Section<'_> {
    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes).map(|_| bytes)
    }

    /// Writes the whole section into `target`, starting at `offset`.
    pub fn copy_to(mut self, target: &dyn DiskFile, mut offset: u64) -> io::Result<()> {
        let mut buffer = vec![0; self.left().min(256 << 10) as usize];
        while self.left() > 0 {
            let count = self.left().min(buffer.len() as u64);
            let piece = &mut buffer[..count as usize];
            self.read_exact(piece)?;
            target.write_at(offset, piece)?;
            offset += count;
        }
        Ok(())
    }

    fn left(&self) -> u64 {
        self.1.end.saturating_sub(self.1.start)
    }
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left().min(buffer.len() as u64) as usize;
        let count = self.0.read_at(self.1.start, &mut buffer[..wanted])?;
        self.1.start += count as u64;
        Ok(count)
    }
}
