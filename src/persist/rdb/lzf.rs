//! LZF, with which Redis compresses long strings.
//!
//! The top three bits of a control byte are zero before a run of literal bytes. Otherwise they
//! give the length of a match with earlier output, and the other bits start its distance.

const LONGEST_LITERAL_RUN: usize = 32;
const SHORTEST_MATCH: usize = 3;
/// The value of the three bits that says that one more byte of length follows.
const LONG_MATCH: usize = 7;
const LONGEST_MATCH: usize = LONG_MATCH + 0xFF + 2;
const FARTHEST_MATCH: usize = 1 << 13;

const TABLE_BITS: u32 = 13;
/// The step grows by one after this many misses in a row, so that noise is passed over quickly.
const MISSES_FOR_A_LONGER_STEP: usize = 32;
/// A compressed string also needs a prefix and a second length.
const LEAST_SAVING: usize = 4;

pub struct Compressor {
    /// By the hash of three bytes, where they were last seen. What earlier strings left in here
    /// does no harm, since every match is checked.
    last_seen: Box<[u32; 1 << TABLE_BITS]>,
    packed: Vec<u8>,
}

impl Default for Compressor {
    fn default() -> Self {
        Self { last_seen: Box::new([0; 1 << TABLE_BITS]), packed: Vec::new() }
    }
}

impl Compressor {
    /// `None` if it would save nothing.
    pub fn compress(&mut self, input: &[u8]) -> Option<&[u8]> {
        self.packed.clear();
        let (mut at, mut literals_from, mut misses) = (0, 0, 0);
        while let Some(&next) = input.get(at..).and_then(<[u8]>::first_chunk) {
            let earlier = self.remember(next, at);
            let is_near = earlier < at && at - earlier <= FARTHEST_MATCH;
            if !is_near || input[earlier..earlier + SHORTEST_MATCH] != next {
                misses += 1;
                at += 1 + misses / MISSES_FOR_A_LONGER_STEP;
                continue;
            }
            let pairs = input[earlier..].iter().zip(&input[at..]).take(LONGEST_MATCH);
            let length = pairs.take_while(|(old, new)| old == new).count();
            self.push_literals(&input[literals_from..at]);
            self.push_match(at - earlier, length);
            at += length;
            (literals_from, misses) = (at, 0);
        }
        let rest = &input[literals_from..];
        let size = self.packed.len() + rest.len() + rest.len().div_ceil(LONGEST_LITERAL_RUN);
        (size + LEAST_SAVING <= input.len()).then(|| {
            self.push_literals(rest);
            &self.packed[..]
        })
    }

    /// Notes that `bytes` occur at `at`, and gives where they may have occurred before.
    #[inline]
    fn remember(&mut self, [a, b, c]: [u8; SHORTEST_MATCH], at: usize) -> usize {
        const GOLDEN_RATIO: u32 = 0x9E37_79B1;
        let hash = u32::from_le_bytes([a, b, c, 0]).wrapping_mul(GOLDEN_RATIO) >> (32 - TABLE_BITS);
        std::mem::replace(&mut self.last_seen[hash as usize], at as u32) as usize
    }

    fn push_literals(&mut self, literals: &[u8]) {
        for run in literals.chunks(LONGEST_LITERAL_RUN) {
            self.packed.push(run.len() as u8 - 1);
            self.packed.extend_from_slice(run);
        }
    }

    fn push_match(&mut self, distance: usize, length: usize) {
        let (distance, length) = (distance - 1, length - 2);
        self.packed.push((length.min(LONG_MATCH) << 5 | distance >> 8) as u8);
        if length >= LONG_MATCH {
            self.packed.push((length - LONG_MATCH) as u8);
        }
        self.packed.push(distance as u8);
    }
}

/// `None` unless `packed` expands to exactly `length` bytes. Memory follows the bytes produced.
pub fn expand(mut packed: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut output = Vec::with_capacity(length.min(packed.len() * 4));
    while let Some(&control) = packed.split_off_first() {
        let (kind, low) = (usize::from(control >> 5), usize::from(control & 0x1F));
        if kind == 0 {
            output.extend_from_slice(packed.split_off(..=low)?);
        } else {
            let extra = if kind == LONG_MATCH { *packed.split_off_first()? } else { 0 };
            let distance = (low << 8 | usize::from(*packed.split_off_first()?)) + 1;
            let start = output.len().checked_sub(distance)?;
            let end = output.len() + kind + usize::from(extra) + 2;
            // A match may run into its own output, which repeats it.
            while output.len() < end {
                let count = (end - output.len()).min(output.len() - start);
                output.extend_from_within(start..start + count);
            }
        }
        if output.len() > length {
            return None;
        }
    }
    output.shrink_to_fit();
    (output.len() == length).then_some(output)
}

#[cfg(test)]
mod tests {
    use super::{Compressor, expand};
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn whatever_is_compressed_expands_to_the_same() {
        let (mut rng, mut compressor) = (SmallRng::seed_from_u64(4), Compressor::default());
        let mut compressed = 0;
        for _ in 0..300 {
            let mut input: Vec<u8> = Vec::new();
            for _ in 0..rng.random_range(0..12) {
                let length = rng.random_range(0..[5, 40, 300, 4000][input.len() % 4]);
                let (repeats, start) = (rng.random_bool(0.5), rng.random_range(0..=input.len()));
                for index in start..start + length {
                    input.push(input.get(index).filter(|_| repeats).map_or(rng.random(), |b| *b));
                }
            }
            if let Some(packed) = compressor.compress(&input) {
                assert!(packed.len() < input.len());
                assert_eq!(expand(packed, input.len()).unwrap(), input);
                compressed += 1;
            }
        }
        assert!(compressed > 100, "{compressed}");
    }

    #[test]
    fn matches_may_overlap_their_output() {
        assert_eq!(expand(b"\x01ab\xa0\x01\x00!", 10).unwrap(), b"ababababa!");
        assert_eq!(expand(b"\x00a\xe0\x5a\x00", 100).unwrap(), [b'a'; 100]);
    }

    #[test]
    fn wrong_lengths_and_distances_are_refused() {
        assert_eq!(expand(b"\x01ab", 1), None);
        assert_eq!(expand(b"\x01ab", usize::MAX), None);
        assert_eq!(expand(b"\x05ab", 6), None);
        assert_eq!(expand(b"\x00a\x20\x01", 4), None);
    }
}
