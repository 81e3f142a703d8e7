//! Lengths and strings to a stream, with a running checksum.

use super::crc64::crc64;
use super::lzf::Compressor;
use super::prefix;
use crate::number::parse_integer;
use std::io::{self, Write};

const BUFFER: usize = 128 << 10;
/// As in Redis, shorter strings are not worth trying to compress.
const SHORTEST_COMPRESSED: usize = 21;

pub struct Output<W> {
    sink: W,
    buffer: Vec<u8>,
    crc: u64,
    compressor: Option<Compressor>,
}

impl<W: Write> Output<W> {
    pub fn new(sink: W, compress: bool) -> Self {
        Self { sink, buffer: Vec::new(), crc: 0, compressor: compress.then(Compressor::default) }
    }

    pub fn compresses(&self) -> bool {
        self.compressor.is_some()
    }

    #[inline]
    pub fn byte(&mut self, byte: u8) {
        self.buffer.push(byte);
    }

    #[inline]
    pub fn length(&mut self, length: u64) {
        match length {
            0..0x40 => self.byte(length as u8),
            0x40..0x4000 => self.buffer.extend((length as u16 | 0x4000).to_be_bytes()),
            0x4000..=0xFFFF_FFFF => {
                self.byte(prefix::LENGTH_32);
                self.buffer.extend((length as u32).to_be_bytes());
            }
            _ => {
                self.byte(prefix::LENGTH_64);
                self.buffer.extend(length.to_be_bytes());
            }
        }
    }

    #[inline]
    pub fn string(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() >= SHORTEST_COMPRESSED {
            return self.long_string(bytes);
        }
        match parse_integer(bytes).and_then(|wide| i32::try_from(wide).ok()) {
            Some(integer) => self.integer(integer),
            None => self.plain_string(bytes),
        }
    }

    #[inline]
    fn plain_string(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.length(bytes.len() as u64);
        self.raw(bytes)
    }

    fn long_string(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(mut compressor) = self.compressor.take() else { return self.plain_string(bytes) };
        let written = match compressor.compress(bytes) {
            Some(packed) => {
                self.byte(prefix::LZF);
                self.length(packed.len() as u64);
                self.length(bytes.len() as u64);
                self.raw(packed)
            }
            None => self.plain_string(bytes),
        };
        self.compressor = Some(compressor);
        written
    }

    fn integer(&mut self, integer: i32) -> io::Result<()> {
        let (prefix, width) = match integer {
            -0x80..0x80 => (prefix::INTEGER_8, 1),
            -0x8000..0x8000 => (prefix::INTEGER_16, 2),
            _ => (prefix::INTEGER_32, 4),
        };
        self.byte(prefix);
        self.raw(&integer.to_le_bytes()[..width])
    }

    #[inline]
    pub fn raw(&mut self, bytes: &[u8]) -> io::Result<()> {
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

    /// Writes `ending` and the checksum of everything up to there.
    pub fn finish(mut self, ending: &[u8]) -> io::Result<u64> {
        self.buffer.extend(ending);
        let checksum = crc64(self.crc, &self.buffer);
        self.buffer.extend(checksum.to_le_bytes());
        self.sink.write_all(&self.buffer)?;
        self.sink.flush().map(|()| checksum)
    }
}
