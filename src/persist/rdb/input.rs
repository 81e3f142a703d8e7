//! Lengths and strings from a stream, with a running offset and checksum.

use super::crc64::crc64;
use super::{Version, lzf, prefix};
use crate::number::Decimal;
use std::fmt;
use std::io::{self, ErrorKind, Read};

/// Small reads are gathered to this size, since the checksum is fastest over long runs.
const GATHER: usize = 16 << 10;

/// Why reading stopped.
#[derive(Debug)]
pub enum Fault {
    Io(io::Error),
    Truncated,
    Checksum,
    NewerVersion(Version),
    /// A file of the latest version that we know has a type of record that came after us.
    NewerType(u8),
    UnknownType(u8),
    Malformed(&'static str),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Truncated => f.write_str("the snapshot is cut short"),
            Self::Checksum => f.write_str("the checksum does not match the contents"),
            Self::NewerVersion(found) => write!(
                f,
                "the snapshot has {found}, which is newer than this Mayfly reads (up to {})",
                found.newest_known().0
            ),
            Self::NewerType(kind) => {
                write!(f, "a record has the type {kind}, which is newer than this Mayfly reads")
            }
            Self::UnknownType(kind) => write!(f, "a record has the unknown type {kind}"),
            Self::Malformed(what) => f.write_str(what),
        }
    }
}

/// A fault, and the offset of the record in which it lies.
#[derive(Debug)]
pub struct Error {
    pub offset: u64,
    pub fault: Fault,
}

impl Error {
    /// Whether a later Redis or Valkey wrote the snapshot. Reading it again will not help.
    pub fn is_newer(&self) -> bool {
        matches!(self.fault, Fault::NewerVersion(_) | Fault::NewerType(_))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} at offset {}", self.fault, self.offset)
    }
}

impl std::error::Error for Error {}

pub struct Input<R> {
    source: R,
    /// Bytes read that `crc` and `summed` don't cover yet.
    gathered: Vec<u8>,
    crc: u64,
    summed: u64,
    /// How many more bytes compressed strings may expand to.
    expansion_left: usize,
}

impl<R: Read> Input<R> {
    pub fn new(source: R, expansion_limit: usize) -> Self {
        Self { source, gathered: Vec::new(), crc: 0, summed: 0, expansion_left: expansion_limit }
    }

    pub fn offset(&self) -> u64 {
        self.summed + self.gathered.len() as u64
    }

    /// The checksum of everything read so far.
    pub fn checksum(&mut self) -> u64 {
        self.crc = crc64(self.crc, &self.gathered);
        self.summed += self.gathered.len() as u64;
        self.gathered.clear();
        self.crc
    }

    #[inline]
    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Fault> {
        self.source.read_exact(bytes)?;
        self.gathered.extend_from_slice(bytes);
        if self.gathered.len() >= GATHER {
            self.checksum();
        }
        Ok(())
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let mut bytes = [0; N];
        self.fill(&mut bytes)?;
        Ok(bytes)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Fault> {
        self.array().map(|[byte]| byte)
    }

    /// Memory follows the bytes that arrive, not `length`.
    pub fn bytes(&mut self, length: u64) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < length {
            let (start, left) = (bytes.len(), length - bytes.len() as u64);
            let step = left.min(GATHER as u64) as usize;
            if bytes.capacity() - start < step {
                bytes.reserve_exact(left.min(start.max(GATHER) as u64) as usize);
            }
            bytes.resize(start + step, 0);
            self.fill(&mut bytes[start..])?;
        }
        Ok(bytes)
    }

    pub fn length(&mut self) -> Result<u64, Fault> {
        let first = self.byte()?;
        self.length_from(first)
    }

    #[inline]
    fn length_from(&mut self, first: u8) -> Result<u64, Fault> {
        Ok(match first {
            0..0x40 => first.into(),
            0x40..0x80 => u16::from_be_bytes([first & 0x3F, self.byte()?]).into(),
            prefix::LENGTH_32 => u32::from_be_bytes(self.array()?).into(),
            prefix::LENGTH_64 => u64::from_be_bytes(self.array()?),
            _ => return Err(Fault::Malformed("a length has an unknown encoding")),
        })
    }

    pub fn string(&mut self) -> Result<Vec<u8>, Fault> {
        let integer: i64 = match self.byte()? {
            prefix::INTEGER_8 => i8::from_le_bytes(self.array()?).into(),
            prefix::INTEGER_16 => i16::from_le_bytes(self.array()?).into(),
            prefix::INTEGER_32 => i32::from_le_bytes(self.array()?).into(),
            prefix::LZF => return self.compressed(),
            first => return self.length_from(first).and_then(|length| self.bytes(length)),
        };
        Ok(Decimal::new(integer).to_vec())
    }

    fn compressed(&mut self) -> Result<Vec<u8>, Fault> {
        let (packed_length, length) = (self.length()?, self.length()?);
        let length = usize::try_from(length).ok().filter(|&length| length <= self.expansion_left);
        let length = length.ok_or(Fault::Malformed("compressed strings expand too far"))?;
        self.expansion_left -= length;
        lzf::expand(&self.bytes(packed_length)?, length)
            .ok_or(Fault::Malformed("a compressed string is damaged"))
    }
}
