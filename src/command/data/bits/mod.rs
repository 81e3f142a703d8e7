//! Strings as arrays of bits. Bit 0 is the highest bit of the first byte.

mod bitop;

use super::bitfield::{bitfield, key_of_bitfield};
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::store::Found;
use bitop::bitop;
use std::ops::Range;

pub const FAMILY: Family = Family {
    group: "bitmap",
    categories: Categories::BITMAP,
    commands: &[
        Command::new("setbit", 4, GROWS, &[key(1, RW | ACCESS | UPDATE)], setbit)
            .doc("key offset 0|1", "Write one bit and return the old one."),
        Command::new("getbit", 3, READONLY | FAST, &[key(1, RO | ACCESS)], getbit)
            .doc("key offset", "Read one bit."),
        Command::new("bitcount", -2, READONLY, &[key(1, RO | ACCESS)], bitcount)
            .doc("key [start end [BYTE|BIT]]", "Count the ones."),
        Command::new("bitpos", -3, READONLY, &[key(1, RO | ACCESS)], bitpos)
            .doc("key 0|1 [start [end [BYTE|BIT]]]", "Find the first zero or one."),
        Command::new("bitop", -4, GROWS, &[key(2, OW | UPDATE), keys(3, -1, RO | ACCESS)], bitop)
            .doc("AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE destination key [key ...]", "Combine strings bit by bit."),
        Command::new("bitfield", -2, GROWS, &[key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS)], bitfield).key_finder(key_of_bitfield).doc(
            "key [GET type offset|SET type offset value|INCRBY type offset amount|OVERFLOW mode ...]",
            "Read and change integers of any width inside a string.",
        ),
        Command::new("bitfield_ro", -2, READONLY | FAST, &[key(1, RO | ACCESS)], bitfield)
            .doc("key [GET type offset ...]", "BITFIELD that only reads."),
    ],
};

/// Reads an offset in units of `width` bits, which must lie within the longest string.
pub fn parse_offset(call: &mut Call, word: &[u8], width: u32) -> Result<u64> {
    let limit = call.max_string_len() as u64;
    let bits =
        parse_integer(word).and_then(|units| u64::try_from(units.checked_mul(width.into())?).ok());
    bits.filter(|bits| bits / 8 < limit)
        .ok_or(Error::fixed("ERR bit offset is not an integer or out of range"))
}

pub fn read<'a>(db: &'a mut Database, key: Key) -> Result<Option<&'a [u8]>> {
    Ok(db.read_string(key)?.map(Bytes::as_slice))
}

/// Edits a string of at least `bits` bits. `change` returns whether it changed any.
pub fn edit(
    call: &mut Call,
    key: Key,
    bits: u64,
    change: impl FnOnce(&mut [u8]) -> bool,
) -> Result {
    let old_len = call.db.peek(key).map(Found::string).transpose()?.map_or(0, |old| old.len());
    let len = call.check_string_len(bits.div_ceil(8))?;
    if call.db.edit_string(key, len, change)? || len > old_len {
        call.changed(Events::STRING, "setbit", key);
    }
    Ok(())
}

/// Zero beyond the end.
fn bit_at(bytes: &[u8], offset: u64) -> bool {
    bytes.get((offset / 8) as usize).is_some_and(|byte| byte & mask(offset) != 0)
}

fn mask(offset: u64) -> u8 {
    0x80 >> (offset % 8)
}

fn parse_bit(number: Option<i64>, error: &'static str) -> Result<bool> {
    number.filter(|bit| (0..=1).contains(bit)).map(|bit| bit == 1).ok_or(Error::fixed(error))
}

fn setbit(call: &mut Call, args: Args) -> Result {
    let offset = parse_offset(call, args.get(2), 1)?;
    let bit = parse_bit(parse_integer(args.get(3)), "ERR bit is not an integer or out of range")?;
    let mut old = false;
    edit(call, args.key(1), offset + 1, |bytes| {
        old = bit_at(bytes, offset);
        if old != bit {
            bytes[(offset / 8) as usize] ^= mask(offset);
        }
        old != bit
    })?;
    call.reply.flag(old);
    Ok(())
}

fn getbit(call: &mut Call, args: Args) -> Result {
    let offset = parse_offset(call, args.get(2), 1)?;
    call.reply.flag(bit_at(read(&mut call.db, args.key(1))?.unwrap_or_default(), offset));
    Ok(())
}

/// The bits in a unit of the range, from the optional last word `at`.
fn parse_unit(args: Args, at: usize) -> Result<i64> {
    let mut cursor = args.cursor(at);
    let unit = cursor.take_one_of(&[("BYTE", 8), ("BIT", 1)]).unwrap_or(8);
    cursor.finish().map(|()| unit)
}

/// The bits from `start` to `end`, inclusive. Unlike in a list, an index before the start of the
/// string stands for its first unit.
fn bit_range(bytes: &[u8], start: i64, end: i64, unit: i64) -> Range<u64> {
    let len = bytes.len() as i64 * 8 / unit;
    let resolve = |index: i64| if index < 0 { (index + len).max(0) } else { index };
    let end = resolve(end).min(len - 1) + 1;
    (resolve(start).min(end) * unit) as u64..(end * unit) as u64
}

/// Splits bits into a ragged start, whole 64-bit words and a ragged end.
fn split(bytes: &[u8], bits: Range<u64>) -> (Range<u64>, &[[u8; 8]], Range<u64>) {
    let start = bits.start.next_multiple_of(8).min(bits.end);
    let words = bytes[(start / 8) as usize..(bits.end / 8) as usize].as_chunks().0;
    (bits.start..start, words, start + words.len() as u64 * 64..bits.end)
}

fn bitcount(call: &mut Call, args: Args) -> Result {
    let Some(bytes) = read(&mut call.db, args.key(1))? else {
        call.reply.count(0);
        return Ok(());
    };
    let bits = match args.len() {
        2 => bit_range(bytes, 0, -1, 8),
        4 | 5 => match (args.integer(2)?, args.integer(3)?) {
            (start @ ..0, end) if start > end => 0..0,
            (start, end) => bit_range(bytes, start, end, parse_unit(args, 4)?),
        },
        _ => return Err(Error::SYNTAX),
    };
    let (head, words, tail) = split(bytes, bits);
    let whole: usize =
        words.iter().map(|word| u64::from_ne_bytes(*word).count_ones() as usize).sum();
    call.reply.count(whole + head.chain(tail).filter(|&offset| bit_at(bytes, offset)).count());
    Ok(())
}

fn bitpos(call: &mut Call, args: Args) -> Result {
    let bit = parse_bit(Some(args.integer(2)?), "ERR The bit argument must be 1 or 0.")?;
    let Some(bytes) = read(&mut call.db, args.key(1))? else {
        call.reply.integer(if bit { -1 } else { 0 });
        return Ok(());
    };
    if args.len() > 6 {
        return Err(Error::SYNTAX);
    }
    let bound = |at| (at < args.len()).then(|| args.integer(at)).transpose();
    let (start, unit, end) = (bound(3)?, parse_unit(args, 5)?, bound(4)?);
    let bits = bit_range(bytes, start.unwrap_or(0), end.unwrap_or(-1), unit);
    let (head, words, _) = split(bytes, bits.clone());
    let skipped = words.iter().take_while(|&&word| word == [if bit { 0 } else { 0xFF }; 8]).count();
    let rest = head.end + skipped as u64 * 64..bits.end;
    let found = head.chain(rest).find(|&offset| bit_at(bytes, offset) == bit);
    // With no end given, zeros are taken to follow the string.
    let beyond = (!bit && end.is_none() && !bits.is_empty()).then_some(bits.end);
    call.reply.integer(found.or(beyond).map_or(-1, |offset| offset as i64));
    Ok(())
}
