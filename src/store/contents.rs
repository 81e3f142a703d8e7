//! An entry's key and value, wherever they lie, and every way in which they change.

use super::body::Body;
use super::cells::Cell;
use super::table::Table;
use super::value::{Stored, Value, ValueRef};
use crate::bytes::Bytes;
use crate::sys::memory::prefetch_start;

pub enum Contents {
    Own(Body),
    Cell(Cell),
}

const _: () = assert!(size_of::<Contents>() <= 40);

/// A key and value on their way into a table.
pub enum Incoming<'a> {
    String(&'a [u8], Bytes<'a>),
    Body(Body),
}

/// A key and value where they lie.
#[derive(Clone, Copy)]
pub enum Held<'a> {
    Own(&'a Body),
    Cell { key: &'a [u8], string: &'a [u8], size: usize },
}

impl<'a> Held<'a> {
    #[inline]
    pub fn key(self) -> &'a [u8] {
        match self {
            Self::Own(body) => body.key(),
            Self::Cell { key, .. } => key,
        }
    }

    #[inline]
    pub fn value(self) -> ValueRef<'a> {
        match self {
            Self::Own(body) => body.value(),
            Self::Cell { string, .. } => ValueRef::String(string),
        }
    }

    /// `None` if the value is a collection.
    #[inline]
    pub fn string(self) -> Option<Bytes<'a>> {
        match self {
            Self::Own(body) => body.string(),
            Self::Cell { string, .. } => Some(Bytes::Plain(string)),
        }
    }

    /// Memory held outside the entry.
    #[inline]
    pub fn heap_bytes(self) -> usize {
        match self {
            Self::Own(body) => body.heap_bytes(),
            Self::Cell { size, .. } => size,
        }
    }

    /// A copy that outlives the lock. Large values are shared rather than copied.
    pub fn to_body(self) -> Body {
        match self {
            Self::Own(body) => body.clone(),
            Self::Cell { key, .. } => self.with_key(key),
        }
    }

    /// Such a copy under another key.
    pub fn with_key(self, key: &[u8]) -> Body {
        match self.string() {
            Some(string) => Body::from_string(key, string),
            None => Body::new(key, self.value().to_value()),
        }
    }
}

impl Table {
    #[inline]
    pub fn held(&self, slot: u32) -> Held<'_> {
        match &self.entries[slot].contents {
            Contents::Own(body) => Held::Own(body),
            Contents::Cell(cell) => {
                let (key, string) = self.cells.key_and_string(*cell);
                Held::Cell { key, string, size: cell.size() }
            }
        }
    }

    #[inline]
    pub(super) fn prefetch_contents(&self, slot: u32) {
        match &self.entries[slot].contents {
            Contents::Own(body) => body.prefetch(),
            Contents::Cell(cell) => prefetch_start(self.cells.bytes(*cell)),
        }
    }

    /// Finds a place for what `slot` is about to hold.
    #[inline]
    pub(super) fn accommodate(&mut self, slot: u32, incoming: Incoming) -> Contents {
        let (key, string) = match &incoming {
            Incoming::String(key, string) => (*key, Some(*string)),
            Incoming::Body(body) => (body.key(), body.string()),
        };
        if let Some(string) = string.filter(|string| Body::suits_a_cell(key.len() + string.len())) {
            let cell = self.cells.add(slot, key, &string);
            self.contents_bytes += cell.size();
            return Contents::Cell(cell);
        }
        let body = match incoming {
            Incoming::String(key, string) => Body::from_string(key, string),
            Incoming::Body(body) => body,
        };
        self.contents_bytes += body.heap_bytes();
        Contents::Own(body)
    }

    /// Empties a slot that is about to be refilled or removed. Gives what is left to drop.
    #[inline]
    pub(super) fn vacate(&mut self, slot: u32) -> Option<Body> {
        self.preserve(slot);
        self.contents_bytes -= self.held(slot).heap_bytes();
        match std::mem::replace(&mut self.entries[slot].contents, Contents::Own(Body::EMPTY)) {
            Contents::Own(body) => Some(body),
            Contents::Cell(cell) => {
                if let Some(owner) = self.cells.remove(cell)
                    && let Contents::Cell(moved) = &mut self.entries[owner].contents
                {
                    moved.index = cell.index;
                }
                None
            }
        }
    }

    #[inline]
    pub fn replace(&mut self, slot: u32, incoming: Incoming) -> Option<Body> {
        let old = self.vacate(slot);
        self.entries[slot].contents = self.accommodate(slot, incoming);
        old
    }

    /// Gives a string another length where it lies, if that suits it, and lends it. Bytes past its
    /// old length are unspecified.
    #[inline]
    pub fn resize_in_place(&mut self, slot: u32, len: usize) -> Option<&mut [u8]> {
        self.preserve(slot);
        match &mut self.entries[slot].contents {
            Contents::Own(body) => body.resize_inline(len),
            Contents::Cell(cell) => {
                *cell = cell.resized(len)?;
                Some(self.cells.string_mut(*cell))
            }
        }
    }

    /// Pads a string with zeros to at least `len`, and changes it. `None` for a collection.
    pub fn edit_string<R>(
        &mut self,
        slot: u32,
        len: usize,
        change: impl FnOnce(&mut [u8]) -> R,
    ) -> Option<R> {
        let old = self.held(slot).string()?;
        let (old_len, len) = (old.len(), len.max(old.len()));
        if matches!(old, Bytes::Shared(_)) {
            return self.edit_body(slot, |body| body.grow_large(len).map(change))?;
        }
        if let Some(string) = self.resize_in_place(slot, len) {
            string[old_len..].fill(0);
            return Some(change(string));
        }
        // Zeroed memory comes from the system untouched, so a sparse string starts cheap.
        let (held, mut string) = (self.held(slot), vec![0; len]);
        string[..old_len].copy_from_slice(&held.string()?);
        let (result, body) = (change(&mut string), Body::new(held.key(), Value::String(string)));
        self.replace(slot, Incoming::Body(body));
        Some(result)
    }

    /// `None` for a string.
    #[inline]
    pub fn edit_collection<R>(
        &mut self,
        slot: u32,
        change: impl FnOnce(&mut Stored) -> Option<R>,
    ) -> Option<R> {
        self.edit_body(slot, |body| change(body.collection_mut()?))?
    }

    #[inline]
    fn edit_body<R>(&mut self, slot: u32, change: impl FnOnce(&mut Body) -> R) -> Option<R> {
        self.preserve(slot);
        let Contents::Own(body) = &mut self.entries[slot].contents else { return None };
        self.contents_bytes -= body.heap_bytes();
        let result = change(body);
        self.contents_bytes += body.heap_bytes();
        Some(result)
    }
}
