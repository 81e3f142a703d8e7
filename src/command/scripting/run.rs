//! One run of a script or function, from its arguments to its reply.

use super::from_lua;
use super::watchdog::Watchdog;
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::lua::{self, Heap, TableId, Value, Vm, until_nul};
use crate::state::scripting::{CallBuffers, Names, OUT_OF_MEMORY, ScriptFlags, ScriptKind, api};
use std::ops::Range;

/// The word after the script and the number of keys.
const FIRST_KEY: usize = 3;

#[derive(Clone, Copy)]
pub struct Script<'a> {
    pub kind: ScriptKind,
    /// The SHA-1, or the function's name.
    pub name: &'a [u8],
    pub function: Value,
    /// `None` without a `#!` line. Such a script is checked command by command.
    pub flags: Option<ScriptFlags>,
    pub key_count: usize,
}

impl Script<'_> {
    pub fn declares(&self, flag: ScriptFlags) -> bool {
        self.flags.is_some_and(|flags| flags.has(flag))
    }
}

/// A script that is running, and the host of its Lua.
pub struct Run<'r, 'c> {
    pub call: &'r mut Call<'c>,
    pub args: Args<'r>,
    pub script: Script<'r>,
    pub names: &'r Names,
    pub buffers: &'r mut CallBuffers,
    pub memory_limit: Limit,
    pub watchdog: Watchdog,
    /// Once it has called a write command, nothing may stop it halfway.
    pub has_written: bool,
}

/// The error reply of a script.
pub struct Failure {
    pub text: Vec<u8>,
    /// It came from a command, so the statistics have it already.
    pub is_counted: bool,
}

impl Failure {
    /// For a script that was ended from outside.
    pub fn aborted(error: lua::Error) -> Self {
        let text = match error {
            lua::Error::Killed => "ERR Script killed by user with SCRIPT KILL...".into(),
            _ => format!("ERR {OUT_OF_MEMORY}"),
        };
        Self { text: text.into(), is_counted: false }
    }
}

/// The flags by which a request to run a script is admitted.
pub fn flags_for_script(own: Flags, declared: Option<ScriptFlags>) -> Flags {
    let Some(declared) = declared else { return own & !STALE };
    let mut flags = own & !(STALE | MAY_REPLICATE);
    if declared.has(ScriptFlags::ALLOW_STALE) {
        flags |= STALE;
    }
    if !declared.has(ScriptFlags::NO_WRITES) {
        flags |= if declared.has(ScriptFlags::ALLOW_OOM) { WRITE } else { GROWS };
    }
    flags
}

pub fn key_count(args: Args) -> Result<usize> {
    match usize::try_from(args.integer(2)?) {
        Err(_) => Err(Error::new("Number of keys can't be negative")),
        Ok(count) if count > args.len() - FIRST_KEY => {
            Err(Error::new("Number of keys can't be greater than number of args"))
        }
        Ok(count) => Ok(count),
    }
}

pub fn run(call: &mut Call, args: Args, script: Script) -> Result {
    if call.command.has(READONLY)
        && script.flags.is_some()
        && !script.declares(ScriptFlags::NO_WRITES)
    {
        return Err(Error::new("Can not execute a script with write flag using *_ro command."));
    }
    let memory_limit = Limit::new(call.shared.config().script_memory_limit);
    let scripting = call.shared.scripting_mut();
    if script.declares(ScriptFlags::ALLOW_OOM) {
        scripting.ignore_maxmemory();
    }
    let mut taken = scripting.interpreter_slot(script.kind).take(script.kind, memory_limit);
    let (interpreter, selected, start) = (&mut *taken, call.client().db(), call.reply.mark());
    interpreter.buffers.sink.resp3 = false;
    interpreter.buffers.sink.set_limit(memory_limit.most());

    let outcome = call.atomically(|call| {
        let (names, buffers) = (&interpreter.names, &mut interpreter.buffers);
        let watchdog = Watchdog::default();
        let mut run =
            Run { call, args, script, names, buffers, memory_limit, watchdog, has_written: false };
        let result = interpreter.lua.run(&mut run, |vm| {
            call_function(vm, args, script, names)
                .map_err(|error| failure(vm, error, script, names))
        });
        result.and_then(|result| from_lua::write_reply(&mut run, interpreter.lua.heap(), result))
    });

    call.client_mut().select(selected);
    call.db.select(selected);
    call.shared.journal_mut().record_everywhere();
    let scripting = call.shared.scripting_mut();
    scripting.end_script();
    scripting.interpreter_slot(script.kind).put_back(taken);
    match outcome {
        Ok(()) => Ok(()),
        Err(Failure { text, is_counted: false }) => Err(Error::coded(text)),
        Err(Failure { text, is_counted: true }) => {
            call.shared.stats_mut().command(call.command.number).count_failure();
            call.reply.truncate(start);
            call.reply.error(&text);
            Ok(())
        }
    }
}

fn call_function(vm: &mut Vm, args: Args, script: Script, names: &Names) -> lua::Result<Value> {
    /// A short string, and its place in a table.
    const BYTES_PER_WORD: usize = 48;
    vm.make_room(args.request.payload_len() + args.len() * BYTES_PER_WORD)?;
    let first_argument = FIRST_KEY + script.key_count;
    let keys = array_of_words(vm.heap, args, FIRST_KEY..first_argument).into();
    let arguments = array_of_words(vm.heap, args, first_argument..args.len()).into();
    if script.kind == ScriptKind::Function {
        return vm.call(script.function, &[keys, arguments]);
    }
    vm.heap.set(vm.globals, names.keys, keys);
    vm.heap.set(vm.globals, names.argv, arguments);
    let result = vm.call(script.function, &[]);
    vm.heap.set(vm.globals, names.keys, Value::NIL);
    vm.heap.set(vm.globals, names.argv, Value::NIL);
    result
}

fn array_of_words(heap: &mut Heap, args: Args, positions: Range<usize>) -> TableId {
    let table = heap.new_table(positions.len(), 0);
    for (index, position) in positions.enumerate() {
        let word = heap.string(args.get(position));
        heap[table].array_mut()[index] = word;
    }
    table
}

/// The reply for an error that ended the script, with the place where it happened.
#[cold]
fn failure(vm: &mut Vm, error: lua::Error, script: Script, names: &Names) -> Failure {
    let mut failure = match error {
        lua::Error::Thrown(thrown) => Failure {
            text: api::error_text(vm, thrown),
            is_counted: thrown
                .as_table()
                .is_some_and(|table| vm.heap[table].field(names.is_counted).is_truthy()),
        },
        _ => Failure::aborted(error),
    };
    if let Some((chunk_name, line)) = vm.current_location() {
        let line = format!(":{line}.");
        let place = [b" script: ", script.name, b", on ", until_nul(&chunk_name), line.as_bytes()];
        failure.text.extend(place.concat());
    }
    failure
}
