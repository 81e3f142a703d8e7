//! The CRC-64 that ends snapshots and `DUMP` payloads: the Jones polynomial, reflected.

const POLYNOMIAL: u64 = 0x95AC_9329_AC4B_C9B5;
const STRIDE: usize = 16;

/// `TABLES[n][byte]` is the checksum of `byte` followed by `n` zeros, so that a whole stride
/// takes lookups that don't wait for each other.
static TABLES: [[u64; 256]; STRIDE] = {
    let mut tables = [[0; 256]; STRIDE];
    let mut byte = 0;
    while byte < 256 {
        let (mut crc, mut bits) = (byte as u64, 0);
        while bits < 8 * STRIDE {
            crc = (crc >> 1) ^ ((crc & 1) * POLYNOMIAL);
            tables[bits / 8][byte] = crc;
            bits += 1;
        }
        byte += 1;
    }
    tables
};

/// Continues the checksum `crc`, which starts at zero, over `bytes`.
pub fn crc64(mut crc: u64, bytes: &[u8]) -> u64 {
    let (strides, rest) = bytes.as_chunks::<STRIDE>();
    for stride in strides {
        let mixed = (u128::from_le_bytes(*stride) ^ u128::from(crc)).to_le_bytes();
        let lookups = mixed.iter().zip(TABLES.iter().rev());
        crc = lookups.fold(0, |sum, (&byte, table)| sum ^ table[usize::from(byte)]);
    }
    rest.iter().fold(crc, |crc, &byte| (crc >> 8) ^ TABLES[0][usize::from(crc as u8 ^ byte)])
}

#[cfg(test)]
mod tests {
    use super::crc64;

    #[test]
    fn gives_the_published_check_value() {
        assert_eq!(crc64(0, b"123456789"), 0xE9C6_D914_C4B8_D9CA);
    }

    #[test]
    fn strides_agree_with_single_bytes() {
        let bytes: Vec<u8> = (0..=255).cycle().step_by(7).take(1000).collect();
        assert_eq!(crc64(0, &bytes), bytes.chunks(1).fold(0, crc64));
    }
}
