//! Appending to the AOF and syncing it, on behalf of many threads at once.
//!
//! A *position* counts the bytes of the blocks that have been appended since the server started.
//! Whoever needs a position written or synced does so for everything that has gathered, and the
//! others find their work done.
//!
//! Lock order: `syncing`, `writing`, then the queue or `error`. The keyspace's lock is never taken
//! under any of them.

mod change_over;
mod queue;

use super::segment::Segment;
use super::{block, note};
use crate::bytes::Rope;
use crate::persist::Folder;
use crate::persist::disk::Mode;
use crate::persist::lineage::AofId;
use crate::persist::load::AofFound;
use crate::persist::rdb::ReplicationPoint;
use queue::Queue;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};

const NO_FENCE: u64 = u64::MAX;
const KEPT_CAPACITY: usize = 1 << 20;
/// Past this backlog we stop waiting for the disk to take it, and start afresh from a snapshot.
const LARGEST_BACKLOG: usize = 64 << 20;

pub struct Aof {
    folder: Folder,
    queue: Queue,
    syncing: Mutex<()>,
    writing: Mutex<Writing>,
    written: AtomicU64,
    synced: AtomicU64,
    /// The file takes nothing from this position on: the AOF is *closed*.
    fence: AtomicU64,
    size: AtomicU64,
    /// The current file has no name, and gathers writes until a snapshot gives them a start.
    /// Only changed under `writing`.
    staged: AtomicBool,
    /// `appendfsync always`.
    syncs_every_write: AtomicBool,
    failing: AtomicBool,
    error: Mutex<String>,
}

#[derive(Default)]
struct Writing {
    /// The AOF that the folder holds, open or not.
    in_folder: Option<AofId>,
    current: Option<Segment>,
    /// The AOF that is about to replace `current`. Meanwhile both get every write.
    successor: Option<Segment>,
    /// Records may be missing for good, so nothing counts as logged until a snapshot succeeds.
    lost: bool,
    /// Blocks that the disk has not taken yet. They end at `taken`.
    backlog: Rope,
    taken: u64,
    /// Buffers on their way back to the queue.
    emptied: Vec<Rope>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Aof {
    /// A closed AOF, for a folder that holds the AOF `found`, if any.
    pub fn new(folder: Folder, found: Option<AofFound>) -> Self {
        let writing = Writing { in_folder: found.map(|aof| aof.id), ..Writing::default() };
        Self {
            folder,
            queue: Queue::default(),
            syncing: Mutex::default(),
            writing: Mutex::new(writing),
            written: 0.into(),
            synced: 0.into(),
            fence: 0.into(),
            size: 0.into(),
            staged: false.into(),
            syncs_every_write: false.into(),
            failing: false.into(),
            error: Mutex::default(),
        }
    }

    /// Cuts the folder's AOF at the offset `end` and goes on from there, at position zero.
    pub fn resume(&self, end: u64) -> io::Result<()> {
        self.folder.disk.claim(&self.folder.names.aof)?;
        let file = self.folder.disk.open(&self.folder.names.aof, Mode::Update)?;
        if file.size()? > end {
            file.truncate(end)?;
        }
        // After a kill, what was replayed may not be on the disk yet.
        file.sync()?;
        self.folder.disk.sync()?;
        lock(&self.writing).current = Some(Segment { file, first: 0, start: end });
        self.size.store(end, SeqCst);
        self.fence.store(NO_FENCE, SeqCst);
        Ok(())
    }

    /// Takes whole records as the next block, and leaves an empty buffer in their place. It copies
    /// and computes nothing, so it may run under the keyspace's lock.
    #[inline]
    pub fn append(&self, records: &mut Rope) {
        self.queue.push(records);
    }

    /// Notes where in a replication stream the records so far have brought the data.
    pub fn append_replication_point(&self, point: &ReplicationPoint) {
        let mut annotation = Rope::default();
        annotation.push(note::line(point).as_str().into());
        self.append(&mut annotation);
    }

    /// Hands the kernel everything up to `position` at least, and tells whether that worked.
    #[inline]
    pub fn write(&self, position: u64) -> bool {
        if self.written.load(SeqCst) < position {
            let mut writing = lock(&self.writing);
            if self.written.load(SeqCst) < position {
                writing.take_blocks(&self.queue);
                self.write_backlog(&mut writing);
            }
        }
        self.written.load(SeqCst) >= position
    }

    fn write_backlog(&self, writing: &mut Writing) {
        let (start, fence) = (writing.backlog_start(), self.fence.load(SeqCst));
        let mut segments = writing.current.iter().chain(&writing.successor);
        match segments.try_for_each(|segment| segment.write(start, &writing.backlog, fence)) {
            Ok(()) => {
                writing.backlog.clear();
                writing.backlog.trim(KEPT_CAPACITY);
                self.acknowledge(writing);
            }
            Err(error) if writing.backlog.len() > LARGEST_BACKLOG => self.lose(writing, &error),
            Err(error) => self.fail(&error),
        }
    }

    /// Lets the writers of all records before the backlog go on, unless the AOF is lost.
    fn acknowledge(&self, writing: &Writing) {
        if writing.lost {
            return;
        }
        let position = writing.backlog_start();
        self.written.store(position, SeqCst);
        self.failing.store(!writing.backlog.is_empty(), SeqCst);
        if let Some(current) = &writing.current {
            self.size.store(current.offset(position.min(self.fence.load(SeqCst))), SeqCst);
        }
    }

    /// Puts everything up to `position`, which has been written, on the disk.
    pub fn sync(&self, position: u64) -> bool {
        if self.synced.load(SeqCst) < position {
            let _syncing = lock(&self.syncing);
            if self.synced.load(SeqCst) < position {
                self.sync_written();
            }
        }
        self.synced.load(SeqCst) >= position
    }

    fn sync_written(&self) {
        let writing = lock(&self.writing);
        if writing.lost {
            return;
        }
        let written = self.written.load(SeqCst);
        let segment = writing.current.clone().filter(|_| !self.is_staged());
        drop(writing);
        match segment.map_or(Ok(()), |segment| segment.file.sync()) {
            Ok(()) => self.synced.store(written, SeqCst),
            // The kernel may have dropped the data, and would call a second sync a success.
            Err(error) => self.lose(&mut lock(&self.writing), &error),
        }
    }

    fn fail(&self, error: &io::Error) {
        *lock(&self.error) = error.to_string();
        self.failing.store(true, SeqCst);
    }

    fn lose(&self, writing: &mut Writing, error: &io::Error) {
        self.close_at(writing.backlog_start());
        writing.lost = true;
        writing.backlog = Rope::default();
        self.fail(error);
    }

    /// Leaves the records from `position` on out of the file. It takes no lock.
    pub fn close_at(&self, position: u64) {
        self.fence.fetch_min(position, SeqCst);
    }

    /// Lets go of a closed AOF that is no longer wanted, and of any trouble with it.
    pub fn release(&self) {
        let _syncing = lock(&self.syncing);
        self.sync_written();
        let mut writing = lock(&self.writing);
        let (in_folder, taken) = (writing.in_folder, writing.taken);
        let _closed_outside_the_lock =
            std::mem::replace(&mut *writing, Writing { in_folder, taken, ..Writing::default() });
        self.staged.store(false, SeqCst);
        self.acknowledge(&writing);
        drop(writing);
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    pub fn set_syncs_every_write(&self, syncs_every_write: bool) {
        self.syncs_every_write.store(syncs_every_write, SeqCst);
    }

    /// Whether a write may be acknowledged only once it is synced.
    #[inline]
    pub fn syncs_every_write(&self) -> bool {
        self.syncs_every_write.load(SeqCst)
    }

    pub fn is_staged(&self) -> bool {
        self.staged.load(SeqCst)
    }

    pub fn is_open(&self) -> bool {
        self.fence.load(SeqCst) == NO_FENCE
    }

    /// The position after the last block.
    #[inline]
    pub fn appended(&self) -> u64 {
        self.queue.end()
    }

    /// The position up to which [`Self::sync`] has nothing left to do.
    #[inline]
    pub fn synced(&self) -> u64 {
        self.synced.load(SeqCst)
    }

    pub fn written(&self) -> u64 {
        self.written.load(SeqCst)
    }

    /// The size of the file, in bytes.
    pub fn size(&self) -> u64 {
        self.size.load(SeqCst)
    }

    /// Why records cannot be logged at present.
    #[inline]
    pub fn error(&self) -> Option<String> {
        self.failing.load(SeqCst).then(|| lock(&self.error).clone())
    }
}

impl Writing {
    /// Moves the queue's records to the backlog, behind their checksums.
    fn take_blocks(&mut self, queue: &Queue) {
        self.taken = queue.exchange(&mut self.emptied);
        for records in &mut self.emptied {
            block::append(&mut self.backlog, records);
            records.clear();
        }
        Queue::drop_excess(&mut self.emptied);
    }

    fn backlog_start(&self) -> u64 {
        self.taken - self.backlog.len() as u64
    }
}
