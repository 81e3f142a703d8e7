//! Calls and returns.

use super::thread::{Frame, WINDOW};
use super::{Arguments, Error, Result, Vm};
use crate::lua::bytecode::{Count, PrototypeId, Register};
use crate::lua::heap::{Body, Event, FunctionId};
use crate::lua::value::Value;

/// Lua's limits on the calls of one thread, and on calls made by native code.
const MAX_FRAMES: usize = 20_000;
pub const MAX_NATIVE_DEPTH: usize = 200;
/// What a call of a native function costs at least, in instructions.
const NATIVE_CALL_FUEL: usize = 8;

impl Vm<'_> {
    /// Returns the function's first result.
    pub fn call(&mut self, function: Value, arguments: &[Value]) -> Result<Value> {
        self.thread.top = self.thread.end_of_frame(self.prototypes);
        self.push(function);
        arguments.iter().for_each(|&argument| self.push(argument));
        self.call_pushed(arguments.len())
    }

    /// Pops the last `arguments` values and the function before them, and returns its first result.
    #[inline]
    pub fn call_pushed(&mut self, arguments: usize) -> Result<Value> {
        self.call_slot(self.thread.top - arguments - 1, Count::exactly(1))?;
        Ok(self.pop())
    }

    /// Calls the function that was pushed before the last `arguments` values. Its results take
    /// their place, and it returns how many they are, or else what was thrown.
    pub fn call_protected(
        &mut self,
        arguments: usize,
    ) -> Result<std::result::Result<usize, Value>> {
        let (frames, slot) = (self.thread.frames.len(), self.thread.top - arguments - 1);
        match self.call_slot(slot, Count::ALL) {
            Ok(()) => Ok(Ok(self.thread.top - slot)),
            Err(Error::Thrown(thrown)) => {
                self.fuel -= (self.thread.frames.len() - frames) as i64;
                self.thread.unwind(frames, slot);
                Ok(Err(thrown))
            }
            Err(error) => Err(error),
        }
    }

    /// Runs the function in `slot` to its end, with the values above it as arguments.
    pub(super) fn call_slot(&mut self, slot: usize, results: Count) -> Result<()> {
        if self.native_depth + 1 >= MAX_NATIVE_DEPTH {
            return Err(self.operation_error("C stack overflow"));
        }
        self.native_depth += 1;
        let frames = self.thread.frames.len();
        let mut outcome = self.begin_call(slot, self.thread.top - slot - 1, results, None);
        if outcome.is_ok() && self.thread.frames.len() > frames {
            outcome = self.run(frames);
        }
        self.native_depth -= 1;
        outcome
    }

    /// Pushes a Lua function's frame, or runs a native function. `register` names it in an error.
    #[inline(always)]
    pub(super) fn begin_call(
        &mut self,
        slot: usize,
        count: usize,
        results: Count,
        register: Option<Register>,
    ) -> Result<()> {
        let (function, count) = self.callee(slot, count, register)?;
        if self.thread.frames.len() >= MAX_FRAMES {
            return Err(self.operation_error("stack overflow"));
        }
        let base = slot + 1;
        let frame = Frame {
            function,
            prototype: None,
            slot,
            base,
            next_address: 0,
            results,
            tail_calls: 0,
        };
        match self.heap[function].body {
            Body::Lua(prototype) => self.enter(frame, prototype, count),
            body => self.call_native(frame, body, count),
        }
    }

    /// The function to run for the value in `slot`, and the number of its arguments.
    #[inline(always)]
    fn callee(
        &mut self,
        slot: usize,
        count: usize,
        register: Option<Register>,
    ) -> Result<(FunctionId, usize)> {
        match self.thread.stack[slot].as_function() {
            Some(function) => Ok((function, count)),
            None => Ok((self.insert_call_metamethod(slot, count, register)?, count + 1)),
        }
    }

    #[cold]
    fn insert_call_metamethod(
        &mut self,
        slot: usize,
        count: usize,
        register: Option<Register>,
    ) -> Result<FunctionId> {
        let called = self.thread.stack[slot];
        let Some(function) = self.heap.metamethod(called, Event::Call).as_function() else {
            return Err(self.type_error("call", called, register));
        };
        self.thread.reserve(self.heap, slot + count + 2);
        self.thread.stack.copy_within(slot..=slot + count, slot + 1);
        self.thread.stack[slot] = function.into();
        Ok(function)
    }

    #[inline(always)]
    fn enter(&mut self, mut frame: Frame, id: PrototypeId, count: usize) -> Result<()> {
        let prototype = &self.prototypes[id];
        let (first_argument, parameters) = (frame.base, prototype.parameters);
        if prototype.is_vararg {
            frame.base += count.max(parameters);
        }
        self.thread.reserve(self.heap, frame.base + WINDOW);
        if prototype.is_vararg || count < parameters {
            let wanted = Count::exactly(parameters as u8);
            self.thread.move_values(first_argument, count, frame.base, wanted);
        }
        frame.prototype = Some(id);
        self.thread.frames.push(frame);
        // This pays for the function's code, apart from its loops.
        self.charge(prototype.code.len() + count)?;
        self.collect_if_due()
    }

    #[inline(always)]
    fn call_native(&mut self, frame: Frame, body: Body, count: usize) -> Result<()> {
        let arguments = Arguments { base: frame.base, count };
        self.thread.top = frame.base + count;
        self.thread.frames.push(frame);
        let results = match body {
            Body::Native(native) => native(self, arguments),
            Body::Host(function) => self.call_host(function, arguments),
            Body::Lua(_) => unreachable!("a Lua function is entered"),
        }?;
        self.finish_call(self.thread.top - results, results);
        self.charge(NATIVE_CALL_FUEL + count + results)?;
        self.collect_if_due()
    }

    fn call_host(&mut self, function: u8, arguments: Arguments) -> Result<usize> {
        let host = self.host.take().expect("the host's functions call no Lua code");
        let results = host.call(self, function, arguments);
        self.host = Some(host);
        results
    }

    /// Pops a frame, and moves its `count` results from `first` to where the caller wants them.
    #[inline(always)]
    pub(super) fn finish_call(&mut self, first: usize, count: usize) {
        let frame = self.thread.frames.pop().expect("a function is running");
        self.thread.move_values(first, count, frame.slot, frame.results);
    }

    /// A Lua function replaces the running one. A native one is simply called.
    pub(super) fn tail_call(
        &mut self,
        slot: usize,
        count: usize,
        register: Register,
    ) -> Result<()> {
        let (function, count) = self.callee(slot, count, Some(register))?;
        let Body::Lua(prototype) = self.heap[function].body else {
            return self.begin_call(slot, count, Count::ALL, None);
        };
        let left = self.thread.frames.pop().expect("a function is running");
        self.thread.move_values(slot, count + 1, left.slot, Count::ALL);
        let tail_calls = left.tail_calls.saturating_add(1);
        let frame = Frame { function, base: left.slot + 1, next_address: 0, tail_calls, ..left };
        self.enter(frame, prototype, count)
    }
}
