//! The table `redis`, which is also `server`. The functions that need the server are numbers here,
//! and whoever runs a script answers them.

use super::ScriptKind;
use super::sha1::Sha1;
use crate::log::Logger;
use crate::lua::{self, Arguments, Error, Heap, TableId, Value, Vm, until_nul};
use crate::state::REDIS_VERSION;

/// The bits of `redis.set_repl`'s argument.
pub const TO_AOF: i64 = 1;
pub const TO_REPLICAS: i64 = 2;
/// Marks the table of an error that the statistics have counted already.
pub const IS_COUNTED_FIELD: &str = "ignore_error_stats_update";
const LOG_LEVELS: [&str; 4] = ["LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"];

#[derive(Clone, Copy)]
pub enum HostFunction {
    Call,
    ProtectedCall,
    SetResp,
    SetRepl,
    AclCheck,
    Log,
    RegisterFunction,
}

impl HostFunction {
    /// In the order of their numbers.
    const ALL: [(Self, &str); 7] = [
        (Self::Call, "call"),
        (Self::ProtectedCall, "pcall"),
        (Self::SetResp, "setresp"),
        (Self::SetRepl, "set_repl"),
        (Self::AclCheck, "acl_check_cmd"),
        (Self::Log, "log"),
        (Self::RegisterFunction, "register_function"),
    ];

    #[inline]
    pub fn numbered(number: u8) -> Self {
        Self::ALL[usize::from(number)].0
    }

    fn add_to(self, heap: &mut Heap, api: TableId) {
        let function = heap.new_host_function(self as u8);
        heap.set_field(api, Self::ALL[self as usize].1, function);
    }
}

/// Adds the table with what it holds for scripts and for libraries that are being loaded alike.
fn add_table(heap: &mut Heap, globals: TableId) -> TableId {
    let api = heap.new_table(0, 0);
    heap.set_field(globals, "redis", api);
    heap.set_field(globals, "server", api);
    HostFunction::Log.add_to(heap, api);
    for (level, name) in LOG_LEVELS.into_iter().enumerate() {
        heap.set_field(api, name, level);
    }
    let parts = REDIS_VERSION.split('.').map(|part| part.parse::<usize>().unwrap_or_default());
    heap.set_field(api, "REDIS_VERSION_NUM", parts.fold(0, |number, part| number << 8 | part));
    let version = heap.string(REDIS_VERSION);
    heap.set_field(api, "REDIS_VERSION", version);
    api
}

pub(super) fn add_to_globals(heap: &mut Heap, globals: TableId, kind: ScriptKind) {
    use HostFunction::{AclCheck, Call, ProtectedCall, SetRepl, SetResp};
    let api = add_table(heap, globals);
    for function in [Call, ProtectedCall, SetResp, SetRepl, AclCheck] {
        function.add_to(heap, api);
    }
    heap.add_natives(
        api,
        &[("error_reply", error_reply), ("status_reply", status_reply), ("sha1hex", sha1hex)],
    );
    for (name, destinations) in [
        ("REPL_NONE", 0),
        ("REPL_AOF", TO_AOF),
        ("REPL_SLAVE", TO_REPLICAS),
        ("REPL_REPLICA", TO_REPLICAS),
        ("REPL_ALL", TO_AOF | TO_REPLICAS),
    ] {
        heap.set_field(api, name, destinations as f64);
    }
    if kind == ScriptKind::Eval {
        // Effects are always what is replicated, and no debugger is ever attached.
        heap.add_natives(
            api,
            &[
                ("replicate_commands", |vm, _| vm.give(true)),
                ("breakpoint", |vm, _| vm.give(false)),
                ("debug", |_, _| Ok(0)),
            ],
        );
    }
}

/// All that a library's own code can see while it registers its functions.
pub(super) fn new_loading_globals(heap: &mut Heap) -> TableId {
    let globals = heap.new_table(0, 0);
    heap.keep(globals);
    let api = add_table(heap, globals);
    HostFunction::RegisterFunction.add_to(heap, api);
    lua::protect_globals(heap, api);
    lua::protect_globals(heap, globals);
    globals
}

/// A table such as `{err = text}`.
pub fn table_with_text(heap: &mut Heap, field: &str, text: &[u8]) -> TableId {
    let (table, text) = (heap.new_table(0, 1), heap.string(text));
    heap.set_field(table, field, text);
    table
}

/// What a function of the table throws when it is misused.
pub fn misuse(vm: &mut Vm, message: &str) -> Error {
    Error::Thrown(table_with_text(vm.heap, "err", format!("ERR {message}").as_bytes()).into())
}

/// The error reply for something that a script threw and did not catch.
pub fn error_text(vm: &mut Vm, thrown: Value) -> Vec<u8> {
    let (prefix, message) = match thrown.as_table() {
        Some(table) => {
            let field = vm.heap.string("err");
            ("", vm.coerce_to_string(vm.heap[table].field(field)))
        }
        None => ("ERR ", vm.describe(thrown).as_string()),
    };
    match message {
        Some(message) => [prefix.as_bytes(), until_nul(&vm.heap[message])].concat(),
        None => b"ERR unknown error".to_vec(),
    }
}

/// Returns `{field = text}`, where `make_text` is given the only argument.
fn give_reply_table(
    vm: &mut Vm,
    arguments: Arguments,
    field: &str,
    make_text: impl Fn(&[u8]) -> Vec<u8>,
) -> lua::Result<usize> {
    let (field, text) = match arguments.get(vm, 1).as_string().filter(|_| arguments.count() == 1) {
        Some(text) => (field, make_text(&vm.heap[text])),
        None => ("err", b"ERR wrong number or type of arguments".to_vec()),
    };
    vm.charge_bytes(text.len())?;
    let table = table_with_text(vm.heap, field, &text);
    vm.give(table)
}

fn status_reply(vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
    give_reply_table(vm, arguments, "ok", <[u8]>::to_vec)
}

/// The first of several words is the error's code.
fn error_reply(vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
    give_reply_table(vm, arguments, "err", |text| {
        let mut text = until_nul(text.strip_prefix(b"-").unwrap_or(text));
        while let [rest @ .., b'\r' | b'\n'] = text {
            text = rest;
        }
        if text.contains(&b' ') { text.to_vec() } else { [b"ERR ", text].concat() }
    })
}

fn sha1hex(vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
    if arguments.count() != 1 {
        return Err(misuse(vm, "wrong number of arguments"));
    }
    let text = vm.coerce_to_string(arguments.get(vm, 1));
    let text = text.map(|text| vm.heap[text].clone()).unwrap_or_default();
    vm.charge(text.len())?;
    vm.give_string(Sha1::of(&text).as_bytes())
}

/// `redis.log`.
pub fn log(vm: &mut Vm, arguments: Arguments, logger: &Logger) -> lua::Result<usize> {
    /// A line is cut here, so that a script cannot fill the logger's queue with a few of them.
    const MAX_LINE_BYTES: usize = 16 * 1024;
    if arguments.count() < 2 {
        return Err(misuse(vm, "redis.log() requires two arguments or more."));
    }
    let Some(level) = vm.coerce_to_number(arguments.get(vm, 1)) else {
        return Err(misuse(vm, "First argument must be a number (log level)."));
    };
    let mut line = Vec::new();
    for position in 2..=arguments.count() {
        if let Some(text) = vm.coerce_to_string(arguments.get(vm, position)) {
            line.extend((position > 2).then_some(b' '));
            line.extend(vm.heap[text].iter().take(MAX_LINE_BYTES.saturating_sub(line.len())));
        }
    }
    vm.charge(line.len())?;
    let line = String::from_utf8_lossy(&line);
    match level as i64 {
        0 => logger.debug(line),
        1 => logger.verbose(line),
        2 => logger.notice(line),
        3 => logger.warning(line),
        _ => return Err(misuse(vm, "Invalid log level.")),
    }
    Ok(0)
}
