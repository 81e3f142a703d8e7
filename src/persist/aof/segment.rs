//! A file that holds the journal from some position on.

use crate::persist::disk::{File, Section};
use std::io;
use std::ops::Range;

#[derive(Clone)]
pub struct Segment {
    pub file: File,
    /// The journal position of the first record that belongs here.
    pub first: u64,
    /// Where in the file that record goes.
    pub start: u64,
}

impl Segment {
    pub fn offset(&self, position: u64) -> u64 {
        self.start + position.saturating_sub(self.first)
    }

    /// Writes those of `bytes`, which start at `position`, that belong here and precede `fence`.
    /// Writing the same bytes again does no harm.
    pub fn write(&self, position: u64, bytes: &[u8], fence: u64) -> io::Result<()> {
        let index = |at: u64| at.saturating_sub(position).min(bytes.len() as u64) as usize;
        let Some(ours @ [_, ..]) = bytes.get(index(self.first)..index(fence)) else {
            return Ok(());
        };
        let offset = self.offset(position);
        // If half a record stays all the same, it is overwritten, or cut at the next start.
        self.file.write_at(offset, ours).inspect_err(|_| _ = self.file.truncate(offset))
    }

    pub fn copy_from(&self, source: &Self, positions: Range<u64>) -> io::Result<()> {
        Section(&*source.file, source.offset(positions.start)..source.offset(positions.end))
            .copy_to(&*self.file, self.offset(positions.start))
    }
}
