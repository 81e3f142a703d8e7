//! The arguments of a native function, with Lua's conversions and complaints.

use super::{Error, MAX_NATIVE_VALUES, Result, Vm};
use crate::lua::heap::{StringId, TableId, Text};
use crate::lua::number::{self, to_signed, until_nul};
use crate::lua::value::Value;

/// Positions count from 1, as in messages.
#[derive(Clone, Copy)]
pub struct Arguments {
    pub(super) base: usize,
    pub(super) count: usize,
}

impl Arguments {
    #[inline]
    pub fn count(self) -> usize {
        self.count
    }

    #[inline]
    pub fn all<'v>(self, vm: &'v Vm) -> &'v [Value] {
        &vm.thread.stack[self.base..self.base + self.count]
    }

    /// Nil if it is absent.
    #[inline]
    pub fn get(self, vm: &Vm, position: usize) -> Value {
        if position <= self.count { vm.thread.stack[self.base + position - 1] } else { Value::NIL }
    }

    /// Any value, nil included, as long as it is there.
    #[inline]
    pub fn any(self, vm: &mut Vm, position: usize) -> Result<Value> {
        if position > self.count {
            return Err(vm.argument_error(position, "value expected"));
        }
        Ok(self.get(vm, position))
    }

    #[cold]
    pub fn type_error(self, vm: &mut Vm, position: usize, expected: &str) -> Error {
        let got =
            if position > self.count { "no value" } else { self.get(vm, position).type_name() };
        vm.argument_error(position, format!("{expected} expected, got {got}"))
    }

    #[inline]
    pub fn number(self, vm: &mut Vm, position: usize) -> Result<f64> {
        let number = vm.coerce_to_number(self.get(vm, position));
        number.ok_or_else(|| self.type_error(vm, position, "number"))
    }

    #[inline]
    pub fn integer(self, vm: &mut Vm, position: usize) -> Result<i64> {
        self.number(vm, position).map(to_signed)
    }

    #[inline]
    pub fn integer_or(self, vm: &mut Vm, position: usize, default: i64) -> Result<i64> {
        if self.get(vm, position).is_nil() { Ok(default) } else { self.integer(vm, position) }
    }

    /// For where Lua takes a C `int`, and so drops the high bits.
    #[inline]
    pub fn int(self, vm: &mut Vm, position: usize) -> Result<i64> {
        Ok((self.integer(vm, position)? as i32).into())
    }

    #[inline]
    pub fn int_or(self, vm: &mut Vm, position: usize, default: i64) -> Result<i64> {
        Ok((self.integer_or(vm, position, default)? as i32).into())
    }

    /// A number is replaced by its string, which keeps that alive.
    #[inline]
    pub fn string(self, vm: &mut Vm, position: usize) -> Result<StringId> {
        let Some(string) = vm.coerce_to_string(self.get(vm, position)) else {
            return Err(self.type_error(vm, position, "string"));
        };
        vm.thread.stack[self.base + position - 1] = string.into();
        Ok(string)
    }

    #[inline]
    pub fn text(self, vm: &mut Vm, position: usize) -> Result<Text> {
        self.string(vm, position).map(|string| vm.heap[string].clone())
    }

    pub fn optional_text(self, vm: &mut Vm, position: usize) -> Result<Option<Text>> {
        if self.get(vm, position).is_nil() { Ok(None) } else { self.text(vm, position).map(Some) }
    }

    /// What goes with the word that the argument is.
    pub fn choice<T: Copy>(self, vm: &mut Vm, position: usize, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text(vm, position)?;
        let word = until_nul(&text);
        match choices.iter().find(|(name, _)| name.as_bytes() == word) {
            Some(&(_, choice)) => Ok(choice),
            None => Err(vm.argument_error(position, [b"invalid option '", word, b"'"].concat())),
        }
    }

    #[inline]
    pub fn table(self, vm: &mut Vm, position: usize) -> Result<TableId> {
        self.get(vm, position).as_table().ok_or_else(|| self.type_error(vm, position, "table"))
    }

    pub fn function(self, vm: &mut Vm, position: usize) -> Result<Value> {
        let function = self.get(vm, position).as_function();
        function.map(Value::from).ok_or_else(|| self.type_error(vm, position, "function"))
    }

    /// Whether the function may push this many values.
    pub fn leave_room_for(self, values: usize) -> bool {
        values.saturating_add(self.count) <= MAX_NATIVE_VALUES
    }
}

impl Vm<'_> {
    /// A number, or a string that spells one.
    #[inline]
    pub fn coerce_to_number(&mut self, value: Value) -> Option<f64> {
        value.as_number().or_else(|| {
            let text = &self.heap[value.as_string()?];
            self.fuel -= text.len() as i64;
            number::parse(text)
        })
    }

    /// A string, or the string of a number.
    #[inline]
    pub fn coerce_to_string(&mut self, value: Value) -> Option<StringId> {
        value.as_string().or_else(|| value.as_number().map(|number| self.number_string(number)))
    }

    fn number_string(&mut self, number: f64) -> StringId {
        let mut buffer = self.heap.take_buffer();
        number::write(&mut buffer, number);
        let string = self.heap.intern(&buffer);
        self.heap.return_buffer(buffer);
        string
    }

    /// Appends a string or number, and returns whether `value` was one. It may collect.
    #[inline]
    pub fn append_text(&mut self, buffer: &mut Vec<u8>, value: Value) -> Result<bool> {
        if let Some(number) = value.as_number() {
            number::write(buffer, number);
        } else if let Some(string) = value.as_string() {
            self.make_room(buffer.len() + self.heap[string].len())?;
            buffer.extend_from_slice(&self.heap[string]);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// The upvalues of the running native function.
    #[inline]
    pub fn upvalues(&mut self) -> &mut [Value] {
        &mut self.heap[self.thread.frame().function].upvalues
    }

    /// The last `count` values pushed.
    #[inline]
    pub fn pushed(&mut self, count: usize) -> &mut [Value] {
        &mut self.thread.stack[self.thread.top - count..self.thread.top]
    }

    #[inline]
    pub fn discard(&mut self, count: usize) {
        self.thread.top -= count;
    }
}
