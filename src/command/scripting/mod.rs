//! Scripts and functions: the layer between Lua and the commands.

mod calls;
mod eval;
mod from_lua;
mod functions;
mod run;
mod to_lua;
mod watchdog;

use crate::command::prelude::*;
use crate::state::scripting::Refusal;

pub const FAMILIES: &[Family] = &[eval::FAMILY, functions::FAMILY];

/// The row of a command that runs a script. What the script declares may change its flags.
const RUNS_SCRIPT: Flags = NOSCRIPT | STALE | SKIP_MONITOR | NO_MANDATORY_KEYS;
const MAY_WRITE_KEYS: &[KeySpec] = &[counted_keys(2, RW | ACCESS | UPDATE)];
const ONLY_READS_KEYS: &[KeySpec] = &[counted_keys(2, RO | ACCESS)];

fn refused(refusal: Refusal) -> Error {
    Error::coded([b"ERR ", &refusal[..]].concat())
}

/// Whether the words after a FLUSH subcommand are allowed. The memory goes in the background
/// either way.
fn is_flush_mode(args: Args) -> bool {
    let mut cursor = args.cursor(2);
    cursor.take_one_of(&[("SYNC", ()), ("ASYNC", ())]);
    cursor.is_done()
}
