//! Six bits a register, lowest bits first, so that three bytes hold a group of four.

use super::{REGISTERS, Ranks};

pub const REGISTER_BITS: usize = 6;
const REGISTER_MASK: u32 = (1 << REGISTER_BITS) - 1;
const GROUP_REGISTERS: usize = 4;
const GROUP_BYTES: usize = 3;
pub const BYTES: usize = REGISTERS / GROUP_REGISTERS * GROUP_BYTES;

#[inline]
fn unpack([low, middle, high]: [u8; GROUP_BYTES]) -> [u8; GROUP_REGISTERS] {
    let bits = u32::from_le_bytes([low, middle, high, 0]);
    std::array::from_fn(|index| (bits >> (index * REGISTER_BITS) & REGISTER_MASK) as u8)
}

#[inline]
fn pack(ranks: [u8; GROUP_REGISTERS]) -> [u8; GROUP_BYTES] {
    let bits = ranks.iter().rfold(0, |bits, &rank| bits << REGISTER_BITS | u32::from(rank));
    let [low, middle, high, _] = bits.to_le_bytes();
    [low, middle, high]
}

#[inline]
pub fn get(body: &[u8], index: usize) -> u8 {
    unpack(body.as_chunks().0[index / GROUP_REGISTERS])[index % GROUP_REGISTERS]
}

#[inline]
pub fn set(body: &mut [u8], index: usize, rank: u8) {
    let group = &mut body.as_chunks_mut().0[index / GROUP_REGISTERS];
    let mut ranks = unpack(*group);
    ranks[index % GROUP_REGISTERS] = rank;
    *group = pack(ranks);
}

pub fn merge_into(ranks: &mut Ranks, body: &[u8]) {
    // Two passes, because the compiler turns the second into vector instructions.
    let mut unpacked = [[0; GROUP_REGISTERS]; REGISTERS / GROUP_REGISTERS];
    for (ranks, &group) in unpacked.iter_mut().zip(body.as_chunks().0) {
        *ranks = unpack(group);
    }
    for (rank, &other) in ranks.iter_mut().zip(unpacked.as_flattened()) {
        *rank = other.max(*rank);
    }
}

pub fn encode(ranks: &Ranks) -> Vec<u8> {
    ranks.as_chunks().0.iter().flat_map(|&group| pack(group)).collect()
}
