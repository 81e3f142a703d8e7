//! CRC-32C, which guards the AOF. Processors compute it far faster than the snapshot's CRC-64.

const POLYNOMIAL: u32 = 0x82F6_3B78;
const STRIDE: usize = 16;

/// `TABLES[n][byte]` is the register after `byte` and `n` zeros, so that a whole stride takes
/// lookups that don't wait for each other.
static TABLES: [[u32; 256]; STRIDE] = {
    let mut tables = [[0; 256]; STRIDE];
    let mut byte = 0;
    while byte < 256 {
        let (mut register, mut bits) = (byte as u32, 0);
        while bits < 8 * STRIDE {
            register = (register >> 1) ^ ((register & 1) * POLYNOMIAL);
            tables[bits / 8][byte] = register;
            bits += 1;
        }
        byte += 1;
    }
    tables
};

/// Continues the checksum `crc`, which starts at zero, over `bytes`.
#[inline]
pub fn crc32c(crc: u32, bytes: &[u8]) -> u32 {
    !crate::sys::crc::crc32c(!crc, bytes).unwrap_or_else(|| by_tables(!crc, bytes))
}

fn by_tables(mut register: u32, bytes: &[u8]) -> u32 {
    let (strides, rest) = bytes.as_chunks::<STRIDE>();
    for stride in strides {
        let mixed = (u128::from_le_bytes(*stride) ^ u128::from(register)).to_le_bytes();
        let lookups = mixed.iter().zip(TABLES.iter().rev());
        register = lookups.fold(0, |sum, (&byte, table)| sum ^ table[usize::from(byte)]);
    }
    for &byte in rest {
        register = (register >> 8) ^ TABLES[0][usize::from(register as u8 ^ byte)];
    }
    register
}

/// The index of the one byte, among `len`, whose change would turn the checksum `expected` into
/// `found`. `None` if no byte could, or if several could.
///
/// The checksums differ by the change itself, run through the register once for each byte from
/// there on. So this runs the register backwards until no more than a byte is left in it.
pub fn locate_change(expected: u32, found: u32, len: usize) -> Option<usize> {
    let mut difference = expected ^ found;
    let mut candidates = (0..len).rev().filter(|_| {
        for _ in 0..u8::BITS {
            let carried = difference >> 31;
            difference = (difference ^ (carried * POLYNOMIAL)) << 1 | carried;
        }
        difference <= u8::MAX.into()
    });
    candidates.next().filter(|_| candidates.next().is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_published_check_value() {
        assert_eq!(crc32c(crc32c(0, b"1234"), b"56789"), 0xE306_9283);
        assert_eq!(!by_tables(!0, b"123456789"), 0xE306_9283);
    }

    #[test]
    fn tables_agree_with_the_processor_at_every_length() {
        let bytes: Vec<u8> = (0..=255).cycle().step_by(7).take(100).collect();
        for len in 0..bytes.len() {
            assert_eq!(!by_tables(!0, &bytes[..len]), crc32c(0, &bytes[..len]));
        }
    }
}
