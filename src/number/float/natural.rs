//! Natural numbers of any size, with the few operations that exact conversion needs.

/// The largest power of ten in a limb.
const DECIMAL_STEP: u32 = 19;

/// Least significant limb first, and no zero limb at the top.
#[derive(Default)]
pub struct Natural(Vec<u64>);

impl Natural {
    pub fn new(value: u128) -> Self {
        let mut number = Self(vec![value as u64, (value >> 64) as u64]);
        number.trim();
        number
    }

    pub fn bit_len(&self) -> i64 {
        self.0.last().map_or(0, |top| self.0.len() as i64 * 64 - i64::from(top.leading_zeros()))
    }

    pub fn multiply_add(&mut self, factor: u64, addend: u64) {
        let mut carry = addend;
        for limb in &mut self.0 {
            let product = u128::from(*limb) * u128::from(factor) + u128::from(carry);
            (*limb, carry) = (product as u64, (product >> 64) as u64);
        }
        if carry != 0 {
            self.0.push(carry);
        }
    }

    pub fn shift_left(&mut self, bits: u64) {
        self.multiply_add(1 << (bits % 64), 0);
        self.0.splice(0..0, std::iter::repeat_n(0, (bits / 64) as usize));
        self.trim();
    }

    /// Multiplies by ten to the `power`, rounding down. Returns whether a remainder was lost.
    pub fn scale(&mut self, power: i64) -> bool {
        let (mut left, mut inexact) = (power.unsigned_abs(), false);
        while left > 0 {
            let step = left.min(DECIMAL_STEP.into());
            let factor = 10u64.pow(step as u32);
            if power > 0 {
                self.multiply_add(factor, 0);
            } else {
                inexact |= self.divide(factor) != 0;
            }
            left -= step;
        }
        inexact
    }

    /// The number without its lowest `bits`, to nearest and ties to even. It must fit.
    /// `inexact` says that the true number is a little more than this one.
    pub fn round_off(&self, bits: u64, inexact: bool) -> u128 {
        let limb = |index: u64| self.0.get(index as usize).map_or(0, |&limb| u128::from(limb));
        let (index, offset) = (bits / 64, bits % 64);
        let top = limb(index + 2).unbounded_shl(128 - offset as u32);
        let kept = (limb(index) | limb(index + 1) << 64) >> offset | top;
        let Some(half) = bits.checked_sub(1) else { return kept };
        let has_half = limb(half / 64) >> (half % 64) & 1 == 1;
        let above_half = inexact || self.trailing_zeros() < half;
        kept + u128::from(has_half && (above_half || kept % 2 == 1))
    }

    /// The decimal digits, with zeros in front to make at least `width`.
    pub fn into_digits(mut self, width: usize) -> Vec<u8> {
        let mut digits = Vec::with_capacity(2 * DECIMAL_STEP as usize);
        while !self.0.is_empty() {
            let mut group = self.divide(10u64.pow(DECIMAL_STEP));
            for _ in 0..DECIMAL_STEP {
                digits.push(b'0' + (group % 10) as u8);
                group /= 10;
            }
        }
        let significant = digits.iter().rposition(|&digit| digit != b'0').map_or(0, |top| top + 1);
        digits.resize(significant.max(width), b'0');
        digits.reverse();
        digits
    }

    /// Returns the remainder.
    fn divide(&mut self, divisor: u64) -> u64 {
        let mut remainder = 0;
        for limb in self.0.iter_mut().rev() {
            let dividend = u128::from(remainder) << 64 | u128::from(*limb);
            *limb = (dividend / u128::from(divisor)) as u64;
            remainder = (dividend % u128::from(divisor)) as u64;
        }
        self.trim();
        remainder
    }

    fn trailing_zeros(&self) -> u64 {
        let lowest = self.0.iter().position(|&limb| limb != 0);
        lowest.map_or(0, |index| index as u64 * 64 + u64::from(self.0[index].trailing_zeros()))
    }

    fn trim(&mut self) {
        while self.0.pop_if(|limb| *limb == 0).is_some() {}
    }
}
