//! The libraries that Redis gives to scripts. None reaches files, the network or bytecode.

mod base;
mod bit;
mod coroutine;
mod format;
mod json;
mod math;
mod msgpack;
mod os;
mod pattern;
mod search;
mod sort;
mod string;
mod structs;
mod table;

use super::heap::{Heap, TableId};
use super::number::until_nul;
use super::value::Value;
use super::vm::{Arguments, Result, Vm};

/// Fills a library's table.
type Opener = fn(&mut Heap, TableId);

const LIBRARIES: [(&str, Opener); 9] = [
    ("string", string::open),
    ("table", table::open),
    ("math", math::open),
    ("coroutine", coroutine::open),
    ("os", os::open),
    ("bit", bit::open),
    ("cjson", json::open),
    ("cmsgpack", msgpack::open),
    ("struct", structs::open),
];

/// What a script can set in the libraries. Each script starts from the defaults.
#[derive(Default)]
pub struct Settings {
    /// Seeded at its first use.
    random: Option<math::Random>,
    json: json::Settings,
    collector: base::CollectorSettings,
}

/// Returns the globals, which are pinned.
pub fn open(heap: &mut Heap) -> TableId {
    let globals = heap.new_table(0, 0);
    heap.keep(globals);
    base::open(heap, globals);
    for (name, open) in LIBRARIES {
        let library = heap.new_table(0, 0);
        open(heap, library);
        heap.set_field(globals, name, library);
    }
    globals
}

/// Makes a table of globals read-only, with all the tables that it reaches, and makes it an error
/// to read a name that it lacks.
pub fn protect_globals(heap: &mut Heap, globals: TableId) {
    let metatable = heap.new_table(0, 1);
    heap.add_natives(metatable, &[("__index", undefined_global)]);
    heap[globals].set_metatable(Some(metatable));
    let mut pending = vec![globals];
    while let Some(id) = pending.pop() {
        let table = &mut heap[id];
        if !table.is_read_only() {
            table.make_read_only();
            pending.extend(table.entries().filter_map(|(_, value)| value.as_table()));
            pending.extend(table.metatable());
        }
    }
}

fn undefined_global(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    if arguments.count() != 2 {
        return Err(vm.error("Wrong number of arguments to luaProtectedTableError"));
    }
    let Some(name) = vm.coerce_to_string(arguments.get(vm, 2)) else {
        return Err(
            vm.error("Second argument to luaProtectedTableError must be a string or number")
        );
    };
    let complaint = b"Script attempted to access nonexistent global variable '";
    Err(vm.error([complaint, until_nul(&vm.heap[name]), b"'"].concat()))
}

fn add_strings(heap: &mut Heap, table: TableId, strings: &[(&str, &str)]) {
    for (name, text) in strings {
        let text = heap.string(text);
        heap.set_field(table, name, text);
    }
}

/// Returns the outcome of a protected call as `pcall` does: whether it worked, then its values.
fn give_outcome(vm: &mut Vm, outcome: std::result::Result<usize, Value>) -> Result<usize> {
    let count = outcome.unwrap_or_else(|thrown| {
        vm.push(thrown);
        1
    });
    vm.push(outcome.is_ok());
    vm.pushed(count + 1).rotate_right(1);
    Ok(count + 1)
}
