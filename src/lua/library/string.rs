//! The `string` library, apart from formats and patterns.

use super::format::format;
use super::search::{find, gmatch, gsub, match_first};
use crate::lua::heap::{Body, Heap, TableId};
use crate::lua::vm::{Arguments, Result, Vm};
use std::ops::Range;

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("byte", byte),
            ("char", from_codes),
            ("dump", dump),
            ("find", find),
            ("format", format),
            ("gfind", gmatch),
            ("gmatch", gmatch),
            ("gsub", gsub),
            ("len", len),
            ("lower", |vm, arguments| transform(vm, arguments, <[u8]>::make_ascii_lowercase)),
            ("match", match_first),
            ("rep", rep),
            ("reverse", |vm, arguments| transform(vm, arguments, <[u8]>::reverse)),
            ("sub", sub),
            ("upper", |vm, arguments| transform(vm, arguments, <[u8]>::make_ascii_uppercase)),
        ],
    );
    let metatable = heap.new_table(0, 1);
    heap.set_field(metatable, "__index", library);
    heap[metatable].make_read_only();
    heap.keep(metatable);
    heap.well_known.string_metatable = Some(metatable);
}

/// Counts a negative position from the end. The result may lie outside the string.
pub fn absolute(position: i64, length: usize) -> i64 {
    if position < 0 { (position + length as i64 + 1).max(0) } else { position }
}

/// The bytes from position `first` to `last` that a string has.
fn byte_range(first: i64, last: i64, length: usize) -> Range<usize> {
    let end = (absolute(last, length) as usize).min(length);
    let start = absolute(first, length).max(1) as usize - 1;
    start.min(end)..end
}

fn len(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let string = arguments.string(vm, 1)?;
    vm.give(vm.heap[string].len())
}

fn sub(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let text = arguments.text(vm, 1)?;
    let (first, last) = (arguments.integer(vm, 2)?, arguments.integer_or(vm, 3, -1)?);
    vm.give_string(&text[byte_range(first, last, text.len())])
}

fn byte(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let string = arguments.string(vm, 1)?;
    let first = arguments.integer_or(vm, 2, 1)?;
    let range = byte_range(first, arguments.integer_or(vm, 3, first)?, vm.heap[string].len());
    if !arguments.leave_room_for(range.len()) {
        return Err(vm.error("stack overflow (string slice too long)"));
    }
    range.clone().for_each(|index| vm.push(f64::from(vm.heap[string][index])));
    Ok(range.len())
}

fn from_codes(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let mut buffer = vm.heap.take_buffer();
    for position in 1..=arguments.count() {
        let code = u8::try_from(arguments.int(vm, position)?);
        buffer.push(code.map_err(|_| vm.argument_error(position, "invalid value"))?);
    }
    vm.give_buffer(buffer)
}

fn transform(vm: &mut Vm, arguments: Arguments, change: impl Fn(&mut [u8])) -> Result<usize> {
    let string = arguments.string(vm, 1)?;
    let mut buffer = vm.heap.take_buffer();
    vm.append_text(&mut buffer, string.into())?;
    change(&mut buffer);
    vm.give_buffer(buffer)
}

fn rep(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let text = arguments.text(vm, 1)?;
    let times = arguments.int(vm, 2)?.max(0) as usize;
    vm.make_room(text.len().saturating_mul(times))?;
    vm.give_string(text.repeat(times))
}

/// Scripts cannot load bytecode, here or in Redis. So a dump has none: it is Lua's signature,
/// which no source starts with, and a number that tells this function's code from others.
fn dump(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let function = arguments.function(vm, 1)?.as_function();
    match function.map(|function| vm.heap[function].body) {
        Some(Body::Lua(prototype)) => vm.give_string(format!("\x1bLua{}", prototype.index())),
        _ => Err(vm.error("unable to dump given function")),
    }
}
