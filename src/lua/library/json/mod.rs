//! The `cjson` library and its settings.

mod decode;
mod encode;

use super::add_strings;
use crate::lua::heap::{Heap, TableId};
use crate::lua::number::DEFAULT_PRECISION;
use crate::lua::value::Value;
use crate::lua::vm::{Arguments, MAX_NATIVE_VALUES, Native, Result, Vm};
use std::ops::{Index, RangeInclusive};

#[derive(Clone, Copy)]
enum Setting {
    EncodesSparseAsObject,
    /// An array is sparse if its highest index exceeds both this many times its items,
    SparseRatio,
    /// and this.
    SparseSafeLength,
    EncodeMaxDepth,
    DecodeMaxDepth,
    NumberPrecision,
    /// Only reported back: it chooses between two ways to allocate.
    KeepsBuffer,
    EncodesInvalidNumbers,
    DecodesInvalidNumbers,
}

const OFF: u32 = 0;
const ON: u32 = 1;
const AS_NULL: u32 = 2;
const SWITCH: [(&str, u32); 2] = [("off", OFF), ("on", ON)];
const SWITCH_OR_NULL: [(&str, u32); 3] = [("off", OFF), ("on", ON), ("null", AS_NULL)];
const MAX_INTEGER: u32 = i32::MAX as u32;

/// In the order of [`Setting`]. Being numbers, those of a `cjson.new()` can be kept in a table.
#[derive(Clone, Copy)]
pub struct Settings([u32; 9]);

impl Default for Settings {
    fn default() -> Self {
        Self([OFF, 2, 10, 1000, 1000, DEFAULT_PRECISION as u32, ON, OFF, ON])
    }
}

impl Index<Setting> for Settings {
    type Output = u32;

    fn index(&self, setting: Setting) -> &u32 {
        &self.0[setting as usize]
    }
}

impl Settings {
    /// Those of the library that the running function belongs to.
    fn current(vm: &mut Vm) -> Self {
        match own_settings(vm) {
            Some(table) => Self(std::array::from_fn(|index| {
                vm.heap[table].array()[index].number_or_nan() as u32
            })),
            None => vm.settings.json,
        }
    }

    fn max_depth(&self, setting: Setting) -> usize {
        (self[setting] as usize).min(MAX_NATIVE_VALUES)
    }
}

fn own_settings(vm: &mut Vm) -> Option<TableId> {
    vm.upvalues().first()?.as_table()
}

fn store(vm: &mut Vm, setting: Setting, value: u32) {
    match own_settings(vm) {
        Some(table) => vm.heap[table].array_mut()[setting as usize] = f64::from(value).into(),
        None => vm.settings.json.0[setting as usize] = value,
    }
}

const FUNCTIONS: [(&str, Native); 10] = [
    ("encode", encode::encode),
    ("decode", decode::decode),
    ("new", new),
    ("encode_sparse_array", encode_sparse_array),
    ("encode_max_depth", |vm, arguments| {
        only_integer(vm, arguments, Setting::EncodeMaxDepth, MAX_INTEGER)
    }),
    ("decode_max_depth", |vm, arguments| {
        only_integer(vm, arguments, Setting::DecodeMaxDepth, MAX_INTEGER)
    }),
    ("encode_number_precision", |vm, arguments| {
        only_integer(vm, arguments, Setting::NumberPrecision, DEFAULT_PRECISION as u32)
    }),
    ("encode_keep_buffer", |vm, arguments| {
        only_choice(vm, arguments, Setting::KeepsBuffer, &SWITCH)
    }),
    ("encode_invalid_numbers", |vm, arguments| {
        only_choice(vm, arguments, Setting::EncodesInvalidNumbers, &SWITCH_OR_NULL)
    }),
    ("decode_invalid_numbers", |vm, arguments| {
        only_choice(vm, arguments, Setting::DecodesInvalidNumbers, &SWITCH)
    }),
];

pub fn open(heap: &mut Heap, library: TableId) {
    fill(heap, library, &[]);
}

fn fill(heap: &mut Heap, library: TableId, upvalues: &[Value]) {
    for (name, native) in FUNCTIONS {
        let function = heap.new_native(native, upvalues);
        heap.set_field(library, name, function);
    }
    heap.set_field(library, "null", Value::NULL);
    add_strings(heap, library, &[("_NAME", "cjson"), ("_VERSION", "2.1.0")]);
}

/// A library with settings of its own.
fn new(vm: &mut Vm, _: Arguments) -> Result<usize> {
    let settings = vm.heap.new_array(&Settings::default().0.map(|value| f64::from(value).into()));
    let library = vm.heap.new_table(0, 0);
    fill(vm.heap, library, &[settings.into()]);
    vm.give(library)
}

fn expect_one_argument(vm: &mut Vm, arguments: Arguments) -> Result<()> {
    if arguments.count() == 1 { Ok(()) } else { Err(vm.argument_error(1, "expected 1 argument")) }
}

fn expect_at_most(vm: &mut Vm, arguments: Arguments, count: usize) -> Result<()> {
    if arguments.count() > count {
        return Err(vm.argument_error(count + 1, "found too many arguments"));
    }
    Ok(())
}

fn encode_sparse_array(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    expect_at_most(vm, arguments, 3)?;
    choice(vm, arguments, Setting::EncodesSparseAsObject, &SWITCH)?;
    integer(vm, arguments, 2, Setting::SparseRatio, 0..=MAX_INTEGER)?;
    integer(vm, arguments, 3, Setting::SparseSafeLength, 0..=MAX_INTEGER)?;
    Ok(3)
}

fn only_integer(
    vm: &mut Vm,
    arguments: Arguments,
    setting: Setting,
    highest: u32,
) -> Result<usize> {
    expect_at_most(vm, arguments, 1)?;
    integer(vm, arguments, 1, setting, 1..=highest)
}

fn only_choice(
    vm: &mut Vm,
    arguments: Arguments,
    setting: Setting,
    choices: &[(&str, u32)],
) -> Result<usize> {
    expect_at_most(vm, arguments, 1)?;
    choice(vm, arguments, setting, choices)
}

/// Changes a setting unless the argument is nil, and pushes it.
fn integer(
    vm: &mut Vm,
    arguments: Arguments,
    position: usize,
    setting: Setting,
    allowed: RangeInclusive<u32>,
) -> Result<usize> {
    let current = Settings::current(vm)[setting];
    let given = arguments.int_or(vm, position, current.into())?;
    let Some(value) = u32::try_from(given).ok().filter(|value| allowed.contains(value)) else {
        let (lowest, highest) = allowed.into_inner();
        return Err(
            vm.argument_error(1, format!("expected integer between {lowest} and {highest}"))
        );
    };
    store(vm, setting, value);
    vm.give(f64::from(value))
}

/// As [`integer`], for a first argument that is a boolean or a word.
fn choice(
    vm: &mut Vm,
    arguments: Arguments,
    setting: Setting,
    choices: &[(&str, u32)],
) -> Result<usize> {
    let value = match arguments.get(vm, 1) {
        Value::NIL => Settings::current(vm)[setting],
        Value::FALSE => OFF,
        Value::TRUE => ON,
        _ => arguments.choice(vm, 1, choices)?,
    };
    store(vm, setting, value);
    if value == AS_NULL { vm.give_string("null") } else { vm.give(value == ON) }
}
