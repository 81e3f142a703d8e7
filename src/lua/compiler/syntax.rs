//! The syntax tree. What the grammar repeats without nesting, as in `a + b + c` or `a.b.c()`, is
//! a list. So the parser's limit on nesting bounds the depth of the tree.

use crate::lua::bytecode::Arithmetic;
use crate::lua::heap::StringId;
use crate::lua::value::Value;

pub type Line = u32;
/// A position in [`Chunk::locals`].
pub type LocalId = usize;
pub type Block = Vec<Statement>;

pub struct Chunk {
    pub main: FunctionBody,
    pub locals: Vec<Local>,
    /// The strings `n` and `(for generator)`, which code needs and the source does not hold.
    pub count_field: StringId,
    pub iterator_name: StringId,
}

pub struct Local {
    pub name: StringId,
    pub is_used: bool,
    pub is_captured: bool,
    pub is_assigned: bool,
}

impl Local {
    /// A variable that never changes can be copied into closures instead.
    pub fn needs_cell(&self) -> bool {
        self.is_captured && self.is_assigned
    }
}

pub struct FunctionBody {
    pub parameters: Vec<LocalId>,
    pub is_vararg: bool,
    /// The implicit `arg` of a vararg function, which Lua 5.1 keeps from 5.0. It is a table of the
    /// extra arguments, unless the function uses `...`.
    pub legacy_arg: Option<LocalId>,
    pub uses_varargs: bool,
    pub captures: Vec<LocalId>,
    pub block: Block,
    pub last_line: Line,
}

pub enum Statement {
    Local {
        variables: Vec<LocalId>,
        values: Vec<Expression>,
    },
    LocalFunction {
        variable: LocalId,
        function: Box<FunctionBody>,
    },
    Assign {
        places: Vec<Place>,
        values: Vec<Expression>,
        line: Line,
    },
    Call(Expression),
    Do(Block),
    If {
        branches: Vec<(Expression, Block)>,
        otherwise: Block,
    },
    While {
        condition: Expression,
        block: Block,
    },
    Repeat {
        block: Block,
        condition: Expression,
    },
    /// `range` is the start, limit and step.
    NumericFor {
        variable: LocalId,
        range: Vec<Expression>,
        block: Block,
        line: Line,
    },
    GenericFor {
        variables: Vec<LocalId>,
        values: Vec<Expression>,
        block: Block,
        line: Line,
    },
    Return(Vec<Expression>),
    Break,
}

/// What can be assigned to.
pub enum Place {
    Local(LocalId),
    Global(StringId),
    Index { table: Expression, key: Expression },
}

pub enum Expression {
    Constant(Value),
    Varargs,
    Local(LocalId),
    Global(StringId, Line),
    Function(Box<FunctionBody>),
    Table(Vec<TableEntry>),
    Parenthesized(Box<Expression>),
    Unary(Unary, Box<Expression>, Line),
    Arithmetic(Box<Expression>, Vec<Operation<Arithmetic>>),
    Comparison(Box<Expression>, Vec<Operation<Comparison>>),
    Concat(Vec<Expression>, Line),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    Suffixed(Box<Expression>, Vec<Suffix>),
}

impl Expression {
    pub fn is_call(&self) -> bool {
        matches!(self, Self::Suffixed(_, suffixes) if matches!(suffixes[..], [.., Suffix::Call { .. }]))
    }

    pub fn has_many_values(&self) -> bool {
        self.is_call() || matches!(self, Self::Varargs)
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Constant(constant) = self { constant.as_number() } else { None }
    }
}

/// One step of a chain that is evaluated from the left.
pub struct Operation<Operator> {
    pub operator: Operator,
    pub right: Expression,
    pub line: Line,
}

#[derive(Clone, Copy)]
pub enum Unary {
    Negate,
    Not,
    Length,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

pub enum Suffix {
    Index { key: Expression, line: Line },
    Call { method: Option<StringId>, arguments: Vec<Expression>, line: Line },
}

pub enum TableEntry {
    Item(Expression),
    Field { key: Expression, value: Expression, line: Line },
}
