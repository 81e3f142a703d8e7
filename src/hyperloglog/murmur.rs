//! MurmurHash64A, with the seed that the format prescribes.

const SEED: u64 = 0xADC8_3B19;
const MULTIPLIER: u64 = 0xC6A4_A793_5BD1_E995;
const SHIFT: u32 = 47;

#[inline]
pub fn hash(bytes: &[u8]) -> u64 {
    let multiply = |value: u64| value.wrapping_mul(MULTIPLIER);
    let fold = |value: u64| value ^ value >> SHIFT;
    let (words, tail) = bytes.as_chunks();
    let mut hash = SEED ^ multiply(bytes.len() as u64);
    for &word in words {
        hash = multiply(hash ^ multiply(fold(multiply(u64::from_le_bytes(word)))));
    }
    if !tail.is_empty() {
        let word = tail.iter().rfold(0, |word, &byte| word << u8::BITS | u64::from(byte));
        hash = multiply(hash ^ word);
    }
    fold(multiply(fold(hash)))
}
