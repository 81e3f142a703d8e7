//! Replacing the AOF once a snapshot holds most of it. One thread at a time does this.
//!
//! The old AOF goes on until the snapshot is in place, so a failed snapshot leaves nothing to
//! undo. Then the records that came after the snapshot's instant are copied to a new AOF.

use super::{Aof, NO_FENCE, Segment, lock};
use crate::persist::folder::Draft;
use crate::persist::lineage::{Coverage, Header};
use std::io;
use std::sync::atomic::Ordering::SeqCst;

/// Writers wait only for the copying of a remainder of about this size.
const SMALL_REMAINDER: u64 = 256 << 10;
/// Copying outruns logging many times over, so a few rounds get there.
const CATCH_UP_ROUNDS: usize = 8;

impl Aof {
    /// Prepares a closed AOF to open again. Call it before the instant of a snapshot, and end
    /// with [`Self::change_over`] or [`Self::abandon`].
    pub fn stage(&self) -> io::Result<()> {
        // Dropping the draft takes the file's name away, so no crash leaves it behind.
        let file = self.folder.draft(&self.folder.names.aof)?.file.clone();
        let _syncing = lock(&self.syncing);
        self.sync_written();
        let mut writing = lock(&self.writing);
        let staged = Segment { file, first: writing.taken, start: 0 };
        let _closed_outside_the_lock = writing.current.replace(staged);
        self.staged.store(true, SeqCst);
        self.fence.store(NO_FENCE, SeqCst);
        drop(writing);
        Ok(())
    }

    /// How much of the folder's AOF a snapshot taken at `position` holds.
    pub fn coverage(&self, position: u64) -> Option<Coverage> {
        let writing = lock(&self.writing);
        let goes_on = !self.is_staged() && self.fence.load(SeqCst) > position;
        let current = writing.current.as_ref().filter(|_| goes_on);
        Some(Coverage { aof: writing.in_folder?, offset: current.map(|aof| aof.offset(position)) })
    }

    /// Gives up on opening the AOF for now, since the snapshot or the change-over failed.
    pub fn abandon(&self, error: &io::Error) {
        self.lose(&mut lock(&self.writing), error);
    }

    /// Starts an empty AOF at position zero. `follows` is the checksum of the snapshot, if any.
    pub fn start(&self, follows: Option<u64>) -> io::Result<()> {
        let (mut draft, header, segment) = self.draft(follows, 0)?;
        draft.put_in_place()?;
        lock(&self.writing).in_folder = Some(header.id);
        self.resume(segment.start)
    }

    fn draft(&self, follows: Option<u64>, first: u64) -> io::Result<(Draft, Header, Segment)> {
        let names = &self.folder.names;
        let (draft, header) =
            (self.folder.draft(&names.aof)?, Header::new(follows, &names.snapshot));
        let line = header.line();
        draft.file.write_at(0, line.as_bytes())?;
        let segment = Segment { file: draft.file.clone(), first, start: line.len() as u64 };
        Ok((draft, header, segment))
    }

    /// Drops what the snapshot with this checksum, taken at `position` and now in place, holds.
    pub fn change_over(&self, position: u64, checksum: u64) -> io::Result<()> {
        let current = lock(&self.writing).current.clone();
        match current.filter(|_| self.fence.load(SeqCst) > position) {
            // Freeing a large file takes long. It falls to this thread, when `old` is dropped.
            Some(old) => self.replace(&old, position, checksum),
            None => self.remove(),
        }
    }

    fn remove(&self) -> io::Result<()> {
        if lock(&self.writing).in_folder.is_some() {
            self.folder.remove_aof()?;
            lock(&self.writing).in_folder = None;
        }
        Ok(())
    }

    fn replace(&self, old: &Segment, position: u64, checksum: u64) -> io::Result<()> {
        let (mut draft, header, new) = self.draft(Some(checksum), position)?;
        let mut copied = position;
        let mut copy_up_to = |end: u64| {
            let start = copied;
            copied = end.min(self.fence.load(SeqCst)).max(start);
            new.copy_from(old, start..copied).map(|()| copied - start)
        };
        // The bulk goes to the disk while the old AOF is still being written and synced.
        let in_old_aof = || lock(&self.writing).backlog_start();
        copy_up_to(in_old_aof())?;
        new.file.sync()?;

        // From here on no sync of the old AOF makes a promise that the new one wouldn't keep.
        let _syncing = lock(&self.syncing);
        for _ in 0..CATCH_UP_ROUNDS {
            if copy_up_to(in_old_aof())? < SMALL_REMAINDER {
                break;
            }
        }
        let mut writing = lock(&self.writing);
        if writing.lost && !self.is_staged() {
            return Err(io::Error::other("the AOF failed during the snapshot"));
        }
        let caught_up = writing.backlog_start();
        copy_up_to(caught_up)?;
        writing.successor = Some(new.clone());
        drop(writing);

        // Writers carry on, into both files, so a kill finds a whole AOF under either name.
        let renamed = draft.put_in_place();
        let mut writing = lock(&self.writing);
        let successor = writing.successor.take();
        renamed?;
        (writing.current, writing.in_folder) = (successor, Some(header.id));
        self.staged.store(false, SeqCst);
        drop(writing);

        let synced = self.folder.disk.sync();
        let mut writing = lock(&self.writing);
        synced.inspect_err(|error| self.lose(&mut writing, error))?;
        writing.lost &= !self.is_open();
        self.acknowledge(&writing);
        if !writing.lost {
            self.synced.store(caught_up, SeqCst);
        }
        Ok(())
    }
}
