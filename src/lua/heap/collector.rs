//! Mark and sweep, with a work list in place of recursion.

use super::{Arena, Body, Event, FunctionId, Heap, MIN_COLLECTION_STEP, TableId};
use crate::lua::bytecode::{Prototype, PrototypeId};
use crate::lua::value::{Unpacked, Value};

/// Sweeping a slot costs about as much as allocating this many bytes.
const BYTES_PER_SWEPT_SLOT: usize = 8;

/// One collection: mark the roots, then finish.
pub struct Collection<'a> {
    heap: &'a mut Heap,
    prototypes: &'a mut Arena<Prototype>,
    /// Reachable, but perhaps not marked yet.
    pending: Vec<Value>,
    weak_tables: Vec<TableId>,
}

impl<'a> Collection<'a> {
    pub fn new(heap: &'a mut Heap, prototypes: &'a mut Arena<Prototype>) -> Self {
        let pending = heap.pinned.clone();
        Self { heap, prototypes, pending, weak_tables: Vec::new() }
    }

    pub fn add_roots(&mut self, roots: impl IntoIterator<Item = Value>) {
        self.pending.extend(roots);
    }

    /// `other_bytes` are in use outside the heap, and count against its limit.
    pub fn finish(mut self, other_bytes: usize) {
        while let Some(value) = self.pending.pop() {
            self.mark(value);
        }
        self.clear_weak_entries();

        let heap = self.heap;
        heap.used_bytes = other_bytes
            + heap.strings.sweep()
            + heap.tables.sweep()
            + heap.functions.sweep()
            + heap.cells.sweep()
            + heap.coroutines.sweep()
            + self.prototypes.sweep();
        let slots = heap.strings.slot_count()
            + heap.tables.slot_count()
            + heap.functions.slot_count()
            + heap.cells.slot_count();
        // The next collection comes when it is paid for, but sooner near the limit. Collections
        // are also when memory is checked, so the heap must not double between two.
        let paid_for =
            (heap.used_bytes / 4 * 3).max(slots * BYTES_PER_SWEPT_SLOT).max(MIN_COLLECTION_STEP);
        let affordable = (heap.available_bytes() / 2).max(heap.memory_limit / 16);
        heap.collect_at = heap.used_bytes + paid_for.min(affordable);
    }

    fn mark(&mut self, value: Value) {
        let heap = &mut *self.heap;
        match value.unpack() {
            Unpacked::String(string) => heap.strings.mark(string),
            Unpacked::Table(table) if heap.tables.mark(table) => self.visit_table(table),
            Unpacked::Function(function) if heap.functions.mark(function) => {
                self.visit_function(function);
            }
            Unpacked::Coroutine(coroutine) if heap.coroutines.mark(coroutine) => {
                self.pending.extend(heap.coroutines[coroutine].live_values(self.prototypes));
            }
            _ => {
                if let Some(cell) = value.as_cell().filter(|&cell| heap.cells.mark(cell)) {
                    self.pending.push(heap.cells[cell]);
                }
            }
        }
    }

    fn visit_table(&mut self, id: TableId) {
        let mode = self.heap.metamethod(id.into(), Event::Mode).as_string();
        let is_weak = |letter| mode.is_some_and(|mode| self.heap[mode].contains(&letter));
        let (weak_keys, weak_values) = (is_weak(b'k'), is_weak(b'v'));
        if weak_keys || weak_values {
            self.weak_tables.push(id);
        }
        let table = &self.heap.tables[id];
        self.pending.extend(table.metatable().map(Value::from));
        for (key, value) in table.entries() {
            for (part, is_weak) in [(key, weak_keys), (value, weak_values)] {
                if let Some(string) = part.as_string() {
                    self.heap.strings.mark(string);
                } else if !is_weak && part.as_number().is_none() {
                    self.pending.push(part);
                }
            }
        }
    }

    fn visit_function(&mut self, id: FunctionId) {
        let function = &self.heap.functions[id];
        self.pending.extend(&function.upvalues);
        if let Body::Lua(prototype) = function.body {
            self.mark_prototype(prototype);
        }
    }

    /// Recurses only as deep as the compiler lets functions nest.
    fn mark_prototype(&mut self, id: PrototypeId) {
        if !self.prototypes.mark(id) {
            return;
        }
        let prototype = &self.prototypes[id];
        self.pending.push(prototype.chunk_name);
        prototype.strings.iter().for_each(|&string| self.heap.strings.mark(string));
        for index in 0..prototype.children.len() {
            self.mark_prototype(self.prototypes[id].children[index]);
        }
    }

    fn clear_weak_entries(&mut self) {
        let heap = &mut *self.heap;
        for &id in &self.weak_tables {
            let mut table = std::mem::take(&mut heap.tables[id]);
            let is_dead = |value: Value| match value.unpack() {
                Unpacked::Table(table) => !heap.tables.is_marked(table),
                Unpacked::Function(function) => !heap.functions.is_marked(function),
                Unpacked::Coroutine(coroutine) => !heap.coroutines.is_marked(coroutine),
                _ => false,
            };
            table.clear_entries(|key, value| is_dead(key) || is_dead(value));
            heap.tables[id] = table;
        }
    }
}
