//! The objects that values refer to, and the count of their memory.
//!
//! Allocating never collects. The machine does that at points where all that is live is on a
//! stack or pinned.

mod arena;
mod collector;
mod fields;
mod hashing;
mod strings;
mod table;

pub use arena::{Arena, Handle, Object};
pub use collector::Collection;
pub use strings::{StringId, Text};
pub use table::{Table, TableId};

use super::bytecode::PrototypeId;
use super::value::{TYPE_NAMES, Value};
use super::vm::{Coroutine, Native};
use std::ops::{Index, IndexMut};
use strings::Strings;

/// The least that is allocated between two collections. It is small enough for the garbage of
/// short scripts to stay in the processor's cache.
const MIN_COLLECTION_STEP: usize = 64 * 1024;

pub type FunctionId = Handle<Function>;
pub type CoroutineId = Handle<Coroutine>;
pub type CellId = Handle<Value>;

#[derive(Default)]
pub struct Function {
    pub body: Body,
    pub upvalues: Vec<Value>,
}

#[derive(Clone, Copy)]
pub enum Body {
    Lua(PrototypeId),
    Native(Native),
    /// The host's function of this number.
    Host(u8),
}

impl Default for Body {
    fn default() -> Self {
        Self::Host(0)
    }
}

impl Object for Function {
    fn owned_bytes(&self) -> usize {
        self.upvalues.capacity() * size_of::<Value>()
    }

    fn recycle(&mut self) {
        self.body = Body::default();
        self.upvalues.clear();
    }
}

impl Object for Value {
    fn owned_bytes(&self) -> usize {
        0
    }
}

/// The keys of a metatable.
#[derive(Clone, Copy)]
pub enum Event {
    Index,
    NewIndex,
    Call,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    Negate,
    Concat,
    Equal,
    Less,
    AtMost,
    ToString,
    Metatable,
    Mode,
}

/// In the order of [`Event`].
const EVENT_NAMES: [&str; 17] = [
    "__index",
    "__newindex",
    "__call",
    "__add",
    "__sub",
    "__mul",
    "__div",
    "__mod",
    "__pow",
    "__unm",
    "__concat",
    "__eq",
    "__lt",
    "__le",
    "__tostring",
    "__metatable",
    "__mode",
];

/// Pinned values that the machine and the libraries need at hand.
#[derive(Default)]
pub struct WellKnown {
    pub string_metatable: Option<TableId>,
    /// The iterators of `pairs` and `ipairs`, which a `for` loop runs without a call.
    pub next: Value,
    pub next_item: Value,
}

/// Keeps a value alive until it is given to [`Heap::unpin`].
pub struct Root {
    pin: usize,
    value: Value,
}

impl Root {
    #[inline]
    pub fn value(&self) -> Value {
        self.value
    }
}

pub struct Heap {
    strings: Strings,
    tables: Arena<Table>,
    functions: Arena<Function>,
    cells: Arena<Value>,
    coroutines: Arena<Coroutine>,
    pinned: Vec<Value>,
    free_pins: Vec<usize>,
    event_names: [Value; EVENT_NAMES.len()],
    type_names: [Value; TYPE_NAMES.len()],
    pub(super) well_known: WellKnown,
    /// What was live at the last collection, and all that was allocated since.
    used_bytes: usize,
    collect_at: usize,
    memory_limit: usize,
    spare_buffer: Vec<u8>,
}

impl Heap {
    pub(super) fn new(memory_limit: usize) -> Self {
        let mut strings = Strings::new();
        let mut used_bytes = 0;
        let mut intern = |name: &str| strings.intern(name.as_bytes(), &mut used_bytes).into();
        let event_names = EVENT_NAMES.map(&mut intern);
        let type_names = TYPE_NAMES.map(&mut intern);
        Self {
            strings,
            tables: Arena::default(),
            functions: Arena::default(),
            cells: Arena::default(),
            coroutines: Arena::default(),
            pinned: [&event_names[..], &type_names].concat(),
            free_pins: Vec::new(),
            event_names,
            type_names,
            well_known: WellKnown::default(),
            used_bytes,
            collect_at: MIN_COLLECTION_STEP,
            memory_limit,
            spare_buffer: Vec::new(),
        }
    }

    pub fn used_bytes(&self) -> usize {
        self.used_bytes
    }

    pub fn set_memory_limit(&mut self, bytes: usize) {
        self.memory_limit = bytes;
        self.collect_at = self.collect_at.min(bytes.saturating_add(bytes / 16));
    }

    /// What can still be allocated without a collection.
    #[inline]
    pub(super) fn available_bytes(&self) -> usize {
        self.memory_limit.saturating_sub(self.used_bytes)
    }

    #[inline]
    pub(super) fn count_allocation(&mut self, bytes: usize) {
        self.used_bytes += bytes;
    }

    pub(super) fn count_release(&mut self, bytes: usize) {
        self.used_bytes -= bytes;
    }

    #[inline(always)]
    pub(super) fn is_collection_due(&self) -> bool {
        self.used_bytes > self.collect_at
    }

    /// Whether a script that began with `used_before` leaves enough behind to collect at once.
    pub(super) fn has_outgrown(&self, used_before: usize) -> bool {
        self.is_collection_due() || self.used_bytes > 2 * used_before + MIN_COLLECTION_STEP
    }

    pub fn pin(&mut self, value: Value) -> Root {
        let index = self.free_pins.pop().unwrap_or_else(|| {
            self.pinned.push(Value::NIL);
            self.pinned.len() - 1
        });
        self.pinned[index] = value;
        Root { pin: index, value }
    }

    /// Keeps a value for as long as the heap lasts.
    pub fn keep(&mut self, value: impl Into<Value>) -> Value {
        let value = value.into();
        self.pinned.push(value);
        value
    }

    pub fn unpin(&mut self, root: Root) {
        self.pinned[root.pin] = Value::NIL;
        self.free_pins.push(root.pin);
    }

    #[inline]
    pub fn intern(&mut self, bytes: &[u8]) -> StringId {
        self.strings.intern(bytes, &mut self.used_bytes)
    }

    #[inline]
    pub fn string(&mut self, bytes: impl AsRef<[u8]>) -> Value {
        self.intern(bytes.as_ref()).into()
    }

    /// An empty buffer to build a string in, which usually has room already.
    #[inline]
    pub fn take_buffer(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.spare_buffer)
    }

    #[inline]
    pub fn return_buffer(&mut self, mut buffer: Vec<u8>) {
        if buffer.capacity() <= MIN_COLLECTION_STEP {
            buffer.clear();
            self.spare_buffer = buffer;
        }
    }

    #[inline]
    pub(super) fn type_name(&self, value: Value) -> Value {
        self.type_names[value.type_index()]
    }

    /// A table whose array holds `items` nils, with room for `fields` other keys.
    #[inline]
    pub fn new_table(&mut self, items: usize, fields: usize) -> TableId {
        let id = self.tables.allocate();
        let table = &mut self.tables[id];
        table.extend_array(items);
        table.reserve_fields(fields);
        self.used_bytes += size_of::<Table>() + table.owned_bytes();
        id
    }

    pub fn new_array(&mut self, items: &[Value]) -> TableId {
        let table = self.new_table(items.len(), 0);
        self.tables[table].array_mut().copy_from_slice(items);
        table
    }

    /// Stores without regard to metatables or protection. The key is neither nil nor NaN.
    #[inline(always)]
    pub fn set(&mut self, table: TableId, key: Value, value: Value) {
        match self.tables[table].place_mut(key) {
            Some(place) => *place = value,
            None => self.insert(table, key, value),
        }
    }

    #[inline(never)]
    fn insert(&mut self, table: TableId, key: Value, value: Value) {
        if !value.is_nil() {
            self.resize(table, |table| table.insert(key, value));
        }
    }

    #[inline]
    fn resize(&mut self, table: TableId, change: impl FnOnce(&mut Table)) {
        let table = &mut self.tables[table];
        let before = table.owned_bytes();
        change(table);
        self.used_bytes += table.owned_bytes().saturating_sub(before);
    }

    pub fn set_field(&mut self, table: TableId, name: &str, value: impl Into<Value>) {
        let name = self.string(name);
        self.set(table, name, value.into());
    }

    /// Stores `items`, nils included, after the first `offset`.
    pub(super) fn set_items(&mut self, table: TableId, offset: usize, items: &[Value]) {
        self.resize(table, |table| {
            table.extend_array(offset + items.len());
            table.array_mut()[offset..][..items.len()].copy_from_slice(items);
        });
    }

    pub(super) fn new_function(&mut self, body: Body, upvalues: &[Value]) -> FunctionId {
        let id = self.functions.allocate();
        let function = &mut self.functions[id];
        function.body = body;
        function.upvalues.extend_from_slice(upvalues);
        self.used_bytes += size_of::<Function>() + function.owned_bytes();
        id
    }

    pub fn new_native(&mut self, native: Native, upvalues: &[Value]) -> Value {
        self.new_function(Body::Native(native), upvalues).into()
    }

    /// A function that is run by [`Host::call`](super::Host::call) with this number.
    pub fn new_host_function(&mut self, number: u8) -> Value {
        self.new_function(Body::Host(number), &[]).into()
    }

    pub fn add_natives(&mut self, table: TableId, natives: &[(&str, Native)]) {
        for &(name, native) in natives {
            let function = self.new_native(native, &[]);
            self.set_field(table, name, function);
        }
    }

    pub(super) fn new_cell(&mut self, value: Value) -> CellId {
        self.used_bytes += size_of::<Value>();
        self.cells.insert(value)
    }

    #[inline(always)]
    pub(super) fn cell_mut(&mut self, cell: Value) -> &mut Value {
        &mut self.cells[cell.as_cell().expect("the compiler boxed this variable")]
    }

    pub(super) fn new_coroutine(&mut self, coroutine: Coroutine) -> CoroutineId {
        self.used_bytes += size_of::<Coroutine>() + coroutine.owned_bytes();
        self.coroutines.insert(coroutine)
    }

    #[inline]
    pub(super) fn metatable(&self, value: Value) -> Option<TableId> {
        match value.as_table() {
            Some(table) => self.tables[table].metatable(),
            None => value.as_string().and(self.well_known.string_metatable),
        }
    }

    /// Nil if there is none.
    #[inline]
    pub(super) fn metamethod(&self, value: Value, event: Event) -> Value {
        let name = self.event_names[event as usize];
        self.metatable(value).map_or(Value::NIL, |metatable| self.tables[metatable].field(name))
    }
}

impl Index<StringId> for Heap {
    type Output = Text;

    #[inline(always)]
    fn index(&self, string: StringId) -> &Text {
        self.strings.text(string)
    }
}

/// Lets `heap[handle]` reach the objects of one arena.
macro_rules! index_by_handle {
    ($object:ty, $arena:ident) => {
        impl Index<Handle<$object>> for Heap {
            type Output = $object;

            #[inline(always)]
            fn index(&self, handle: Handle<$object>) -> &$object {
                &self.$arena[handle]
            }
        }

        impl IndexMut<Handle<$object>> for Heap {
            #[inline(always)]
            fn index_mut(&mut self, handle: Handle<$object>) -> &mut $object {
                &mut self.$arena[handle]
            }
        }
    };
}

index_by_handle!(Table, tables);
index_by_handle!(Function, functions);
index_by_handle!(Coroutine, coroutines);
