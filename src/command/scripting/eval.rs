//! EVAL, EVALSHA and SCRIPT.

use super::run::{self, Script, flags_for_script};
use super::{MAY_WRITE_KEYS, ONLY_READS_KEYS, RUNS_SCRIPT, is_flush_mode, refused, watchdog};
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::state::scripting::{Retention, ScriptFlags, ScriptKind, Sha1};
use crate::state::{ClientId, Counter, Shared};

const NO_SUCH_SCRIPT: Error = Error::fixed("NOSCRIPT No matching script. Please use EVAL.");

pub const FAMILY: Family = Family {
    group: "scripting",
    categories: Categories::SCRIPTING,
    commands: &[
        Command::new("eval", -3, RUNS_SCRIPT | MAY_REPLICATE, MAY_WRITE_KEYS, eval)
            .flags_of_request(flags_of_source)
            .doc("script numkeys [key ...] [arg ...]", "Run a Lua script as one step."),
        Command::new("eval_ro", -3, RUNS_SCRIPT | READONLY, ONLY_READS_KEYS, eval)
            .flags_of_request(flags_of_source)
            .doc("script numkeys [key ...] [arg ...]", "Run a Lua script that may only read."),
        Command::new("evalsha", -3, RUNS_SCRIPT | MAY_REPLICATE, MAY_WRITE_KEYS, evalsha)
            .flags_of_request(flags_of_sha1)
            .doc("sha1 numkeys [key ...] [arg ...]", "Run a script that the server has cached."),
        Command::new("evalsha_ro", -3, RUNS_SCRIPT | READONLY, ONLY_READS_KEYS, evalsha)
            .flags_of_request(flags_of_sha1)
            .doc("sha1 numkeys [key ...] [arg ...]", "Run a cached script that may only read."),
        Command::container(
            "script",
            "Manage the cache of scripts.",
            &[
                Command::new("load", 3, NOSCRIPT | STALE, NO_KEYS, load)
                    .doc("script", "Cache a script until SCRIPT FLUSH, and give its SHA-1."),
                Command::new("exists", -3, NOSCRIPT, NO_KEYS, exists)
                    .doc("sha1 [sha1 ...]", "Tell which of these scripts are cached."),
                Command::new("flush", -2, NOSCRIPT, NO_KEYS, flush)
                    .doc("[ASYNC|SYNC]", "Forget every cached script."),
                Command::new("kill", 2, NOSCRIPT | ALLOW_BUSY, NO_KEYS, kill)
                    .doc("", "End the script that is running, if it has not written."),
                Command::new("debug", 3, NOSCRIPT, NO_KEYS, debug)
                    .doc("NO", "Leave the debugger off. There is none to turn on."),
                Command::HELP,
            ],
        ),
    ],
};

fn flags_of_source(_: &Shared, _: ClientId, args: Args, own: Flags) -> Flags {
    match ScriptFlags::split_from(args.get(1)) {
        Ok((declared, _)) => flags_for_script(own, declared),
        Err(_) => own,
    }
}

fn flags_of_sha1(shared: &Shared, _: ClientId, args: Args, own: Flags) -> Flags {
    flags_for_script(own, shared.scripting().cache.flags_of(args.get(1)))
}

fn cache(call: &mut Call, source: &[u8], retention: Retention) -> Result<Sha1> {
    let (sha1, memory_limit) =
        (Sha1::of(source), Limit::new(call.shared.config().script_memory_limit));
    let cache = &mut call.shared.scripting_mut().cache;
    let evicted = cache.load(sha1, source, retention, memory_limit).map_err(refused)?;
    call.shared.stats_mut().add(Counter::EvictedScripts, evicted as u64);
    Ok(sha1)
}

fn eval(call: &mut Call, args: Args) -> Result {
    let key_count = run::key_count(args)?;
    let sha1 = cache(call, args.get(1), Retention::Evictable)?;
    run_cached(call, args, sha1, key_count)
}

fn evalsha(call: &mut Call, args: Args) -> Result {
    let sha1 = Sha1::from_word(args.get(1)).ok_or(NO_SUCH_SCRIPT)?;
    run_cached(call, args, sha1, run::key_count(args)?)
}

fn run_cached(call: &mut Call, args: Args, sha1: Sha1, key_count: usize) -> Result {
    let cached = call.shared.scripting_mut().cache.use_script(&sha1).ok_or(NO_SUCH_SCRIPT)?;
    let (function, flags) = (cached.function.value(), cached.flags);
    let script =
        Script { kind: ScriptKind::Eval, name: sha1.as_bytes(), function, flags, key_count };
    run::run(call, args, script)
}

fn load(call: &mut Call, args: Args) -> Result {
    let sha1 = cache(call, args.get(2), Retention::Kept)?;
    call.reply.bulk(sha1.as_bytes());
    Ok(())
}

fn exists(call: &mut Call, args: Args) -> Result {
    call.reply.array(args.len() - 2);
    for sha1 in args.from(2).map(Sha1::from_word) {
        call.reply.flag(sha1.is_some_and(|sha1| call.shared.scripting().cache.contains(&sha1)));
    }
    Ok(())
}

fn flush(call: &mut Call, args: Args) -> Result {
    if !is_flush_mode(args) {
        return Err(Error::new("SCRIPT FLUSH only support SYNC|ASYNC option"));
    }
    call.db.free_later(std::mem::take(&mut call.shared.scripting_mut().cache));
    call.reply.ok();
    Ok(())
}

fn kill(call: &mut Call, _: Args) -> Result {
    watchdog::kill(call, ScriptKind::Eval)
}

fn debug(call: &mut Call, args: Args) -> Result {
    match args.cursor(2).take_one_of(&[("NO", false), ("YES", true), ("SYNC", true)]) {
        Some(false) => call.reply.ok(),
        Some(true) => return Err(Error::new("this server has no Lua debugger")),
        None => return Err(Error::new("Use SCRIPT DEBUG YES/SYNC/NO")),
    }
    Ok(())
}
