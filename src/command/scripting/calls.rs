//! What a running script asks of the server: `redis.call` and its relatives.

use super::from_lua::write_argument;
use super::run::Run;
use super::to_lua::{error_table, to_lua};
use crate::command::machinery::table::{self, Listed};
use crate::command::machinery::{admission, permissions};
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::lua::{self, Arguments, Host, Value, Vm};
use crate::resp::{Arg, ReplyValue, Request};
use crate::state::scripting::api::{self, HostFunction, TO_AOF, TO_REPLICAS, misuse};
use crate::state::scripting::{CallBuffers, ScriptFlags};
use crate::store::Policy;

/// What a quick command costs, in Lua's instructions.
const FUEL_PER_COMMAND: usize = 50;
/// Bytes of a reply become at most about this many times as many in Lua.
const REPLY_EXPANSION: usize = 2;

impl Host for Run<'_, '_> {
    fn call(&mut self, vm: &mut Vm, function: u8, arguments: Arguments) -> lua::Result<usize> {
        match HostFunction::numbered(function) {
            HostFunction::Call => match self.command(vm, arguments)? {
                Ok(reply) => vm.give(reply),
                Err(error) => Err(lua::Error::Thrown(error)),
            },
            HostFunction::ProtectedCall => {
                let (Ok(reply) | Err(reply)) = self.command(vm, arguments)?;
                vm.give(reply)
            }
            HostFunction::SetResp => self.setresp(vm, arguments),
            HostFunction::SetRepl => self.set_repl(vm, arguments),
            HostFunction::AclCheck => self.acl_check_cmd(vm, arguments),
            HostFunction::Log => api::log(vm, arguments, self.call.shared.logger()),
            HostFunction::RegisterFunction => Err(misuse(
                vm,
                "redis.register_function can only be called on FUNCTION LOAD command",
            )),
        }
    }

    fn may_continue(&mut self) -> bool {
        self.check_time()
    }
}

impl Run<'_, '_> {
    /// Runs a command. Gives its reply, or the table of its error.
    fn command(
        &mut self,
        vm: &mut Vm,
        arguments: Arguments,
    ) -> lua::Result<std::result::Result<Value, Value>> {
        let admitted = self.gather_words(vm, arguments)?.and_then(|()| self.admit());
        let command = match admitted {
            Ok(command) => command,
            Err(error) => {
                self.call.shared.stats_mut().count_error(error.text());
                return Ok(Err(error_table(vm.heap, self.names, error.text())));
            }
        };
        let CallBuffers { bytes, words, sink } = self.buffers;
        sink.clear();
        let args = Args::new(Request::new(bytes, words));
        let outcome = self.call.run_nested(Origin::Script, command, args, Some(sink));
        // A write that failed, as one that the limits refuse does, has changed nothing.
        let is_error = matches!(sink.values().next(), Some(ReplyValue::Error(_)));
        if command.has(WRITE) && (outcome.wrote || !is_error) {
            self.has_written = true;
            self.call.shared.scripting_mut().ignore_maxmemory();
        }
        if outcome.slow && !self.check_time() {
            return Err(lua::Error::Killed);
        }

        let CallBuffers { bytes, sink, .. } = self.buffers;
        if sink.has_overflowed() {
            return Err(lua::Error::OutOfMemory);
        }
        vm.charge(FUEL_PER_COMMAND + bytes.len() + sink.out.len())?;
        vm.make_room(sink.out.len() * REPLY_EXPANSION)?;
        let null = if sink.resp3 { Value::NIL } else { Value::FALSE };
        let reply = to_lua(vm.heap, self.names, null, &mut sink.values());
        Ok(if is_error { Err(reply) } else { Ok(reply) })
    }

    /// Puts the arguments in the buffers, as the words of a request.
    fn gather_words(&mut self, vm: &mut Vm, arguments: Arguments) -> lua::Result<Result> {
        let CallBuffers { bytes, words, .. } = self.buffers;
        bytes.clear();
        words.clear();
        if arguments.count() == 0 {
            return Ok(Err(Error::new(
                "Please specify at least one argument for this redis lib call",
            )));
        }
        for position in 1..=arguments.count() {
            let (start, argument) = (bytes.len(), arguments.get(vm, position));
            if let Some(number) = argument.as_number() {
                write_argument(bytes, number);
            } else if !vm.append_text(bytes, argument)? {
                return Ok(Err(Error::new(
                    "Lua redis lib command arguments must be strings or integers",
                )));
            }
            match self.call.check_string_len((bytes.len() - start) as u64) {
                Ok(len) => words.push(Arg::Input { start, len: len as u32 }),
                Err(error) => return Ok(Err(error)),
            }
        }
        Ok(Ok(()))
    }

    fn request(&self) -> Request<'_> {
        Request::new(&self.buffers.bytes, &self.buffers.words)
    }

    /// The command in the buffers, if the script may run it.
    fn admit(&mut self) -> Result<&'static Listed> {
        let command = table::lookup(self.request());
        let command =
            command.ok_or(Error::fixed("ERR Unknown Redis command called from script"))?;
        if let Err(error) = self.check(command) {
            self.call.shared.stats_mut().command(command.number).count_rejection();
            return Err(error);
        }
        Ok(command)
    }

    fn check(&self, command: &Listed) -> Result {
        let (call, shared) = (&*self.call, &*self.call.shared);
        if !command.accepts(self.request().len()) {
            return Err(Error::new("Wrong number of args calling Redis command from script"));
        }
        if command.has(NOSCRIPT) {
            return Err(Error::new("This Redis command is not allowed from script"));
        }
        let is_read_only =
            call.command.has(READONLY) || self.script.declares(ScriptFlags::NO_WRITES);
        if is_read_only && command.has(WRITE | MAY_REPLICATE) {
            return Err(Error::new("Write commands are not allowed from read-only scripts."));
        }
        if call.origin.is_replayed() {
            return Ok(());
        }
        if shared.refuses_stale_reads() && !command.has(STALE) {
            return Err(Error::new("Can not execute the command on a stale replica"));
        }
        // Refusing a later write would leave the script half done.
        if command.has(WRITE) && !self.has_written {
            admission::check_writable(shared)?;
            // A script with flags has been through this check as a whole.
            let is_checked = command.has(DENYOOM) && self.script.flags.is_none();
            if is_checked && is_out_of_memory(call, self.buffers.bytes.len()) {
                return Err(Error::OUT_OF_MEMORY);
            }
        }
        Ok(())
    }

    fn setresp(&mut self, vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
        self.buffers.sink.resp3 = match only_integer(vm, arguments, "setresp")? {
            2 => false,
            3 => true,
            _ => return Err(misuse(vm, "RESP version must be 2 or 3.")),
        };
        Ok(0)
    }

    fn set_repl(&mut self, vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
        let destinations = only_integer(vm, arguments, "set_repl")?;
        if destinations & !(TO_AOF | TO_REPLICAS) != 0 {
            return Err(misuse(
                vm,
                "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.",
            ));
        }
        let (to_aof, to_replicas) = (destinations & TO_AOF != 0, destinations & TO_REPLICAS != 0);
        self.call.shared.journal_mut().record_only(to_aof, to_replicas);
        Ok(0)
    }

    fn acl_check_cmd(&mut self, vm: &mut Vm, arguments: Arguments) -> lua::Result<usize> {
        if let Err(error) = self.gather_words(vm, arguments)? {
            return Err(lua::Error::Thrown(
                api::table_with_text(vm.heap, "err", error.text()).into(),
            ));
        }
        vm.charge(FUEL_PER_COMMAND + self.buffers.bytes.len())?;
        let Some(command) = table::lookup(self.request()) else {
            return Err(misuse(vm, "Invalid command passed to redis.acl_check_cmd()"));
        };
        if !command.accepts(arguments.count()) {
            return Err(misuse(vm, "Wrong number of args for redis.acl_check_cmd()"));
        }
        let args = Args::new(self.request());
        vm.give(permissions::allows(self.call.shared, self.call.id, command, args))
    }
}

/// Whether the data, or a request alone, is over `maxmemory` with no key to evict. Eviction itself
/// waits for the script's end.
fn is_out_of_memory(call: &Call, request_bytes: usize) -> bool {
    let (config, store) = (call.shared.config(), call.db.store());
    if !Limit::new(config.maxmemory).is_exceeded_by(store.used_bytes().max(request_bytes))
        || call.shared.is_replica()
    {
        return false;
    }
    match config.policy() {
        Policy::NoEviction => true,
        policy if policy.is_volatile() => store.totals().deadlines == 0,
        _ => store.totals().keys == 0,
    }
}

/// Anything that is no number counts as zero.
fn only_integer(vm: &mut Vm, arguments: Arguments, function: &str) -> lua::Result<i64> {
    if arguments.count() != 1 {
        return Err(misuse(vm, &format!("redis.{function}() requires one argument.")));
    }
    Ok(vm.coerce_to_number(arguments.get(vm, 1)).unwrap_or_default() as i64)
}
