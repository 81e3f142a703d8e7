//! Code for the values of expressions.
//!
//! A result goes to the `wanted` register, or else to a new temporary. The wanted register may be
//! a variable that the expression reads, so only the last instruction writes to it.

use super::{Generator, Operand, Source, named};
use crate::lua::bytecode::{Arithmetic, Capture, Count, Instruction, Name, NameKind, Register};
use crate::lua::compiler::Result;
use crate::lua::compiler::syntax::{
    Expression, Line, LocalId, Operation, Suffix, TableEntry, Unary,
};
use crate::lua::heap::StringId;
use crate::lua::value::Value;

/// How many items of a table constructor wait in registers at most.
const ITEMS_PER_BATCH: u8 = 50;

impl Generator<'_> {
    /// Makes no code for a constant or one of the function's own variables.
    pub(super) fn operand(&mut self, expression: &Expression) -> Result<Operand> {
        match *expression {
            Expression::Constant(constant) => {
                Ok(Operand { source: Source::Constant(self.keep(constant)), name: None })
            }
            Expression::Local(variable) => match self.locate(variable) {
                Capture::Register(register) => Ok(self.own_variable(variable, register)),
                Capture::Upvalue(upvalue) => self.upvalue(variable, upvalue),
            },
            Expression::Parenthesized(ref inner) => self.operand(inner),
            _ => self.evaluate(expression, None),
        }
    }

    fn own_variable(&self, variable: LocalId, register: Register) -> Operand {
        let local = &self.chunk.locals[variable];
        let source =
            if local.needs_cell() { Source::Cell(register) } else { Source::Register(register) };
        Operand { source, name: named(NameKind::Local, local.name) }
    }

    fn upvalue(&mut self, variable: LocalId, upvalue: u8) -> Result<Operand> {
        let to = self.allocate()?;
        self.emit(if self.needs_cell(variable) {
            Instruction::GetUpvalueCell { to, upvalue }
        } else {
            Instruction::GetUpvalue { to, upvalue }
        });
        Ok(Operand::in_register(to, named(NameKind::Upvalue, self.chunk.locals[variable].name)))
    }

    pub(super) fn evaluate(
        &mut self,
        expression: &Expression,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let mark = self.first_free;
        let result = match expression {
            Expression::Constant(_) | Expression::Local(_) => self.operand(expression),
            Expression::Parenthesized(inner) => self.evaluate(inner, wanted),
            Expression::Varargs => self.first_vararg(),
            Expression::Global(name, line) => self.global(*name, *line, wanted),
            Expression::Function(function) => self.allocate().and_then(|to| {
                self.closure(function, to)?;
                Ok(Operand::in_register(to, None))
            }),
            Expression::Table(entries) => self.table(entries),
            Expression::Unary(operator, operand, line) => {
                self.unary(*operator, operand, *line, wanted)
            }
            Expression::Arithmetic(first, rest) => self.arithmetic(first, rest, wanted),
            Expression::Comparison(first, rest) => self.comparison_value(first, rest),
            Expression::Concat(operands, line) => self.concat(operands, *line, wanted),
            Expression::And(operands) => self.first_that_is(false, operands),
            Expression::Or(operands) => self.first_that_is(true, operands),
            Expression::Suffixed(first, suffixes) => {
                self.suffixed(first, suffixes, Count::exactly(1), wanted)
            }
        }?;
        let to = self.destination(mark, wanted)?;
        self.copy(result, to);
        Ok(Operand::in_register(to, result.name))
    }

    /// Puts the values of a call or `...` in the free registers, without taking those.
    pub(super) fn push_values(&mut self, expression: &Expression, count: Count) -> Result<()> {
        let to = self.first_free;
        match expression {
            Expression::Suffixed(first, suffixes) => {
                _ = self.suffixed(first, suffixes, count, None)?
            }
            _ => _ = self.emit(Instruction::Varargs { to, count }),
        }
        self.first_free = to;
        Ok(())
    }

    /// Evaluates a list into new temporaries, with all the values of its last expression.
    pub(super) fn push_all(&mut self, list: &[Expression]) -> Result<Count> {
        for (index, expression) in list.iter().enumerate() {
            if index + 1 == list.len() && expression.has_many_values() {
                self.push_values(expression, Count::ALL)?;
                return Ok(Count::ALL);
            }
            self.evaluate(expression, None)?;
        }
        Ok(Count::exactly(list.len() as u8))
    }

    /// Evaluates a list, cut or padded to `count` new temporaries. Returns the first.
    pub(super) fn push_exactly(&mut self, list: &[Expression], count: usize) -> Result<Register> {
        let first = self.first_free;
        for (index, expression) in list.iter().enumerate() {
            if index + 1 == list.len() && expression.has_many_values() {
                let missing = count.saturating_sub(index);
                self.push_values(expression, Count::exactly(missing as u8))?;
                self.allocate_many(missing)?;
            } else {
                self.evaluate(expression, None)?;
            }
        }
        while usize::from(self.first_free - first) < count {
            let to = self.allocate()?;
            self.emit(Instruction::Load { to, constant: Value::NIL });
        }
        self.first_free = first + count as Register;
        Ok(first)
    }

    fn first_vararg(&mut self) -> Result<Operand> {
        let to = self.allocate()?;
        self.emit(Instruction::Varargs { to, count: Count::exactly(1) });
        Ok(Operand::in_register(to, None))
    }

    fn global(&mut self, name: StringId, line: Line, wanted: Option<Register>) -> Result<Operand> {
        let to = self.destination(self.first_free, wanted)?;
        self.line = line;
        let instruction = Instruction::GetGlobal { to, name: self.keep(name.into()) };
        self.emit(instruction);
        Ok(Operand::in_register(to, named(NameKind::Global, name)))
    }

    fn unary(
        &mut self,
        operator: Unary,
        operand: &Expression,
        line: Line,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let mark = self.first_free;
        let operand = self.operand(operand)?;
        let from = self.load(operand)?;
        let to = self.destination(mark, wanted)?;
        self.line = line;
        self.name_operand(from, operand.name);
        self.emit(match operator {
            Unary::Negate => Instruction::Negate { to, from },
            Unary::Not => Instruction::Not { to, from },
            Unary::Length => Instruction::Length { to, from },
        });
        Ok(Operand::in_register(to, None))
    }

    fn arithmetic(
        &mut self,
        first: &Expression,
        rest: &[Operation<Arithmetic>],
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let mark = self.first_free;
        let mut left = self.operand(first)?;
        for (index, operation) in rest.iter().enumerate() {
            let right = self.operand(&operation.right)?;
            let wanted = wanted.filter(|_| index + 1 == rest.len());
            self.line = operation.line;
            left = self.arithmetic_step(operation.operator, [left, right], mark, wanted)?;
        }
        Ok(left)
    }

    fn arithmetic_step(
        &mut self,
        operator: Arithmetic,
        [first, second]: [Operand; 2],
        mark: Register,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let left = self.load(first)?;
        let number = second.number().filter(|_| operator != Arithmetic::Power);
        let right = if number.is_some() { left } else { self.load(second)? };
        let to = self.destination(mark, wanted)?;
        self.name_operand(left, first.name);
        self.name_operand(right, second.name);
        self.emit(match (operator, number) {
            (Arithmetic::Add, None) => Instruction::Add { to, left, right },
            (Arithmetic::Subtract, None) => Instruction::Subtract { to, left, right },
            (Arithmetic::Multiply, None) => Instruction::Multiply { to, left, right },
            (Arithmetic::Divide, None) => Instruction::Divide { to, left, right },
            (Arithmetic::Modulo, None) => Instruction::Modulo { to, left, right },
            (Arithmetic::Power, _) => Instruction::Power { to, left, right },
            (Arithmetic::Add, Some(right)) => Instruction::AddNumber { to, left, right },
            (Arithmetic::Subtract, Some(right)) => Instruction::SubtractNumber { to, left, right },
            (Arithmetic::Multiply, Some(right)) => Instruction::MultiplyNumber { to, left, right },
            (Arithmetic::Divide, Some(right)) => Instruction::DivideNumber { to, left, right },
            (Arithmetic::Modulo, Some(right)) => Instruction::ModuloNumber { to, left, right },
        });
        Ok(Operand::in_register(to, None))
    }

    fn concat(
        &mut self,
        operands: &[Expression],
        line: Line,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let first = self.first_free;
        let mut names = Vec::new();
        for operand in operands {
            names.push(self.evaluate(operand, None)?.name);
        }
        let last = self.first_free - 1;
        let to = self.destination(first, wanted)?;
        self.line = line;
        for (name, register) in names.into_iter().zip(first..) {
            self.name_operand(register, name);
        }
        self.emit(Instruction::Concat { to, first, last });
        Ok(Operand::in_register(to, None))
    }

    /// `results` applies if the last suffix is a call.
    fn suffixed(
        &mut self,
        first: &Expression,
        suffixes: &[Suffix],
        results: Count,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let mark = self.first_free;
        let mut object = self.operand(first)?;
        for (index, suffix) in suffixes.iter().enumerate() {
            let is_last = index + 1 == suffixes.len();
            object = match suffix {
                Suffix::Index { key, line } => {
                    let key = self.operand(key)?;
                    self.line = *line;
                    self.index(object, key, mark, wanted.filter(|_| is_last))
                }
                Suffix::Call { method, arguments, line } => {
                    self.line = *line;
                    let name = self.push_callee(object, *method, mark)?;
                    let results = if is_last { results } else { Count::exactly(1) };
                    self.call(mark, name, arguments, results)
                }
            }?;
        }
        Ok(object)
    }

    fn index(
        &mut self,
        object: Operand,
        key: Operand,
        mark: Register,
        wanted: Option<Register>,
    ) -> Result<Operand> {
        let table = self.load(object)?;
        let text = key.string();
        let key = if text.is_some() { table } else { self.load(key)? };
        let to = self.destination(mark, wanted)?;
        self.name_operand(table, object.name);
        self.emit(match text {
            Some(name) => Instruction::GetField { to, table, name: name.into() },
            None => Instruction::GetIndex { to, table, key },
        });
        Ok(Operand::in_register(to, Some(Name { kind: NameKind::Field, text })))
    }

    /// Puts the function in `to`, and a method's object after it. Returns the function's name.
    fn push_callee(
        &mut self,
        operand: Operand,
        method: Option<StringId>,
        to: Register,
    ) -> Result<Option<Name>> {
        let Some(method) = method else {
            self.destination(to, None)?;
            self.copy(operand, to);
            return Ok(operand.name);
        };
        let object = self.load(operand)?;
        self.first_free = to;
        self.allocate_many(2)?;
        self.name_operand(object, operand.name);
        let name = self.keep(method.into());
        self.emit(Instruction::GetMethod { to, object, name });
        Ok(named(NameKind::Method, method))
    }

    fn call(
        &mut self,
        function: Register,
        name: Option<Name>,
        arguments: &[Expression],
        results: Count,
    ) -> Result<Operand> {
        let line = self.line;
        let arguments = match self.push_all(arguments)? {
            Count::ALL => Count::ALL,
            _ => Count::exactly(self.first_free - function - 1),
        };
        self.line = line;
        self.name_operand(function, name);
        self.emit(Instruction::Call { function, arguments, results });
        self.first_free = function + 1;
        Ok(Operand::in_register(function, None))
    }

    fn table(&mut self, entries: &[TableEntry]) -> Result<Operand> {
        let table = self.allocate()?;
        let (entries, open_end) = match entries {
            [rest @ .., TableEntry::Item(last)] if last.has_many_values() => (rest, Some(last)),
            _ => (entries, None),
        };
        let items = entries.iter().filter(|entry| matches!(entry, TableEntry::Item(_))).count();
        let fields = (entries.len() - items) as u32;
        self.emit(Instruction::NewTable { to: table, items: items as u32, fields });

        let (mut offset, mut waiting) = (0, 0);
        for entry in entries {
            if waiting == ITEMS_PER_BATCH {
                self.emit(Instruction::SetItems { table, count: Count::exactly(waiting), offset });
                self.first_free = table + 1;
                offset += u32::from(std::mem::take(&mut waiting));
            }
            match entry {
                TableEntry::Item(item) => {
                    self.evaluate(item, None)?;
                    waiting += 1;
                }
                TableEntry::Field { key, value, line } => self.field(table, key, value, *line)?,
            }
        }
        if let Some(last) = open_end {
            self.push_values(last, Count::ALL)?;
            self.emit(Instruction::SetItems { table, count: Count::ALL, offset });
        } else if waiting > 0 {
            self.emit(Instruction::SetItems { table, count: Count::exactly(waiting), offset });
        }
        Ok(Operand::in_register(table, None))
    }

    fn field(
        &mut self,
        table: Register,
        key: &Expression,
        value: &Expression,
        line: Line,
    ) -> Result<()> {
        let mark = self.first_free;
        let key = self.operand(key)?;
        let value = self.operand(value)?;
        let from = self.load(value)?;
        self.line = line;
        self.store_in_table(Operand::in_register(table, None), key, from)?;
        self.first_free = mark;
        Ok(())
    }
}
