//! The machine. `dispatch` runs the instructions that are simple and cannot fail, and stops at
//! any other, which `instructions` then runs in full.
//!
//! Calls between Lua functions only push a frame. A call from native code (`pcall`, a metamethod,
//! a coroutine, a callback) enters the machine again, at most 200 deep as in Lua 5.1.

mod arguments;
mod calls;
mod coroutines;
mod dispatch;
mod errors;
mod instructions;
mod operators;
mod thread;

pub use arguments::Arguments;
pub use coroutines::Coroutine;
pub use errors::{Error, Result};
pub use thread::Thread;

use super::Lua;
use super::bytecode::Prototype;
use super::compiler;
use super::heap::{Arena, Body, Collection, CoroutineId, Heap, TableId};
use super::library::Settings;
use super::value::Value;
use crate::sys::can_spare;

/// Work between two questions to the host, in instructions: some tens of microseconds.
const FUEL_PER_TURN: i64 = 20_000;
/// Bytes that can be copied, hashed or compared in the time of one instruction.
const BYTES_PER_FUEL: usize = 8;
/// Measuring the process is slow, so less memory than this is used without asking.
pub const UNQUESTIONED_BYTES: usize = 1 << 20;
/// The most values that a native function holds at once, as in Lua 5.1.
pub const MAX_NATIVE_VALUES: usize = 8000;

/// A function in Rust. It pushes its results and returns their number.
///
/// The collector may run in [`Vm::call`], [`Vm::compile`] and [`Vm::make_room`]. Across those, a
/// value lives only if it is an argument, is pushed, or can be reached from one that is.
pub type Native = fn(&mut Vm, Arguments) -> Result<usize>;

/// The program that runs a script.
pub trait Host {
    /// Runs a function made by [`Heap::new_host_function`], as a [`Native`] would.
    fn call(&mut self, vm: &mut Vm, function: u8, arguments: Arguments) -> Result<usize>;

    /// Asked again and again while a script works. `false` ends it with [`Error::Killed`].
    fn may_continue(&mut self) -> bool;
}

/// An interpreter at work on one script.
pub struct Vm<'a> {
    pub heap: &'a mut Heap,
    /// The table in which names that are not local are looked up. It must be pinned.
    pub globals: TableId,
    pub(super) settings: Settings,
    prototypes: &'a mut Arena<Prototype>,
    /// The thread that is running.
    thread: Thread,
    /// Where the main thread's stack is kept between scripts.
    spare_thread: &'a mut Thread,
    /// The coroutines that have been resumed and have not yet yielded, innermost last.
    resumed: Vec<CoroutineId>,
    /// `None` while one of its functions runs.
    host: Option<&'a mut dyn Host>,
    fuel: i64,
    native_depth: usize,
    /// The one `native_depth` from which the running coroutine can yield.
    yield_depth: Option<usize>,
    /// Bytes in the buffers of native functions that are waiting for a callback.
    buffered_bytes: usize,
    /// Below this size, an allocation is taken to fit the process.
    approved_bytes: usize,
}

impl<'a> Vm<'a> {
    pub(super) fn new(lua: &'a mut Lua, host: &'a mut dyn Host) -> Self {
        Self {
            heap: &mut lua.heap,
            globals: lua.globals,
            settings: Settings::default(),
            prototypes: &mut lua.prototypes,
            thread: std::mem::take(&mut lua.main_thread),
            spare_thread: &mut lua.main_thread,
            resumed: Vec::new(),
            host: Some(host),
            fuel: FUEL_PER_TURN,
            native_depth: 0,
            yield_depth: None,
            buffered_bytes: 0,
            approved_bytes: UNQUESTIONED_BYTES,
        }
    }

    pub(super) fn finish(mut self) {
        self.thread.unwind(0, 0);
        *self.spare_thread = self.thread;
    }

    /// The function that runs `source`. An error in it is thrown as a message.
    pub fn compile(&mut self, source: &[u8], chunk_name: &[u8]) -> Result<Value> {
        const FUEL_PER_SOURCE_BYTE: usize = 4;
        self.charge(source.len() * FUEL_PER_SOURCE_BYTE)?;
        self.make_room(source.len())?;
        match compiler::compile(self.heap, self.prototypes, source, chunk_name) {
            Ok(prototype) => Ok(self.heap.new_function(Body::Lua(prototype), &[]).into()),
            Err(error) => Err(match error.message(chunk_name) {
                Some(message) => self.bare_error(message),
                None => Error::OutOfMemory,
            }),
        }
    }

    #[inline]
    pub fn push(&mut self, value: impl Into<Value>) {
        self.thread.push(self.heap, value.into());
    }

    #[inline]
    pub fn pop(&mut self) -> Value {
        self.thread.top -= 1;
        self.thread.stack[self.thread.top]
    }

    /// How a native function returns one value.
    #[inline]
    pub fn give(&mut self, value: impl Into<Value>) -> Result<usize> {
        self.push(value);
        Ok(1)
    }

    #[inline]
    pub fn give_string(&mut self, bytes: impl AsRef<[u8]>) -> Result<usize> {
        let bytes = bytes.as_ref();
        self.charge_bytes(bytes.len())?;
        let string = self.heap.string(bytes);
        self.give(string)
    }

    /// Returns the string in a buffer from [`Heap::take_buffer`].
    #[inline]
    pub fn give_buffer(&mut self, buffer: Vec<u8>) -> Result<usize> {
        let count = self.give_string(&buffer);
        self.heap.return_buffer(buffer);
        count
    }

    /// Accounts for as much work as this many instructions.
    #[inline]
    pub fn charge(&mut self, work: usize) -> Result<()> {
        self.fuel -= work as i64;
        if self.fuel < 0 { self.refuel() } else { Ok(()) }
    }

    #[inline]
    pub fn charge_bytes(&mut self, bytes: usize) -> Result<()> {
        self.charge(bytes / BYTES_PER_FUEL)
    }

    #[cold]
    fn refuel(&mut self) -> Result<()> {
        let Some(host) = &mut self.host else { return Ok(()) };
        self.fuel = FUEL_PER_TURN;
        if host.may_continue() { Ok(()) } else { Err(Error::Killed) }
    }

    /// Fails unless `bytes` more fit within the memory limit. It may collect.
    #[inline]
    pub fn make_room(&mut self, bytes: usize) -> Result<()> {
        let fits = bytes < self.approved_bytes.min(self.heap.available_bytes());
        if fits && !self.heap.is_collection_due() { Ok(()) } else { self.make_more_room(bytes) }
    }

    #[cold]
    fn make_more_room(&mut self, bytes: usize) -> Result<()> {
        if bytes >= self.heap.available_bytes() || self.heap.is_collection_due() {
            self.collect_for(bytes)?;
        }
        if bytes >= self.approved_bytes {
            self.approved_bytes = bytes + bytes / 4;
            // A string exists twice for a moment: in its buffer, and in the heap.
            check_process_memory(2 * self.approved_bytes)?;
        }
        Ok(())
    }

    #[inline]
    fn collect_if_due(&mut self) -> Result<()> {
        if self.heap.is_collection_due() { self.collect_for(0) } else { Ok(()) }
    }

    #[cold]
    fn collect_for(&mut self, bytes: usize) -> Result<()> {
        self.collect_garbage();
        if bytes >= self.heap.available_bytes() {
            return Err(Error::OutOfMemory);
        }
        if self.heap.used_bytes() > UNQUESTIONED_BYTES {
            // Before the next collection, one table or arena may move to twice the heap's size.
            check_process_memory(2 * self.heap.used_bytes())?;
        }
        self.charge(0)
    }

    pub fn collect_garbage(&mut self) {
        self.fuel -= (self.heap.used_bytes() / BYTES_PER_FUEL) as i64;
        self.thread.trim(self.prototypes);
        let mut collection = Collection::new(self.heap, self.prototypes);
        collection.add_roots(self.thread.stack.iter().copied());
        collection.add_roots(self.resumed.iter().map(|&coroutine| coroutine.into()));
        collection.finish(self.thread.owned_bytes() + self.buffered_bytes);
    }

    /// Counts a native function's buffers against the memory limit while `work` runs Lua code.
    pub fn while_holding<T>(&mut self, bytes: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        self.buffered_bytes += bytes;
        self.heap.count_allocation(bytes);
        let outcome = work(self);
        self.heap.count_release(bytes);
        self.buffered_bytes -= bytes;
        outcome
    }
}

/// A container may allow the process less than the memory limit allows a script.
fn check_process_memory(bytes: usize) -> Result<()> {
    if can_spare(bytes) { Ok(()) } else { Err(Error::OutOfMemory) }
}
