//! Quick hashes with a secret seed, so that data cannot be chosen to collide.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

/// 2^64 divided by the golden ratio.
const SPREADER: u64 = 0x9E37_79B9_7F4A_7C15;

static SEEDS: LazyLock<[u64; 2]> =
    LazyLock::new(|| [0, 1].map(|part| RandomState::new().hash_one(part)));

pub fn seeds() -> [u64; 2] {
    *SEEDS
}

#[inline(always)]
fn folded_product(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    product as u64 ^ (product >> 64) as u64
}

#[inline(always)]
pub fn hash_word(word: u64, seed: u64) -> usize {
    // Floats differ in their high bits and handles in their low ones. Both reach the result.
    (folded_product(word ^ seed, SPREADER).wrapping_mul(SPREADER) >> 32) as usize
}

#[inline]
pub fn hash_bytes(bytes: &[u8], [mut state, secret]: [u64; 2]) -> u32 {
    let mut rest = bytes;
    while let Some((block, after)) = rest.split_first_chunk::<16>() {
        let (first, last) = ends(block);
        state = folded_product(first ^ state, last ^ secret);
        rest = after;
    }
    let (first, last) = ends(rest);
    state = folded_product(first ^ state, last ^ secret);
    folded_product(state ^ bytes.len() as u64, SPREADER) as u32
}

/// Two words that between them hold all of up to 16 bytes.
#[inline(always)]
fn ends(bytes: &[u8]) -> (u64, u64) {
    if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from_le_bytes(*first), u64::from_le_bytes(*last))
    } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into())
    } else if let (Some(&first), Some(&last)) = (bytes.first(), bytes.last()) {
        (u16::from_le_bytes([first, bytes[bytes.len() / 2]]).into(), last.into())
    } else {
        (0, 0)
    }
}
