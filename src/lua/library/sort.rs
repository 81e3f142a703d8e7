//! `table.sort`. It is stable, and no comparison function can make it fail or loop.

use super::table::set_item;
use crate::lua::heap::{Heap, StringId};
use crate::lua::value::Value;
use crate::lua::vm::{Arguments, Result, Vm};

/// Sorting numbers or strings directly cannot be interrupted, so it is only for up to this many
/// items and bytes.
const MAX_DIRECT_ITEMS: usize = 1 << 20;
const MAX_DIRECT_BYTES: usize = 1 << 26;

pub fn sort(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let table = arguments.table(vm, 1)?;
    let has_function = !arguments.get(vm, 2).is_nil();
    let function = if has_function { Some(arguments.function(vm, 2)?) } else { None };
    let length = vm.heap[table].length();
    if length < 2 {
        return Ok(0);
    }
    vm.check_writable(table)?;
    vm.make_room(3 * length * size_of::<Value>())?;
    let mut items = vm.heap[table].array()[..length].to_vec();
    if function.is_none() && length <= MAX_DIRECT_ITEMS && sort_directly(vm.heap, &mut items) {
        vm.heap[table].array_mut()[..length].copy_from_slice(&items);
        return vm.charge(length * length.ilog2() as usize).map(|()| 0);
    }

    // The function may take items out of the table, so the stack keeps them alive.
    items.iter().for_each(|&item| vm.push(item));
    let held_bytes = 2 * size_of_val(&items[..]);
    vm.while_holding(held_bytes, |vm| {
        merge_sort(&mut items, |left, right| match function {
            Some(function) => Ok(vm.call(function, &[left, right])?.is_truthy()),
            None => vm.charge(1).and_then(|()| vm.is_less(left, right)),
        })
    })?;
    (1..).zip(items).for_each(|(index, item)| set_item(vm, table, index, item));
    Ok(0)
}

/// Returns `false` unless the items are all numbers or all strings.
fn sort_directly(heap: &Heap, items: &mut [Value]) -> bool {
    if items.iter().all(|item| !item.number_or_nan().is_nan()) {
        items
            .sort_unstable_by(|left, right| left.number_or_nan().total_cmp(&right.number_or_nan()));
        return true;
    }
    let mut total_bytes = 0;
    let mut keyed: Vec<(u64, StringId)> = Vec::with_capacity(items.len());
    for item in &*items {
        let Some(string) = item.as_string() else { return false };
        total_bytes += heap[string].len();
        keyed.push((leading_bytes(&heap[string]), string));
    }
    if total_bytes > MAX_DIRECT_BYTES {
        return false;
    }
    keyed.sort_unstable_by_key(|&(leading, _)| leading);
    for tied in keyed.chunk_by_mut(|left, right| left.0 == right.0).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by_key(|&(_, string)| &heap[string][..]);
    }
    items.iter_mut().zip(keyed).for_each(|(item, (_, string))| *item = string.into());
    true
}

/// A number that orders strings by their first eight bytes.
fn leading_bytes(text: &[u8]) -> u64 {
    let shifts = (0..u64::BITS).step_by(8).rev();
    text.iter().zip(shifts).fold(0, |leading, (&byte, shift)| leading | u64::from(byte) << shift)
}

/// Bottom-up, so that a comparison is never made deep in Rust's stack.
fn merge_sort(
    items: &mut [Value],
    mut is_less: impl FnMut(Value, Value) -> Result<bool>,
) -> Result<()> {
    let mut spare = Vec::new();
    let mut width = 1;
    while width < items.len() {
        for pair in items.chunks_mut(2 * width).filter(|pair| pair.len() > width) {
            spare.clear();
            spare.extend_from_slice(&pair[..width]);
            let (mut left, mut right) = (0, width);
            while left < width {
                let to = left + right - width;
                if right < pair.len() && is_less(pair[right], spare[left])? {
                    pair[to] = pair[right];
                    right += 1;
                } else {
                    pair[to] = spare[left];
                    left += 1;
                }
            }
        }
        width *= 2;
    }
    Ok(())
}
