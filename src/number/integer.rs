//! Decimal integers, without allocation.

use std::ops::Deref;

/// Accepts only the canonical spelling: no sign but `-`, no spaces, no leading zeros.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    let (negative, digits) = match text {
        [b'0'] => return Some(0),
        [b'-', digits @ ..] => (true, digits),
        digits => (false, digits),
    };
    if !matches!(digits.first(), Some(b'1'..=b'9')) || digits.len() > 19 {
        return None;
    }
    let mut magnitude = 0u64;
    for digit in digits {
        if !digit.is_ascii_digit() {
            return None;
        }
        magnitude = magnitude * 10 + u64::from(digit - b'0');
    }
    if negative { 0i64.checked_sub_unsigned(magnitude) } else { magnitude.try_into().ok() }
}

/// How many digits are worked out at once.
const GROUP_DIGITS: usize = 8;
const GROUP: u64 = 10u64.pow(GROUP_DIGITS as u32);
const ALL_ZEROS: u64 = u64::from_le_bytes([b'0'; GROUP_DIGITS]);

/// The eight digits of a number below [`GROUP`], as values from 0 to 9, the first in the lowest byte.
///
/// Each step splits every lane of the word in two, so one multiplication divides them all.
#[inline(always)]
fn spread_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | (number % 10_000) << 32;
    // These fractions are near enough to a hundredth and a tenth for lanes this small.
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let pairs = hundreds | (fours - hundreds * 100) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (pairs - tens * 10) << 8
}

/// The digits of an integer, on the stack. Dereferences to `[u8]`.
#[derive(Clone, Copy)]
pub struct Decimal {
    /// The text is at the start.
    padded: [u8; Self::PADDED_LEN],
    len: u8,
}

impl Decimal {
    const PADDED_LEN: usize = 3 * GROUP_DIGITS;

    #[inline(always)]
    pub fn new(value: i64) -> Self {
        if !(0..GROUP as i64).contains(&value) {
            return Self::long(value);
        }
        let mut decimal = Self { padded: [0; Self::PADDED_LEN], len: 0 };
        decimal.push_first_group(value as u64);
        decimal
    }

    fn long(value: i64) -> Self {
        let mut decimal = Self { padded: [b'-'; Self::PADDED_LEN], len: u8::from(value < 0) };
        let magnitude = value.unsigned_abs();
        let (high, middle, low) =
            (magnitude / GROUP / GROUP, magnitude / GROUP % GROUP, magnitude % GROUP);
        let later_groups: &[u64] = match (high, middle) {
            (0, 0) => &[],
            (0, _) => &[low],
            _ => &[middle, low],
        };
        decimal.push_first_group([low, middle, high][later_groups.len()]);
        later_groups.iter().for_each(|&group| decimal.push(spread_digits(group), GROUP_DIGITS));
        decimal
    }

    /// Leaves out the leading zeros.
    #[inline(always)]
    fn push_first_group(&mut self, group: u64) {
        let digits = spread_digits(group);
        let zeros = (digits.trailing_zeros() / u8::BITS).min(GROUP_DIGITS as u32 - 1);
        self.push(digits >> (zeros * u8::BITS), GROUP_DIGITS - zeros as usize);
    }

    #[inline(always)]
    fn push(&mut self, digits: u64, count: usize) {
        let text = (digits | ALL_ZEROS).to_le_bytes();
        self.padded[self.len.into()..][..GROUP_DIGITS].copy_from_slice(&text);
        self.len += count as u8;
    }

    /// Quicker than `extend_from_slice`, since a copy of a fixed size needs no call.
    #[inline(always)]
    pub fn append_to(&self, out: &mut Vec<u8>) {
        let end = out.len() + usize::from(self.len);
        if usize::from(self.len) <= GROUP_DIGITS {
            out.extend_from_slice(&self.padded[..GROUP_DIGITS]);
        } else {
            out.extend_from_slice(&self.padded);
        }
        out.truncate(end);
    }
}

impl Deref for Decimal {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.padded[..self.len.into()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extremes_round_trip() {
        for value in [0, 7, -7, 10, 99, -100, 1005, 10_000, i64::MAX, i64::MIN] {
            assert_eq!(&*Decimal::new(value), value.to_string().as_bytes());
            assert_eq!(parse_integer(&Decimal::new(value)), Some(value));
        }
    }

    #[test]
    fn every_group_of_four_digits_is_right_in_every_place() {
        let places = (0..15).map(|exponent| 10i64.pow(exponent));
        for value in
            places.flat_map(|place| (0..10_000).map(move |group| group * place + group % 3))
        {
            let mut out = b"x".to_vec();
            Decimal::new(value).append_to(&mut out);
            Decimal::new(-value).append_to(&mut out);
            assert_eq!(out, format!("x{value}{}", -value).as_bytes());
        }
    }

    #[test]
    fn other_spellings_are_refused() {
        for text in ["", "-", "-0", "01", "+1", " 1", "1 ", "1.0", "9223372036854775808"] {
            assert_eq!(parse_integer(text.as_bytes()), None, "{text:?}");
        }
    }
}
