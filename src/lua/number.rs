//! Numbers as Lua 5.1 on x86-64 reads, prints and converts them.

use crate::number::float::parse_float_loosely;
use crate::number::{Decimal, parse_integer};
use std::io::Write;

/// The significant digits of `tostring`.
pub const DEFAULT_PRECISION: usize = 14;
const POWERS_OF_TEN: [f64; DEFAULT_PRECISION + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];

/// Floats of this size have no fraction, so adding it rounds a small number to the nearest
/// integer, and leaves that in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
/// Up to this size, [`ROUNDER`] works and products of quotient and divisor are exact.
const SMALL: f64 = (1_u64 << 50) as f64;
const TWO_TO_THE_63: f64 = (1_u64 << 63) as f64;

/// The nearest integer, modulo 2^32.
#[inline(always)]
pub fn low_bits(number: f64) -> u32 {
    (number + ROUNDER).to_bits() as u32
}

#[inline(always)]
fn round_small(number: f64) -> f64 {
    (number + ROUNDER) - ROUNDER
}

/// Lua's `%`.
#[inline(always)]
pub fn modulo(dividend: f64, divisor: f64) -> f64 {
    // Whole numbers need not wait for a division and a call of `floor`. A wrong guess of the
    // quotient shows in the remainder.
    let reciprocal = 1.0 / divisor;
    let quotient = round_small(dividend * reciprocal + (0.5 * reciprocal - 0.5));
    let remainder = dividend - quotient * divisor;
    let are_whole = round_small(dividend) == dividend && round_small(divisor) == divisor;
    if are_whole && dividend.abs() + divisor < SMALL && remainder > 0.0 && remainder < divisor {
        return remainder;
    }
    modulo_by_definition(dividend, divisor)
}

#[inline(never)]
pub fn modulo_by_definition(dividend: f64, divisor: f64) -> f64 {
    dividend - (dividend / divisor).floor() * divisor
}

/// C's cast to `long`, which gives the lowest value for whatever does not fit.
#[inline]
pub fn to_signed(number: f64) -> i64 {
    if number < TWO_TO_THE_63 { number as i64 } else { i64::MIN }
}

/// C's cast to `unsigned long`.
pub fn to_unsigned(number: f64) -> u64 {
    if number >= TWO_TO_THE_63 {
        to_signed(number - TWO_TO_THE_63) as u64 ^ (1 << 63)
    } else {
        to_signed(number) as u64
    }
}

/// C's `isspace`, which unlike Rust's counts the vertical tab.
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub fn trim_spaces(text: &[u8]) -> &[u8] {
    let start = count_while(text, is_space);
    let end = text.iter().rposition(|&byte| !is_space(byte)).map_or(start, |last| last + 1);
    &text[start..end]
}

/// The text as a C function would see it.
pub fn until_nul(text: &[u8]) -> &[u8] {
    &text[..count_while(text, |byte| byte != 0)]
}

#[inline]
pub fn count_while(text: &[u8], accepts: impl Fn(u8) -> bool) -> usize {
    text.iter().position(|&byte| !accepts(byte)).unwrap_or(text.len())
}

pub fn starts_with_ignoring_case(text: &[u8], prefix: &[u8]) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// The number that the whole of `text` spells, spaces aside.
pub fn parse(text: &[u8]) -> Option<f64> {
    if let Some(integer) = parse_integer(text) {
        return Some(integer as f64);
    }
    let text = trim_spaces(until_nul(text));
    parse_prefix(text).filter(|&(_, length)| length == text.len()).map(|(number, _)| number)
}

/// The longest number at the start of `text`, and its length, as C's `strtod` finds them.
pub fn parse_prefix(text: &[u8]) -> Option<(f64, usize)> {
    let sign_length = usize::from(matches!(text.first(), Some(b'+' | b'-')));
    let unsigned = &text[sign_length..];
    let (magnitude, length) = match numeral_length(unsigned) {
        Some(length) => (parse_numeral(&unsigned[..length])?, length),
        None => parse_word(unsigned)?,
    };
    Some((if text[0] == b'-' { -magnitude } else { magnitude }, sign_length + length))
}

fn parse_numeral(numeral: &[u8]) -> Option<f64> {
    parse_integer(numeral).map(|integer| integer as f64).or_else(|| parse_float_loosely(numeral))
}

fn parse_word(text: &[u8]) -> Option<(f64, usize)> {
    if starts_with_ignoring_case(text, b"nan(") {
        let end = 4 + count_while(&text[4..], |byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if text.get(end) == Some(&b')') {
            return Some((f64::NAN, end + 1));
        }
    }
    [("infinity", f64::INFINITY), ("inf", f64::INFINITY), ("nan", f64::NAN)]
        .into_iter()
        .find(|(word, _)| starts_with_ignoring_case(text, word.as_bytes()))
        .map(|(word, number)| (number, word.len()))
}

fn numeral_length(text: &[u8]) -> Option<usize> {
    if let [b'0', b'x' | b'X', digits @ ..] = text
        && let Some(length) = digits_length(digits, |byte| byte.is_ascii_hexdigit(), b'p')
    {
        return Some("0x".len() + length);
    }
    digits_length(text, |byte| byte.is_ascii_digit(), b'e')
}

/// The length of digits with an optional point and exponent.
fn digits_length(text: &[u8], is_digit: impl Fn(u8) -> bool, exponent_mark: u8) -> Option<usize> {
    let mut digits = count_while(text, &is_digit);
    let mut end = digits;
    if text.get(end) == Some(&b'.') {
        digits += count_while(&text[end + 1..], &is_digit);
        end = digits + 1;
    }
    if text.get(end).is_some_and(|mark| mark.eq_ignore_ascii_case(&exponent_mark)) {
        let start = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
        let exponent_digits = count_while(&text[start..], |byte| byte.is_ascii_digit());
        if exponent_digits > 0 {
            end = start + exponent_digits;
        }
    }
    (digits > 0).then_some(end)
}

/// Appends what `tostring` gives.
#[inline]
pub fn write(output: &mut Vec<u8>, number: f64) {
    write_with_precision(output, number, DEFAULT_PRECISION);
}

/// Appends C's `%.*g`, for a precision of at most [`DEFAULT_PRECISION`].
#[inline]
pub fn write_with_precision(output: &mut Vec<u8>, number: f64, precision: usize) {
    if number.is_sign_negative() {
        output.push(b'-');
    }
    let magnitude = number.abs();
    if magnitude < POWERS_OF_TEN[precision] && round_small(magnitude) == magnitude {
        output.extend_from_slice(&Decimal::new(magnitude as i64));
    } else if magnitude.is_finite() {
        write_general(output, magnitude, precision, false);
    } else {
        output.extend_from_slice(if magnitude.is_nan() { b"nan" } else { b"inf" });
    }
}

/// Appends C's `%.*e` of a finite magnitude.
pub fn write_scientific(output: &mut Vec<u8>, magnitude: f64, decimals: usize) {
    let exponent = write_mantissa(output, magnitude, decimals);
    _ = write!(output, "e{exponent:+03}");
}

/// Appends `d.ddd`, and returns the power of ten that goes with it.
fn write_mantissa(output: &mut Vec<u8>, magnitude: f64, decimals: usize) -> i64 {
    _ = write!(output, "{magnitude:.decimals$e}");
    let mark = output.iter().rposition(|&byte| byte == b'e').expect("std writes an exponent");
    let exponent = parse_integer(&output[mark + 1..]).unwrap_or_default();
    output.truncate(mark);
    exponent
}

/// Appends C's `%.*g` of a finite magnitude.
pub fn write_general(output: &mut Vec<u8>, magnitude: f64, precision: usize, keeps_zeros: bool) {
    const LOWEST_PLAIN_EXPONENT: i64 = -4;
    let start = output.len();
    let exponent = write_mantissa(output, magnitude, precision - 1);
    if precision == 1 {
        output.push(b'.');
    }
    let is_plain = (LOWEST_PLAIN_EXPONENT..precision as i64).contains(&exponent);
    if is_plain && exponent >= 0 {
        output[start + 1..][..=exponent as usize].rotate_left(1);
    } else if is_plain {
        output.remove(start + 1);
        let leading_zeros = &b"0.000"[..(1 - exponent) as usize];
        output.splice(start..start, leading_zeros.iter().copied());
    }
    if !keeps_zeros {
        while output.pop_if(|last| *last == b'0').is_some() {}
        output.pop_if(|last| *last == b'.');
    }
    if !is_plain {
        _ = write!(output, "e{exponent:+03}");
    }
}
