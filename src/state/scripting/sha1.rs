//! SHA-1 (FIPS 180-4), by which clients name scripts.

const BLOCK_BYTES: usize = 64;
const INITIAL_STATE: [u32; 5] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476, 0xC3D2_E1F0];
const ROUNDS_PER_STAGE: usize = 20;

/// A digest, as forty hex digits in lower case.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sha1([u8; 40]);

impl Sha1 {
    pub fn of(message: &[u8]) -> Self {
        let mut state = INITIAL_STATE;
        let (blocks, rest) = message.as_chunks();
        blocks.iter().for_each(|block| compress(&mut state, block));

        let bit_count = (message.len() as u64 * 8).to_be_bytes();
        let mut ending = [0; 2 * BLOCK_BYTES];
        let ending =
            &mut ending[..(rest.len() + 1 + bit_count.len()).next_multiple_of(BLOCK_BYTES)];
        ending[..rest.len()].copy_from_slice(rest);
        ending[rest.len()] = 0x80;
        *ending.last_chunk_mut().expect("it is a block or two") = bit_count;
        ending.as_chunks().0.iter().for_each(|block| compress(&mut state, block));

        let hex_digit = |position: usize| (state[position / 8] >> (28 - position % 8 * 4)) & 0xF;
        Self(std::array::from_fn(|position| b"0123456789abcdef"[hex_digit(position) as usize]))
    }

    /// A client's word in any letter case. `None` if its length is wrong.
    #[inline]
    pub fn from_word(word: &[u8]) -> Option<Self> {
        let mut digits: [u8; 40] = word.try_into().ok()?;
        digits.make_ascii_lowercase();
        Some(Self(digits))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

fn compress(state: &mut [u32; 5], block: &[u8; BLOCK_BYTES]) {
    let mut schedule = [0; 4 * ROUNDS_PER_STAGE];
    for (word, bytes) in schedule.iter_mut().zip(block.as_chunks().0) {
        *word = u32::from_be_bytes(*bytes);
    }
    for at in BLOCK_BYTES / 4..schedule.len() {
        let mixed = schedule[at - 3] ^ schedule[at - 8] ^ schedule[at - 14] ^ schedule[at - 16];
        schedule[at] = mixed.rotate_left(1);
    }
    let (words, mut working) = (schedule.as_chunks().0, *state);
    stage(&mut working, &words[0], 0x5A82_7999, |b, c, d| (b & c) | (!b & d));
    stage(&mut working, &words[1], 0x6ED9_EBA1, |b, c, d| b ^ c ^ d);
    stage(&mut working, &words[2], 0x8F1B_BCDC, |b, c, d| (b & c) | (b & d) | (c & d));
    stage(&mut working, &words[3], 0xCA62_C1D6, |b, c, d| b ^ c ^ d);
    for (word, added) in state.iter_mut().zip(working) {
        *word = word.wrapping_add(added);
    }
}

/// The letters are the standard's.
#[inline(always)]
fn stage(
    working: &mut [u32; 5],
    words: &[u32; ROUNDS_PER_STAGE],
    constant: u32,
    mix: impl Fn(u32, u32, u32) -> u32,
) {
    for &word in words {
        let [a, b, c, d, e] = *working;
        let sum = [e, constant, word, mix(b, c, d), a.rotate_left(5)].into_iter();
        *working = [sum.fold(0, u32::wrapping_add), a, b.rotate_left(30), c, d];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standards_examples_come_out() {
        let two_blocks = b"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq";
        for (message, digest) in [
            (&b""[..], "da39a3ee5e6b4b0d3255bfef95601890afd80709"),
            (b"abc", "a9993e364706816aba3e25717850c26c9cd0d89d"),
            (two_blocks, "84983e441c3bd26ebaae4aa1f95129e5e54670f1"),
            (&vec![b'a'; 1_000_000], "34aa973cd4c4daa4f61eeb2bdbad27316534016f"),
        ] {
            assert_eq!(Sha1::of(message).as_bytes(), digest.as_bytes());
        }
    }
}
