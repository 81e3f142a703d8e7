//! Floating-point numbers: `f64` for scores, and x86's 80-bit format for increments.

mod extended;
mod format;
mod literal;
mod natural;
#[cfg(test)]
mod tests;

pub use format::format_double;

use super::parse_integer;
use extended::Extended;
use literal::Literal;

/// Redis refuses longer operands, and the limit bounds the quadratic work of exact conversion.
const MAX_OPERAND: usize = 5 * 1024 - 1;

/// A decimal or hexadecimal number, or an infinity. Refuses NaN, spaces, and numbers so large or
/// small that they would turn into infinity or zero.
#[inline]
pub fn parse_float(text: &[u8]) -> Option<f64> {
    if let Some(integer) = parse_integer(text) {
        return Some(integer as f64);
    }
    let literal = Literal::parse(text)?;
    let value = literal.to_double();
    let in_range = match literal.digits {
        Some(digits) => value.is_finite() && (value != 0.0 || digits.is_zero()),
        None => true,
    };
    in_range.then_some(value)
}

/// As [`parse_float`], for where Redis is laxer: leading spaces are skipped, no text at all is
/// zero, and a number out of range becomes infinity or zero.
pub fn parse_float_loosely(text: &[u8]) -> Option<f64> {
    if text.is_empty() {
        return Some(0.0);
    }
    Literal::parse(text.trim_ascii_start()).map(|literal| literal.to_double())
}

/// Why [`add_floats`] has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddError {
    /// The current value is not a number.
    Current,
    /// The increment is not a number.
    Increment,
    /// An operand or the sum is infinite.
    NotFinite,
}

/// The sum as Redis on x86-64 spells it: computed with a 64-bit mantissa and rounded to 17
/// decimal places, which is why 0.1 + 0.2 gives 0.3.
pub fn add_floats(current: &[u8], increment: &[u8]) -> Result<Vec<u8>, AddError> {
    let current = operand(current, AddError::Current)?;
    let increment = operand(increment, AddError::Increment)?;
    let sum = current.zip(increment).and_then(|(current, increment)| current.add(increment));
    sum.map(Extended::to_text).ok_or(AddError::NotFinite)
}

/// `None` for an infinity.
fn operand(text: &[u8], invalid: AddError) -> Result<Option<Extended>, AddError> {
    let literal = Literal::parse(text).filter(|_| text.len() <= MAX_OPERAND).ok_or(invalid)?;
    let finite = |digits| Extended::from_digits(literal.negative, digits).ok_or(invalid);
    literal.digits.map(finite).transpose()
}
