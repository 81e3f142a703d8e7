//! The full meaning of Lua's operators: coercions, metamethods and errors. A register that is
//! passed along only serves to name its value in an error.

use super::{Error, Result, Vm};
use crate::lua::bytecode::{Arithmetic, Register};
use crate::lua::heap::{Event, TableId};
use crate::lua::value::Value;
use std::cmp::Ordering;

/// Lua's limit on a chain of `__index` or `__newindex` tables.
const MAX_CHAIN: usize = 100;
const READ_ONLY: &str = "Attempt to modify a readonly table";

/// A value, and the register that it came from, if any.
pub type Operand = (Value, Option<Register>);

impl Vm<'_> {
    /// `object[key]`.
    pub fn index(&mut self, object: Value, key: Value) -> Result<Value> {
        self.index_operand((object, None), key)
    }

    pub(super) fn index_operand(&mut self, operand: Operand, key: Value) -> Result<Value> {
        let (mut object, mut register) = operand;
        for _ in 0..MAX_CHAIN {
            let found = object.as_table().map(|table| self.heap[table].get(key));
            if let Some(value) = found.filter(|value| !value.is_nil()) {
                return Ok(value);
            }
            let handler = self.heap.metamethod(object, Event::Index);
            if handler.is_nil() {
                return found.ok_or_else(|| self.type_error("index", object, register));
            }
            if handler.as_function().is_some() {
                return self.call(handler, &[object, key]);
            }
            (object, register) = (handler, None);
        }
        Err(self.operation_error("loop in gettable"))
    }

    /// `object[key] = value`.
    pub(super) fn assign(&mut self, operand: Operand, key: Value, value: Value) -> Result<()> {
        let (mut object, mut register) = operand;
        for _ in 0..MAX_CHAIN {
            let handler = self.heap.metamethod(object, Event::NewIndex);
            if let Some(table) = object.as_table() {
                self.check_store(table, key)?;
                if handler.is_nil() || !self.heap[table].get(key).is_nil() {
                    self.heap.set(table, key, value);
                    return Ok(());
                }
            }
            if handler.is_nil() {
                return Err(self.type_error("index", object, register));
            }
            if handler.as_function().is_some() {
                return self.call(handler, &[object, key, value]).map(drop);
            }
            (object, register) = (handler, None);
        }
        Err(self.operation_error("loop in settable"))
    }

    /// Lua's `rawset`.
    pub fn raw_set(&mut self, table: TableId, key: Value, value: Value) -> Result<()> {
        self.check_store(table, key)?;
        self.heap.set(table, key, value);
        Ok(())
    }

    #[inline]
    pub fn check_writable(&mut self, table: TableId) -> Result<()> {
        if self.heap[table].is_read_only() { Err(self.operation_error(READ_ONLY)) } else { Ok(()) }
    }

    fn check_store(&mut self, table: TableId, key: Value) -> Result<()> {
        self.check_writable(table)?;
        if key.is_nil() {
            return Err(self.operation_error("table index is nil"));
        }
        if key.as_number().is_some_and(f64::is_nan) {
            return Err(self.operation_error("table index is NaN"));
        }
        Ok(())
    }

    /// The left operand's metamethod, or else the right one's.
    fn either_metamethod(&self, left: Value, right: Value, event: Event) -> Option<Value> {
        let handlers = [left, right].map(|operand| self.heap.metamethod(operand, event));
        handlers.into_iter().find(|handler| !handler.is_nil())
    }

    /// The metamethod that both operands have.
    fn common_metamethod(&self, left: Value, right: Value, event: Event) -> Option<Value> {
        let handler = self.heap.metamethod(left, event);
        let is_common = handler.raw_equals(self.heap.metamethod(right, event));
        (is_common && !handler.is_nil()).then_some(handler)
    }

    pub(super) fn arithmetic(
        &mut self,
        operator: Arithmetic,
        left: Operand,
        right: Operand,
    ) -> Result<Value> {
        if let Some((left, right)) =
            self.coerce_to_number(left.0).zip(self.coerce_to_number(right.0))
        {
            return Ok(operator.apply(left, right).into());
        }
        let event = match operator {
            Arithmetic::Add => Event::Add,
            Arithmetic::Subtract => Event::Subtract,
            Arithmetic::Multiply => Event::Multiply,
            Arithmetic::Divide => Event::Divide,
            Arithmetic::Modulo => Event::Modulo,
            Arithmetic::Power => Event::Power,
        };
        self.arithmetic_metamethod(event, left, right)
    }

    pub(super) fn negate(&mut self, operand: Operand) -> Result<Value> {
        match self.coerce_to_number(operand.0) {
            Some(number) => Ok((-number).into()),
            None => self.arithmetic_metamethod(Event::Negate, operand, operand),
        }
    }

    fn arithmetic_metamethod(
        &mut self,
        event: Event,
        left: Operand,
        right: Operand,
    ) -> Result<Value> {
        if let Some(handler) = self.either_metamethod(left.0, right.0, event) {
            return self.call(handler, &[left.0, right.0]);
        }
        let (culprit, register) =
            if self.coerce_to_number(left.0).is_none() { left } else { right };
        Err(self.type_error("perform arithmetic on", culprit, register))
    }

    /// `==` of two different tables.
    pub(super) fn tables_equal(&mut self, left: Value, right: Value) -> Result<bool> {
        match self.common_metamethod(left, right, Event::Equal) {
            Some(handler) => Ok(self.call(handler, &[left, right])?.is_truthy()),
            None => Ok(false),
        }
    }

    /// `left < right`.
    pub fn is_less(&mut self, left: Value, right: Value) -> Result<bool> {
        if let Some((left, right)) = left.as_number().zip(right.as_number()) {
            return Ok(left < right);
        }
        if let Some(order) = self.string_order(left, right)? {
            return Ok(order.is_lt());
        }
        self.order_metamethod(left, right, Event::Less)?
            .ok_or_else(|| self.order_error(left, right))
    }

    /// `left <= right`.
    pub(super) fn is_at_most(&mut self, left: Value, right: Value) -> Result<bool> {
        if let Some((left, right)) = left.as_number().zip(right.as_number()) {
            return Ok(left <= right);
        }
        if let Some(order) = self.string_order(left, right)? {
            return Ok(order.is_le());
        }
        if let Some(is_at_most) = self.order_metamethod(left, right, Event::AtMost)? {
            return Ok(is_at_most);
        }
        let is_greater = self.order_metamethod(right, left, Event::Less)?;
        is_greater.map(|is_greater| !is_greater).ok_or_else(|| self.order_error(left, right))
    }

    fn string_order(&mut self, left: Value, right: Value) -> Result<Option<Ordering>> {
        let Some((left, right)) = left.as_string().zip(right.as_string()) else { return Ok(None) };
        self.charge_bytes(self.heap[left].len().min(self.heap[right].len()))?;
        Ok(Some(self.heap[left][..].cmp(&self.heap[right])))
    }

    fn order_metamethod(
        &mut self,
        left: Value,
        right: Value,
        event: Event,
    ) -> Result<Option<bool>> {
        match self.common_metamethod(left, right, event) {
            Some(handler) if left.type_index() == right.type_index() => {
                Ok(Some(self.call(handler, &[left, right])?.is_truthy()))
            }
            _ => Ok(None),
        }
    }

    fn order_error(&mut self, left: Value, right: Value) -> Error {
        let (left, right) = (left.type_name(), right.type_name());
        self.operation_error(if left == right {
            format!("attempt to compare two {left} values")
        } else {
            format!("attempt to compare {left} with {right}")
        })
    }

    /// `..` over the registers from `first` to `last`, which it may overwrite. It works from the
    /// right, and joins each run of strings and numbers in one step.
    pub(super) fn concat(&mut self, first: Register, mut last: Register) -> Result<Value> {
        let base = self.thread.frame().base;
        let slot = |register: Register| base + usize::from(register);
        while last > first {
            let operands = &self.thread.stack[slot(first)..=slot(last)];
            let texts = operands.iter().rev().take_while(|&&operand| is_text(operand)).count();
            let start = last + 1 - texts.max(2) as Register;
            self.thread.stack[slot(start)] = if texts >= 2 {
                self.join(slot(start), texts)?
            } else {
                let [left, right] = [start, last].map(|at| (self.thread.stack[slot(at)], Some(at)));
                self.concat_metamethod(left, right)?
            };
            last = start;
        }
        Ok(self.thread.stack[slot(first)])
    }

    #[inline]
    fn join(&mut self, first_slot: usize, count: usize) -> Result<Value> {
        let mut buffer = self.heap.take_buffer();
        for slot in first_slot..first_slot + count {
            self.append_text(&mut buffer, self.thread.stack[slot])?;
        }
        self.charge_bytes(buffer.len())?;
        let joined = self.heap.string(&buffer);
        self.heap.return_buffer(buffer);
        Ok(joined)
    }

    #[cold]
    fn concat_metamethod(&mut self, left: Operand, right: Operand) -> Result<Value> {
        if let Some(handler) = self.either_metamethod(left.0, right.0, Event::Concat) {
            return self.call(handler, &[left.0, right.0]);
        }
        let (culprit, register) = if is_text(left.0) { right } else { left };
        Err(self.type_error("concatenate", culprit, register))
    }
}

#[inline]
fn is_text(value: Value) -> bool {
    value.as_string().is_some() || value.as_number().is_some()
}
