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

/// The digits of an integer, on the stack. Dereferences to `[u8]`.
#[derive(Clone, Copy)]
pub struct Decimal {
    digits: [u8; 20],
    start: u8,
}

impl Decimal {
    #[inline]
    pub fn new(value: i64) -> Self {
        let mut digits = [b'-'; 20];
        let (mut start, mut rest) = (digits.len(), value.unsigned_abs());
        // Each division waits for the one before, so taking two digits at a time halves the wait.
        while rest >= 10 {
            let pair = (rest % 100) as u8;
            rest /= 100;
            start -= 2;
            digits[start..start + 2].copy_from_slice(&[b'0' + pair / 10, b'0' + pair % 10]);
        }
        if rest > 0 || value == 0 {
            start -= 1;
            digits[start] = b'0' + rest as u8;
        }
        Self { digits, start: start as u8 - u8::from(value < 0) }
    }
}

impl Deref for Decimal {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.digits[self.start.into()..]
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
    fn other_spellings_are_refused() {
        for text in ["", "-", "-0", "01", "+1", " 1", "1 ", "1.0", "9223372036854775808"] {
            assert_eq!(parse_integer(text.as_bytes()), None, "{text:?}");
        }
    }
}
