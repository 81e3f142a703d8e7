//! Writing a snapshot, one record at a time.

use super::output::Output;
use super::{Format, encode, opcode};
use crate::store::ValueRef;
use std::io::{self, Write};

#[derive(Clone, Copy, Default)]
pub struct WriteOptions {
    pub format: Format,
    /// The `rdbcompression` setting.
    pub compress: bool,
}

/// Buffers its output, so the sink needs no buffer of its own.
pub struct Writer<W> {
    output: Output<W>,
    format: Format,
    db: Option<usize>,
}

impl<W: Write> Writer<W> {
    pub fn start(sink: W, options: WriteOptions) -> io::Result<Self> {
        let mut output = Output::new(sink, options.compress);
        output.raw(options.format.version().header().as_bytes())?;
        Ok(Self { output, format: options.format, db: None })
    }

    /// A named fact about the snapshot.
    pub fn aux(&mut self, name: &str, value: &str) -> io::Result<()> {
        self.output.byte(opcode::AUX);
        self.output.string(name.as_bytes())?;
        self.output.string(value.as_bytes())
    }

    /// A function library, as its source text.
    pub fn function(&mut self, source: &[u8]) -> io::Result<()> {
        self.output.byte(opcode::FUNCTION);
        self.output.string(source)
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
            output.byte(opcode::SELECT);
            output.length(db as u64);
        }
        if let Some(deadline) = deadline {
            output.byte(opcode::DEADLINE_MS);
            output.raw(&deadline.to_le_bytes())?;
        }
        let kind = encode::kind_of(value, output, self.format)?;
        output.byte(kind);
        output.string(key)?;
        encode::value(output, value, kind)
    }

    /// Writes the end, flushes the sink and gives the checksum.
    pub fn finish(self) -> io::Result<u64> {
        self.output.finish(&[opcode::END])
    }
}
