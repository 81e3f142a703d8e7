//! Source to bytecode, by way of a syntax tree. The tree tells, before any code is made, which
//! variables are captured and assigned.

mod generator;
mod lexer;
mod parser;
mod scopes;
mod syntax;
mod token;

use super::bytecode::{Prototype, PrototypeId};
use super::heap::{Arena, Heap};
use super::number::{count_while, until_nul};

/// The room for a chunk's name in an error from the compiler, and in one from running code.
const NAME_WIDTH_WHEN_COMPILING: usize = 80;
pub const NAME_WIDTH_WHEN_RUNNING: usize = 60;

pub enum CompileError {
    Syntax { line: u32, message: Vec<u8> },
    OutOfMemory,
}

type Result<T> = std::result::Result<T, Box<CompileError>>;

fn syntax_error<T>(line: u32, message: impl Into<Vec<u8>>) -> Result<T> {
    Err(Box::new(CompileError::Syntax { line, message: message.into() }))
}

impl CompileError {
    /// `None` if memory ran out.
    pub fn message(&self, chunk_name: &[u8]) -> Option<Vec<u8>> {
        let Self::Syntax { line, message } = self else { return None };
        Some([&position(chunk_name, NAME_WIDTH_WHEN_COMPILING, *line), &message[..]].concat())
    }
}

pub fn compile(
    heap: &mut Heap,
    prototypes: &mut Arena<Prototype>,
    source: &[u8],
    chunk_name: &[u8],
) -> Result<PrototypeId> {
    let chunk = parser::parse(heap, source)?;
    let chunk_name = heap.string(chunk_name);
    generator::generate(&chunk, chunk_name, heap, prototypes)
}

/// The `name:line: ` that starts a message. A name that begins with `=` or `@` is shown as it is,
/// and any other is taken for source text.
pub fn position(chunk_name: &[u8], width: usize, line: u32) -> Vec<u8> {
    const LITERAL_MARGIN: usize = 1;
    const PATH_MARGIN: usize = 8;
    const SOURCE_MARGIN: usize = 17;
    let shown = match until_nul(chunk_name) {
        [b'=', name @ ..] => name[..name.len().min(width - LITERAL_MARGIN)].to_vec(),
        [b'@', path @ ..] => match path.len().saturating_sub(width - PATH_MARGIN) {
            0 => path.to_vec(),
            excess => [b"...", &path[excess..]].concat(),
        },
        source => {
            let first_line = count_while(source, |byte| !matches!(byte, b'\n' | b'\r'));
            let length = first_line.min(width - SOURCE_MARGIN);
            let ellipsis = if length < source.len() { "..." } else { "" };
            [b"[string \"", &source[..length], ellipsis.as_bytes(), b"\"]"].concat()
        }
    };
    [shown, format!(":{line}: ").into_bytes()].concat()
}
