//! The spellings of a number that C's `strtod` accepts, except NaN, and their exact rounding.

use super::natural::Natural;

/// Further from zero than any exponent that digits within the input limits could make up for.
const EXPONENT_CAP: i64 = 1 << 40;
/// Hexadecimal digits beyond these only say whether the number is a little larger.
const HEX_DIGITS_KEPT: usize = 24;

pub struct Literal<'a> {
    text: &'a [u8],
    pub negative: bool,
    /// `None` for an infinity.
    pub digits: Option<Digits<'a>>,
}

#[derive(Clone, Copy)]
pub struct Digits<'a> {
    radix: u32,
    whole: &'a [u8],
    fraction: &'a [u8],
    /// A power of ten for decimal digits, and of two for hexadecimal ones.
    exponent: i64,
}

/// A binary format, whose numbers are `mantissa * 2^exponent`.
#[derive(Clone, Copy)]
pub struct Precision {
    pub mantissa_bits: i64,
    pub min_exponent: i64,
    pub max_exponent: i64,
}

impl Precision {
    const DOUBLE: Self = Self { mantissa_bits: 53, min_exponent: -1074, max_exponent: 971 };

    /// The mantissa and exponent nearest to `number * 2^exponent`, or `None` on overflow. If
    /// `inexact`, the true number is a little more, and `number` has bits to spare.
    pub fn round(self, mut number: Natural, exponent: i64, inexact: bool) -> Option<(u64, i64)> {
        if number.bit_len() == 0 {
            return Some((0, self.min_exponent));
        }
        let target = (exponent + number.bit_len() - self.mantissa_bits).max(self.min_exponent);
        number.shift_left((exponent - target).max(0) as u64);
        let mantissa = number.round_off((target - exponent).max(0) as u64, inexact);
        let carry = (mantissa >> self.mantissa_bits) as i64;
        (target + carry <= self.max_exponent)
            .then_some(((mantissa >> carry) as u64, target + carry))
    }
}

impl<'a> Literal<'a> {
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let (negative, rest) = split_sign(text);
        let infinite = rest.eq_ignore_ascii_case(b"inf") || rest.eq_ignore_ascii_case(b"infinity");
        let digits = if infinite { None } else { Some(Digits::parse(rest)?) };
        Some(Self { text, negative, digits })
    }

    pub fn to_double(&self) -> f64 {
        let magnitude = match self.digits {
            None => f64::INFINITY,
            Some(Digits { radix: 10, .. }) => {
                let parsed = str::from_utf8(self.text).ok().and_then(|text| text.parse().ok());
                return parsed.expect("std reads every decimal literal");
            }
            Some(digits) => digits.round(Precision::DOUBLE).map_or(f64::INFINITY, double),
        };
        if self.negative { -magnitude } else { magnitude }
    }
}

/// The leading bit of a normal mantissa carries into the exponent field, as the format intends.
fn double((mantissa, exponent): (u64, i64)) -> f64 {
    f64::from_bits((((exponent - Precision::DOUBLE.min_exponent) as u64) << 52) + mantissa)
}

impl<'a> Digits<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let (radix, marker, text) = match text {
            [b'0', b'x' | b'X', rest @ ..] => (16, b'p', rest),
            _ => (10, b'e', text),
        };
        let (whole, rest) = split_digits(text, radix);
        let (fraction, rest) =
            rest.strip_prefix(b".").map_or((&[][..], rest), |rest| split_digits(rest, radix));
        let exponent = match rest {
            [] => 0,
            [first, rest @ ..] if first.eq_ignore_ascii_case(&marker) => parse_exponent(rest)?,
            _ => return None,
        };
        (whole.len() + fraction.len() > 0).then_some(Self { radix, whole, fraction, exponent })
    }

    pub fn is_zero(self) -> bool {
        self.significant().next().is_none()
    }

    /// The nearest mantissa and exponent, or `None` on overflow.
    pub fn round(self, precision: Precision) -> Option<(u64, i64)> {
        let (mut number, mut digits) = (Natural::default(), self.significant());
        let kept = if self.radix == 16 { HEX_DIGITS_KEPT } else { usize::MAX };
        for digit in digits.by_ref().take(kept) {
            number.multiply_add(self.radix.into(), digit.into());
        }
        let places = self.fraction.len() as i64;
        if self.radix == 16 {
            let exponent = self.exponent + 4 * (digits.clone().count() as i64 - places);
            return precision.round(number, exponent, digits.any(|digit| digit != 0));
        }
        // A power of ten is over three bits, which settles absurd exponents without arithmetic.
        let power = self.exponent - places;
        if number.bit_len() == 0 || number.bit_len() + 3 * power < precision.min_exponent - 1 {
            return Some((0, precision.min_exponent));
        }
        if 3 * power > precision.max_exponent + precision.mantissa_bits {
            return None;
        }
        // And it is under four, so the quotient keeps more bits than the mantissa takes.
        let headroom = precision.mantissa_bits + 2 + 4 * (-power).max(0);
        number.shift_left(headroom as u64);
        let inexact = number.scale(power);
        precision.round(number, -headroom, inexact)
    }

    fn significant(self) -> impl Iterator<Item = u32> + Clone {
        let digits = self.whole.iter().chain(self.fraction).skip_while(|&&digit| digit == b'0');
        digits.filter_map(move |&digit| char::from(digit).to_digit(self.radix))
    }
}

fn parse_exponent(text: &[u8]) -> Option<i64> {
    let (negative, text) = split_sign(text);
    let (digits @ [_, ..], []) = split_digits(text, 10) else { return None };
    let append = |sum: i64, digit: &u8| (sum * 10 + i64::from(digit - b'0')).min(EXPONENT_CAP);
    let magnitude = digits.iter().fold(0, append);
    Some(if negative { -magnitude } else { magnitude })
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'+' | b'-'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn split_digits(text: &[u8], radix: u32) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count())
}
