//! A Lua that is set up for scripts or for functions.

use super::{Refusal, ScriptKind, api};
use crate::limit::Limit;
use crate::lua::{self, Arguments, Host, Lua, TableId, Value, Vm};
use crate::resp::{Arg, Reply};

/// What a script's buffers keep for the next.
const BUFFER_BYTES_KEPT: usize = 64 * 1024;
pub const OUT_OF_MEMORY: &str = "not enough memory: see script-memory-limit";

pub struct Interpreter {
    pub lua: Lua,
    pub names: Names,
    pub buffers: CallBuffers,
    /// The globals of a library that is being loaded.
    pub(super) loading_globals: TableId,
}

/// The strings that every call needs, made once.
pub struct Names {
    pub keys: Value,
    pub argv: Value,
    pub ok: Value,
    pub err: Value,
    pub is_counted: Value,
    pub double: Value,
    pub big_number: Value,
    pub verbatim_string: Value,
    pub format: Value,
    pub string: Value,
    pub map: Value,
    pub set: Value,
}

/// Where `redis.call` builds its request and receives its reply.
pub struct CallBuffers {
    pub bytes: Vec<u8>,
    pub words: Vec<Arg>,
    pub sink: Reply,
}

impl Interpreter {
    fn new(kind: ScriptKind) -> Self {
        let mut lua =
            Lua::new(usize::MAX, |heap, globals| api::add_to_globals(heap, globals, kind));
        let heap = lua.heap_mut();
        let loading_globals = api::new_loading_globals(heap);
        let mut name = |name: &str| {
            let name = heap.string(name);
            heap.keep(name)
        };
        let names = Names {
            keys: name("KEYS"),
            argv: name("ARGV"),
            ok: name("ok"),
            err: name("err"),
            is_counted: name(api::IS_COUNTED_FIELD),
            double: name("double"),
            big_number: name("big_number"),
            verbatim_string: name("verbatim_string"),
            format: name("format"),
            string: name("string"),
            map: name("map"),
            set: name("set"),
        };
        let buffers = CallBuffers { bytes: Vec::new(), words: Vec::new(), sink: Reply::sink() };
        Self { lua, names, buffers, loading_globals }
    }

    /// The function for a script or a library's code. It lasts until the next run unless pinned.
    pub(super) fn compile(&mut self, code: &[u8], chunk_name: &str) -> Result<Value, Refusal> {
        self.lua.run(&mut Compiling, |vm| {
            vm.compile(code, chunk_name.as_bytes()).map_err(|error| match error {
                lua::Error::Thrown(message) => {
                    message.as_string().map(|message| vm.heap[message].to_vec()).unwrap_or_default()
                }
                _ => OUT_OF_MEMORY.into(),
            })
        })
    }

    /// Whether what it keeps takes more than half of the limit, and so leaves scripts too little.
    pub(super) fn is_crowded(&mut self, memory_limit: Limit) -> bool {
        let is_crowded = |lua: &Lua| memory_limit.is_exceeded_by(2 * lua.heap().used_bytes());
        if is_crowded(&self.lua) {
            self.lua.collect_garbage();
        }
        is_crowded(&self.lua)
    }
}

/// The host while no code runs.
struct Compiling;

impl Host for Compiling {
    fn call(&mut self, _: &mut Vm, _: u8, _: Arguments) -> lua::Result<usize> {
        unreachable!("compiling calls no function")
    }

    fn may_continue(&mut self) -> bool {
        true
    }
}

/// An interpreter is made at its first use, and is taken out of the state while it runs.
#[derive(Default)]
pub struct InterpreterSlot {
    interpreter: Option<Box<Interpreter>>,
    /// As of when it was last put back.
    used_bytes: usize,
}

impl InterpreterSlot {
    #[inline]
    pub fn take(&mut self, kind: ScriptKind, memory_limit: Limit) -> Box<Interpreter> {
        let mut interpreter =
            self.interpreter.take().unwrap_or_else(|| Interpreter::new(kind).into());
        interpreter.lua.heap_mut().set_memory_limit(memory_limit.most());
        interpreter
    }

    #[inline]
    pub fn put_back(&mut self, mut interpreter: Box<Interpreter>) {
        let CallBuffers { bytes, words, sink } = &mut interpreter.buffers;
        if bytes.capacity() + words.capacity() * size_of::<Arg>() > BUFFER_BYTES_KEPT {
            (*bytes, *words) = Default::default();
        }
        sink.clear();
        sink.out.trim(BUFFER_BYTES_KEPT);
        interpreter.lua.tidy();
        self.used_bytes = interpreter.lua.heap().used_bytes();
        self.interpreter = Some(interpreter);
    }

    pub fn used_bytes(&self) -> usize {
        self.used_bytes
    }
}
