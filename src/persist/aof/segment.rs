//! A file that holds the blocks from some position on.

use crate::bytes::Rope;
use crate::persist::disk::{File, Section};
use std::io;
use std::ops::Range;

/// Records come in pieces around large values. Pieces below this size are written together.
const GATHER: usize = 128 << 10;

#[derive(Clone)]
pub struct Segment {
    pub file: File,
    /// The position of the first block that belongs here.
    pub first: u64,
    /// Where in the file that block goes.
    pub start: u64,
}

impl Segment {
    pub fn offset(&self, position: u64) -> u64 {
        self.start + position.saturating_sub(self.first)
    }

    /// Writes those of `records`, which start at `position`, that belong here and precede `fence`.
    /// Writing the same records again does no harm.
    pub fn write(&self, position: u64, records: &Rope, fence: u64) -> io::Result<()> {
        // If half a record stays all the same, it is overwritten, or cut at the next start.
        let cut_back = |_: &_| _ = self.file.truncate(self.offset(position));
        self.write_pieces(position, records, fence).inspect_err(cut_back)
    }

    fn write_pieces(&self, mut position: u64, records: &Rope, fence: u64) -> io::Result<()> {
        let mut gathered = Vec::new();
        for piece in records.pieces() {
            let alone = piece.len() >= GATHER || piece.len() == records.len();
            if alone || gathered.len() >= GATHER {
                self.write_bytes(&mut position, &gathered, fence)?;
                gathered.clear();
            }
            if alone {
                self.write_bytes(&mut position, piece, fence)?;
            } else {
                gathered.extend_from_slice(piece);
            }
        }
        self.write_bytes(&mut position, &gathered, fence)
    }

    fn write_bytes(&self, position: &mut u64, bytes: &[u8], fence: u64) -> io::Result<()> {
        let start = std::mem::replace(position, *position + bytes.len() as u64);
        let index = |at: u64| at.saturating_sub(start).min(bytes.len() as u64) as usize;
        match bytes.get(index(self.first)..index(fence)) {
            Some(ours @ [_, ..]) => self.file.write_at(self.offset(start), ours),
            _ => Ok(()),
        }
    }

    pub fn copy_from(&self, source: &Self, positions: Range<u64>) -> io::Result<()> {
        Section(&*source.file, source.offset(positions.start)..source.offset(positions.end))
            .copy_to(&*self.file, self.offset(positions.start))
    }
}
