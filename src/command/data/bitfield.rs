//! Integers of any width at any bit offset of a string.

use super::bits::{edit, parse_offset, read};
use crate::command::prelude::*;
use crate::number::parse_integer;
use std::ops::{Range, RangeInclusive};

#[derive(Clone, Copy)]
struct Field {
    signed: bool,
    width: u32,
    offset: u64,
}

#[derive(Clone, Copy)]
enum Overflow {
    Wrap,
    Saturate,
    Fail,
}

#[derive(Clone, Copy)]
enum Action {
    Get,
    Set(i64, Overflow),
    Add(i64, Overflow),
}

impl Field {
    /// Reads `type offset`. An offset after `#` counts fields of this width.
    fn parse(call: &mut Call, cursor: &mut Cursor) -> Result<Self> {
        let kind = cursor.word()?.split_first().map(|(sign, width)| (*sign, parse_integer(width)));
        let (signed, width) = match kind {
            Some((b'i', Some(width @ 1..=64))) => (true, width as u32),
            Some((b'u', Some(width @ 1..=63))) => (false, width as u32),
            _ => {
                return Err(Error::new(
                    "Invalid bitfield type. Use something like i16 u8. \
                     Note that u64 is not supported but i64 is.",
                ));
            }
        };
        let offset = match cursor.word()? {
            [b'#', index @ ..] => parse_offset(call, index, width)?,
            bits => parse_offset(call, bits, 1)?,
        };
        Ok(Self { signed, width, offset })
    }

    fn end(self) -> u64 {
        self.offset + u64::from(self.width)
    }

    fn values(self) -> RangeInclusive<i128> {
        let least = if self.signed { -(1 << (self.width - 1)) } else { 0 };
        least..=least + (1 << self.width) - 1
    }

    fn wrap(self, value: i128) -> i64 {
        let least = *self.values().start();
        (((value - least) & ((1 << self.width) - 1)) + least) as i64
    }

    /// The bytes that it touches, and how many bits follow it in the last one.
    fn place(self) -> (Range<usize>, u64) {
        let end = self.end().div_ceil(8);
        ((self.offset / 8) as usize..end as usize, end * 8 - self.end())
    }

    /// Those bytes as one number. Beyond the end of the string they are zero.
    fn surroundings(self, bytes: &[u8]) -> i128 {
        self.place()
            .0
            .fold(0, |word, at| word << 8 | i128::from(bytes.get(at).copied().unwrap_or(0)))
    }

    fn get(self, bytes: &[u8]) -> i64 {
        self.wrap(self.surroundings(bytes) >> self.place().1)
    }

    fn set(self, bytes: &mut [u8], value: i64) {
        let (span, shift) = self.place();
        let mask = ((1 << self.width) - 1) << shift;
        let word = self.surroundings(bytes) & !mask | i128::from(value) << shift & mask;
        bytes[span.clone()].copy_from_slice(&word.to_be_bytes()[size_of::<i128>() - span.len()..]);
    }

    fn fit(self, value: i128, overflow: Overflow) -> Option<i64> {
        let values = self.values();
        match overflow {
            Overflow::Wrap => Some(self.wrap(value)),
            Overflow::Saturate => Some(value.clamp(*values.start(), *values.end()) as i64),
            Overflow::Fail => values.contains(&value).then_some(value as i64),
        }
    }

    /// The new value and the reply, unless it overflows and must fail.
    fn outcome(self, old: i64, action: Action) -> Option<(i64, i64)> {
        match action {
            Action::Get => Some((old, old)),
            Action::Set(value, overflow) => {
                // To an unsigned field, a negative value is a very large one.
                let value = if self.signed { value.into() } else { (value as u64).into() };
                self.fit(value, overflow).map(|new| (new, old))
            }
            Action::Add(amount, overflow) => {
                self.fit(i128::from(old) + i128::from(amount), overflow).map(|new| (new, new))
            }
        }
    }
}

fn parse_steps(call: &mut Call, mut cursor: Cursor) -> Result<Vec<(Field, Action)>> {
    let (mut steps, mut overflow) = (Vec::new(), Overflow::Wrap);
    while !cursor.is_done() {
        if cursor.remaining() > 2 && cursor.take("GET") {
            steps.push((Field::parse(call, &mut cursor)?, Action::Get));
        } else if cursor.remaining() > 3 && cursor.take("SET") {
            steps
                .push((Field::parse(call, &mut cursor)?, Action::Set(cursor.integer()?, overflow)));
        } else if cursor.remaining() > 3 && cursor.take("INCRBY") {
            steps
                .push((Field::parse(call, &mut cursor)?, Action::Add(cursor.integer()?, overflow)));
        } else if cursor.remaining() > 1 && cursor.take("OVERFLOW") {
            let modes =
                [("WRAP", Overflow::Wrap), ("SAT", Overflow::Saturate), ("FAIL", Overflow::Fail)];
            overflow = cursor
                .take_one_of(&modes)
                .ok_or(Error::fixed("ERR Invalid OVERFLOW type specified"))?;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    Ok(steps)
}

pub fn bitfield(call: &mut Call, args: Args) -> Result {
    let steps = parse_steps(call, args.cursor(2))?;
    let writes = steps.iter().filter(|(_, action)| !matches!(action, Action::Get));
    let mut replies = Vec::with_capacity(steps.len());
    match writes.map(|(field, _)| field.end()).max() {
        None => {
            let bytes = read(&mut call.db, args.key(1))?.unwrap_or_default();
            replies.extend(steps.iter().map(|(field, _)| Some(field.get(bytes))));
        }
        Some(_) if call.command.has(READONLY) => {
            return Err(Error::new("BITFIELD_RO only supports the GET subcommand"));
        }
        Some(bits) => edit(call, args.key(1), bits, |bytes| {
            let mut changed = false;
            for &(field, action) in &steps {
                let old = field.get(bytes);
                let (new, reply) = field.outcome(old, action).unzip();
                if let Some(new) = new.filter(|&new| new != old) {
                    field.set(bytes, new);
                    changed = true;
                }
                replies.push(reply);
            }
            changed
        })?,
    }
    call.reply.array(replies.len());
    for reply in replies {
        match reply {
            Some(value) => call.reply.integer(value),
            None => call.reply.null(),
        }
    }
    Ok(())
}

/// With nothing but GET and OVERFLOW, the key is only read.
pub fn key_of_bitfield(args: Args) -> Option<Vec<KeyUse>> {
    let mut cursor = args.cursor(2);
    while let Some(operands) = cursor.take_one_of(&[("GET", 2), ("OVERFLOW", 1)]) {
        cursor.at += operands;
    }
    let only_reads = cursor.at == args.len();
    let flags = if only_reads { RO | ACCESS } else { RW | ACCESS | UPDATE };
    Some(vec![KeyUse { position: 1, flags }])
}
