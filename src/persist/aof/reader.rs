//! Reading an AOF a batch at a time, and judging how it ends.

use super::record::Stop;
use super::{Batch, unchecked};
use crate::persist::disk::{DiskFile, Section};
use crate::persist::rdb::ReplicationPoint;
use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Every record lies in a block that has a checksum: format 2.
    Blocks,
    /// Nothing is checked but the syntax: format 1, and Redis's files.
    Bare,
}

/// What follows the last whole command, transaction or block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Clean,
    /// The start of one more, or zeros, or both: what a crash leaves.
    Torn,
    Damaged {
        offset: u64,
        what: String,
    },
}

pub struct Reader<'a> {
    file: &'a dyn DiskFile,
    framing: Framing,
    size: u64,
    /// Where the data ends and any zeros start.
    end: u64,
    batch: Batch,
    ending: Option<Ending>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a dyn DiskFile, offset: u64, framing: Framing) -> io::Result<Self> {
        let size = file.size()?;
        let end = size_without_zeros(file, size)?.max(offset);
        Ok(Self { file, framing, size, end, batch: Batch::starting_at(offset), ending: None })
    }

    /// Where the last whole command, transaction or block so far ends.
    pub fn offset(&self) -> u64 {
        self.batch.end_offset()
    }

    /// The replication point that the file ends with, if its server stopped cleanly and had one.
    pub fn replication_point(&self) -> Option<ReplicationPoint> {
        self.batch.noted_point().filter(|_| self.ending == Some(Ending::Clean)).cloned()
    }

    /// The next commands, or else how the file ends.
    pub fn next_batch(&mut self) -> io::Result<Result<&Batch, Ending>> {
        loop {
            if let Some(ending) = &self.ending {
                return Ok(Err(ending.clone()));
            }
            self.batch.refill(self.file, self.end)?;
            let (at, stop) = self.batch.parse(self.framing);
            self.ending = self.judge(self.batch.file_offset(at), stop)?;
            if self.batch.len() > 0 {
                return Ok(Ok(&self.batch));
            }
        }
    }

    /// What it means that parsing stopped at the record or block at `offset`. `None` is "read on".
    fn judge(&self, offset: u64, stop: Stop) -> io::Result<Option<Ending>> {
        let broken_record = || "a record is broken".to_owned();
        let what = match stop {
            Stop::Needs(index) if self.batch.file_offset(index) <= self.end => return Ok(None),
            Stop::Needs(_) if self.offset() >= self.size => return Ok(Some(Ending::Clean)),
            Stop::Needs(_) if self.is_torn_at(offset)? => return Ok(Some(Ending::Torn)),
            Stop::Needs(_) | Stop::Malformed => broken_record(),
            Stop::BadHeader => "the checksum line of a block is damaged or missing".to_owned(),
            Stop::BadChecksum { block, changed } => {
                let culprit = changed.map(|index| self.batch.file_offset(index));
                let culprit = culprit.map(|at| format!(" (the byte at offset {at} has changed)"));
                let (size, culprit) = (block.len(), culprit.unwrap_or_default());
                format!("a block of {size} bytes does not match its checksum{culprit}")
            }
        };
        Ok(Some(Ending::Damaged { offset, what }))
    }

    /// The record or block at `offset` runs past the end of the file.
    fn is_torn_at(&self, offset: u64) -> io::Result<bool> {
        match self.framing {
            Framing::Blocks => Ok(true),
            Framing::Bare => Ok(!unchecked::looks_damaged(self.file, offset..self.end)?),
        }
    }
}

/// A power cut can leave a file's new size on the disk without the data, which reads as zeros.
pub fn size_without_zeros(file: &dyn DiskFile, mut size: u64) -> io::Result<u64> {
    while size > 0 {
        let start = size.saturating_sub(16 << 10);
        let block = Section(file, start..size).into_bytes()?;
        if let Some(last) = block.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        size = start;
    }
    Ok(0)
}
