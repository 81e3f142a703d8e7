//! Lua 5.1, with the libraries that scripts for Redis expect. It knows nothing of commands: a
//! [`Host`] supplies those as functions.
//!
//! | Module | Job |
//! |---|---|
//! | `compiler` | Source to register `bytecode` |
//! | `vm` | Runs bytecode, and is what a native function works with |
//! | `heap` | Strings, tables and functions in arenas, and their collector |
//! | `library` | One file a library |
//!
//! A [`Lua`] lasts, and holds compiled code. A [`Vm`] lasts for one script, and holds all that a
//! script can set. Globals and libraries are read-only, so nothing reaches the next script.

mod bytecode;
mod compiler;
mod heap;
mod library;
mod number;
#[cfg(test)]
mod tests;
mod value;
mod vm;

pub use heap::{Heap, Root, Table, TableId};
pub use library::protect_globals;
pub use number::{to_signed, until_nul};
pub use value::{Unpacked, Value};
pub use vm::{Arguments, Error, Host, Result, UNQUESTIONED_BYTES, Vm};

use bytecode::Prototype;
use heap::{Arena, Collection};
use vm::Thread;

/// An interpreter.
pub struct Lua {
    heap: Heap,
    /// Apart from the heap, so that running code can be borrowed while the heap changes.
    prototypes: Arena<Prototype>,
    main_thread: Thread,
    globals: TableId,
    /// What the heap held when it was last tidied.
    bytes_at_rest: usize,
}

impl Lua {
    /// `extend` may add to the globals, which then become read-only with every table in them.
    pub fn new(memory_limit: usize, extend: impl FnOnce(&mut Heap, TableId)) -> Self {
        let mut heap = Heap::new(memory_limit);
        let globals = library::open(&mut heap);
        extend(&mut heap, globals);
        protect_globals(&mut heap, globals);
        let (prototypes, main_thread) = Default::default();
        Self { bytes_at_rest: heap.used_bytes(), heap, prototypes, main_thread, globals }
    }

    pub fn heap(&self) -> &Heap {
        &self.heap
    }

    pub fn heap_mut(&mut self) -> &mut Heap {
        &mut self.heap
    }

    /// Lends a machine to `work`. Values that it has not pinned last until the next run or
    /// [`Lua::tidy`].
    pub fn run<T>(&mut self, host: &mut dyn Host, work: impl FnOnce(&mut Vm) -> T) -> T {
        let mut vm = Vm::new(self, host);
        let outcome = work(&mut vm);
        vm.finish();
        outcome
    }

    /// Call it after a script. A large script's garbage goes at once, while that of small ones
    /// waits until there is enough to pay for a collection.
    #[inline]
    pub fn tidy(&mut self) {
        if self.heap.has_outgrown(self.bytes_at_rest) {
            self.collect_garbage();
        }
        self.bytes_at_rest = self.heap.used_bytes();
    }

    pub fn collect_garbage(&mut self) {
        self.main_thread.trim(&self.prototypes);
        Collection::new(&mut self.heap, &mut self.prototypes)
            .finish(self.main_thread.owned_bytes());
    }
}
