//! Errors, and the positions and names in their messages.

use super::Vm;
use super::thread::Frame;
use crate::lua::bytecode::{Instruction, Name, NameKind, Register};
use crate::lua::compiler::{NAME_WIDTH_WHEN_RUNNING, position};
use crate::lua::heap::Text;
use crate::lua::number::until_nul;
use crate::lua::value::Value;

/// Why a function did not return. Its frames stay until the error is caught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The only kind that a script can catch.
    Thrown(Value),
    /// The host said no more.
    Killed,
    OutOfMemory,
    /// Passes from `coroutine.yield` to its `resume`, and never further.
    Yield,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Vm<'_> {
    #[cold]
    pub fn bare_error(&mut self, message: impl AsRef<[u8]>) -> Error {
        Error::Thrown(self.heap.string(message))
    }

    /// An error of a native function, with the position of its call.
    #[cold]
    pub fn error(&mut self, message: impl AsRef<[u8]>) -> Error {
        self.error_at_level(1, message.as_ref())
    }

    /// An error of an operation, with its position if it is in Lua code.
    #[cold]
    pub fn operation_error(&mut self, message: impl AsRef<[u8]>) -> Error {
        self.error_at_level(0, message.as_ref())
    }

    /// Level 0 is the running function, 1 its caller, and so on.
    #[cold]
    pub fn error_at_level(&mut self, level: usize, message: &[u8]) -> Error {
        let location = self.frame_at_level(level).and_then(|frame| self.location(frame));
        let position = location.map(|(name, line)| position(&name, NAME_WIDTH_WHEN_RUNNING, line));
        self.bare_error([&position.unwrap_or_default(), message].concat())
    }

    /// `None` also for a function that has left by a tail call.
    fn frame_at_level(&self, mut level: usize) -> Option<&Frame> {
        for frame in self.thread.frames.iter().rev() {
            if level == 0 {
                return Some(frame);
            }
            level = level.checked_sub(1 + usize::from(frame.tail_calls))?;
        }
        None
    }

    fn location(&self, frame: &Frame) -> Option<(Text, u32)> {
        let prototype = &self.prototypes[frame.prototype?];
        let chunk_name = self.heap[prototype.chunk_name.as_string()?].clone();
        Some((chunk_name, prototype.lines[frame.next_address.saturating_sub(1)]))
    }

    /// The chunk name and line of the innermost Lua code, such as that which an error has left.
    pub fn current_location(&self) -> Option<(Text, u32)> {
        self.thread.frames.iter().rev().find_map(|frame| self.location(frame))
    }

    fn operand_name(&self, frame: &Frame, register: Register) -> Option<Name> {
        self.prototypes[frame.prototype?].operand_name(frame.next_address - 1, register)
    }

    fn name_text(&self, name: Option<Name>) -> &[u8] {
        name.and_then(|name| name.text).map_or(b"?", |text| until_nul(&self.heap[text]))
    }

    /// "attempt to `action` ...", which names the value if it came from `register`.
    #[cold]
    pub(super) fn type_error(
        &mut self,
        action: &str,
        value: Value,
        register: Option<Register>,
    ) -> Error {
        let type_name = value.type_name();
        let message = match register.and_then(|at| self.operand_name(self.thread.frame(), at)) {
            Some(name) => [
                format!("attempt to {action} {} '", name.kind.word()).as_bytes(),
                self.name_text(Some(name)),
                format!("' (a {type_name} value)").as_bytes(),
            ]
            .concat(),
            None => format!("attempt to {action} a {type_name} value").into_bytes(),
        };
        self.operation_error(message)
    }

    /// What the caller of the running native function calls it.
    fn called_name(&self) -> Option<Name> {
        let caller = self.frame_at_level(1)?;
        match self.prototypes[caller.prototype?].code[caller.next_address - 1] {
            Instruction::Call { function, .. }
            | Instruction::TailCall { function, .. }
            | Instruction::ForIterate { state: function, .. } => {
                self.operand_name(caller, function)
            }
            _ => None,
        }
    }

    /// Arguments count from 1.
    #[cold]
    pub fn argument_error(&mut self, position: usize, problem: impl AsRef<[u8]>) -> Error {
        let name = self.called_name();
        let is_method = name.is_some_and(|name| name.kind == NameKind::Method);
        let (before, after) = match position as isize - isize::from(is_method) {
            0 if is_method => ("calling '".into(), "' on bad self ("),
            position => (format!("bad argument #{position} to '"), "' ("),
        };
        let name = self.name_text(name);
        self.error([before.as_bytes(), name, after.as_bytes(), problem.as_ref(), b")"].concat())
    }
}
