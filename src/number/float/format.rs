//! Scores as text.

use crate::number::{Decimal, parse_integer};
use std::fmt::{self, Write};
use std::ops::Deref;

const SIGNIFICANT_DIGITS: i64 = 17;

/// A formatted number, on the stack. Dereferences to `[u8]`.
#[derive(Clone, Copy)]
pub enum DoubleText {
    Whole(Decimal),
    Other(Spelling),
}

impl Deref for DoubleText {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Whole(digits) => digits,
            Self::Other(text) => text,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Spelling {
    bytes: [u8; 24],
    len: u8,
}

/// What C's `%.17g` prints, which [`parse_float`](super::parse_float) reads back exactly.
#[inline]
pub fn format_double(value: f64) -> DoubleText {
    // Comparing bits keeps minus zero out.
    if value.abs() < 1e17 && (value as i64 as f64).to_bits() == value.to_bits() {
        DoubleText::Whole(Decimal::new(value as i64))
    } else {
        DoubleText::Other(spell(value))
    }
}

fn spell(value: f64) -> Spelling {
    let mut text = Spelling::default();
    if value.is_sign_negative() {
        text.push(b"-");
    }
    let magnitude = value.abs();
    if magnitude == 0.0 {
        text.push(b"0");
    } else if magnitude.is_finite() {
        text.push_rounded(magnitude);
    } else {
        text.push(if magnitude.is_nan() { b"nan" } else { b"inf" });
    }
    text
}

impl Spelling {
    fn push(&mut self, bytes: &[u8]) {
        self.bytes[self.len.into()..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }

    fn push_rounded(&mut self, magnitude: f64) {
        // std gives `d.dddddddddddddddde-x`.
        let mut scientific = Self::default();
        _ = write!(scientific, "{magnitude:.16e}");
        let exponent = parse_integer(&scientific[19..]).unwrap_or_default();
        scientific.bytes[1] = scientific.bytes[0];
        let digits = &scientific[1..18];
        match exponent {
            -4..0 => {
                self.push(&b"0.000"[..(1 - exponent) as usize]);
                self.push(without_trailing_zeros(digits));
            }
            0..SIGNIFICANT_DIGITS => self.push_with_point(digits, exponent as usize + 1),
            _ => {
                self.push_with_point(digits, 1);
                _ = write!(self, "e{exponent:+03}");
            }
        }
    }

    fn push_with_point(&mut self, digits: &[u8], whole: usize) {
        self.push(&digits[..whole]);
        if let fraction @ [_, ..] = without_trailing_zeros(&digits[whole..]) {
            self.push(b".");
            self.push(fraction);
        }
    }
}

fn without_trailing_zeros(mut digits: &[u8]) -> &[u8] {
    while let [rest @ .., b'0'] = digits {
        digits = rest;
    }
    digits
}

impl Write for Spelling {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text.as_bytes());
        Ok(())
    }
}

impl Deref for Spelling {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}
