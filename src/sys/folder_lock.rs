//! Numbered locks on a folder. They leave no file behind, and end with the process.

use std::fs::{File, TryLockError};
use std::io;

/// Held until it is dropped.
pub struct FolderLock(File);

impl FolderLock {
    /// Takes lock `number` of a folder that was opened for this purpose alone. `None` if somebody
    /// else has it. Of two who try at the same instant, both may be refused.
    pub fn try_take(folder: File, number: u32) -> io::Result<Option<Self>> {
        let lock = Self(folder);
        // Sharing the whole folder keeps out whoever wants all of it, as Mayfly 0.1 does.
        match lock.0.try_lock_shared() {
            Ok(()) => Ok(byte::try_lock(&lock.0, number)?.then_some(lock)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for FolderLock {
    /// Closing is not enough: a child that another thread has just forked shares the locks.
    fn drop(&mut self) {
        let _ = byte::unlock_all(&self.0);
        let _ = self.0.unlock();
    }
}

/// Locks on single bytes of a file, which belong to the open file and not to the process.
mod byte {
    use crate::sys::checked;
    use std::ffi::{c_int, c_short};
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;

    #[cfg(target_os = "linux")]
    mod os {
        use std::ffi::{c_int, c_short};

        pub const F_OFD_GETLK: c_int = 36;
        pub const F_OFD_SETLK: c_int = 37;
        pub const F_RDLCK: c_short = 0;
        pub const F_WRLCK: c_short = 1;
        pub const F_UNLCK: c_short = 2;

        #[repr(C)]
        #[derive(Default)]
        pub struct Flock {
            pub kind: c_short,
            pub whence: c_short,
            pub start: i64,
            pub len: i64,
            pub pid: c_int,
        }
    }

    #[cfg(not(target_os = "linux"))]
    mod os {
        use std::ffi::{c_int, c_short};

        pub const F_OFD_GETLK: c_int = 92;
        pub const F_OFD_SETLK: c_int = 90;
        pub const F_RDLCK: c_short = 1;
        pub const F_WRLCK: c_short = 3;
        pub const F_UNLCK: c_short = 2;

        #[repr(C)]
        #[derive(Default)]
        pub struct Flock {
            pub start: i64,
            pub len: i64,
            pub pid: c_int,
            pub kind: c_short,
            pub whence: c_short,
        }
    }

    unsafe extern "C" {
        fn fcntl(fd: c_int, command: c_int, ...) -> c_int;
    }

    /// A folder cannot be opened for writing, so it takes no exclusive lock. Instead this takes a
    /// shared one, and then asks whether anybody else's would stand in the way of an exclusive one.
    pub fn try_lock(folder: &File, offset: u32) -> io::Result<bool> {
        request(folder, os::F_OFD_SETLK, os::F_RDLCK, offset, 1)?;
        Ok(request(folder, os::F_OFD_GETLK, os::F_WRLCK, offset, 1)? == os::F_UNLCK)
    }

    pub fn unlock_all(folder: &File) -> io::Result<()> {
        const TO_THE_END: i64 = 0;
        request(folder, os::F_OFD_SETLK, os::F_UNLCK, 0, TO_THE_END).map(drop)
    }

    /// Gives the kind of lock in the system's answer.
    fn request(
        file: &File,
        command: c_int,
        kind: c_short,
        start: u32,
        len: i64,
    ) -> io::Result<c_short> {
        let mut lock = os::Flock { kind, start: start.into(), len, ..os::Flock::default() };
        // SAFETY: both commands take a pointer to one `struct flock`, which outlives the call.
        checked(unsafe { fcntl(file.as_raw_fd(), command, &raw mut lock) })?;
        Ok(lock.kind)
    }
}
