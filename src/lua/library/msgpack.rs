//! The `cmsgpack` library: MessagePack without its binary and extension types.

use super::add_strings;
use crate::lua::heap::{Heap, TableId};
use crate::lua::number::to_signed;
use crate::lua::value::{Unpacked, Value};
use crate::lua::vm::{Arguments, Error, MAX_NATIVE_VALUES, Result, Vm};

/// Tables nested deeper are packed as nil, which also ends cycles.
const MAX_PACK_DEPTH: usize = 16;

const NIL: u8 = 0xc0;
const FALSE: u8 = 0xc2;
const TRUE: u8 = 0xc3;
const FLOAT_32: u8 = 0xca;
const FLOAT_64: u8 = 0xcb;
/// The markers of integers of 1, 2, 4 and 8 bytes follow one another.
const UNSIGNED_8: u8 = 0xcc;
const UNSIGNED_64: u8 = 0xcf;
const SIGNED_8: u8 = 0xd0;
const SIGNED_64: u8 = 0xd3;
/// Integers in this range are their own marker.
const TINY_INTEGERS: std::ops::RangeInclusive<i64> = -32..=127;

/// How one type states its length.
struct Lengths {
    /// A length below `tiny_limit` is added to this marker.
    tiny_marker: u8,
    tiny_limit: u8,
    /// The markers that a length of so many bytes follows.
    long: &'static [(u8, usize)],
}

const STRING: Lengths =
    Lengths { tiny_marker: 0xa0, tiny_limit: 32, long: &[(0xd9, 1), (0xda, 2), (0xdb, 4)] };
const ARRAY: Lengths = Lengths { tiny_marker: 0x90, tiny_limit: 16, long: &[(0xdc, 2), (0xdd, 4)] };
const MAP: Lengths = Lengths { tiny_marker: 0x80, tiny_limit: 16, long: &[(0xde, 2), (0xdf, 4)] };

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("pack", pack),
            ("unpack", |vm, arguments| unpack(vm, arguments, 0, 0)),
            ("unpack_one", unpack_one),
            ("unpack_limit", unpack_limit),
        ],
    );
    add_strings(heap, library, &[("_NAME", "cmsgpack"), ("_VERSION", "lua-cmsgpack 0.4.0")]);
}

fn pack(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    if arguments.count() == 0 {
        return Err(vm.argument_error(0, "MessagePack pack needs input."));
    }
    let mut output = vm.heap.take_buffer();
    for position in 1..=arguments.count() {
        pack_value(vm, &mut output, arguments.get(vm, position), 0)?;
    }
    vm.give_buffer(output)
}

fn write(output: &mut Vec<u8>, marker: u8, bits: u64, size: usize) {
    output.push(marker);
    output.extend_from_slice(&bits.to_be_bytes()[size_of::<u64>() - size..]);
}

fn write_length(output: &mut Vec<u8>, lengths: &Lengths, length: usize) {
    if length < lengths.tiny_limit.into() {
        return output.push(lengths.tiny_marker + length as u8);
    }
    let fitting = lengths.long.iter().find(|(_, size)| length >> (8 * size) == 0);
    let &(marker, size) = fitting.unwrap_or(&lengths.long[lengths.long.len() - 1]);
    write(output, marker, length as u64, size);
}

fn pack_value(vm: &mut Vm, output: &mut Vec<u8>, value: Value, depth: usize) -> Result<()> {
    vm.charge(2)?;
    vm.make_room(output.len())?;
    match value.unpack() {
        Unpacked::Boolean(truth) => output.push(if truth { TRUE } else { FALSE }),
        Unpacked::Number(number) => pack_number(output, number),
        Unpacked::String(string) => {
            write_length(output, &STRING, vm.heap[string].len());
            vm.append_text(output, value)?;
        }
        Unpacked::Table(table) if depth < MAX_PACK_DEPTH => {
            pack_table(vm, output, table, depth + 1)?
        }
        _ => output.push(NIL),
    }
    Ok(())
}

fn pack_number(output: &mut Vec<u8>, number: f64) {
    let integer = to_signed(number);
    if integer as f64 != number {
        return match number as f32 {
            narrow if f64::from(narrow) == number => {
                write(output, FLOAT_32, narrow.to_bits().into(), 4)
            }
            _ => write(output, FLOAT_64, number.to_bits(), 8),
        };
    }
    if TINY_INTEGERS.contains(&integer) {
        return output.push(integer as u8);
    }
    let (first_marker, bits) = match integer {
        0.. => (UNSIGNED_8, i64::BITS - integer.leading_zeros()),
        _ => (SIGNED_8, i64::BITS - integer.leading_ones() + 1),
    };
    let size = bits.div_ceil(8).next_power_of_two();
    write(output, first_marker + size.ilog2() as u8, integer as u64, size as usize);
}

fn pack_table(vm: &mut Vm, output: &mut Vec<u8>, table: TableId, depth: usize) -> Result<()> {
    vm.charge(vm.heap[table].place_count())?;
    let count = vm.heap[table].entries().count();
    let is_array = count == vm.heap[table].array().iter().take_while(|item| !item.is_nil()).count();
    write_length(output, if is_array { &ARRAY } else { &MAP }, count);
    let mut cursor = 0;
    while let Some((key, value)) = vm.heap[table].next_entry(&mut cursor) {
        // A collection may empty a weak table, so the stack holds on to the entry.
        vm.push(key);
        vm.push(value);
        if !is_array {
            pack_value(vm, output, key, depth)?;
        }
        pack_value(vm, output, value, depth)?;
        vm.discard(2);
    }
    Ok(())
}

fn unpack_one(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let offset = arguments.int_or(vm, 2, 0)?;
    unpack(vm, arguments, 1, offset)
}

fn unpack_limit(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (limit, offset) = (arguments.int(vm, 2)?, arguments.int_or(vm, 3, 0)?);
    unpack(vm, arguments, limit, offset)
}

/// With neither limit nor offset, returns all values. Otherwise the next offset comes first.
fn unpack(vm: &mut Vm, arguments: Arguments, limit: i64, offset: i64) -> Result<usize> {
    let text = arguments.text(vm, 1)?;
    let length = text.len();
    if offset < 0 || limit < 0 {
        return Err(vm.error(format!(
            "Invalid request to unpack with offset of {offset} and limit of {length}."
        )));
    }
    let Some(input) = text.get(offset as usize..) else {
        return Err(vm.error(format!("Start offset {offset} greater than input length {length}.")));
    };
    let unpacks_all = limit == 0 && offset == 0;
    let mut unpacker = Unpacker { vm, input, open_tables: Vec::new() };
    let mut count = 0;
    while !unpacker.input.is_empty() && (unpacks_all || count < limit as usize) {
        count += 1;
        if count >= MAX_NATIVE_VALUES {
            return Err(vm.error(
                "stack overflow (too many return values at once; \
                 use unpack_one or unpack_limit instead.)",
            ));
        }
        unpacker.push_value()?;
    }
    if unpacks_all {
        return Ok(count);
    }
    let remaining = unpacker.input.len();
    vm.push(if remaining == 0 { -1.0 } else { (length - remaining) as f64 });
    vm.pushed(count + 1).rotate_right(1);
    Ok(count + 1)
}

/// A table that waits on the Lua stack for its contents.
struct OpenTable {
    table: TableId,
    is_map: bool,
    /// A map's keys count as values.
    values_read: usize,
    values_expected: usize,
}

struct Unpacker<'v, 'a, 't> {
    vm: &'v mut Vm<'a>,
    input: &'t [u8],
    open_tables: Vec<OpenTable>,
}

impl<'t> Unpacker<'_, '_, 't> {
    fn push_value(&mut self) -> Result<()> {
        loop {
            self.vm.charge(4)?;
            self.vm.make_room(0)?;
            let mut is_complete = self.push_item()?;
            while is_complete {
                let Some(open) = self.open_tables.last_mut() else { return Ok(()) };
                open.values_read += 1;
                if !open.is_map {
                    let item = self.vm.pop();
                    self.vm.heap.set(open.table, open.values_read.into(), item);
                } else if open.values_read % 2 == 0 {
                    let (value, key) = (self.vm.pop(), self.vm.pop());
                    self.vm.raw_set(open.table, key, value)?;
                }
                is_complete = open.values_read == open.values_expected;
                if is_complete {
                    self.open_tables.pop();
                }
            }
        }
    }

    /// Pushes the next item, and returns `false` if it is a table whose contents follow.
    fn push_item(&mut self) -> Result<bool> {
        let marker = self.take(1)?[0];
        let value = match marker {
            NIL => Value::NIL,
            FALSE => Value::FALSE,
            TRUE => Value::TRUE,
            FLOAT_32 => Value::from_untrusted_float(f32::from_bits(self.integer(4)? as u32).into()),
            FLOAT_64 => Value::from_untrusted_float(f64::from_bits(self.integer(8)?)),
            // As in Redis, the upper half of the 64-bit range comes out negative.
            UNSIGNED_8..=UNSIGNED_64 => {
                (self.integer(1 << (marker - UNSIGNED_8))? as i64 as f64).into()
            }
            SIGNED_8..=SIGNED_64 => {
                let size = 1 << (marker - SIGNED_8);
                let unused_bits = 8 * (size_of::<i64>() - size);
                (((self.integer(size)? << unused_bits) as i64 >> unused_bits) as f64).into()
            }
            _ if TINY_INTEGERS.contains(&(marker as i8).into()) => f64::from(marker as i8).into(),
            _ => return self.push_item_with_length(marker),
        };
        self.vm.push(value);
        Ok(true)
    }

    fn push_item_with_length(&mut self, marker: u8) -> Result<bool> {
        if let Some(length) = self.length(marker, &STRING)? {
            let text = self.take(length)?;
            self.vm.give_string(text).map(|_| true)
        } else if let Some(length) = self.length(marker, &ARRAY)? {
            self.open(false, length)
        } else if let Some(length) = self.length(marker, &MAP)? {
            self.open(true, 2 * length)
        } else {
            Err(self.vm.error("Bad data format in input."))
        }
    }

    fn open(&mut self, is_map: bool, values_expected: usize) -> Result<bool> {
        if 2 * self.open_tables.len() >= MAX_NATIVE_VALUES {
            let kind = if is_map { "hash" } else { "array" };
            return Err(self
                .vm
                .error(format!("stack overflow (in function mp_decode_to_lua_{kind})")));
        }
        let table = self.vm.heap.new_table(0, 0);
        self.vm.push(table);
        if values_expected > 0 {
            self.open_tables.push(OpenTable { table, is_map, values_read: 0, values_expected });
        }
        Ok(values_expected == 0)
    }

    /// `None` if the marker is not of this type.
    fn length(&mut self, marker: u8, lengths: &Lengths) -> Result<Option<usize>> {
        let tiny_length = marker.wrapping_sub(lengths.tiny_marker);
        if tiny_length < lengths.tiny_limit {
            return Ok(Some(tiny_length.into()));
        }
        let long = lengths.long.iter().find(|&&(long_marker, _)| long_marker == marker);
        long.map(|&(_, size)| Ok(self.integer(size)? as usize)).transpose()
    }

    fn integer(&mut self, size: usize) -> Result<u64> {
        Ok(self.take(size)?.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    fn take(&mut self, size: usize) -> std::result::Result<&'t [u8], Error> {
        self.input.split_off(..size).ok_or_else(|| self.vm.error("Missing bytes in input."))
    }
}
