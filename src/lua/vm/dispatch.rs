//! The inner loop: instructions in their common cases, which neither fail nor call.

use super::Vm;
use super::thread::WINDOW;
use crate::lua::bytecode::{Address, Instruction, Register};
use crate::lua::heap::{Heap, TableId};
use crate::lua::number::modulo;
use crate::lua::value::Value;
use std::ops::{Index, IndexMut};

struct Registers<'a>(&'a mut [Value; WINDOW]);

impl Index<Register> for Registers<'_> {
    type Output = Value;

    #[inline(always)]
    fn index(&self, register: Register) -> &Value {
        &self.0[usize::from(register)]
    }
}

impl IndexMut<Register> for Registers<'_> {
    #[inline(always)]
    fn index_mut(&mut self, register: Register) -> &mut Value {
        &mut self.0[usize::from(register)]
    }
}

impl Registers<'_> {
    /// NaN for anything but a number.
    #[inline(always)]
    fn number(&self, register: Register) -> f64 {
        self[register].number_or_nan()
    }

    /// The state and first variables of a `for` loop.
    #[inline(always)]
    fn loop_state(&mut self, state: Register) -> Option<&mut [Value; 5]> {
        self.0[usize::from(state)..].first_chunk_mut()
    }
}

/// NaN comes of an operand that is no number, so it is left to the full instruction.
#[inline(always)]
fn number(result: f64) -> Option<Value> {
    if result.is_nan() { None } else { Some(result.into()) }
}

#[inline(always)]
fn is_less(left: f64, right: f64) -> Option<bool> {
    left.partial_cmp(&right).map(|_| left < right)
}

#[inline(always)]
fn is_at_most(left: f64, right: f64) -> Option<bool> {
    left.partial_cmp(&right).map(|_| left <= right)
}

#[inline(always)]
fn is_equal(heap: &Heap, left: Value, right: Value) -> Option<bool> {
    match left.as_table() {
        Some(table) if left != right && right.as_table().is_some() => {
            heap[table].metatable().is_none().then_some(false)
        }
        _ => Some(left.raw_equals(right)),
    }
}

#[inline(always)]
fn unless_metatable_decides(heap: &Heap, table: TableId, found: Value) -> Option<Value> {
    (!found.is_nil() || heap[table].metatable().is_none()).then_some(found)
}

#[inline(always)]
fn get_field(heap: &Heap, object: Value, name: Value) -> Option<Value> {
    let table = object.as_table()?;
    unless_metatable_decides(heap, table, heap[table].field(name))
}

#[inline(always)]
fn set(heap: &mut Heap, object: Value, key: Value, value: Value) -> Option<()> {
    let table = object.as_table()?;
    let is_plain = heap[table].metatable().is_none() && !heap[table].is_read_only();
    is_plain.then(|| heap.set(table, key, value))
}

#[inline(always)]
fn length(heap: &Heap, value: Value) -> Option<usize> {
    match value.as_table() {
        Some(table) => Some(heap[table].length()),
        None => Some(heap[value.as_string()?].len()),
    }
}

/// Sets a numeric loop's counter and variable, and returns whether it goes on.
#[inline(always)]
fn count([counter, limit, step, variable, _]: &mut [Value; 5], previous: f64) -> bool {
    let (limit, step) = (limit.number_or_nan(), step.number_or_nan());
    let next = previous + step;
    (*counter, *variable) = (next.into(), next.into());
    if step > 0.0 { next <= limit } else { next >= limit }
}

/// One step of `pairs` or `ipairs`. Returns whether the loop goes on, and the places it passed.
#[inline(always)]
fn iterate(heap: &Heap, state: &mut [Value; 5]) -> Option<(bool, usize)> {
    let [iterator, table, control, key, value] = state;
    let table = &heap[table.as_table()?];
    if *iterator == heap.well_known.next_item {
        let index = control.number_or_nan() as i32;
        if f64::from(index) != control.number_or_nan() {
            return None;
        }
        *control = (control.number_or_nan() + 1.0).into();
        (*key, *value) = (*control, table.item(i64::from(index) + 1));
        Some((!value.is_nil(), 1))
    } else if *iterator == heap.well_known.next {
        let start = table.cursor_after(*control)?;
        let mut cursor = start;
        (*key, *value) = table.next_entry(&mut cursor).unwrap_or_default();
        *control = *key;
        Some((!key.is_nil(), cursor - start))
    } else {
        None
    }
}

impl Vm<'_> {
    /// Runs the innermost function up to an instruction that needs more, or to a loop that is out
    /// of fuel. Returns that instruction, which has had no effect, and leaves the frame after it.
    #[inline(never)]
    pub(super) fn dispatch(&mut self) -> Instruction {
        let frame = self.thread.frames.last_mut().expect("a function is running");
        let code = &self.prototypes[frame.prototype.expect("it is a Lua function")].code[..];
        let window = self.thread.stack[frame.base..].first_chunk_mut().expect("a call reserves it");
        let mut registers = Registers(window);
        let (heap, function, globals) = (&mut *self.heap, frame.function, self.globals);
        let (mut next, mut fuel) = (frame.next_address, self.fuel);

        // Leaves the loop where a function could use `?`.
        macro_rules! or_stop {
            ($option:expr) => {
                match $option {
                    Some(value) => value,
                    None => break,
                }
            };
        }
        macro_rules! jump_if {
            ($condition:expr, $target:expr) => {
                if $condition {
                    next = taken($target);
                }
            };
        }
        macro_rules! jump_back {
            ($target:expr) => {{
                fuel -= next as i64 - i64::from($target);
                next = $target as usize;
            }};
        }

        loop {
            let instruction = &code[next];
            next += 1;
            match *instruction {
                Instruction::Move { to, from } => registers[to] = registers[from],
                Instruction::Load { to, constant } => registers[to] = constant,
                Instruction::GetGlobal { to, name } => {
                    registers[to] = or_stop!(get_field(heap, globals.into(), name));
                }

                Instruction::GetCell { to, cell } => {
                    registers[to] = *heap.cell_mut(registers[cell])
                }
                Instruction::SetCell { cell, from } => {
                    *heap.cell_mut(registers[cell]) = registers[from];
                }
                Instruction::GetUpvalue { to, upvalue } => {
                    registers[to] = heap[function].upvalues[usize::from(upvalue)];
                }
                Instruction::GetUpvalueCell { to, upvalue } => {
                    registers[to] = *heap.cell_mut(heap[function].upvalues[usize::from(upvalue)]);
                }
                Instruction::SetUpvalueCell { upvalue, from } => {
                    *heap.cell_mut(heap[function].upvalues[usize::from(upvalue)]) = registers[from];
                }

                Instruction::GetIndex { to, table, key } => {
                    let table = or_stop!(registers[table].as_table());
                    let found = heap[table].get(registers[key]);
                    registers[to] = or_stop!(unless_metatable_decides(heap, table, found));
                }
                Instruction::GetField { to, table, name } => {
                    registers[to] = or_stop!(get_field(heap, registers[table], name));
                }
                Instruction::SetIndex { table, key, from } => {
                    let key = registers[key];
                    if key.is_nil() || key.as_number().is_some_and(f64::is_nan) {
                        break;
                    }
                    or_stop!(set(heap, registers[table], key, registers[from]));
                }
                Instruction::SetField { table, name, from } => {
                    or_stop!(set(heap, registers[table], name, registers[from]));
                }

                Instruction::Add { to, left, right } => {
                    registers[to] =
                        or_stop!(number(registers.number(left) + registers.number(right)));
                }
                Instruction::Subtract { to, left, right } => {
                    registers[to] =
                        or_stop!(number(registers.number(left) - registers.number(right)));
                }
                Instruction::Multiply { to, left, right } => {
                    registers[to] =
                        or_stop!(number(registers.number(left) * registers.number(right)));
                }
                Instruction::Divide { to, left, right } => {
                    registers[to] =
                        or_stop!(number(registers.number(left) / registers.number(right)));
                }
                Instruction::Modulo { to, left, right } => {
                    let remainder = modulo(registers.number(left), registers.number(right));
                    registers[to] = or_stop!(number(remainder));
                }
                Instruction::AddNumber { to, left, right } => {
                    registers[to] = or_stop!(number(registers.number(left) + right));
                }
                Instruction::SubtractNumber { to, left, right } => {
                    registers[to] = or_stop!(number(registers.number(left) - right));
                }
                Instruction::MultiplyNumber { to, left, right } => {
                    registers[to] = or_stop!(number(registers.number(left) * right));
                }
                Instruction::DivideNumber { to, left, right } => {
                    registers[to] = or_stop!(number(registers.number(left) / right));
                }
                Instruction::ModuloNumber { to, left, right } => {
                    registers[to] = or_stop!(number(modulo(registers.number(left), right)));
                }
                Instruction::Negate { to, from } => {
                    registers[to] = or_stop!(number(-registers.number(from)));
                }
                Instruction::Not { to, from } => {
                    registers[to] = (!registers[from].is_truthy()).into()
                }
                Instruction::Length { to, from } => {
                    registers[to] = or_stop!(length(heap, registers[from])).into();
                }

                Instruction::Jump { target } => next = target as usize,
                Instruction::JumpIfTruthy { value, when, target } => {
                    jump_if!(registers[value].is_truthy() == when, target);
                }
                Instruction::JumpIfEqual { left, right, when, target } => {
                    let holds = or_stop!(is_equal(heap, registers[left], registers[right]));
                    jump_if!(holds == when, target);
                }
                Instruction::JumpIfEqualConstant { left, right, when, target } => {
                    jump_if!(right.raw_equals(registers[left]) == when, target);
                }
                Instruction::JumpIfLess { left, right, when, target } => {
                    let holds = or_stop!(is_less(registers.number(left), registers.number(right)));
                    jump_if!(holds == when, target);
                }
                Instruction::JumpIfAtMost { left, right, when, target } => {
                    let holds =
                        or_stop!(is_at_most(registers.number(left), registers.number(right)));
                    jump_if!(holds == when, target);
                }
                Instruction::JumpIfLessNumber { left, right, when, target } => {
                    jump_if!(or_stop!(is_less(registers.number(left), right)) == when, target);
                }
                Instruction::JumpIfAtMostNumber { left, right, when, target } => {
                    jump_if!(or_stop!(is_at_most(registers.number(left), right)) == when, target);
                }
                Instruction::JumpIfNumberLess { left, right, when, target } => {
                    jump_if!(or_stop!(is_less(left, registers.number(right))) == when, target);
                }
                Instruction::JumpIfNumberAtMost { left, right, when, target } => {
                    jump_if!(or_stop!(is_at_most(left, registers.number(right))) == when, target);
                }

                Instruction::Loop { .. }
                | Instruction::ForLoop { .. }
                | Instruction::ForIterate { .. }
                    if fuel < 0 =>
                {
                    break;
                }
                Instruction::Loop { target } => jump_back!(target),
                Instruction::ForPrepare { state, target } => {
                    let state = or_stop!(registers.loop_state(state));
                    or_stop!(state[1].as_number());
                    let before_start =
                        or_stop!(state[0].as_number()) - or_stop!(state[2].as_number());
                    jump_if!(!count(state, before_start), target);
                }
                Instruction::ForLoop { state, target } => {
                    let state = or_stop!(registers.loop_state(state));
                    if count(state, state[0].number_or_nan()) {
                        jump_back!(target);
                    }
                }
                Instruction::ForIterate { state, variables: ..=2, target } => {
                    let (goes_on, work) =
                        or_stop!(iterate(heap, or_stop!(registers.loop_state(state))));
                    fuel -= work as i64;
                    if goes_on {
                        jump_back!(target);
                    }
                }

                _ => break,
            }
        }
        (frame.next_address, self.fuel) = (next, fuel);
        code[next - 1]
    }
}

/// Keeps a jump a branch. As a conditional move, the next instruction would wait for the test.
#[inline(always)]
fn taken(target: Address) -> usize {
    std::hint::black_box(());
    target as usize
}
