//! Lua's tables.

use super::arena::{Handle, Object};
use super::fields::Fields;
use crate::lua::number::low_bits;
use crate::lua::value::Value;

/// A dead table keeps an array of up to this many items for the next.
const ITEMS_KEPT: usize = 16;

pub type TableId = Handle<Table>;

/// Traversal gives the array in order, then the other keys as they were inserted.
#[derive(Default)]
pub struct Table {
    /// The values of the keys from 1 on, which may be nil. `fields` has no value for any of these
    /// keys, nor for the next.
    array: Vec<Value>,
    fields: Fields,
    metatable: Option<TableId>,
    read_only: bool,
}

/// The place in an array that `key` would have. For other keys it is beyond any array.
#[inline(always)]
fn array_position(key: Value) -> usize {
    let number = key.number_or_nan();
    let whole = low_bits(number);
    if f64::from(whole) == number { (whole as usize).wrapping_sub(1) } else { usize::MAX }
}

/// Minus zero is the same key as zero.
#[inline(always)]
fn normalized(key: Value) -> Value {
    if key == Value::from(-0.0) { Value::from(0.0) } else { key }
}

impl Table {
    #[inline(always)]
    pub fn get(&self, key: Value) -> Value {
        match self.array.get(array_position(key)) {
            Some(&value) => value,
            None => self.fields.get(normalized(key)),
        }
    }

    /// As [`Table::get`], for a key that is a string.
    #[inline(always)]
    pub fn field(&self, name: Value) -> Value {
        self.fields.get(name)
    }

    /// The value of an integer key.
    #[inline]
    pub fn item(&self, index: i64) -> Value {
        match self.array.get((index as usize).wrapping_sub(1)) {
            Some(&value) => value,
            None => self.fields.get((index as f64).into()),
        }
    }

    #[inline]
    pub fn array(&self) -> &[Value] {
        &self.array
    }

    #[inline]
    pub fn array_mut(&mut self) -> &mut [Value] {
        &mut self.array
    }

    #[inline(always)]
    pub fn metatable(&self) -> Option<TableId> {
        self.metatable
    }

    pub fn set_metatable(&mut self, metatable: Option<TableId>) {
        self.metatable = metatable;
    }

    /// Binds scripts only. It is for the machine and the libraries to check.
    #[inline(always)]
    pub fn is_read_only(&self) -> bool {
        self.read_only
    }

    pub fn make_read_only(&mut self) {
        self.read_only = true;
    }

    /// Lua's `#`: an index whose value is not nil and whose successor's is, or zero.
    #[inline]
    pub fn length(&self) -> usize {
        if self.array.last().is_none_or(|last| !last.is_nil()) {
            return self.array.len();
        }
        let (mut present, mut absent) = (0, self.array.len());
        while absent - present > 1 {
            let middle = present.midpoint(absent);
            if self.array[middle - 1].is_nil() {
                absent = middle;
            } else {
                present = middle;
            }
        }
        present
    }

    /// Where the value of `key` is kept, if it has a place already.
    #[inline(always)]
    pub(super) fn place_mut(&mut self, key: Value) -> Option<&mut Value> {
        let position = array_position(key);
        match position.cmp(&self.array.len()) {
            std::cmp::Ordering::Less => Some(&mut self.array[position]),
            std::cmp::Ordering::Equal => None,
            std::cmp::Ordering::Greater => self.fields.get_mut(normalized(key)),
        }
    }

    /// Adds a key that has no place yet, and is neither nil nor NaN.
    #[inline]
    pub(super) fn insert(&mut self, key: Value, value: Value) {
        if array_position(key) == self.array.len() {
            if self.array.len() == self.array.capacity() && self.is_array_mostly_nil() {
                self.dissolve_array();
                return self.insert(key, value);
            }
            self.array.push(value);
            return self.absorb_following_keys();
        }
        if self.fields.is_full() {
            self.grow_array_if_dense(key);
            self.fields.rebuild(1);
            if array_position(key) <= self.array.len() {
                return match self.place_mut(key) {
                    Some(place) => *place = value,
                    None => self.insert(key, value),
                };
            }
        }
        self.fields.push(normalized(key), value);
    }

    #[inline]
    fn absorb_following_keys(&mut self) {
        while let Some(place) = self.fields.get_mut((self.array.len() + 1).into())
            && !place.is_nil()
        {
            self.array.push(std::mem::take(place));
        }
    }

    /// True of a queue, whose array would otherwise grow for ever.
    fn is_array_mostly_nil(&self) -> bool {
        self.array.len() > ITEMS_KEPT
            && self.array.iter().filter(|value| !value.is_nil()).count() < self.array.len() / 4
    }

    #[cold]
    fn dissolve_array(&mut self) {
        let length = self.array.iter().take_while(|value| !value.is_nil()).count();
        let rest = self.array.split_off(length);
        self.array.shrink_to_fit();
        self.fields.rebuild(rest.iter().filter(|value| !value.is_nil()).count() + 1);
        for (offset, value) in rest.into_iter().enumerate().filter(|(_, value)| !value.is_nil()) {
            self.fields.push((length + offset + 1).into(), value);
        }
    }

    /// Extends the array to the largest power of two that would be more than half full. So an
    /// array that was filled out of order is still traversed in order.
    fn grow_array_if_dense(&mut self, new_key: Value) {
        let fields = self.fields.entries().iter().filter(|(_, value)| !value.is_nil());
        let positions = fields.map(|&(key, _)| key).chain([new_key]).map(array_position);
        let mut keys_by_bit_length = [0_u32; u32::BITS as usize + 1];
        let mut candidates = 0;
        for position in positions.filter_map(|position| u32::try_from(position).ok()) {
            keys_by_bit_length[(u32::BITS - position.leading_zeros()) as usize] += 1;
            candidates += 1;
        }
        // A few stray keys do not pay for counting a long array.
        if candidates == 0 || self.array.len() > ITEMS_KEPT * candidates {
            return;
        }
        let mut used = self.array.iter().filter(|value| !value.is_nil()).count();
        let mut best_length = 0;
        for (bit_length, keys) in keys_by_bit_length.into_iter().enumerate() {
            used += keys as usize;
            if keys > 0 && used > (1 << bit_length) / 2 {
                best_length = 1 << bit_length;
            }
        }
        self.extend_array(best_length);
    }

    /// Makes the array at least `length` long.
    #[inline]
    pub(super) fn extend_array(&mut self, length: usize) {
        if length <= self.array.len() {
            return;
        }
        self.array.resize(length, Value::NIL);
        for (key, value) in self.fields.entries_mut().filter(|(_, value)| !value.is_nil()) {
            if let Some(place) = self.array.get_mut(array_position(key)) {
                *place = std::mem::take(value);
            }
        }
        self.absorb_following_keys();
    }

    #[inline]
    pub(super) fn reserve_fields(&mut self, additional: usize) {
        self.fields.reserve(additional);
    }

    /// The cursor at which a traversal goes on after `key`. `None` if the table never had it.
    #[inline]
    pub fn cursor_after(&self, key: Value) -> Option<usize> {
        let position = array_position(key);
        if position < self.array.len() {
            Some(position + 1)
        } else if key.is_nil() {
            Some(0)
        } else {
            Some(self.array.len() + self.fields.position(normalized(key))? + 1)
        }
    }

    /// The next key and value of a traversal, which starts with a cursor of zero.
    #[inline]
    pub fn next_entry(&self, cursor: &mut usize) -> Option<(Value, Value)> {
        loop {
            let (key, value) = match self.array.get(*cursor) {
                Some(&value) => ((*cursor + 1).into(), value),
                None => *self.fields.entries().get(*cursor - self.array.len())?,
            };
            *cursor += 1;
            if !value.is_nil() {
                return Some((key, value));
            }
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (Value, Value)> {
        let mut cursor = 0;
        std::iter::from_fn(move || self.next_entry(&mut cursor))
    }

    /// The steps that a whole traversal takes.
    pub fn place_count(&self) -> usize {
        self.array.len() + self.fields.entries().len()
    }

    /// Sets to nil the entries that `is_dead` picks by key and value.
    pub(super) fn clear_entries(&mut self, is_dead: impl Fn(Value, Value) -> bool) {
        let items = self.array.iter_mut().map(|value| (Value::NIL, value));
        for (key, value) in items.chain(self.fields.entries_mut()) {
            if !value.is_nil() && is_dead(key, *value) {
                *value = Value::NIL;
            }
        }
    }
}

impl Object for Table {
    #[inline]
    fn owned_bytes(&self) -> usize {
        self.array.capacity() * size_of::<Value>() + self.fields.owned_bytes()
    }

    #[inline]
    fn recycle(&mut self) {
        if self.array.capacity() > ITEMS_KEPT {
            self.array = Vec::new();
        }
        self.array.clear();
        self.fields.recycle();
        self.metatable = None;
        self.read_only = false;
    }
}
