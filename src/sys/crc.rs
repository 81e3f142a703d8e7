//! The processor's own CRC-32C instruction.

/// Feeds `bytes` to the CRC-32C register `state`. `None` if the processor has no such instruction.
#[cfg(target_arch = "x86_64")]
#[inline]
pub fn crc32c(state: u32, bytes: &[u8]) -> Option<u32> {
    use std::arch::x86_64::{_mm_crc32_u8, _mm_crc32_u64};

    #[target_feature(enable = "sse4.2")]
    fn with_sse42(state: u32, bytes: &[u8]) -> u32 {
        let (words, rest) = bytes.as_chunks();
        let mut state = u64::from(state);
        for word in words {
            state = _mm_crc32_u64(state, u64::from_le_bytes(*word));
        }
        rest.iter().fold(state as u32, |state, &byte| _mm_crc32_u8(state, byte))
    }

    // SAFETY: it is called only on a processor that has SSE 4.2.
    is_x86_feature_detected!("sse4.2").then(|| unsafe { with_sse42(state, bytes) })
}

/// Other processors use tables.
#[cfg(not(target_arch = "x86_64"))]
pub fn crc32c(_state: u32, _bytes: &[u8]) -> Option<u32> {
    None
}
