//! Writing a snapshot. Values take the plain encodings, which need no second pass.

use super::crc64::crc64;
use super::{MAGIC, WRITTEN_VERSION, kind, opcode, prefix};
use crate::number::parse_integer;
use crate::store::ValueRef;
use std::io::{self, Write};

const BUFFER: usize = 128 << 10;

/// Buffers its output, so the sink needs no buffer of its own.
pub struct Writer<W> {
    output: Output<W>,
    db: Option<usize>,
}

impl<W: Write> Writer<W> {
    /// `aux` holds named facts about the snapshot, such as `repl-offset`.
    pub fn new(sink: W, aux: &[(&str, &str)]) -> io::Result<Self> {
        let mut output = Output::new(sink);
        output.raw(MAGIC)?;
        output.raw(format!("{WRITTEN_VERSION:04}").as_bytes())?;
        for (name, value) in aux {
            output.buffer.push(opcode::AUX);
            output.string(name.as_bytes())?;
            output.string(value.as_bytes())?;
        }
        Ok(Self { output, db: None })
    }

    /// Entries may come in any order of databases.
    pub fn entry(
        &mut self,
        db: usize,
        key: &[u8],
        value: ValueRef,
        deadline: Option<u64>,
    ) -> io::Result<()> {
        let output = &mut self.output;
        if self.db.replace(db) != Some(db) {
            output.buffer.push(opcode::SELECT);
            output.length(db);
        }
        if let Some(deadline) = deadline {
            output.buffer.push(opcode::DEADLINE_MS);
            output.buffer.extend(deadline.to_le_bytes());
        }
        output.kind(&value);
        output.string(key)?;
        output.value(value)
    }

    /// Writes the end, flushes the sink and gives the checksum.
    pub fn finish(self) -> io::Result<u64> {
        self.output.finish(&[opcode::END])
    }
}

/// The encodings of lengths, strings and values, with a running checksum.
pub(super) struct Output<W> {
    sink: W,
    buffer: Vec<u8>,
    crc: u64,
}

impl<W: Write> Output<W> {
    pub fn new(sink: W) -> Self {
        Self { sink, buffer: Vec::new(), crc: 0 }
    }

    pub fn kind(&mut self, value: &ValueRef) {
        self.buffer.push(match value {
            ValueRef::String(_) => kind::STRING,
            ValueRef::Hash(_) => kind::HASH,
            ValueRef::List(_) => kind::LIST,
            ValueRef::Set(_) => kind::SET,
            ValueRef::SortedSet(_) => kind::SORTED_SET,
        });
    }

    pub fn value(&mut self, value: ValueRef) -> io::Result<()> {
        match value {
            ValueRef::String(bytes) => self.string(bytes),
            ValueRef::Hash(hash) => {
                self.length(hash.len());
                hash.iter().try_for_each(|(field, value)| {
                    self.string(field)?;
                    self.string(value)
                })
            }
            ValueRef::List(list) => {
                self.length(list.len());
                list.iter().try_for_each(|item| self.string(item))
            }
            ValueRef::Set(set) => {
                self.length(set.len());
                set.iter().try_for_each(|member| self.string(member))
            }
            ValueRef::SortedSet(set) => {
                self.length(set.len());
                set.iter().try_for_each(|(member, score)| {
                    self.string(member)?;
                    self.raw(&score.to_le_bytes())
                })
            }
        }
    }

    /// Writes `ending` and the checksum of everything up to there.
    pub fn finish(mut self, ending: &[u8]) -> io::Result<u64> {
        self.buffer.extend(ending);
        let checksum = crc64(self.crc, &self.buffer);
        self.buffer.extend(checksum.to_le_bytes());
        self.sink.write_all(&self.buffer)?;
        self.sink.flush().map(|()| checksum)
    }

    #[inline]
    fn length(&mut self, length: usize) {
        match length as u64 {
            short @ 0..0x40 => self.buffer.push(short as u8),
            medium @ 0x40..0x4000 => self.buffer.extend((medium as u16 | 0x4000).to_be_bytes()),
            long @ 0x4000..=0xFFFF_FFFF => {
                self.tagged(prefix::LENGTH_32, &(long as u32).to_be_bytes());
            }
            huge => self.tagged(prefix::LENGTH_64, &huge.to_be_bytes()),
        }
    }

    fn tagged(&mut self, prefix: u8, bytes: &[u8]) {
        self.buffer.push(prefix);
        self.buffer.extend_from_slice(bytes);
    }

    #[inline]
    fn string(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(integer) = parse_integer(bytes).and_then(|wide| i32::try_from(wide).ok()) else {
            self.length(bytes.len());
            return self.raw(bytes);
        };
        let (prefix, width) = match integer {
            -0x80..0x80 => (prefix::INTEGER_8, 1),
            -0x8000..0x8000 => (prefix::INTEGER_16, 2),
            _ => (prefix::INTEGER_32, 4),
        };
        self.buffer.push(prefix);
        self.raw(&integer.to_le_bytes()[..width])
    }

    #[inline]
    fn raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        for piece in bytes.chunks(BUFFER) {
            self.buffer.extend_from_slice(piece);
            if self.buffer.len() >= BUFFER {
                self.crc = crc64(self.crc, &self.buffer);
                self.sink.write_all(&self.buffer)?;
                self.buffer.clear();
            }
        }
        Ok(())
    }
}
