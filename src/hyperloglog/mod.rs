//! HyperLogLog, in the string format of Redis: values move both ways, and counts agree.
//!
//! A string is a header of 16 bytes, then 16,384 registers in the [`sparse`] or [`dense`] encoding.
//! The header is `HYLL`, the encoding, three unused bytes, and the last count in little-endian,
//! whose top bit is set once it is out of date.

mod dense;
mod estimate;
mod murmur;
mod sparse;
#[cfg(test)]
mod tests;

const MAGIC: &[u8] = b"HYLL";
const ENCODING_AT: usize = 4;
const COUNT_AT: usize = 8;
const HEADER: usize = 16;
const DENSE: u8 = 0;
const SPARSE: u8 = 1;
/// In the last byte of the header.
const COUNT_IS_STALE: u8 = 0x80;

/// The low bits of an element's hash choose its register.
const INDEX_BITS: u32 = 14;
const REGISTERS: usize = 1 << INDEX_BITS;
/// The other bits give its rank: one more than their trailing zeros.
const RANK_BITS: u32 = u64::BITS - INDEX_BITS;

#[derive(Debug, PartialEq, Eq)]
pub enum Error {
    /// The header or the length is wrong.
    NotHyperLogLog,
    /// The runs of a sparse string don't add up.
    Corrupted,
}

/// What an element asks for: that a register hold at least a rank.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    index: usize,
    rank: u8,
}

impl Observation {
    #[inline]
    pub fn of(element: &[u8]) -> Self {
        let hash = murmur::hash(element);
        let zeros = (hash >> INDEX_BITS).trailing_zeros().min(RANK_BITS);
        Self { index: hash as usize % REGISTERS, rank: zeros as u8 + 1 }
    }
}

/// A string with a sound header, owned or borrowed.
#[derive(Debug)]
pub struct HyperLogLog<Bytes>(Bytes);

impl<Bytes: AsRef<[u8]>> HyperLogLog<Bytes> {
    #[inline]
    pub fn open(bytes: Bytes) -> Result<Self, Error> {
        let (header, body) =
            bytes.as_ref().split_at_checked(HEADER).ok_or(Error::NotHyperLogLog)?;
        let fits_encoding = match header[ENCODING_AT] {
            DENSE => body.len() == dense::BYTES,
            encoding => encoding == SPARSE,
        };
        let is_sound = header.starts_with(MAGIC) && fits_encoding;
        if is_sound { Ok(Self(bytes)) } else { Err(Error::NotHyperLogLog) }
    }

    pub fn into_bytes(self) -> Bytes {
        self.0
    }

    pub fn to_owned(&self) -> HyperLogLog<Vec<u8>> {
        HyperLogLog(self.0.as_ref().to_vec())
    }

    #[inline]
    pub fn is_dense(&self) -> bool {
        self.0.as_ref()[ENCODING_AT] == DENSE
    }

    /// The last count, unless a register has changed since.
    pub fn cached_count(&self) -> Option<u64> {
        let header = &self.0.as_ref()[..HEADER];
        let count = u64::from_le_bytes(*header.last_chunk()?);
        (header[HEADER - 1] & COUNT_IS_STALE == 0).then_some(count)
    }

    /// The runs of a sparse string, as `PFDEBUG DECODE` shows them.
    pub fn describe_runs(&self) -> Option<String> {
        (!self.is_dense()).then(|| sparse::describe(self.body()))
    }

    fn body(&self) -> &[u8] {
        &self.0.as_ref()[HEADER..]
    }
}

impl<Bytes: AsMut<[u8]>> HyperLogLog<Bytes> {
    pub fn cache_count(&mut self, count: u64) {
        self.0.as_mut()[COUNT_AT..HEADER].copy_from_slice(&count.to_le_bytes());
    }

    /// Adds an element to a string that is dense, and so keeps its length. True if that changed it.
    #[inline]
    pub fn add_to_dense(&mut self, Observation { index, rank }: Observation) -> bool {
        let body = &mut self.0.as_mut()[HEADER..];
        let is_raised = dense::get(body, index) < rank;
        if is_raised {
            dense::set(body, index, rank);
            self.forget_count();
        }
        is_raised
    }

    fn forget_count(&mut self) {
        self.0.as_mut()[HEADER - 1] |= COUNT_IS_STALE;
    }
}

impl Default for HyperLogLog<Vec<u8>> {
    fn default() -> Self {
        let mut bytes = MAGIC.to_vec();
        bytes.resize(HEADER, 0);
        let mut empty = Self(bytes);
        empty.set_body(SPARSE, &sparse::empty());
        empty.forget_count();
        empty
    }
}

impl HyperLogLog<Vec<u8>> {
    /// True if that changed it. A sparse string turns dense rather than outgrow `max_sparse_bytes`.
    pub fn add(
        &mut self,
        observation: Observation,
        max_sparse_bytes: usize,
    ) -> Result<bool, Error> {
        if !self.is_dense() {
            match sparse::raise(&mut self.0, observation, max_sparse_bytes)? {
                sparse::Outcome::Unchanged => return Ok(false),
                sparse::Outcome::Raised => {
                    self.forget_count();
                    return Ok(true);
                }
                sparse::Outcome::DoesNotFit => self.make_dense()?,
            }
        }
        Ok(self.add_to_dense(observation))
    }

    pub fn make_dense(&mut self) -> Result<(), Error> {
        let registers = Registers::of(self)?;
        self.set_body(DENSE, &dense::encode(&registers.ranks));
        Ok(())
    }

    /// Takes on `registers`: sparse if all that was merged into them was, and they fit.
    pub fn set_registers(&mut self, registers: &Registers, max_sparse_bytes: usize) {
        let runs = if registers.any_was_dense { None } else { sparse::encode(&registers.ranks) };
        match runs.filter(|runs| HEADER + runs.len() <= max_sparse_bytes.max(self.0.len())) {
            Some(runs) => self.set_body(SPARSE, &runs),
            None => self.set_body(DENSE, &dense::encode(&registers.ranks)),
        }
        self.forget_count();
    }

    fn set_body(&mut self, encoding: u8, body: &[u8]) {
        self.0[ENCODING_AT] = encoding;
        self.0.truncate(HEADER);
        self.0.extend_from_slice(body);
    }
}

type Ranks = [u8; REGISTERS];

/// Registers at a byte each: the union of the strings that were merged into them.
pub struct Registers {
    ranks: Ranks,
    any_was_dense: bool,
}

impl Default for Registers {
    fn default() -> Self {
        Self { ranks: [0; REGISTERS], any_was_dense: false }
    }
}

impl Registers {
    pub fn of(source: &HyperLogLog<impl AsRef<[u8]>>) -> Result<Self, Error> {
        let mut registers = Self::default();
        registers.merge(source)?;
        Ok(registers)
    }

    pub fn merge(&mut self, source: &HyperLogLog<impl AsRef<[u8]>>) -> Result<(), Error> {
        if !source.is_dense() {
            return sparse::merge_into(&mut self.ranks, source.body());
        }
        dense::merge_into(&mut self.ranks, source.body());
        self.any_was_dense = true;
        Ok(())
    }

    pub fn ranks(&self) -> &[u8] {
        &self.ranks
    }

    /// The estimated number of distinct elements. It is below 2^63.
    pub fn count(&self) -> u64 {
        estimate::cardinality(&self.ranks)
    }
}
