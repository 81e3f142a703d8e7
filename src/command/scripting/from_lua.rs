//! Lua values as a script's reply, and as the words of a command. No metatable has a say.

use super::run::{Failure, Run};
use crate::lua::{self, Heap, Table, UNQUESTIONED_BYTES, Unpacked, Value, to_signed, until_nul};
use crate::number::{Decimal, parse_integer};
use crate::resp::Reply;
use crate::sys::can_spare;
use std::io::Write;

/// A table nested deeper, as in a cycle, is sent as an error in its place.
const MAX_DEPTH: usize = 1000;
/// How many values are written between two looks at the clock.
const VALUES_PER_CHECK: usize = 4096;

/// A table whose contents are being written.
struct OpenTable<'h> {
    table: &'h Table,
    shape: Shape,
    cursor: usize,
    /// A map's value, while its key is being written.
    pending_value: Option<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// The items up to the first nil.
    Array,
    Map,
    Set,
}

impl OpenTable<'_> {
    fn next_value(&mut self) -> Option<Value> {
        if self.shape == Shape::Array {
            self.cursor += 1;
            return self.table.array().get(self.cursor - 1).copied().filter(|item| !item.is_nil());
        }
        self.pending_value.take().or_else(|| {
            let (key, value) = self.table.next_entry(&mut self.cursor)?;
            self.pending_value = (self.shape == Shape::Map).then_some(value);
            Some(key)
        })
    }
}

/// Tables may hold one another many times over, so a small result can make an endless reply. It
/// is held to the script's limits on time and memory.
pub fn write_reply(run: &mut Run, heap: &Heap, result: Value) -> Result<(), Failure> {
    if let Some(failure) = result.as_table().and_then(|table| as_error(run, heap, &heap[table])) {
        return Err(failure);
    }
    let start = run.call.reply.out.len();
    let Some(mut innermost) = write_value(run, heap, result) else { return Ok(()) };
    let (mut outer_tables, mut work) = (Vec::new(), 0);
    let mut approved_bytes = UNQUESTIONED_BYTES.min(run.memory_limit.most());
    loop {
        match innermost.next_value() {
            Some(_) if outer_tables.len() >= MAX_DEPTH => {
                run.call.reply.error(b"ERR reached lua stack limit");
            }
            Some(value) => {
                if let Some(opened) = write_value(run, heap, value) {
                    work += opened.table.place_count();
                    outer_tables.push(std::mem::replace(&mut innermost, opened));
                }
            }
            None => match outer_tables.pop() {
                Some(outer) => innermost = outer,
                None => return Ok(()),
            },
        }
        let written = run.call.reply.out.len() - start;
        if written > approved_bytes {
            approved_bytes = (2 * written).min(run.memory_limit.most());
            if written > approved_bytes || !can_spare(approved_bytes) {
                return Err(Failure::aborted(lua::Error::OutOfMemory));
            }
        }
        work += 1;
        if work > VALUES_PER_CHECK {
            work = 0;
            if !run.check_time() {
                return Err(Failure::aborted(lua::Error::Killed));
            }
        }
    }
}

fn text_field<'h>(heap: &'h Heap, table: &Table, name: Value) -> Option<&'h [u8]> {
    table.field(name).as_string().map(|text| &heap[text][..])
}

fn as_error(run: &Run, heap: &Heap, table: &Table) -> Option<Failure> {
    let text = until_nul(text_field(heap, table, run.names.err)?).to_vec();
    Some(Failure { text, is_counted: table.field(run.names.is_counted).is_truthy() })
}

/// Returns a table whose contents must follow.
#[inline]
fn write_value<'h>(run: &mut Run, heap: &'h Heap, value: Value) -> Option<OpenTable<'h>> {
    let reply = &mut *run.call.reply;
    match value.unpack() {
        Unpacked::String(string) => reply.bulk(&heap[string][..]),
        Unpacked::Number(number) => reply.integer(to_signed(number)),
        Unpacked::Boolean(truth) if run.buffers.sink.resp3 => reply.boolean(truth),
        Unpacked::Boolean(true) => reply.integer(1),
        Unpacked::Table(table) => return write_table(run, heap, &heap[table]),
        _ => reply.null(),
    }
    None
}

fn write_table<'h>(run: &mut Run, heap: &'h Heap, table: &'h Table) -> Option<OpenTable<'h>> {
    if write_scalar_table(run, heap, table) {
        return None;
    }
    let reply = &mut *run.call.reply;
    let (shape, table) = if let Some(map) = table.field(run.names.map).as_table() {
        reply.map(heap[map].entries().count());
        (Shape::Map, &heap[map])
    } else if let Some(set) = table.field(run.names.set).as_table() {
        reply.set(heap[set].entries().count());
        (Shape::Set, &heap[set])
    } else {
        reply.array(table.array().iter().take_while(|item| !item.is_nil()).count());
        (Shape::Array, table)
    };
    Some(OpenTable { table, shape, cursor: 0, pending_value: None })
}

/// Writes a table such as `{ok = "fine"}`, which stands for one value, or returns `false`.
fn write_scalar_table(run: &mut Run, heap: &Heap, table: &Table) -> bool {
    let names = run.names;
    let verbatim = table.field(names.verbatim_string).as_table().and_then(|inner| {
        text_field(heap, &heap[inner], names.format).zip(text_field(
            heap,
            &heap[inner],
            names.string,
        ))
    });
    if let Some(Failure { text, is_counted }) = as_error(run, heap, table) {
        run.call.reply.error(&text);
        if !is_counted {
            run.call.shared.stats_mut().count_error(&text);
        }
    } else if let Some(status) = text_field(heap, table, names.ok) {
        run.call.reply.status(until_nul(status));
    } else if let Some(double) = table.field(names.double).as_number() {
        write_double(run.call.reply, double);
    } else if let Some(digits) = text_field(heap, table, names.big_number) {
        let unbroken = |&byte: &u8| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte };
        run.call.reply.big_number(&digits.iter().map(unbroken).collect::<Vec<_>>());
    } else if let Some((format, text)) = verbatim {
        let format = std::array::from_fn(|index| *until_nul(format).get(index).unwrap_or(&b' '));
        run.call.reply.verbatim_as(&format, text);
    } else {
        return false;
    }
    true
}

fn write_double(reply: &mut Reply, double: f64) {
    let mut text = Vec::new();
    if double == 0.0 && double.is_sign_negative() {
        text.push(b'-');
    }
    write_argument(&mut text, if double.is_nan() { f64::NAN } else { double });
    if reply.resp3 {
        reply.out.tail().extend([b",", &text[..], b"\r\n"].concat());
    } else {
        reply.bulk(&text[..]);
    }
}

/// Appends a number as Redis 8 hands it to a command: an integer with every digit, and any other
/// with the fewest digits that read back the same.
#[inline]
pub fn write_argument(output: &mut Vec<u8>, number: f64) {
    const LARGEST_INTEGER: f64 = (1_u64 << 62) as f64;
    if number.abs() <= LARGEST_INTEGER && number as i64 as f64 == number {
        return output.extend_from_slice(&Decimal::new(number as i64));
    }
    if number.is_sign_negative() {
        output.push(b'-');
    }
    match number.abs() {
        magnitude if magnitude.is_nan() => output.extend_from_slice(b"nan"),
        f64::INFINITY => output.extend_from_slice(b"inf"),
        magnitude => write_shortest(output, magnitude),
    }
}

fn write_shortest(output: &mut Vec<u8>, magnitude: f64) {
    /// A number that ends this close to the point on either side has no exponent,
    const PLAIN_LAST_PLACES: std::ops::RangeInclusive<i64> = -6..=7;
    /// nor has one of this size.
    const PLAIN_MAGNITUDES: std::ops::Range<f64> = 1e-3..1e4;
    let start = output.len();
    if PLAIN_MAGNITUDES.contains(&magnitude) {
        _ = write!(output, "{magnitude}");
        return;
    }
    _ = write!(output, "{magnitude:e}");
    let mantissa_length = output[start..].iter().take_while(|&&byte| byte != b'e').count();
    let exponent_start = start + mantissa_length + 1;
    let exponent = parse_integer(&output[exponent_start..]).unwrap_or_default();
    let decimals = mantissa_length.saturating_sub("0.".len());
    if PLAIN_LAST_PLACES.contains(&(exponent - decimals as i64)) {
        output.truncate(start);
        _ = write!(output, "{magnitude}");
    } else if exponent > 0 {
        output.insert(exponent_start, b'+');
    }
}
