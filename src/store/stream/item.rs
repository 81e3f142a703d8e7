//! How a node writes numbers, field names and values.
//!
//! A number takes seven bits a byte, lowest first. An item starts with a number whose lowest bit
//! says whether the rest is the length of the text that follows, or itself the item: an integer.

use crate::number::{Decimal, parse_integer};
use std::ops::Deref;

const MORE: u8 = 0x80;
const BITS_A_BYTE: u32 = 7;
const IS_INTEGER: u64 = 1;
const IS_NEGATIVE: u64 = 2;
const INTEGER_FLAG_BITS: u32 = 2;

pub fn number_size(number: u64) -> usize {
    (number.checked_ilog2().unwrap_or(0) / BITS_A_BYTE + 1) as usize
}

#[inline]
pub fn write_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= MORE.into() {
        bytes.push(number as u8 | MORE);
        number >>= BITS_A_BYTE;
    }
    bytes.push(number as u8);
}

/// Takes a number off the front.
#[inline]
pub fn read_number(bytes: &mut &[u8]) -> u64 {
    let (mut number, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        number |= u64::from(byte & !MORE) << shift;
        if byte & MORE == 0 {
            break;
        }
        shift += BITS_A_BYTE;
    }
    number
}

/// The number that starts an item, and the text after it.
#[inline]
fn encode(text: &[u8]) -> (u64, &[u8]) {
    match parse_integer(text) {
        Some(integer) if integer.unsigned_abs().leading_zeros() >= INTEGER_FLAG_BITS => {
            let sign = if integer < 0 { IS_NEGATIVE } else { 0 };
            (integer.unsigned_abs() << INTEGER_FLAG_BITS | sign | IS_INTEGER, &[])
        }
        _ => ((text.len() as u64) << 1, text),
    }
}

#[inline]
pub fn item_size(text: &[u8]) -> usize {
    let (number, rest) = encode(text);
    number_size(number) + rest.len()
}

#[inline]
pub fn write_item(bytes: &mut Vec<u8>, text: &[u8]) {
    let (number, rest) = encode(text);
    write_number(bytes, number);
    bytes.extend_from_slice(rest);
}

/// A field name or a value. Dereferences to its text.
pub enum Item<'a> {
    Text(&'a [u8]),
    Integer(Decimal),
}

impl Deref for Item<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Text(text) => text,
            Self::Integer(digits) => digits,
        }
    }
}

/// The items that are written in some bytes.
#[derive(Clone)]
pub struct Items<'a>(pub &'a [u8]);

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    #[inline]
    fn next(&mut self) -> Option<Item<'a>> {
        if self.0.is_empty() {
            return None;
        }
        let number = read_number(&mut self.0);
        if number & IS_INTEGER == 0 {
            return self.0.split_off(..(number >> 1) as usize).map(Item::Text);
        }
        let magnitude = (number >> INTEGER_FLAG_BITS) as i64;
        let integer = if number & IS_NEGATIVE == 0 { magnitude } else { -magnitude };
        Some(Item::Integer(Decimal::new(integer)))
    }
}
