//! Numbered locks on a folder. They leave no file behind, and end with the process.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};

/// The locks that one server holds, until this is dropped.
pub struct FolderLocks {
    folder: File,
    held: BTreeSet<u32>,
}

impl FolderLocks {
    pub fn new(folder: File) -> Self {
        Self { folder, held: BTreeSet::new() }
    }

    /// False if somebody else has lock `number`. Of two who try at the same instant, both may be
    /// refused. Where the system has no locks on single bytes, one lock stands for all numbers.
    pub fn try_take(&mut self, number: u32) -> io::Result<bool> {
        if !self.held.insert(number) {
            return Ok(true);
        }
        let taken = match byte::try_lock(&self.folder, number) {
            // Sharing the whole folder keeps out whoever wants all of it, as Mayfly 0.1 does.
            Ok(true) => is_granted(self.folder.try_lock_shared()),
            Err(error)
                if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) =>
            {
                is_granted(self.folder.try_lock())
            }
            refused => refused,
        };
        if !matches!(taken, Ok(true)) {
            self.release(number);
        }
        taken
    }

    pub fn release(&mut self, number: u32) {
        if self.held.remove(&number) {
            byte::unlock(&self.folder, number);
            if self.held.is_empty() {
                let _ = self.folder.unlock();
            }
        }
    }
}

impl Drop for FolderLocks {
    /// Closing is not enough: a child that another thread has just forked shares the locks.
    fn drop(&mut self) {
        while let Some(&number) = self.held.first() {
            self.release(number);
        }
    }
}

fn is_granted(attempt: Result<(), TryLockError>) -> io::Result<bool> {
    match attempt {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Locks on single bytes of a file, which belong to the open file and not to the process.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod byte {
    use crate::sys::checked;
    use std::ffi::{c_int, c_short};
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;

    const F_OFD_GETLK: c_int = 36;
    const F_OFD_SETLK: c_int = 37;
    const F_RDLCK: c_short = 0;
    const F_WRLCK: c_short = 1;
    const F_UNLCK: c_short = 2;
    const SEEK_SET: c_short = 0;

    #[repr(C)]
    struct Flock {
        kind: c_short,
        whence: c_short,
        start: i64,
        len: i64,
        pid: c_int,
    }

    unsafe extern "C" {
        fn fcntl(fd: c_int, command: c_int, ...) -> c_int;
    }

    /// A folder cannot be opened for writing, so it takes no exclusive lock. Instead this takes a
    /// shared one, and then asks whether anybody else's would stand in the way of an exclusive one.
    pub fn try_lock(folder: &File, offset: u32) -> io::Result<bool> {
        request(folder, F_OFD_SETLK, F_RDLCK, offset)?;
        Ok(request(folder, F_OFD_GETLK, F_WRLCK, offset)? == F_UNLCK)
    }

    pub fn unlock(folder: &File, offset: u32) {
        let _ = request(folder, F_OFD_SETLK, F_UNLCK, offset);
    }

    /// Gives the kind of lock in the system's answer.
    fn request(file: &File, command: c_int, kind: c_short, offset: u32) -> io::Result<c_short> {
        let mut lock = Flock { kind, whence: SEEK_SET, start: offset.into(), len: 1, pid: 0 };
        // SAFETY: both commands take a pointer to one `struct flock`, which outlives the call.
        checked(unsafe { fcntl(file.as_raw_fd(), command, &raw mut lock) })?;
        Ok(lock.kind)
    }
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
mod byte {
    use std::fs::File;
    use std::io;

    pub fn try_lock(_folder: &File, _offset: u32) -> io::Result<bool> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn unlock(_folder: &File, _offset: u32) {}
}
