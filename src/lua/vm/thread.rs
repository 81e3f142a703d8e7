//! The values and frames of the main script, or of one coroutine.

use crate::lua::bytecode::{Count, Prototype, PrototypeId, Register};
use crate::lua::heap::{Arena, FunctionId, Heap};
use crate::lua::value::Value;

/// The stack reaches at least this far beyond the base of every Lua frame.
pub const WINDOW: usize = Register::MAX as usize + 1;

/// A call in progress.
#[derive(Clone, Copy)]
pub struct Frame {
    pub function: FunctionId,
    /// `None` for a native function.
    pub prototype: Option<PrototypeId>,
    /// Where the function is on the stack, and where its results go.
    pub slot: usize,
    /// Its first register or argument. A vararg function's extra arguments lie just below.
    pub base: usize,
    pub next_address: usize,
    pub results: Count,
    /// How many callers have left by a tail call to make way for it.
    pub tail_calls: u16,
}

#[derive(Default)]
pub struct Thread {
    /// Slots that are out of use hold stale values, which stay valid: the collector first sets
    /// those beyond the last frame to nil, and then keeps whatever the stack holds.
    pub stack: Vec<Value>,
    pub frames: Vec<Frame>,
    /// The end of a native function's values, or of a list whose length is not fixed.
    pub top: usize,
}

impl Thread {
    #[inline(always)]
    pub fn frame(&self) -> &Frame {
        self.frames.last().expect("a function is running")
    }

    #[inline(always)]
    pub fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a function is running")
    }

    #[inline(always)]
    pub fn reserve(&mut self, heap: &mut Heap, end: usize) {
        if end > self.stack.len() {
            self.grow(heap, end);
        }
    }

    #[cold]
    fn grow(&mut self, heap: &mut Heap, end: usize) {
        const SLACK: usize = 32;
        let before = self.owned_bytes();
        self.stack.resize(end + SLACK, Value::NIL);
        heap.count_allocation(self.owned_bytes() - before);
    }

    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap, value: Value) {
        self.reserve(heap, self.top + 1);
        self.stack[self.top] = value;
        self.top += 1;
    }

    /// Copies `count` values, or `wanted` with nils for those missing, and sets the top after them.
    #[inline(always)]
    pub fn move_values(&mut self, from: usize, count: usize, to: usize, wanted: Count) {
        let wanted = wanted.fixed().unwrap_or(count);
        for offset in 0..wanted {
            self.stack[to + offset] =
                if offset < count { self.stack[from + offset] } else { Value::NIL };
        }
        self.top = to + wanted;
    }

    pub fn unwind(&mut self, frames: usize, top: usize) {
        self.frames.truncate(frames);
        self.top = top;
    }

    /// The end of the innermost frame's values.
    #[inline]
    pub fn end_of_frame(&self, prototypes: &Arena<Prototype>) -> usize {
        match self.frames.last() {
            Some(&Frame { prototype: Some(prototype), base, .. }) => {
                base + prototypes[prototype].frame_size
            }
            _ => self.top,
        }
    }

    /// Clears the slots beyond the last frame, and gives back what deep recursion has taken.
    pub fn trim(&mut self, prototypes: &Arena<Prototype>) {
        let end = self.end_of_frame(prototypes).max(self.top);
        self.stack.truncate(end + 2 * WINDOW);
        self.stack[end..].fill(Value::NIL);
        self.stack.shrink_to(4 * self.stack.len());
        self.frames.shrink_to(4 * self.frames.len() + WINDOW);
    }

    pub fn owned_bytes(&self) -> usize {
        self.stack.capacity() * size_of::<Value>() + self.frames.capacity() * size_of::<Frame>()
    }
}
