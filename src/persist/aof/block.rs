//! Blocks: records behind an annotation line that gives their length and checksum.
//!
//! The line ends in a checksum of itself, so the length can be trusted. A block that runs past the
//! end of the file is therefore torn, and any other mismatch is damage.

use super::record::Stop;
use crate::bytes::Rope;
use crate::persist::crc32c::{crc32c, locate_change};
use std::ops::Range;

const BLANK_HEADER: [u8; HEADER_LEN] = *b"#0000000000 00000000 00000000\r\n";
pub const HEADER_LEN: usize = 31;
/// The header's three fields, all in hexadecimal.
const LENGTH: Range<usize> = 1..11;
const RECORDS_CRC: Range<usize> = 12..20;
const HEADER_CRC: Range<usize> = 21..29;

/// Adds `records` to `blocks`, as one block.
pub fn append(blocks: &mut Rope, records: &Rope) {
    blocks.tail().extend(header(records.len() as u64, records.pieces().fold(0, crc32c)));
    blocks.append(records);
}

fn header(length: u64, records_crc: u32) -> [u8; HEADER_LEN] {
    let mut line = BLANK_HEADER;
    write_hex(&mut line[LENGTH], length);
    write_hex(&mut line[RECORDS_CRC], records_crc.into());
    let header_crc = crc32c(0, &line[..HEADER_CRC.start]);
    write_hex(&mut line[HEADER_CRC], header_crc.into());
    line
}

/// Checks the block at `at`, and gives the place of its records.
#[inline]
pub fn verify(bytes: &[u8], at: usize) -> Result<Range<usize>, Stop> {
    let start = at + HEADER_LEN;
    let line = bytes.get(at..start).ok_or(Stop::Needs(start))?;
    let (length, expected) = (read_hex(&line[LENGTH]), read_hex(&line[RECORDS_CRC]) as u32);
    if line != header(length, expected) {
        return Err(Stop::BadHeader);
    }
    let end = start.saturating_add(length.try_into().unwrap_or(usize::MAX));
    let records = bytes.get(start..end).ok_or(Stop::Needs(end))?;
    let found = crc32c(0, records);
    if found != expected {
        let changed = locate_change(expected, found, records.len()).map(|index| start + index);
        return Err(Stop::BadChecksum { block: at..end, changed });
    }
    Ok(start..end)
}

fn write_hex(digits: &mut [u8], mut number: u64) {
    for digit in digits.iter_mut().rev() {
        *digit = b"0123456789abcdef"[number as usize % 16];
        number /= 16;
    }
}

/// Any other byte counts as zero, so writing the number again shows it up.
fn read_hex(digits: &[u8]) -> u64 {
    let value = |&digit: &u8| u64::from(char::from(digit).to_digit(16).unwrap_or(0));
    digits.iter().fold(0, |number, digit| number * 16 + value(digit))
}
