//! Addition in x86's 80-bit floating-point format, the same on every platform.

use super::literal::{Digits, Precision};
use super::natural::Natural;

const PRECISION: Precision =
    Precision { mantissa_bits: 64, min_exponent: -16445, max_exponent: 16320 };
const DECIMAL_PLACES: usize = 17;
/// Bits kept below the larger operand's mantissa during an addition.
const GUARD_BITS: i64 = 63;

/// A finite `mantissa * 2^exponent`. The mantissa's top bit is set unless the exponent is least.
#[derive(Clone, Copy)]
pub struct Extended {
    negative: bool,
    mantissa: u64,
    exponent: i64,
}

impl Extended {
    /// `None` if the number would turn into infinity or zero.
    pub fn from_digits(negative: bool, digits: Digits) -> Option<Self> {
        let (mantissa, exponent) = digits.round(PRECISION)?;
        (mantissa != 0 || digits.is_zero()).then_some(Self { negative, mantissa, exponent })
    }

    /// `None` on overflow.
    pub fn add(self, other: Self) -> Option<Self> {
        let magnitude = |number: Self| (number.exponent, number.mantissa);
        let (large, small) =
            if magnitude(self) >= magnitude(other) { (self, other) } else { (other, self) };
        let widen = |number: Self| u128::from(number.mantissa) << GUARD_BITS;
        let gap = (large.exponent - small.exponent) as u32;
        let aligned = widen(small).unbounded_shr(gap);
        let inexact = aligned.unbounded_shl(gap) != widen(small);
        let sum = if large.negative == small.negative {
            widen(large) + aligned
        } else {
            widen(large) - aligned - u128::from(inexact)
        };
        let (mantissa, exponent) =
            PRECISION.round(Natural::new(sum), large.exponent - GUARD_BITS, inexact)?;
        Some(Self { negative: large.negative, mantissa, exponent })
    }

    /// Plain decimal notation, with no trailing zeros and no minus zero.
    pub fn to_text(self) -> Vec<u8> {
        let mut scaled = Natural::new(self.mantissa.into());
        scaled.scale(DECIMAL_PLACES as i64);
        if self.exponent >= 0 {
            scaled.shift_left(self.exponent.unsigned_abs());
        } else {
            scaled = Natural::new(scaled.round_off(self.exponent.unsigned_abs(), false));
        }
        let negative = self.negative && scaled.bit_len() > 0;
        let mut text = scaled.into_digits(DECIMAL_PLACES + 1);
        text.insert(text.len() - DECIMAL_PLACES, b'.');
        while text.pop_if(|digit| *digit == b'0').is_some() {}
        text.pop_if(|last| *last == b'.');
        if negative {
            text.insert(0, b'-');
        }
        text
    }
}
