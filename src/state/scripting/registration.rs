//! Running a library's code, which registers its functions.

use super::api::{self, HostFunction, misuse};
use super::flags::{complaint, split_first_line};
use super::interpreter::{Interpreter, OUT_OF_MEMORY};
use super::{Function, Library, Refusal, ScriptFlags};
use crate::log::Logger;
use crate::lua::{self, Arguments, Host, TableId, Value, Vm};
use crate::resp::split_words;
use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Each library of one load adds this to their common time limit, so that many small ones fit.
const TIME_PER_LIBRARY: Duration = Duration::from_millis(1);
const BAD_NAME: &str = "Library names can only contain letters, numbers, or underscores(_) and \
                        must be at least one character long";

/// A library's text, with its `#!lua name=...` line understood.
pub struct LibrarySource<'a> {
    pub name: Arc<str>,
    pub text: &'a [u8],
    code: &'a [u8],
}

fn valid_name(name: &[u8]) -> Option<Arc<str>> {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    (!name.is_empty() && name.iter().all(is_allowed)).then(|| String::from_utf8_lossy(name).into())
}

impl<'a> LibrarySource<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self, Refusal> {
        if !text.starts_with(b"#!") {
            return Err("Missing library metadata".into());
        }
        let parts =
            split_first_line(text).and_then(|(line, code)| Some((split_words(line)?, code)));
        let (words, code) = parts.ok_or("Invalid library metadata")?;
        let mut name = None;
        for word in &words[1..] {
            let option = word.split_at_checked("name=".len());
            let Some((_, value)) = option.filter(|(key, _)| key.eq_ignore_ascii_case(b"name="))
            else {
                return Err(complaint("Invalid metadata value given: ", word));
            };
            if name.replace(value).is_some() {
                return Err("Invalid metadata value, name argument was given multiple times".into());
            }
        }
        let name = valid_name(name.ok_or("Library name was not given")?).ok_or(BAD_NAME)?;
        let engine = &words[0]["#!".len()..];
        if !engine.eq_ignore_ascii_case(b"lua") {
            return Err([&complaint("Engine '", engine), &b"' not found"[..]].concat());
        }
        Ok(Self { name, text, code })
    }

    /// Takes the time that the code runs off `time_left`.
    pub fn register(
        self,
        interpreter: &mut Interpreter,
        logger: &Logger,
        time_left: &mut Duration,
    ) -> Result<Library, Refusal> {
        let chunk = interpreter
            .compile(self.code, "@user_function")
            .map_err(|message| [b"Error compiling function: ", &message[..]].concat())?;
        let deadline = Instant::now() + *time_left + TIME_PER_LIBRARY;
        let mut registrar = Registrar {
            logger,
            deadline,
            functions: Vec::new(),
            names: HashSet::new(),
            held_bytes: 0,
        };
        let outcome = interpreter.lua.run(&mut registrar, |vm| {
            vm.globals = interpreter.loading_globals;
            vm.call(chunk, &[]).map_err(|error| match error {
                lua::Error::Thrown(thrown) => api::error_text(vm, thrown),
                lua::Error::Killed => "ERR FUNCTION LOAD timeout".into(),
                _ => format!("ERR {OUT_OF_MEMORY}").into(),
            })
        });
        *time_left = deadline.saturating_duration_since(Instant::now());
        let functions = registrar.functions;
        if let Err(error) = outcome {
            release(interpreter, functions);
            return Err([b"Error registering functions: ", &error[..]].concat());
        }
        if functions.is_empty() {
            return Err("No functions registered".into());
        }
        Ok(Library { name: self.name, source: self.text.into(), functions })
    }
}

pub fn release(interpreter: &mut Interpreter, functions: Vec<Function>) {
    functions.into_iter().for_each(|function| interpreter.lua.heap_mut().unpin(function.callback));
}

/// The host of a library that is being loaded.
struct Registrar<'a> {
    logger: &'a Logger,
    deadline: Instant,
    functions: Vec<Function>,
    names: HashSet<Arc<str>>,
    /// What these two hold, which counts against the memory limit.
    held_bytes: usize,
}

impl Host for Registrar<'_> {
    fn call(&mut self, vm: &mut Vm, function: u8, arguments: Arguments) -> lua::Result<usize> {
        match HostFunction::numbered(function) {
            HostFunction::Log => api::log(vm, arguments, self.logger),
            HostFunction::RegisterFunction => {
                let function = self.register(vm, arguments).map_err(|flaw| misuse(vm, flaw))?;
                let copied =
                    function.name.len() + function.description.as_ref().map_or(0, Vec::len);
                self.held_bytes += size_of::<Function>() + 2 * copied;
                vm.make_room(self.held_bytes)?;
                vm.charge(copied).map(|()| 0)
            }
            _ => unreachable!("the globals of a library that is being loaded lead to no other"),
        }
    }

    fn may_continue(&mut self) -> bool {
        Instant::now() < self.deadline
    }
}

/// What is wrong with the arguments of `redis.register_function`.
type Flaw = &'static str;

#[derive(Default)]
struct Declaration {
    name: Option<Vec<u8>>,
    callback: Option<Value>,
    description: Option<Vec<u8>>,
    flags: ScriptFlags,
}

impl Registrar<'_> {
    fn register(&mut self, vm: &mut Vm, arguments: Arguments) -> Result<&Function, Flaw> {
        let declaration = match *arguments.all(vm) {
            [named] => Declaration::from_table(
                vm,
                named.as_table().ok_or(
                    "calling redis.register_function with a single argument is only applicable \
                     to Lua table (representing named arguments).",
                )?,
            )?,
            [name, callback] => Declaration::from_pair(vm, name, callback)?,
            _ => return Err("wrong number of arguments to redis.register_function"),
        };
        let Declaration { name, callback, description, flags } = declaration;
        let name = name.ok_or("redis.register_function must get a function name argument")?;
        let callback = callback.ok_or("redis.register_function must get a callback argument")?;
        let name = valid_name(&name).ok_or(BAD_NAME)?;
        if !self.names.insert(name.clone()) {
            return Err("Function already exists in the library");
        }
        self.functions.push(Function { name, description, flags, callback: vm.heap.pin(callback) });
        Ok(&self.functions[self.functions.len() - 1])
    }
}

impl Declaration {
    fn from_pair(vm: &mut Vm, name: Value, callback: Value) -> Result<Self, Flaw> {
        let name =
            text(vm, name).ok_or("first argument to redis.register_function must be a string")?;
        let callback = function(callback)
            .ok_or("second argument to redis.register_function must be a function")?;
        Ok(Self { name: Some(name), callback: Some(callback), ..Self::default() })
    }

    fn from_table(vm: &mut Vm, table: TableId) -> Result<Self, Flaw> {
        let (mut declaration, mut cursor) = (Self::default(), 0);
        while let Some((key, value)) = vm.heap[table].next_entry(&mut cursor) {
            let key = text(vm, key)
                .ok_or("named argument key given to redis.register_function is not a string")?;
            declaration.set(vm, &key.to_ascii_lowercase(), value)?;
        }
        Ok(declaration)
    }

    fn set(&mut self, vm: &mut Vm, key: &[u8], value: Value) -> Result<(), Flaw> {
        match key {
            b"function_name" => {
                let flaw =
                    "function_name argument given to redis.register_function must be a string";
                self.name = Some(text(vm, value).ok_or(flaw)?);
            }
            b"description" => {
                let flaw = "description argument given to redis.register_function must be a string";
                self.description = Some(text(vm, value).ok_or(flaw)?);
            }
            b"callback" => {
                let flaw = "callback argument given to redis.register_function must be a function";
                self.callback = Some(function(value).ok_or(flaw)?);
            }
            b"flags" => {
                let flaw = "flags argument to redis.register_function must be a table \
                            representing function flags";
                self.flags =
                    flags(vm, value.as_table().ok_or(flaw)?).ok_or("unknown flag given")?;
            }
            _ => return Err("unknown argument given to redis.register_function"),
        }
        Ok(())
    }
}

fn text(vm: &mut Vm, value: Value) -> Option<Vec<u8>> {
    vm.coerce_to_string(value).map(|string| vm.heap[string].to_vec())
}

fn function(value: Value) -> Option<Value> {
    value.as_function().map(Value::from)
}

fn flags(vm: &Vm, names: TableId) -> Option<ScriptFlags> {
    let mut names = vm.heap[names].array().iter().take_while(|name| !name.is_nil());
    names.try_fold(ScriptFlags::default(), |flags, name| {
        flags.with_named(&vm.heap[name.as_string()?].to_ascii_lowercase())
    })
}
