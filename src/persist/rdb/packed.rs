//! The encodings in which Redis packs a small collection into one string.
//!
//! Each function hands the items to `visit` in order, integers as their digits. It gives `None`
//! if the string is malformed or `visit` refuses an item.

use crate::number::Decimal;

pub type Visit<'a> = &'a mut dyn FnMut(&[u8]) -> Option<()>;
pub type Unpack = fn(&[u8], Visit) -> Option<()>;

pub const END: u8 = 0xFF;
/// Announces a four-byte length in zipmaps and ziplists.
const LONG: u8 = 0xFE;
/// The count of a ziplist or listpack that has too many items to count.
pub const UNCOUNTED: usize = 0xFFFF;

/// Takes a little-endian number of `width` bytes off the front.
fn unsigned(bytes: &mut &[u8], width: usize) -> Option<usize> {
    Some(bytes.split_off(..width)?.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte)))
}

/// Takes a little-endian two's complement number of 1 to 8 bytes off the front.
fn signed(bytes: &mut &[u8], width: usize) -> Option<i64> {
    let mut padded = [0; 8];
    padded[8 - width..].copy_from_slice(bytes.split_off(..width)?);
    Some(i64::from_le_bytes(padded) >> (64 - 8 * width))
}

fn short_or_long(bytes: &mut &[u8]) -> Option<usize> {
    match *bytes.split_off_first()? {
        END => None,
        LONG => unsigned(bytes, 4),
        short => Some(short.into()),
    }
}

pub fn intset(mut bytes: &[u8], visit: Visit) -> Option<()> {
    let (width, count) = (unsigned(&mut bytes, 4)?, unsigned(&mut bytes, 4)?);
    if !matches!(width, 2 | 4 | 8) || count.checked_mul(width)? != bytes.len() {
        return None;
    }
    (0..count).try_for_each(|_| visit(&Decimal::new(signed(&mut bytes, width)?)))
}

pub fn zipmap(bytes: &[u8], visit: Visit) -> Option<()> {
    let mut bytes = bytes.get(1..)?;
    while bytes != [END] {
        let length = short_or_long(&mut bytes)?;
        visit(bytes.split_off(..length)?)?;
        let (length, padding) = (short_or_long(&mut bytes)?, unsigned(&mut bytes, 1)?);
        visit(bytes.split_off(..length)?)?;
        bytes.split_off(..padding)?;
    }
    Some(())
}

pub fn ziplist(bytes: &[u8], visit: Visit) -> Option<()> {
    counted(bytes, 4, |bytes| {
        let _previous_length = short_or_long(bytes)?;
        let tag = *bytes.split_off_first()?;
        let width = match tag {
            0..=0x80 => {
                let length = match tag {
                    0..0x40 => tag.into(),
                    0x40..0x80 => usize::from(tag & 0x3F) << 8 | unsigned(bytes, 1)?,
                    _ => (unsigned(bytes, 4)? as u32).swap_bytes() as usize,
                };
                return visit(bytes.split_off(..length)?);
            }
            0xF1..=0xFD => return visit(&Decimal::new((tag - 0xF1).into())),
            0xFE => 1,
            0xC0 => 2,
            0xF0 => 3,
            0xD0 => 4,
            0xE0 => 8,
            _ => return None,
        };
        visit(&Decimal::new(signed(bytes, width)?))
    })
}

pub fn listpack(bytes: &[u8], visit: Visit) -> Option<()> {
    counted(bytes, 0, |bytes| {
        let before = bytes.len();
        match *bytes.split_off_first()? {
            tag @ 0..0x80 => visit(&Decimal::new(tag.into())),
            tag @ 0xC0..0xE0 => {
                let thirteen_bits = i16::from_be_bytes([tag, *bytes.split_off_first()?]) << 3 >> 3;
                visit(&Decimal::new(thirteen_bits.into()))
            }
            tag @ 0xF1..=0xF4 => {
                visit(&Decimal::new(signed(bytes, [2, 3, 4, 8][usize::from(tag - 0xF1)])?))
            }
            tag => {
                let length = match tag {
                    0x80..0xC0 => usize::from(tag & 0x3F),
                    0xE0..0xF0 => usize::from(tag & 0x0F) << 8 | unsigned(bytes, 1)?,
                    0xF0 => unsigned(bytes, 4)?,
                    _ => return None,
                };
                visit(bytes.split_off(..length)?)
            }
        }?;
        bytes.split_off(..back_length_size(before - bytes.len())).map(drop)
    })
}

/// A listpack's item ends with its own `size`, for walking backwards, in a field of this many
/// bytes. The format widens that field one short of a power of two, except for the first step.
pub fn back_length_size(size: usize) -> usize {
    let steps = [1 << 7, (1 << 14) - 1, (1 << 21) - 1, (1 << 28) - 1];
    1 + steps.iter().filter(|&&step| size >= step).count()
}

/// Walks what ziplists and listpacks share: a size, `unused` bytes, a count, items and an end.
fn counted(
    mut bytes: &[u8],
    unused: usize,
    mut take_item: impl FnMut(&mut &[u8]) -> Option<()>,
) -> Option<()> {
    let actual_size = bytes.len();
    let size = unsigned(&mut bytes, 4)?;
    bytes.split_off(..unused)?;
    let (count, mut found) = (unsigned(&mut bytes, 2)?, 0);
    while bytes != [END] {
        take_item(&mut bytes)?;
        found += 1;
    }
    (size == actual_size && (count == found || count == UNCOUNTED)).then_some(())
}
