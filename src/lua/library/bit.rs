//! The `bit` library: operations on signed 32-bit integers.

use crate::lua::heap::{Heap, TableId};
use crate::lua::number::low_bits;
use crate::lua::vm::{Arguments, Result, Vm};

const HEX_DIGITS: usize = 8;

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("tobit", |vm, arguments| unary(vm, arguments, |bits| bits)),
            ("bnot", |vm, arguments| unary(vm, arguments, |bits| !bits)),
            ("bswap", |vm, arguments| unary(vm, arguments, u32::swap_bytes)),
            ("band", |vm, arguments| fold(vm, arguments, |left, right| left & right)),
            ("bor", |vm, arguments| fold(vm, arguments, |left, right| left | right)),
            ("bxor", |vm, arguments| fold(vm, arguments, |left, right| left ^ right)),
            ("lshift", |vm, arguments| shift(vm, arguments, u32::wrapping_shl)),
            ("rshift", |vm, arguments| shift(vm, arguments, u32::wrapping_shr)),
            ("arshift", |vm, arguments| shift(vm, arguments, shift_right_with_sign)),
            ("rol", |vm, arguments| shift(vm, arguments, u32::rotate_left)),
            ("ror", |vm, arguments| shift(vm, arguments, u32::rotate_right)),
            ("tohex", tohex),
        ],
    );
}

fn bits(vm: &mut Vm, arguments: Arguments, position: usize) -> Result<u32> {
    arguments.number(vm, position).map(low_bits)
}

fn give_bits(vm: &mut Vm, bits: u32) -> Result<usize> {
    vm.give(f64::from(bits as i32))
}

fn unary(vm: &mut Vm, arguments: Arguments, operation: impl Fn(u32) -> u32) -> Result<usize> {
    let operand = bits(vm, arguments, 1)?;
    give_bits(vm, operation(operand))
}

fn fold(vm: &mut Vm, arguments: Arguments, operation: impl Fn(u32, u32) -> u32) -> Result<usize> {
    let mut result = bits(vm, arguments, 1)?;
    for position in (2..=arguments.count()).rev() {
        result = operation(result, bits(vm, arguments, position)?);
    }
    give_bits(vm, result)
}

fn shift(vm: &mut Vm, arguments: Arguments, operation: impl Fn(u32, u32) -> u32) -> Result<usize> {
    let (operand, distance) = (bits(vm, arguments, 1)?, bits(vm, arguments, 2)?);
    give_bits(vm, operation(operand, distance))
}

fn shift_right_with_sign(bits: u32, distance: u32) -> u32 {
    (bits as i32).wrapping_shr(distance) as u32
}

/// A negative number of digits asks for capitals.
fn tohex(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let operand = bits(vm, arguments, 1)?;
    let digits =
        if arguments.count() < 2 { HEX_DIGITS as i32 } else { bits(vm, arguments, 2)? as i32 };
    let text = if digits < 0 { format!("{operand:08X}") } else { format!("{operand:08x}") };
    vm.give_string(&text[HEX_DIGITS.saturating_sub(digits.unsigned_abs() as usize)..])
}
