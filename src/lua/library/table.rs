//! The `table` library. It ignores metatables, as in Lua 5.1.

use super::base::entry_after;
use super::sort::sort;
use crate::lua::heap::{Heap, TableId};
use crate::lua::value::Value;
use crate::lua::vm::{Arguments, Result, Vm};

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("concat", concat),
            ("foreach", foreach),
            ("foreachi", foreachi),
            ("getn", getn),
            ("insert", insert),
            ("maxn", maxn),
            ("remove", remove),
            ("setn", setn),
            ("sort", sort),
        ],
    );
}

fn table_and_length(vm: &mut Vm, arguments: Arguments) -> Result<(TableId, i64)> {
    let table = arguments.table(vm, 1)?;
    Ok((table, vm.heap[table].length() as i64))
}

fn concat(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let separator = arguments.optional_text(vm, 2)?.unwrap_or_default();
    let (table, length) = table_and_length(vm, arguments)?;
    let (first, last) = (arguments.int_or(vm, 3, 1)?, arguments.int_or(vm, 4, length)?);
    let mut buffer = vm.heap.take_buffer();
    for index in first..=last {
        let item = vm.heap[table].item(index);
        if !vm.append_text(&mut buffer, item)? {
            let found = item.type_name();
            return Err(
                vm.error(format!("invalid value ({found}) at index {index} in table for 'concat'"))
            );
        }
        if index < last {
            vm.make_room(buffer.len() + separator.len())?;
            buffer.extend_from_slice(&separator);
        }
        vm.charge(1)?;
    }
    vm.give_buffer(buffer)
}

fn foreach(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, function) = (arguments.table(vm, 1)?, arguments.function(vm, 2)?);
    let mut previous = Value::NIL;
    while let Some((key, value)) = entry_after(vm, table, previous)? {
        vm.push(key);
        let result = vm.call(function, &[key, value])?;
        if !result.is_nil() {
            return vm.give(result);
        }
        previous = vm.pop();
    }
    Ok(0)
}

fn foreachi(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, length) = table_and_length(vm, arguments)?;
    let function = arguments.function(vm, 2)?;
    for index in 1..=length {
        let result = vm.call(function, &[(index as f64).into(), vm.heap[table].item(index)])?;
        if !result.is_nil() {
            return vm.give(result);
        }
    }
    Ok(0)
}

fn getn(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (_, length) = table_and_length(vm, arguments)?;
    vm.give(length as f64)
}

fn setn(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    arguments.table(vm, 1)?;
    Err(vm.error("'setn' is obsolete"))
}

fn maxn(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    vm.charge(vm.heap[table].place_count())?;
    let keys = vm.heap[table].entries().filter_map(|(key, _)| key.as_number());
    let highest = keys.fold(0.0, f64::max);
    vm.give(highest)
}

fn insert(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, length) = table_and_length(vm, arguments)?;
    let position = match arguments.count() {
        2 => length + 1,
        3 => arguments.int(vm, 2)?,
        _ => return Err(vm.error("wrong number of arguments to 'insert'")),
    };
    vm.check_writable(table)?;
    if (1..=length).contains(&position) {
        vm.charge_bytes((length - position) as usize * size_of::<Value>())?;
        let last = vm.heap[table].item(length);
        let moved = position as usize - 1..length as usize - 1;
        vm.heap[table].array_mut().copy_within(moved, position as usize);
        set_item(vm, table, length + 1, last);
    } else {
        for index in (position..=length).rev() {
            vm.charge(1)?;
            set_item(vm, table, index + 1, vm.heap[table].item(index));
        }
    }
    set_item(vm, table, position, arguments.get(vm, arguments.count()));
    Ok(0)
}

#[inline]
pub fn set_item(vm: &mut Vm, table: TableId, index: i64, item: Value) {
    vm.heap.set(table, (index as f64).into(), item);
}

fn remove(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (table, length) = table_and_length(vm, arguments)?;
    let position = arguments.int_or(vm, 2, length)?;
    if !(1..=length).contains(&position) {
        return Ok(0);
    }
    vm.check_writable(table)?;
    vm.charge_bytes((length - position) as usize * size_of::<Value>())?;
    let items = &mut vm.heap[table].array_mut()[position as usize - 1..length as usize];
    let removed = std::mem::take(&mut items[0]);
    items.rotate_left(1);
    vm.give(removed)
}
