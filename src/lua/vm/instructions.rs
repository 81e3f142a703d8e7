//! The outer loop: calls, allocations, and the uncommon cases of all other instructions.

use super::operators::Operand;
use super::thread::WINDOW;
use super::{Result, Vm};
use crate::lua::bytecode::{
    Address, Arithmetic, Capture, Count, Instruction, PrototypeId, Register,
};
use crate::lua::heap::Body;
use crate::lua::value::Value;

/// The slots of an iterator and its two arguments, after which a loop's variables lie.
const ITERATOR_SLOTS: usize = 3;

impl Vm<'_> {
    /// Runs Lua code until only `remaining_frames` are left.
    pub(super) fn run(&mut self, remaining_frames: usize) -> Result<()> {
        loop {
            match self.dispatch() {
                Instruction::Call { function, arguments, results } => {
                    let slot = self.slot(function);
                    self.begin_call(
                        slot,
                        self.length(slot + 1, arguments),
                        results,
                        Some(function),
                    )?;
                }
                Instruction::Return { first, count } => {
                    let first = self.slot(first);
                    self.finish_call(first, self.length(first, count));
                    if self.thread.frames.len() == remaining_frames {
                        return Ok(());
                    }
                }
                instruction => {
                    self.execute(instruction)?;
                    self.collect_if_due()?;
                }
            }
        }
    }

    #[inline(always)]
    fn slot(&self, register: Register) -> usize {
        self.thread.frame().base + usize::from(register)
    }

    /// How many values a list has that starts in `first_slot`.
    #[inline(always)]
    fn length(&self, first_slot: usize, count: Count) -> usize {
        count.fixed().unwrap_or_else(|| self.thread.top - first_slot)
    }

    #[inline]
    fn get(&self, register: Register) -> Value {
        self.thread.stack[self.slot(register)]
    }

    #[inline]
    fn operand(&self, register: Register) -> Operand {
        (self.get(register), Some(register))
    }

    #[inline]
    fn set(&mut self, register: Register, value: Value) {
        let slot = self.slot(register);
        self.thread.stack[slot] = value;
    }

    #[inline]
    fn execute(&mut self, instruction: Instruction) -> Result<()> {
        let (to, result) = match instruction {
            Instruction::GetGlobal { to, name } => (to, self.index(self.globals.into(), name)),
            Instruction::GetIndex { to, table, key } => {
                (to, self.index_operand(self.operand(table), self.get(key)))
            }
            Instruction::GetField { to, table, name } => {
                (to, self.index_operand(self.operand(table), name))
            }
            Instruction::GetMethod { to, object, name } => {
                self.set(to + 1, self.get(object));
                (to, self.index_operand(self.operand(object), name))
            }
            Instruction::MakeCell { variable } => {
                (variable, Ok(self.heap.new_cell(self.get(variable)).into()))
            }
            Instruction::NewTable { to, items, fields } => {
                (to, Ok(self.heap.new_table(items as usize, fields as usize).into()))
            }
            Instruction::Concat { to, first, last } => (to, self.concat(first, last)),
            Instruction::Closure { to, prototype } => (to, Ok(self.closure(prototype))),

            Instruction::SetGlobal { name, from } => {
                return self.assign((self.globals.into(), None), name, self.get(from));
            }
            Instruction::SetIndex { table, key, from } => {
                return self.assign(self.operand(table), self.get(key), self.get(from));
            }
            Instruction::SetField { table, name, from } => {
                return self.assign(self.operand(table), name, self.get(from));
            }
            Instruction::SetItems { table, count, offset } => {
                return self.set_items(table, count, offset as usize);
            }
            Instruction::Varargs { to, count } => return self.varargs(to, count),
            Instruction::TailCall { function, arguments } => {
                let slot = self.slot(function);
                return self.tail_call(slot, self.length(slot + 1, arguments), function);
            }
            Instruction::ForIterate { state, variables, target } => {
                return self.iterate(state, variables, target);
            }
            _ => return self.execute_rare(instruction),
        };
        self.set(to, result?);
        Ok(())
    }

    #[inline(never)]
    fn execute_rare(&mut self, instruction: Instruction) -> Result<()> {
        let (to, result) = match instruction {
            Instruction::Negate { to, from } => (to, self.negate(self.operand(from))),
            Instruction::Length { from, .. } => {
                return Err(self.type_error("get length of", self.get(from), Some(from)));
            }
            Instruction::PackVarargs { to, count_field } => {
                (to, Ok(self.pack_varargs(count_field)))
            }
            Instruction::ForPrepare { state, .. } => {
                self.coerce_range(state)?;
                return self.retry();
            }
            Instruction::Loop { .. } | Instruction::ForLoop { .. } => return self.retry(),
            _ => match self.arithmetic_parts(instruction) {
                Some((to, operator, left, right)) => (to, self.arithmetic(operator, left, right)),
                None => return self.compare(instruction),
            },
        };
        self.set(to, result?);
        self.charge(0)
    }

    /// Refuels, and hands the instruction back to the inner loop.
    fn retry(&mut self) -> Result<()> {
        self.charge(0)?;
        self.collect_if_due()?;
        self.thread.frame_mut().next_address -= 1;
        Ok(())
    }

    fn arithmetic_parts(
        &self,
        instruction: Instruction,
    ) -> Option<(Register, Arithmetic, Operand, Operand)> {
        use Arithmetic::{Add, Divide, Modulo, Multiply, Power, Subtract};
        let number = |number: f64| (number.into(), None);
        let (to, operator, left, right) = match instruction {
            Instruction::Add { to, left, right } => (to, Add, left, self.operand(right)),
            Instruction::Subtract { to, left, right } => (to, Subtract, left, self.operand(right)),
            Instruction::Multiply { to, left, right } => (to, Multiply, left, self.operand(right)),
            Instruction::Divide { to, left, right } => (to, Divide, left, self.operand(right)),
            Instruction::Modulo { to, left, right } => (to, Modulo, left, self.operand(right)),
            Instruction::Power { to, left, right } => (to, Power, left, self.operand(right)),
            Instruction::AddNumber { to, left, right } => (to, Add, left, number(right)),
            Instruction::SubtractNumber { to, left, right } => (to, Subtract, left, number(right)),
            Instruction::MultiplyNumber { to, left, right } => (to, Multiply, left, number(right)),
            Instruction::DivideNumber { to, left, right } => (to, Divide, left, number(right)),
            Instruction::ModuloNumber { to, left, right } => (to, Modulo, left, number(right)),
            _ => return None,
        };
        Some((to, operator, self.operand(left), right))
    }

    fn compare(&mut self, instruction: Instruction) -> Result<()> {
        let (holds, when, target) = match instruction {
            Instruction::JumpIfEqual { left, right, when, target } => {
                (self.tables_equal(self.get(left), self.get(right)), when, target)
            }
            Instruction::JumpIfLess { left, right, when, target } => {
                (self.is_less(self.get(left), self.get(right)), when, target)
            }
            Instruction::JumpIfAtMost { left, right, when, target } => {
                (self.is_at_most(self.get(left), self.get(right)), when, target)
            }
            Instruction::JumpIfLessNumber { left, right, when, target } => {
                (self.is_less(self.get(left), right.into()), when, target)
            }
            Instruction::JumpIfAtMostNumber { left, right, when, target } => {
                (self.is_at_most(self.get(left), right.into()), when, target)
            }
            Instruction::JumpIfNumberLess { left, right, when, target } => {
                (self.is_less(left.into(), self.get(right)), when, target)
            }
            Instruction::JumpIfNumberAtMost { left, right, when, target } => {
                (self.is_at_most(left.into(), self.get(right)), when, target)
            }
            _ => unreachable!("the inner loop always runs {instruction:?}"),
        };
        if holds? == when {
            self.thread.frame_mut().next_address = target as usize;
        }
        Ok(())
    }

    fn closure(&mut self, prototype: PrototypeId) -> Value {
        let closure = self.heap.new_function(Body::Lua(prototype), &[]);
        let captures = &self.prototypes[prototype].captures;
        let creator = self.thread.frame();
        for &capture in captures {
            let upvalue = match capture {
                Capture::Register(register) => {
                    self.thread.stack[creator.base + usize::from(register)]
                }
                Capture::Upvalue(index) => self.heap[creator.function].upvalues[usize::from(index)],
            };
            self.heap[closure].upvalues.push(upvalue);
        }
        self.heap.count_allocation(captures.len() * size_of::<Value>());
        closure.into()
    }

    fn set_items(&mut self, table: Register, count: Count, offset: usize) -> Result<()> {
        let first = self.slot(table) + 1;
        let count = self.length(first, count);
        let table = self.get(table).as_table().expect("the constructor made it");
        self.heap.set_items(table, offset, &self.thread.stack[first..first + count]);
        self.charge(count)
    }

    /// The first slot and the number of the running function's extra arguments.
    fn extra_arguments(&self) -> (usize, usize) {
        let frame = self.thread.frame();
        let parameters = frame.prototype.map_or(0, |id| self.prototypes[id].parameters);
        let first = frame.slot + 1 + parameters;
        (first, frame.base - first)
    }

    fn varargs(&mut self, to: Register, wanted: Count) -> Result<()> {
        let (first, count) = self.extra_arguments();
        let to = self.slot(to);
        self.thread.reserve(self.heap, to + count);
        self.thread.move_values(first, count, to, wanted);
        self.charge(count)
    }

    fn pack_varargs(&mut self, count_field: Value) -> Value {
        let (first, count) = self.extra_arguments();
        let table = self.heap.new_array(&self.thread.stack[first..first + count]);
        self.heap.set(table, count_field, count.into());
        table.into()
    }

    fn coerce_range(&mut self, state: Register) -> Result<()> {
        for (register, part) in (state..).zip(["initial value", "limit", "step"]) {
            match self.coerce_to_number(self.get(register)) {
                Some(number) => self.set(register, number.into()),
                None => return Err(self.operation_error(format!("'for' {part} must be a number"))),
            }
        }
        Ok(())
    }

    /// Calls a loop's iterator in the place of the loop's variables.
    fn iterate(&mut self, state: Register, variables: u8, target: Address) -> Result<()> {
        let state = self.slot(state);
        let first_variable = state + ITERATOR_SLOTS;
        self.thread.reserve(self.heap, first_variable + WINDOW);
        self.thread.move_values(state, ITERATOR_SLOTS, first_variable, Count::ALL);
        self.call_slot(first_variable, Count::exactly(variables))?;
        let control = self.thread.stack[first_variable];
        if control.is_nil() {
            return Ok(());
        }
        self.thread.stack[first_variable - 1] = control;
        self.charge(self.thread.frame().next_address - target as usize)?;
        self.thread.frame_mut().next_address = target as usize;
        Ok(())
    }
}
