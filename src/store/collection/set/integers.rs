//! A packed set of integers: a flagged run whose body is the numbers in order, with no lengths.
//!
//! Each is in little-endian two's complement, in as many bytes as the widest needs.

use crate::store::collection::packed::{Packed, PackedRef};
use crate::store::collection::partition_point;

#[derive(Clone, Copy)]
pub struct Integers<'a> {
    bytes: &'a [u8],
    len: usize,
    width: usize,
}

impl<'a> Integers<'a> {
    /// `None` for a run of text. An empty run counts as one of integers.
    #[inline]
    pub fn of(run: PackedRef<'a>) -> Option<Self> {
        let (bytes, len) = (run.body(), run.len());
        let width = bytes.len().checked_div(len).unwrap_or(0);
        (run.is_flagged() || len == 0).then_some(Self { bytes, len, width })
    }

    #[inline]
    pub fn get(self, index: usize) -> i64 {
        let (highest, lower) = self.bytes[index * self.width..][..self.width]
            .split_last()
            .expect("an integer has a byte");
        let signed = i64::from(highest.cast_signed());
        lower.iter().rev().fold(signed, |high, &byte| high << u8::BITS | i64::from(byte))
    }

    pub fn iter(self) -> impl Iterator<Item = i64> {
        (0..self.len).map(move |index| self.get(index))
    }

    /// Where `integer` is, or else where it belongs.
    #[inline]
    pub fn search(self, integer: i64) -> Result<usize, usize> {
        let index = partition_point(self.len, |index| self.get(index) < integer);
        if index < self.len && self.get(index) == integer { Ok(index) } else { Err(index) }
    }
}

/// `run` holds integers, and `index` is where this one belongs.
pub fn insert(run: &mut Packed, index: usize, integer: i64) {
    let old = Integers::of(run.view()).expect("the run holds integers");
    let (len, width) = (old.len, old.width.max(width_of(integer)));
    if width > old.width {
        let widen = |integer: i64| integer.to_le_bytes().into_iter().take(width);
        let widened: Vec<u8> = old.iter().flat_map(widen).collect();
        run.splice_body(0..old.bytes.len(), &widened, len);
    }
    run.splice_body(index * width..index * width, &integer.to_le_bytes()[..width], len + 1);
    run.set_flag(true);
}

/// `run` holds integers.
pub fn remove(run: &mut Packed, index: usize) {
    let Integers { len, width, .. } = Integers::of(run.view()).expect("the run holds integers");
    run.splice_body(index * width..(index + 1) * width, &[], len - 1);
}

fn width_of(integer: i64) -> usize {
    let repeated_bits = if integer < 0 { integer.leading_ones() } else { integer.leading_zeros() };
    // One of those stays, as the sign.
    (i64::BITS - repeated_bits + 1).div_ceil(u8::BITS) as usize
}
