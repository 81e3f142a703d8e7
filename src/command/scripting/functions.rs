//! FCALL and FUNCTION.

use super::run::{self, Script, flags_for_script};
use super::{MAY_WRITE_KEYS, ONLY_READS_KEYS, RUNS_SCRIPT, is_flush_mode, refused, watchdog};
use crate::command::prelude::*;
use crate::limit::Limit;
use crate::persist::rdb::{self, FunctionsError, PayloadError};
use crate::resp::Reply;
use crate::state::scripting::{Libraries, Library, LoadOptions, OnConflict, ScriptKind};
use crate::state::{ClientId, Shared};

const ENGINE: &str = "LUA";

pub const FAMILY: Family = Family {
    group: "scripting",
    categories: Categories::SCRIPTING,
    commands: &[
        Command::new("fcall", -3, RUNS_SCRIPT | MAY_REPLICATE, MAY_WRITE_KEYS, fcall)
            .flags_of_request(flags_of_function)
            .doc("function numkeys [key ...] [arg ...]", "Run a library's function as one step."),
        Command::new("fcall_ro", -3, RUNS_SCRIPT | READONLY, ONLY_READS_KEYS, fcall)
            .flags_of_request(flags_of_function)
            .doc("function numkeys [key ...] [arg ...]", "Run a function declared `no-writes`."),
        Command::container(
            "function",
            "Manage the libraries of functions.",
            &[
                Command::new("load", -3, GROWS | NOSCRIPT, NO_KEYS, load)
                    .doc("[REPLACE] code", "Add a library, and give its name."),
                Command::new("delete", 3, WRITE | NOSCRIPT, NO_KEYS, delete)
                    .doc("library", "Remove a library and its functions."),
                Command::new("flush", -2, WRITE | NOSCRIPT, NO_KEYS, flush)
                    .doc("[ASYNC|SYNC]", "Remove every library."),
                Command::new("list", -2, NOSCRIPT, NO_KEYS, list)
                    .doc("[LIBRARYNAME pattern] [WITHCODE]", "Describe the libraries."),
                Command::new("dump", 2, NOSCRIPT, NO_KEYS, dump)
                    .doc("", "Give all libraries as a payload for FUNCTION RESTORE."),
                Command::new("restore", -3, GROWS | NOSCRIPT, NO_KEYS, restore).doc(
                    "payload [FLUSH|APPEND|REPLACE]",
                    "Add all of a payload's libraries or none.",
                ),
                Command::new("stats", 2, NOSCRIPT | ALLOW_BUSY, NO_KEYS, stats)
                    .doc("", "Describe the function that is running, and count the others."),
                Command::new("kill", 2, NOSCRIPT | ALLOW_BUSY, NO_KEYS, kill)
                    .doc("", "End the function that is running, if it has not written."),
                Command::HELP,
            ],
        ),
    ],
};

fn flags_of_function(shared: &Shared, _: ClientId, args: Args, own: Flags) -> Flags {
    let function = shared.scripting().libraries.function(args.get(1));
    function.map_or(own, |function| flags_for_script(own, Some(function.flags)))
}

fn fcall(call: &mut Call, args: Args) -> Result {
    let found = call.shared.scripting().libraries.function(args.get(1));
    let found = found.ok_or(Error::fixed("ERR Function not found"))?;
    args.integer(2).map_err(|_| Error::new("Bad number of keys provided"))?;
    let name = found.name.clone();
    let script = Script {
        kind: ScriptKind::Function,
        name: name.as_bytes(),
        function: found.callback.value(),
        flags: Some(found.flags),
        key_count: run::key_count(args)?,
    };
    run::run(call, args, script)
}

fn libraries<'a>(call: &'a mut Call) -> &'a mut Libraries {
    &mut call.shared.scripting_mut().libraries
}

/// Like any write, a library that is larger than `maxmemory` is refused.
fn load_options(call: &Call, args: Args) -> Result<LoadOptions> {
    let (config, logger) = (call.shared.config(), call.shared.logger());
    if call.origin.is_replayed() {
        return Ok(LoadOptions::for_stored(logger));
    }
    if Limit::new(config.maxmemory).is_exceeded_by(args.request.payload_len()) {
        return Err(Error::OUT_OF_MEMORY);
    }
    Ok(LoadOptions::for_client(config, logger))
}

fn load(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut on_conflict) = (args.cursor(2), OnConflict::Refuse);
    while cursor.remaining() > 1 {
        if !cursor.take("REPLACE") {
            return Err(Error::about("Unknown option given: ", cursor.word()?, ""));
        }
        on_conflict = OnConflict::Replace;
    }
    let options = load_options(call, args)?;
    let names = libraries(call).load(&[cursor.word()?], on_conflict, &options).map_err(refused)?;
    call.mark_changed();
    call.reply.bulk(&*names[0]);
    Ok(())
}

fn delete(call: &mut Call, args: Args) -> Result {
    if !libraries(call).delete(args.get(2)) {
        return Err(Error::new("Library not found"));
    }
    call.mark_changed();
    call.reply.ok();
    Ok(())
}

fn replace_all(call: &mut Call, new: Libraries) {
    let old = std::mem::replace(libraries(call), new);
    call.db.free_later(old);
}

fn flush(call: &mut Call, args: Args) -> Result {
    if args.len() > 3 {
        return Err(Error::subcommand_syntax(args));
    }
    if !is_flush_mode(args) {
        return Err(Error::new("FUNCTION FLUSH only supports SYNC|ASYNC option"));
    }
    replace_all(call, Libraries::default());
    call.mark_changed();
    call.reply.ok();
    Ok(())
}

fn dump(call: &mut Call, _: Args) -> Result {
    let payload = rdb::dump_functions(libraries(call).iter().map(|library| &*library.source));
    call.reply.bulk(&payload[..]);
    Ok(())
}

fn restore(call: &mut Call, args: Args) -> Result {
    if args.len() > 4 {
        return Err(Error::subcommand_syntax(args));
    }
    let mut cursor = args.cursor(3);
    let flushes = cursor.take("FLUSH");
    let policies = [("APPEND", OnConflict::RefuseRestore), ("REPLACE", OnConflict::Replace)];
    let on_conflict = cursor.take_one_of(&policies).unwrap_or(OnConflict::RefuseRestore);
    if !cursor.is_done() {
        return Err(Error::new(
            "Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.",
        ));
    }
    let sources = rdb::restore_functions(args.get(2), call.max_string_len()).map_err(|error| {
        Error::new(match error {
            FunctionsError::NotFunctions => "given type is not a function",
            FunctionsError::Payload(PayloadError::Contents) => "can not read data type",
            FunctionsError::Payload(_) => "DUMP payload version or checksum are wrong",
        })
    })?;
    let options = load_options(call, args)?;
    if flushes {
        let mut restored = Libraries::default();
        restored.load(&sources, on_conflict, &options).map_err(refused)?;
        replace_all(call, restored);
    } else {
        libraries(call).load(&sources, on_conflict, &options).map_err(refused)?;
    }
    call.mark_changed();
    call.reply.ok();
    Ok(())
}

fn list(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut pattern, mut with_code) = (args.cursor(2), None, false);
    while !cursor.is_done() {
        if !with_code && cursor.take("WITHCODE") {
            with_code = true;
        } else if pattern.is_none() && cursor.take("LIBRARYNAME") {
            let word =
                cursor.word().map_err(|_| Error::new("library name argument was not given"))?;
            pattern = Some(word.to_ascii_lowercase());
        } else {
            return Err(Error::about("Unknown argument ", cursor.word()?, ""));
        }
    }
    let is_wanted = |library: &&Library| {
        let name = library.name.as_bytes().to_ascii_lowercase();
        pattern.as_ref().is_none_or(|pattern| crate::glob::matches(pattern, &name))
    };
    let wanted: Vec<_> = call.shared.scripting().libraries.iter().filter(is_wanted).collect();
    call.reply.array(wanted.len());
    wanted.into_iter().for_each(|library| describe(call.reply, library, with_code));
    Ok(())
}

fn describe(reply: &mut Reply, library: &Library, with_code: bool) {
    reply.map(3 + usize::from(with_code));
    reply.field("library_name").bulk(&*library.name);
    reply.field("engine").bulk(ENGINE);
    reply.field("functions").array(library.functions.len());
    for function in &library.functions {
        reply.map(3);
        reply.field("name").bulk(&*function.name);
        reply.field("description").bulk_or_null(function.description.as_deref());
        let flags = function.flags.names();
        reply.field("flags").set(flags.len());
        flags.into_iter().for_each(|flag| reply.status(flag));
    }
    if with_code {
        reply.field("library_code").bulk(&*library.source);
    }
}

fn stats(call: &mut Call, _: Args) -> Result {
    let (scripting, reply) = (call.shared.scripting(), &mut *call.reply);
    reply.map(2);
    reply.field("running_script");
    match scripting.busy_script() {
        Some(script) if script.kind == ScriptKind::Eval => {
            return Err(Error::fixed(scripting.busy_error()));
        }
        Some(script) => {
            reply.map(3);
            reply.field("name").bulk(&script.name[..]);
            reply.field("command").bulks(script.request.iter().map(Vec::as_slice));
            reply.field("duration_ms").integer(script.started.elapsed().as_millis() as i64);
        }
        None => reply.null(),
    }
    reply.field("engines").map(1);
    reply.field(ENGINE).map(2);
    reply.field("libraries_count").count(scripting.libraries.iter().len());
    reply.field("functions_count").count(scripting.libraries.function_count());
    Ok(())
}

fn kill(call: &mut Call, _: Args) -> Result {
    watchdog::kill(call, ScriptKind::Function)
}
