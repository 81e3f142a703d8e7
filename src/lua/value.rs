//! A Lua value in eight bytes.

use super::heap::{CellId, CoroutineId, FunctionId, Handle, StringId, TableId};

/// A number, or else a NaN that no arithmetic produces, with a tag in its upper half and a handle
/// in its lower. So the machine can add first and ask later: only a NaN result needs a look at
/// the operands.
///
/// `==` is identity. It differs from Lua's for zeros and NaN, which [`Value::raw_equals`] knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(u64);

/// A value in the form that `match` takes.
#[derive(Clone, Copy)]
pub enum Unpacked {
    Nil,
    Boolean(bool),
    Number(f64),
    String(StringId),
    Table(TableId),
    Function(FunctionId),
    Coroutine(CoroutineId),
    /// `cjson.null`, the only userdata.
    Null,
}

const STRING: u32 = u32::MAX - 5;
const TABLE: u32 = u32::MAX - 4;
const FUNCTION: u32 = u32::MAX - 3;
const COROUTINE: u32 = u32::MAX - 2;
/// The box of a variable that closures share. Scripts only ever see its contents.
const CELL: u32 = u32::MAX - 1;
const LOWEST_TAG: u32 = STRING;

impl Value {
    pub const NIL: Self = Self(u64::MAX);
    pub const FALSE: Self = Self(u64::MAX - 1);
    pub const TRUE: Self = Self(u64::MAX - 2);
    pub const NULL: Self = Self(u64::MAX - 3);

    /// For a float read from bytes, whose NaN could pose as a handle.
    pub fn from_untrusted_float(number: f64) -> Self {
        if number.is_nan() { f64::NAN.copysign(number).into() } else { number.into() }
    }

    #[inline(always)]
    fn tagged<T>(tag: u32, handle: Handle<T>) -> Self {
        Self(u64::from(tag) << 32 | handle.index() as u64)
    }

    #[inline(always)]
    fn tag(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    fn handle<T>(self, tag: u32) -> Option<Handle<T>> {
        if self.tag() == tag { Some(Handle::new(self.0 as u32)) } else { None }
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub fn is_nil(self) -> bool {
        self.0 == Self::NIL.0
    }

    /// Anything but `nil` and `false`.
    #[inline(always)]
    pub fn is_truthy(self) -> bool {
        self.0 < Self::FALSE.0
    }

    /// NaN for anything but a number.
    #[inline(always)]
    pub fn number_or_nan(self) -> f64 {
        f64::from_bits(self.0)
    }

    #[inline(always)]
    pub fn as_number(self) -> Option<f64> {
        if self.tag() < LOWEST_TAG { Some(self.number_or_nan()) } else { None }
    }

    #[inline(always)]
    pub fn as_string(self) -> Option<StringId> {
        self.handle(STRING)
    }

    #[inline(always)]
    pub fn as_table(self) -> Option<TableId> {
        self.handle(TABLE)
    }

    #[inline(always)]
    pub fn as_function(self) -> Option<FunctionId> {
        self.handle(FUNCTION)
    }

    #[inline(always)]
    pub fn as_coroutine(self) -> Option<CoroutineId> {
        self.handle(COROUTINE)
    }

    #[inline(always)]
    pub(super) fn as_cell(self) -> Option<CellId> {
        self.handle(CELL)
    }

    /// Lua's `rawequal`. Strings are interned, so equal ones have one handle.
    #[inline(always)]
    pub fn raw_equals(self, other: Self) -> bool {
        match self.as_number() {
            Some(number) => number == other.number_or_nan(),
            None => self == other,
        }
    }

    #[inline]
    pub fn unpack(self) -> Unpacked {
        let index = self.0 as u32;
        match self.tag() {
            ..LOWEST_TAG => Unpacked::Number(self.number_or_nan()),
            STRING => Unpacked::String(Handle::new(index)),
            TABLE => Unpacked::Table(Handle::new(index)),
            FUNCTION => Unpacked::Function(Handle::new(index)),
            COROUTINE => Unpacked::Coroutine(Handle::new(index)),
            _ => match self {
                Self::TRUE => Unpacked::Boolean(true),
                Self::FALSE => Unpacked::Boolean(false),
                Self::NULL => Unpacked::Null,
                _ => Unpacked::Nil,
            },
        }
    }

    pub fn type_name(self) -> &'static str {
        TYPE_NAMES[self.type_index()]
    }

    /// A position in [`TYPE_NAMES`].
    pub(super) fn type_index(self) -> usize {
        match self.unpack() {
            Unpacked::Nil => 0,
            Unpacked::Boolean(_) => 1,
            Unpacked::Number(_) => 2,
            Unpacked::String(_) => 3,
            Unpacked::Table(_) => 4,
            Unpacked::Function(_) => 5,
            Unpacked::Coroutine(_) => 6,
            Unpacked::Null => 7,
        }
    }
}

pub const TYPE_NAMES: [&str; 8] =
    ["nil", "boolean", "number", "string", "table", "function", "thread", "userdata"];

impl Default for Value {
    fn default() -> Self {
        Self::NIL
    }
}

impl From<f64> for Value {
    #[inline(always)]
    fn from(number: f64) -> Self {
        Self(number.to_bits())
    }
}

impl From<usize> for Value {
    #[inline(always)]
    fn from(count: usize) -> Self {
        (count as i64 as f64).into()
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(truth: bool) -> Self {
        if truth { Self::TRUE } else { Self::FALSE }
    }
}

impl From<StringId> for Value {
    #[inline(always)]
    fn from(string: StringId) -> Self {
        Self::tagged(STRING, string)
    }
}

impl From<TableId> for Value {
    #[inline(always)]
    fn from(table: TableId) -> Self {
        Self::tagged(TABLE, table)
    }
}

impl From<FunctionId> for Value {
    fn from(function: FunctionId) -> Self {
        Self::tagged(FUNCTION, function)
    }
}

impl From<CoroutineId> for Value {
    fn from(coroutine: CoroutineId) -> Self {
        Self::tagged(COROUTINE, coroutine)
    }
}

impl From<CellId> for Value {
    fn from(cell: CellId) -> Self {
        Self::tagged(CELL, cell)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::NIL, Into::into)
    }
}
