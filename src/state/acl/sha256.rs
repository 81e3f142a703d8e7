//! SHA-256 (FIPS 180-4), the form in which Redis keeps and exchanges passwords.

pub const DIGEST_BYTES: usize = 32;
const BLOCK_BYTES: usize = 64;
const ROUNDS: usize = 64;

/// The first 32 bits of the fractions of the square roots of the first 8 primes.
const INITIAL_STATE: [u32; 8] = root_fractions(2);
/// The same of the cube roots of the first 64 primes.
const ROUND_CONSTANTS: [u32; ROUNDS] = root_fractions(3);

const fn root_fractions<const COUNT: usize>(degree: u32) -> [u32; COUNT] {
    let (mut fractions, mut found, mut candidate) = ([0; COUNT], 0, 2);
    while found < COUNT {
        let mut divisor = 2;
        while candidate % divisor != 0 {
            divisor += 1;
        }
        if divisor == candidate {
            // Scaled so that the root's low 32 bits are its fraction.
            fractions[found] = integer_root(candidate << (32 * degree), degree) as u32;
            found += 1;
        }
        candidate += 1;
    }
    fractions
}

/// Rounded down. The root must be below 2^40.
const fn integer_root(number: u128, degree: u32) -> u128 {
    let (mut root, mut bit) = (0u128, 1 << 39);
    while bit > 0 {
        if (root | bit).pow(degree) <= number {
            root |= bit;
        }
        bit >>= 1;
    }
    root
}

pub fn digest(message: &[u8]) -> [u8; DIGEST_BYTES] {
    let (blocks, rest) = message.as_chunks::<BLOCK_BYTES>();
    let bit_length = (8 * message.len() as u64).to_be_bytes();
    let mut padded = [rest, &[0x80]].concat();
    let padded_len = (padded.len() + bit_length.len()).next_multiple_of(BLOCK_BYTES);
    padded.resize(padded_len - bit_length.len(), 0);
    padded.extend(bit_length);

    let mut state = INITIAL_STATE;
    blocks.iter().chain(padded.as_chunks().0).for_each(|block| compress(&mut state, block));
    std::array::from_fn(|at| state[at / 4].to_be_bytes()[at % 4])
}

/// The one-letter names are the standard's.
fn compress(state: &mut [u32; 8], block: &[u8; BLOCK_BYTES]) {
    let mut schedule = [0u32; ROUNDS];
    for (word, bytes) in schedule.iter_mut().zip(block.as_chunks().0) {
        *word = u32::from_be_bytes(*bytes);
    }
    for round in 16..ROUNDS {
        let (early, late) = (schedule[round - 15], schedule[round - 2]);
        schedule[round] = schedule[round - 16]
            .wrapping_add(early.rotate_right(7) ^ early.rotate_right(18) ^ (early >> 3))
            .wrapping_add(schedule[round - 7])
            .wrapping_add(late.rotate_right(17) ^ late.rotate_right(19) ^ (late >> 10));
    }
    let mut working = *state;
    for (constant, word) in ROUND_CONSTANTS.into_iter().zip(schedule) {
        let [a, b, c, d, e, f, g, h] = working;
        let (choice, majority) = ((e & f) ^ (!e & g), (a & b) ^ (a & c) ^ (b & c));
        let first = h
            .wrapping_add(e.rotate_right(6) ^ e.rotate_right(11) ^ e.rotate_right(25))
            .wrapping_add(choice)
            .wrapping_add(constant)
            .wrapping_add(word);
        let second =
            (a.rotate_right(2) ^ a.rotate_right(13) ^ a.rotate_right(22)).wrapping_add(majority);
        working = [first.wrapping_add(second), a, b, c, d.wrapping_add(first), e, f, g];
    }
    for (word, added) in state.iter_mut().zip(working) {
        *word = word.wrapping_add(added);
    }
}
