//! A syntax tree to bytecode. Registers are a stack: variables at the bottom, and above them the
//! temporaries of one statement.

mod conditions;
mod expressions;
mod statements;

use super::syntax::{Chunk, FunctionBody, Line, LocalId};
use super::{Result, syntax_error};
use crate::lua::bytecode::{
    Address, Capture, Count, Instruction, Name, NameKind, NamedOperand, Prototype, PrototypeId,
    Register,
};
use crate::lua::heap::{Arena, Heap, Object, StringId};
use crate::lua::value::Value;

/// Lua's limit. It leaves a frame's last few slots for the call in a `for` loop.
const MAX_REGISTERS: Register = 250;

/// Jumps whose target is still to come.
type Jumps = Vec<Address>;

/// Makes the code of one function.
struct Generator<'a> {
    chunk: &'a Chunk,
    heap: &'a mut Heap,
    prototypes: &'a mut Arena<Prototype>,
    function: &'a FunctionBody,
    prototype: Prototype,
    /// The visible variables.
    variables: Vec<(LocalId, Register)>,
    first_free: Register,
    /// The `break`s of the innermost loop.
    breaks: Jumps,
    line: Line,
}

/// A value that an instruction is going to use.
#[derive(Clone, Copy)]
struct Operand {
    source: Source,
    name: Option<Name>,
}

#[derive(Clone, Copy)]
enum Source {
    Register(Register),
    /// Read at the last moment, as a variable in a register is.
    Cell(Register),
    Constant(Value),
}

impl Operand {
    fn in_register(register: Register, name: Option<Name>) -> Self {
        Self { source: Source::Register(register), name }
    }

    fn constant(self) -> Option<Value> {
        if let Source::Constant(constant) = self.source { Some(constant) } else { None }
    }

    fn number(self) -> Option<f64> {
        self.constant()?.as_number()
    }

    fn string(self) -> Option<StringId> {
        self.constant()?.as_string()
    }
}

pub fn generate(
    chunk: &Chunk,
    chunk_name: Value,
    heap: &mut Heap,
    prototypes: &mut Arena<Prototype>,
) -> Result<PrototypeId> {
    Generator::new(chunk, &chunk.main, chunk_name, heap, prototypes).generate()
}

impl<'a> Generator<'a> {
    fn new(
        chunk: &'a Chunk,
        function: &'a FunctionBody,
        chunk_name: Value,
        heap: &'a mut Heap,
        prototypes: &'a mut Arena<Prototype>,
    ) -> Box<Self> {
        let prototype = Prototype {
            parameters: function.parameters.len(),
            is_vararg: function.is_vararg,
            chunk_name,
            ..Prototype::default()
        };
        Box::new(Self {
            chunk,
            heap,
            prototypes,
            function,
            prototype,
            variables: Vec::new(),
            first_free: 0,
            breaks: Vec::new(),
            line: 1,
        })
    }

    fn generate(&mut self) -> Result<PrototypeId> {
        self.allocate_many(self.function.parameters.len())?;
        self.bind(&self.function.parameters, 0);
        if let Some(variable) = self.function.legacy_arg {
            self.legacy_arg(variable)?;
        }
        self.statements(&self.function.block)?;
        self.line = self.function.last_line;
        self.emit(Instruction::Return { first: 0, count: Count::exactly(0) });
        Ok(self.finish())
    }

    fn finish(&mut self) -> PrototypeId {
        let mut prototype = std::mem::take(&mut self.prototype);
        prototype.strings.sort_unstable_by_key(|string| string.index());
        prototype.strings.dedup();
        prototype.strings.shrink_to_fit();
        prototype.code.shrink_to_fit();
        prototype.lines.shrink_to_fit();
        prototype.operand_names.shrink_to_fit();
        self.heap.count_allocation(size_of::<Prototype>() + prototype.owned_bytes());
        self.prototypes.insert(prototype)
    }

    fn legacy_arg(&mut self, variable: LocalId) -> Result<()> {
        let to = self.allocate()?;
        if self.function.uses_varargs {
            self.emit(Instruction::Load { to, constant: Value::NIL });
        } else {
            let count_field = self.keep(self.chunk.count_field.into());
            self.emit(Instruction::PackVarargs { to, count_field });
        }
        self.bind(&[variable], to);
        Ok(())
    }

    fn closure(&mut self, function: &FunctionBody, to: Register) -> Result<()> {
        let captures = function.captures.iter().map(|&variable| self.locate(variable)).collect();
        let chunk_name = self.prototype.chunk_name;
        let prototype =
            Generator::new(self.chunk, function, chunk_name, self.heap, self.prototypes)
                .generate()?;
        self.prototypes[prototype].captures = captures;
        self.prototype.children.push(prototype);
        self.emit(Instruction::Closure { to, prototype });
        Ok(())
    }

    /// Makes variables of the values in the registers from `first` on.
    fn bind(&mut self, variables: &[LocalId], first: Register) {
        for (&variable, register) in variables.iter().zip(first..) {
            self.variables.push((variable, register));
            if self.needs_cell(variable) {
                self.emit(Instruction::MakeCell { variable: register });
            }
        }
    }

    fn needs_cell(&self, variable: LocalId) -> bool {
        self.chunk.locals[variable].needs_cell()
    }

    fn locate(&self, variable: LocalId) -> Capture {
        if let Some(&(_, register)) = self.variables.iter().rfind(|(id, _)| *id == variable) {
            return Capture::Register(register);
        }
        let upvalue = self.function.captures.iter().position(|&id| id == variable);
        Capture::Upvalue(upvalue.expect("the parser noted the capture") as u8)
    }

    fn allocate(&mut self) -> Result<Register> {
        self.allocate_many(1)
    }

    /// Returns the first.
    fn allocate_many(&mut self, count: usize) -> Result<Register> {
        let first = self.first_free;
        let end = usize::from(first) + count;
        if end >= MAX_REGISTERS.into() {
            return syntax_error(self.line, "function or expression too complex");
        }
        self.first_free = end as Register;
        self.prototype.frame_size = self.prototype.frame_size.max(end);
        Ok(first)
    }

    /// Frees the temporaries from `mark` on, and picks the register for their result.
    fn destination(&mut self, mark: Register, wanted: Option<Register>) -> Result<Register> {
        self.first_free = mark;
        wanted.map_or_else(|| self.allocate(), Ok)
    }

    /// Notes that the code mentions a constant.
    fn keep(&mut self, constant: Value) -> Value {
        self.prototype.strings.extend(constant.as_string());
        constant
    }

    fn next_address(&self) -> Address {
        self.prototype.code.len() as Address
    }

    fn emit(&mut self, instruction: Instruction) -> Address {
        self.prototype.code.push(instruction);
        self.prototype.lines.push(self.line);
        self.next_address() - 1
    }

    fn emit_jump(&mut self) -> Address {
        self.emit(Instruction::Jump { target: 0 })
    }

    /// Points `jumps` at the next instruction.
    fn land(&mut self, jumps: impl IntoIterator<Item = Address>) {
        let target = self.next_address();
        for jump in jumps {
            self.prototype.code[jump as usize].set_target(target);
        }
    }

    /// Records what an error in the next instruction calls the value in `register`.
    fn name_operand(&mut self, register: Register, name: Option<Name>) {
        let Some(name) = name else { return };
        self.prototype.strings.extend(name.text);
        let address = self.next_address();
        self.prototype.operand_names.push(NamedOperand { address, register, name });
    }

    fn copy(&mut self, operand: Operand, to: Register) {
        match operand.source {
            Source::Register(from) if from == to => return,
            Source::Register(from) => self.emit(Instruction::Move { to, from }),
            Source::Cell(cell) => self.emit(Instruction::GetCell { to, cell }),
            Source::Constant(constant) => self.emit(Instruction::Load { to, constant }),
        };
    }

    /// Takes a temporary, unless the operand is in a register already.
    fn load(&mut self, operand: Operand) -> Result<Register> {
        if let Source::Register(register) = operand.source {
            return Ok(register);
        }
        let to = self.allocate()?;
        self.copy(operand, to);
        Ok(to)
    }
}

fn named(kind: NameKind, text: StringId) -> Option<Name> {
    Some(Name { kind, text: Some(text) })
}
