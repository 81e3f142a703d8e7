//! The `struct` library: values to and from the bytes of a C structure on x86-64.

use crate::lua::heap::{Heap, TableId};
use crate::lua::number::{count_while, to_signed, to_unsigned, until_nul};
use crate::lua::value::Value;
use crate::lua::vm::{Arguments, Result, Vm};

const MAX_INTEGER_SIZE: usize = 32;
const NATIVE_ALIGNMENT: usize = 8;

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(library, &[("pack", pack), ("unpack", unpack), ("size", size)]);
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    Padding,
    /// A fixed number of bytes. With a size of zero, the string's own.
    Bytes,
    ZeroTerminated,
}

#[derive(Clone, Copy)]
struct Field {
    kind: Kind,
    size: usize,
}

/// Reads a format string, and keeps the modes that it has set so far.
struct Layout<'a> {
    options: &'a [u8],
    is_big_endian: bool,
    alignment: usize,
    /// As `struct.size` does in Redis.
    skips_unknown_letters: bool,
}

impl<'a> Layout<'a> {
    fn new(format: &'a [u8]) -> Self {
        Self {
            options: until_nul(format),
            is_big_endian: false,
            alignment: 1,
            skips_unknown_letters: false,
        }
    }

    fn next_field(&mut self, vm: &mut Vm) -> Result<Option<Field>> {
        while let Some(&option) = self.options.split_off_first() {
            vm.charge(2)?;
            let integer = if option.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
            let (kind, size) = match option {
                b'b' | b'B' => (integer, 1),
                b'h' | b'H' => (integer, 2),
                b'l' | b'L' | b'T' => (integer, 8),
                b'i' | b'I' => (integer, self.integer_size(vm)?),
                b'f' => (Kind::Float, 4),
                b'd' => (Kind::Float, 8),
                b'x' => (Kind::Padding, 1),
                b'c' => (Kind::Bytes, self.number_or(vm, 1)?),
                b's' => (Kind::ZeroTerminated, 0),
                _ => {
                    self.set_mode(vm, option)?;
                    continue;
                }
            };
            return Ok(Some(Field { kind, size }));
        }
        Ok(None)
    }

    fn set_mode(&mut self, vm: &mut Vm, option: u8) -> Result<()> {
        match option {
            b' ' => {}
            _ if self.skips_unknown_letters && option.is_ascii_alphanumeric() => {}
            b'<' | b'>' => self.is_big_endian = option == b'>',
            b'!' => self.alignment = self.number_or(vm, NATIVE_ALIGNMENT)?,
            _ => {
                let problem = [b"invalid format option '", &[option][..], b"'"].concat();
                return Err(vm.argument_error(1, problem));
            }
        }
        if !self.alignment.is_power_of_two() {
            return Err(vm.error(format!("alignment {} is not a power of 2", self.alignment)));
        }
        Ok(())
    }

    fn integer_size(&mut self, vm: &mut Vm) -> Result<usize> {
        match self.number_or(vm, 4)? {
            size @ ..=MAX_INTEGER_SIZE => Ok(size),
            size => Err(vm
                .error(format!("integral size {size} is larger than limit of {MAX_INTEGER_SIZE}"))),
        }
    }

    fn number_or(&mut self, vm: &mut Vm, default: usize) -> Result<usize> {
        let digits;
        (digits, self.options) =
            self.options.split_at(count_while(self.options, |byte| byte.is_ascii_digit()));
        let number = digits.iter().try_fold(0_i32, |number, digit| {
            number.checked_mul(10)?.checked_add((digit - b'0').into())
        });
        let number = number.ok_or_else(|| vm.error("integral size overflow"))?;
        Ok(if digits.is_empty() { default } else { number as usize })
    }

    /// The bytes to skip at `offset` so that a field is aligned.
    fn padding(&self, offset: usize, field: Field) -> usize {
        if field.size == 0 || field.kind == Kind::Bytes {
            return 0;
        }
        let unit = field.size.min(self.alignment);
        (unit - (offset & (unit - 1))) & (unit - 1)
    }

    fn write(&self, output: &mut Vec<u8>, bits: u64, size: usize) {
        let start = output.len();
        output.extend(bits.to_le_bytes().into_iter().chain(std::iter::repeat(0)).take(size));
        if self.is_big_endian {
            output[start..].reverse();
        }
    }

    /// The low 64 bits.
    fn read(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    fn read_number(&self, kind: Kind, bytes: &[u8]) -> Value {
        let bits = self.read(bytes);
        Value::from_untrusted_float(match (kind, bytes.len()) {
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Signed, size @ 1..8) => {
                let unused_bits = 8 * (size_of::<i64>() - size);
                ((bits << unused_bits) as i64 >> unused_bits) as f64
            }
            (Kind::Signed, _) => bits as i64 as f64,
            _ => bits as f64,
        })
    }
}

fn pack(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let format = arguments.text(vm, 1)?;
    let mut layout = Layout::new(&format);
    let mut output = vm.heap.take_buffer();
    let mut position = 1;
    while let Some(field) = layout.next_field(vm)? {
        output.resize(output.len() + layout.padding(output.len(), field), 0);
        position += usize::from(field.kind != Kind::Padding);
        let is_text = matches!(field.kind, Kind::Bytes | Kind::ZeroTerminated);
        if position > arguments.count() {
            let expected = if is_text { "string" } else { "number" };
            return Err(vm.argument_error(position, format!("{expected} expected, got nil")));
        }
        if is_text {
            let text = arguments.text(vm, position)?;
            let length = if field.size == 0 { text.len() } else { field.size };
            let Some(bytes) = text.get(..length) else {
                return Err(vm.argument_error(position + 1, "string too short"));
            };
            output.extend_from_slice(bytes);
            output.extend((field.kind == Kind::ZeroTerminated).then_some(0));
        } else {
            let number =
                if field.kind == Kind::Padding { 0.0 } else { arguments.number(vm, position)? };
            layout.write(&mut output, number_bits(field, number), field.size);
        }
        vm.make_room(output.len())?;
    }
    vm.give_buffer(output)
}

fn number_bits(field: Field, number: f64) -> u64 {
    match (field.kind, field.size) {
        (Kind::Float, 4) => (number as f32).to_bits().into(),
        (Kind::Float, _) => number.to_bits(),
        _ if number < 0.0 => to_signed(number) as u64,
        _ => to_unsigned(number),
    }
}

fn unpack(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (format, data) = (arguments.text(vm, 1)?, arguments.text(vm, 2)?);
    let Some(mut offset) = (arguments.integer_or(vm, 3, 1)? as usize).checked_sub(1) else {
        return Err(vm.argument_error(3, "offset must be 1 or greater"));
    };
    let mut layout = Layout::new(&format);
    let mut count = 0;
    while let Some(mut field) = layout.next_field(vm)? {
        offset = offset.saturating_add(layout.padding(offset, field));
        let rest = data.get(offset..).ok_or_else(|| vm.argument_error(2, TOO_SHORT))?;
        if field.kind == Kind::Bytes && field.size == 0 {
            field.size = pop_size(vm, &mut count)?;
        }
        let bytes = rest.get(..field.size).ok_or_else(|| vm.argument_error(2, TOO_SHORT))?;
        if !arguments.leave_room_for(count + 2) {
            return Err(vm.error("stack overflow (too many results)"));
        }
        offset += field.size;
        count += match field.kind {
            Kind::Padding => 0,
            Kind::Bytes => vm.give_string(bytes)?,
            Kind::ZeroTerminated if !rest.contains(&0) => {
                return Err(vm.error("unfinished string in data"));
            }
            Kind::ZeroTerminated => {
                offset += until_nul(rest).len() + 1;
                vm.give_string(until_nul(rest))?
            }
            _ => vm.give(layout.read_number(field.kind, bytes))?,
        };
    }
    vm.push(offset.wrapping_add(1));
    Ok(count + 1)
}

const TOO_SHORT: &str = "data string too short";

/// `c0` takes its size from the value before it, which is then not returned.
fn pop_size(vm: &mut Vm, count: &mut usize) -> Result<usize> {
    let previous = if *count > 0 { vm.pop() } else { Value::NIL };
    let Some(size) = vm.coerce_to_number(previous) else {
        return Err(vm.error("format 'c0' needs a previous size"));
    };
    *count -= 1;
    Ok(to_unsigned(size) as usize)
}

fn size(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let format = arguments.text(vm, 1)?;
    let mut layout = Layout { skips_unknown_letters: true, ..Layout::new(&format) };
    let mut total = 0;
    while let Some(field) = layout.next_field(vm)? {
        match (field.kind, field.size) {
            (Kind::ZeroTerminated, _) => {
                return Err(vm.argument_error(1, "option 's' has no fixed size"));
            }
            (Kind::Bytes, 0) => return Err(vm.argument_error(1, "option 'c0' has no fixed size")),
            _ => total += layout.padding(total, field) + field.size,
        }
    }
    vm.give(total)
}
