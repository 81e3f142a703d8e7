//! The global functions.

use super::{add_strings, give_outcome};
use crate::lua::heap::{Event, Heap, TableId};
use crate::lua::number::{trim_spaces, until_nul};
use crate::lua::value::{Unpacked, Value};
use crate::lua::vm::{Arguments, Error, Result, Vm};

const KILOBYTE: usize = 1024;
/// How often the handler of `xpcall` is given its own errors.
const MAX_HANDLER_ATTEMPTS: usize = 200;

/// What `collectgarbage` reports back. They tune a kind of collector that this one is not.
pub struct CollectorSettings {
    pause: i64,
    step_multiplier: i64,
}

impl Default for CollectorSettings {
    fn default() -> Self {
        Self { pause: 200, step_multiplier: 200 }
    }
}

pub fn open(heap: &mut Heap, globals: TableId) {
    heap.add_natives(
        globals,
        &[
            ("assert", assert),
            ("collectgarbage", collectgarbage),
            ("error", error),
            ("gcinfo", |vm, _| vm.give(vm.heap.used_bytes() / KILOBYTE)),
            ("getmetatable", getmetatable),
            ("ipairs", ipairs),
            ("load", load),
            ("loadstring", loadstring),
            ("pairs", pairs),
            ("pcall", pcall),
            ("rawequal", rawequal),
            ("rawget", rawget),
            ("rawset", rawset),
            ("select", select),
            ("setmetatable", setmetatable),
            ("tonumber", tonumber),
            ("tostring", tostring),
            ("type", type_of),
            ("unpack", unpack),
            ("xpcall", xpcall),
        ],
    );
    add_strings(heap, globals, &[("_VERSION", "Lua 5.1")]);
    heap.set_field(globals, "_G", globals);

    let (next, next_item) = (heap.new_native(next, &[]), heap.new_native(next_item, &[]));
    heap.set_field(globals, "next", next);
    heap.well_known.next = heap.keep(next);
    heap.well_known.next_item = heap.keep(next_item);
}

fn assert(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    if arguments.any(vm, 1)?.is_truthy() {
        return Ok(arguments.count());
    }
    let message = arguments.optional_text(vm, 2)?;
    Err(vm.error(message.as_deref().map_or(&b"assertion failed!"[..], until_nul)))
}

fn error(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let level = arguments.int_or(vm, 2, 1)?;
    let thrown = arguments.get(vm, 1);
    Err(match vm.coerce_to_string(thrown).filter(|_| level > 0) {
        Some(message) => {
            let message = vm.heap[message].clone();
            vm.charge_bytes(message.len())?;
            vm.error_at_level(level as usize, &message)
        }
        None => Error::Thrown(thrown),
    })
}

/// As in Redis, a table with an `err` field is caught as that message.
fn pcall(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    arguments.any(vm, 1)?;
    let mut outcome = vm.call_protected(arguments.count() - 1)?;
    if let Err(thrown) = &mut outcome
        && let Some(table) = thrown.as_table()
    {
        let name = vm.heap.string("err");
        let message = vm.heap[table].field(name);
        if message.as_string().is_some() || message.as_number().is_some() {
            *thrown = message;
        }
    }
    give_outcome(vm, outcome)
}

fn xpcall(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let handler = arguments.any(vm, 2)?;
    vm.push(arguments.get(vm, 1));
    let outcome = match vm.call_protected(0)? {
        Ok(count) => Ok(count),
        Err(thrown) => Err(handle_error(vm, handler, thrown)?),
    };
    give_outcome(vm, outcome)
}

fn handle_error(vm: &mut Vm, handler: Value, mut thrown: Value) -> Result<Value> {
    let attempts = if handler.as_function().is_some() { MAX_HANDLER_ATTEMPTS } else { 0 };
    for _ in 0..attempts {
        vm.push(handler);
        vm.push(thrown);
        match vm.call_protected(1)? {
            Ok(count) => return Ok(vm.pushed(count).first().copied().unwrap_or_default()),
            Err(again) => thrown = again,
        }
    }
    Ok(vm.heap.string("error in error handling"))
}

fn collectgarbage(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    type Action = fn(&mut Vm, i64) -> Value;
    let collect: Action = |vm, _| {
        vm.collect_garbage();
        0.0.into()
    };
    let actions: [(&str, Action); 7] = [
        ("collect", collect),
        ("step", |vm, _| {
            vm.collect_garbage();
            Value::TRUE
        }),
        ("count", |vm, _| (vm.heap.used_bytes() as f64 / KILOBYTE as f64).into()),
        // The memory limit depends on the collector, so a script cannot stop it.
        ("stop", |_, _| 0.0.into()),
        ("restart", |_, _| 0.0.into()),
        ("setpause", |vm, new| swap_setting(&mut vm.settings.collector.pause, new)),
        ("setstepmul", |vm, new| swap_setting(&mut vm.settings.collector.step_multiplier, new)),
    ];
    let is_default = arguments.get(vm, 1).is_nil();
    let action = if is_default { collect } else { arguments.choice(vm, 1, &actions)? };
    let amount = arguments.int_or(vm, 2, 0)?;
    let answer = action(vm, amount);
    vm.give(answer)
}

fn swap_setting(setting: &mut i64, new: i64) -> Value {
    (std::mem::replace(setting, new) as f64).into()
}

fn getmetatable(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let object = arguments.any(vm, 1)?;
    let stand_in = vm.heap.metamethod(object, Event::Metatable);
    vm.give(if stand_in.is_nil() { vm.heap.metatable(object).into() } else { stand_in })
}

fn setmetatable(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    let metatable = arguments.get(vm, 2);
    if arguments.count() < 2 || !(metatable.is_nil() || metatable.as_table().is_some()) {
        return Err(vm.argument_error(2, "nil or table expected"));
    }
    if !vm.heap.metamethod(table.into(), Event::Metatable).is_nil() {
        return Err(vm.error("cannot change a protected metatable"));
    }
    vm.check_writable(table)?;
    vm.heap[table].set_metatable(metatable.as_table());
    vm.give(table)
}

fn next(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    match entry_after(vm, table, arguments.get(vm, 2))? {
        Some((key, value)) => {
            vm.push(key);
            vm.push(value);
            Ok(2)
        }
        None => vm.give(Value::NIL),
    }
}

pub fn entry_after(vm: &mut Vm, table: TableId, key: Value) -> Result<Option<(Value, Value)>> {
    let Some(start) = vm.heap[table].cursor_after(key) else {
        return Err(vm.operation_error("invalid key to 'next'"));
    };
    let mut cursor = start;
    let entry = vm.heap[table].next_entry(&mut cursor);
    vm.charge(cursor - start)?;
    Ok(entry)
}

fn next_item(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let index = arguments.int(vm, 2)? + 1;
    let table = arguments.table(vm, 1)?;
    let item = vm.heap[table].item(index);
    vm.push(index as f64);
    vm.push(item);
    Ok(if item.is_nil() { 0 } else { 2 })
}

fn pairs(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    give_iterator(vm, arguments, vm.heap.well_known.next, Value::NIL)
}

fn ipairs(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    give_iterator(vm, arguments, vm.heap.well_known.next_item, 0.0.into())
}

fn give_iterator(
    vm: &mut Vm,
    arguments: Arguments,
    iterator: Value,
    start: Value,
) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    vm.push(iterator);
    vm.push(table);
    vm.push(start);
    Ok(3)
}

fn loadstring(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let source = arguments.text(vm, 1)?;
    let chunk_name = arguments.optional_text(vm, 2)?;
    let compiled = vm.compile(&source, chunk_name.as_deref().unwrap_or(&source));
    give_function_or_message(vm, compiled)
}

fn load(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let chunk_name = arguments.optional_text(vm, 2)?;
    let reader = arguments.function(vm, 1)?;
    let compiled = read_source(vm, reader)
        .and_then(|source| vm.compile(&source, chunk_name.as_deref().unwrap_or(b"=(load)")));
    give_function_or_message(vm, compiled)
}

fn read_source(vm: &mut Vm, reader: Value) -> Result<Vec<u8>> {
    let mut source = Vec::new();
    loop {
        vm.push(reader);
        let count =
            vm.while_holding(source.len(), |vm| vm.call_protected(0))?.map_err(Error::Thrown)?;
        let piece = vm.pushed(count).first().copied().unwrap_or_default();
        let length_before = source.len();
        if !piece.is_nil() && !vm.append_text(&mut source, piece)? {
            return Err(vm.error("reader function must return a string"));
        }
        vm.discard(count);
        if source.len() == length_before {
            return Ok(source);
        }
    }
}

fn give_function_or_message(vm: &mut Vm, compiled: Result<Value>) -> Result<usize> {
    let Err(Error::Thrown(message)) = compiled else { return vm.give(compiled?) };
    vm.push(Value::NIL);
    vm.push(message);
    Ok(2)
}

fn rawequal(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (left, right) = (arguments.any(vm, 1)?, arguments.any(vm, 2)?);
    vm.give(left.raw_equals(right))
}

fn rawget(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, key) = (arguments.table(vm, 1)?, arguments.any(vm, 2)?);
    vm.give(vm.heap[table].get(key))
}

fn rawset(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, key, value) =
        (arguments.table(vm, 1)?, arguments.any(vm, 2)?, arguments.any(vm, 3)?);
    vm.raw_set(table, key, value)?;
    vm.give(table)
}

fn select(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let count = arguments.count() as i64;
    if arguments.get(vm, 1).as_string().is_some_and(|text| vm.heap[text].starts_with(b"#")) {
        return vm.give(arguments.count() - 1);
    }
    let index = arguments.int(vm, 1)?;
    let skipped = if index < 0 { count + index } else { index.min(count) };
    if skipped < 1 {
        return Err(vm.argument_error(1, "index out of range"));
    }
    Ok((count - skipped) as usize)
}

fn unpack(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    let first = arguments.int_or(vm, 2, 1)?;
    let last = arguments.int_or(vm, 3, vm.heap[table].length() as i64)?;
    let count = (last - first + 1).max(0) as usize;
    if count > 0 && !arguments.leave_room_for(count) {
        return Err(vm.error("too many results to unpack"));
    }
    (first..=last).for_each(|index| vm.push(vm.heap[table].item(index)));
    Ok(count)
}

fn type_of(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let value = arguments.any(vm, 1)?;
    vm.give(vm.heap.type_name(value))
}

fn tonumber(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let base = arguments.int_or(vm, 2, 10)?;
    if base == 10 {
        let value = arguments.any(vm, 1)?;
        let number = vm.coerce_to_number(value);
        return vm.give(number);
    }
    let text = arguments.text(vm, 1)?;
    if !(2..=36).contains(&base) {
        return Err(vm.argument_error(2, "base out of range"));
    }
    vm.charge(text.len())?;
    vm.give(parse_unsigned(&text, base as u32).map(|number| number as f64))
}

/// As C's `strtoul`, which wraps negative numbers and stops growing at its highest.
fn parse_unsigned(text: &[u8], base: u32) -> Option<u64> {
    let (is_negative, digits) = match trim_spaces(until_nul(text)) {
        [sign @ (b'-' | b'+'), digits @ ..] => (*sign == b'-', digits),
        digits => (false, digits),
    };
    let digits = match digits {
        [b'0', b'x' | b'X', digits @ ..] if base == 16 => digits,
        _ => digits,
    };
    digits.first()?;
    let mut number = Some(0_u64);
    for &digit in digits {
        let digit = char::from(digit).to_digit(base)?;
        number =
            number.and_then(|number| number.checked_mul(base.into())?.checked_add(digit.into()));
    }
    Some(number.map_or(u64::MAX, |number| if is_negative { number.wrapping_neg() } else { number }))
}

fn tostring(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let value = arguments.any(vm, 1)?;
    let handler = vm.heap.metamethod(value, Event::ToString);
    let text = if handler.is_nil() { vm.describe(value) } else { vm.call(handler, &[value])? };
    vm.give(text)
}

impl Vm<'_> {
    /// `tostring`, without regard to metatables.
    pub fn describe(&mut self, value: Value) -> Value {
        let identity = match value.unpack() {
            Unpacked::String(_) | Unpacked::Number(_) => {
                return self.coerce_to_string(value).into();
            }
            Unpacked::Nil => return self.heap.string("nil"),
            Unpacked::Boolean(truth) => {
                return self.heap.string(if truth { "true" } else { "false" });
            }
            Unpacked::Null => return self.heap.string("userdata: (nil)"),
            Unpacked::Table(table) => table.index(),
            Unpacked::Function(function) => function.index(),
            Unpacked::Coroutine(coroutine) => coroutine.index(),
        };
        self.heap.string(format!("{}: {identity:#014x}", value.type_name()))
    }
}
