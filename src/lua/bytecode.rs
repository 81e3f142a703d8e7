//! Compiled functions.

use super::heap::{Handle, Object, StringId};
use super::number::modulo;
use super::value::Value;

/// A slot of a function's frame. A byte can index a frame without a bounds check.
pub type Register = u8;
/// A position in a function's code.
pub type Address = u32;
pub type PrototypeId = Handle<Prototype>;

/// How many values a call takes or gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count(u8);

impl Count {
    /// However many there are. The top of the stack marks their end.
    pub const ALL: Self = Self(u8::MAX);

    pub const fn exactly(count: u8) -> Self {
        Self(count)
    }

    /// `None` for [`Count::ALL`].
    #[inline(always)]
    pub fn fixed(self) -> Option<usize> {
        if self == Self::ALL { None } else { Some(self.0.into()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
}

impl Arithmetic {
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => modulo(left, right),
            Self::Power => left.powf(right),
        }
    }
}

/// Sixteen bytes, which leaves room for a constant in place. A conditional jump is taken if its
/// test comes out as `when`, and always leads forward, so only loops need to charge fuel.
#[derive(Clone, Copy, Debug)]
#[rustfmt::skip]
pub enum Instruction {
    Move { to: Register, from: Register },
    Load { to: Register, constant: Value },
    GetGlobal { to: Register, name: Value },
    SetGlobal { name: Value, from: Register },

    /// Boxes a variable that is both captured and assigned. Others are captured by copying.
    MakeCell { variable: Register },
    GetCell { to: Register, cell: Register },
    SetCell { cell: Register, from: Register },
    GetUpvalue { to: Register, upvalue: u8 },
    GetUpvalueCell { to: Register, upvalue: u8 },
    SetUpvalueCell { upvalue: u8, from: Register },

    NewTable { to: Register, items: u32, fields: u32 },
    /// Stores the registers after `table` as its items, following the first `offset`.
    SetItems { table: Register, count: Count, offset: u32 },
    GetIndex { to: Register, table: Register, key: Register },
    GetField { to: Register, table: Register, name: Value },
    SetIndex { table: Register, key: Register, from: Register },
    SetField { table: Register, name: Value, from: Register },
    /// Also copies `object` to the register after `to`.
    GetMethod { to: Register, object: Register, name: Value },

    Add { to: Register, left: Register, right: Register },
    Subtract { to: Register, left: Register, right: Register },
    Multiply { to: Register, left: Register, right: Register },
    Divide { to: Register, left: Register, right: Register },
    Modulo { to: Register, left: Register, right: Register },
    Power { to: Register, left: Register, right: Register },
    AddNumber { to: Register, left: Register, right: f64 },
    SubtractNumber { to: Register, left: Register, right: f64 },
    MultiplyNumber { to: Register, left: Register, right: f64 },
    DivideNumber { to: Register, left: Register, right: f64 },
    ModuloNumber { to: Register, left: Register, right: f64 },
    Negate { to: Register, from: Register },
    Not { to: Register, from: Register },
    Length { to: Register, from: Register },
    Concat { to: Register, first: Register, last: Register },

    Jump { target: Address },
    JumpIfTruthy { value: Register, when: bool, target: Address },
    JumpIfEqual { left: Register, right: Register, when: bool, target: Address },
    JumpIfEqualConstant { left: Register, right: Value, when: bool, target: Address },
    JumpIfLess { left: Register, right: Register, when: bool, target: Address },
    JumpIfAtMost { left: Register, right: Register, when: bool, target: Address },
    JumpIfLessNumber { left: Register, right: f64, when: bool, target: Address },
    JumpIfAtMostNumber { left: Register, right: f64, when: bool, target: Address },
    JumpIfNumberLess { left: f64, right: Register, when: bool, target: Address },
    JumpIfNumberAtMost { left: f64, right: Register, when: bool, target: Address },

    /// Jumps back.
    Loop { target: Address },
    /// The registers from `state` on are the counter, limit, step and the script's variable.
    ForPrepare { state: Register, target: Address },
    ForLoop { state: Register, target: Address },
    /// The registers from `state` on are the iterator, its two arguments and the variables.
    ForIterate { state: Register, variables: u8, target: Address },

    Closure { to: Register, prototype: PrototypeId },
    Varargs { to: Register, count: Count },
    /// Makes the table `arg` of the extra arguments and their count.
    PackVarargs { to: Register, count_field: Value },
    /// The arguments follow `function`, and the results replace it.
    Call { function: Register, arguments: Count, results: Count },
    /// Followed by a `Return`, which is reached if the function is native.
    TailCall { function: Register, arguments: Count },
    Return { first: Register, count: Count },
}

impl Instruction {
    /// Points a forward jump at `address`.
    pub fn set_target(&mut self, address: Address) {
        match self {
            Self::Jump { target }
            | Self::JumpIfTruthy { target, .. }
            | Self::JumpIfEqual { target, .. }
            | Self::JumpIfEqualConstant { target, .. }
            | Self::JumpIfLess { target, .. }
            | Self::JumpIfAtMost { target, .. }
            | Self::JumpIfLessNumber { target, .. }
            | Self::JumpIfAtMostNumber { target, .. }
            | Self::JumpIfNumberLess { target, .. }
            | Self::JumpIfNumberAtMost { target, .. }
            | Self::ForPrepare { target, .. } => *target = address,
            other => unreachable!("{other:?} does not jump forward"),
        }
    }
}

/// Where a new closure finds an upvalue, in the function that creates it.
#[derive(Clone, Copy)]
pub enum Capture {
    Register(Register),
    Upvalue(u8),
}

/// What an error message calls an operand, such as `field 'x'`.
#[derive(Clone, Copy)]
pub struct Name {
    pub kind: NameKind,
    /// `None` for a key that is not a constant string.
    pub text: Option<StringId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameKind {
    Local,
    Upvalue,
    Global,
    Field,
    Method,
}

impl NameKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Upvalue => "upvalue",
            Self::Global => "global",
            Self::Field => "field",
            Self::Method => "method",
        }
    }
}

#[derive(Clone, Copy)]
pub struct NamedOperand {
    pub address: Address,
    pub register: Register,
    pub name: Name,
}

/// A function's code, which all its closures share.
#[derive(Default)]
pub struct Prototype {
    pub code: Vec<Instruction>,
    pub parameters: usize,
    pub is_vararg: bool,
    pub frame_size: usize,
    pub captures: Vec<Capture>,
    /// The strings and functions that the code mentions, for the collector.
    pub strings: Vec<StringId>,
    pub children: Vec<PrototypeId>,
    pub chunk_name: Value,
    /// The line of each instruction.
    pub lines: Vec<u32>,
    /// In order of address.
    pub operand_names: Vec<NamedOperand>,
}

impl Prototype {
    pub fn operand_name(&self, address: usize, register: Register) -> Option<Name> {
        let first = self.operand_names.partition_point(|named| (named.address as usize) < address);
        self.operand_names[first..]
            .iter()
            .take_while(|named| named.address as usize == address)
            .find(|named| named.register == register)
            .map(|named| named.name)
    }
}

impl Object for Prototype {
    fn owned_bytes(&self) -> usize {
        size_of_val(&self.code[..])
            + size_of_val(&self.captures[..])
            + size_of_val(&self.strings[..])
            + size_of_val(&self.children[..])
            + size_of_val(&self.lines[..])
            + size_of_val(&self.operand_names[..])
    }
}
