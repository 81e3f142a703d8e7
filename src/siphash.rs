//! SipHash, by Aumasson and Bernstein, of a whole string at once.
//!
//! Std has the same function behind a streaming interface, which for a short key takes half as
//! long again.

use crate::bytes::short_word;

const BLOCK: usize = size_of::<u64>();

/// The state that a secret key gives, before any input.
#[derive(Clone, Copy)]
pub struct SipHash([u64; 4]);

impl SipHash {
    pub fn with_key([low, high]: [u64; 2]) -> Self {
        let constant = |text: &[u8; BLOCK]| u64::from_be_bytes(*text);
        Self([
            low ^ constant(b"somepseu"),
            high ^ constant(b"dorandom"),
            low ^ constant(b"lygenera"),
            high ^ constant(b"tedbytes"),
        ])
    }

    #[inline(always)]
    pub fn hash<const BLOCK_ROUNDS: usize, const FINAL_ROUNDS: usize>(
        mut self,
        bytes: &[u8],
    ) -> u64 {
        let (blocks, rest) = bytes.as_chunks::<BLOCK>();
        for block in blocks {
            self.absorb::<BLOCK_ROUNDS>(u64::from_le_bytes(*block));
        }
        let length_in_top_byte = (bytes.len() as u64) << (u64::BITS - u8::BITS);
        self.absorb::<BLOCK_ROUNDS>(short_word(rest) | length_in_top_byte);
        self.0[2] ^= 0xff;
        (0..FINAL_ROUNDS).for_each(|_| self.round());
        self.0.into_iter().fold(0, |all, part| all ^ part)
    }

    #[inline(always)]
    fn absorb<const ROUNDS: usize>(&mut self, block: u64) {
        self.0[3] ^= block;
        (0..ROUNDS).for_each(|_| self.round());
        self.0[0] ^= block;
    }

    #[inline(always)]
    fn round(&mut self) {
        let mix = |sum: &mut u64, other: &mut u64, rotation| {
            *sum = sum.wrapping_add(*other);
            *other = other.rotate_left(rotation) ^ *sum;
        };
        let [a, b, c, d] = &mut self.0;
        mix(a, b, 13);
        mix(c, d, 16);
        *a = a.rotate_left(32);
        mix(a, d, 21);
        mix(c, b, 17);
        *c = c.rotate_left(32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::hash::Hasher;

    #[test]
    #[expect(deprecated, reason = "it is std's only hasher whose function and key are known")]
    fn it_agrees_with_std_at_every_length() {
        let (key, bytes) =
            ([0x0123_4567_89ab_cdef, 77], Vec::from_iter((0..=255).rev().cycle().take(300)));
        for len in 0..bytes.len() {
            let mut reference = std::hash::SipHasher::new_with_keys(key[0], key[1]);
            reference.write(&bytes[..len]);
            assert_eq!(SipHash::with_key(key).hash::<2, 4>(&bytes[..len]), reference.finish());
        }
    }
}
