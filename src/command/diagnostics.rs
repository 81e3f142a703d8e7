//! Seeing what the server does: MONITOR, SLOWLOG and MEMORY.

use super::prelude::*;
use crate::number::parse_integer;
use crate::resp::quoted;
use crate::state::{Role, SlowEntry};
use std::time::Duration;

pub const FAMILY: Family = Family {
    group: "server",
    commands: &[
        Command::new("monitor", 1, ADMIN | STALE, Keys::NONE, monitor)
            .doc("", "Stream every command that the server runs."),
        Command::container(
            "slowlog",
            "Look at the commands that took long.",
            &[
                Command::new("get", -2, ADMIN | STALE, Keys::NONE, slowlog_get)
                    .doc("[count]", "Give the newest entries."),
                Command::new("len", 2, ADMIN | STALE, Keys::NONE, slowlog_len)
                    .doc("", "Count the entries."),
                Command::new("reset", 2, ADMIN | STALE, Keys::NONE, slowlog_reset)
                    .doc("", "Drop the entries."),
                Command::HELP,
            ],
        ),
        Command::container(
            "memory",
            "Look at memory use.",
            &[
                Command::new("usage", -3, READONLY, Keys::range(2, 2, 1), memory_usage).doc(
                    "key [SAMPLES count]",
                    "Give the bytes that a key holds. No sampling is needed.",
                ),
                Command::HELP,
            ],
        ),
    ],
};

/// The slow log keeps this many words of a command, and this many bytes of a word.
const KEPT_WORDS: usize = 32;
const KEPT_BYTES: usize = 128;

/// The request's words, with passwords hidden.
fn public_words<'a>(command: &str, args: Args<'a>) -> impl Iterator<Item = &'a [u8]> {
    let follows = move |index: usize, distance: usize, keyword: &str| {
        index > distance && args.get(index - distance).eq_ignore_ascii_case(keyword.as_bytes())
    };
    args.from(0).enumerate().map(move |(index, word)| {
        let secret = match command {
            "auth" => index > 0,
            "hello" => follows(index, 1, "auth") || follows(index, 2, "auth"),
            // By parts of the name, so that a misspelt one hides its value too.
            "config|set" if index >= 3 && index % 2 == 1 => {
                let name = args.get(index - 1);
                let name = name[..name.len().min(KEPT_BYTES)].to_ascii_lowercase();
                ["pas", "auth", "user"]
                    .iter()
                    .any(|part| String::from_utf8_lossy(&name).contains(part))
            }
            _ => false,
        };
        if secret { b"(redacted)" } else { word }
    })
}

pub fn record_time(call: &mut Call, args: Args, elapsed: Duration) {
    let (shared, micros) = (&mut *call.shared, elapsed.as_micros() as u64);
    let stats = shared.stats.command(call.command.number);
    stats.timed_calls += 1;
    stats.timed_nanos += elapsed.as_nanos() as u64;

    let (threshold, client) = (shared.config.slowlog_log_slower_than, &shared.clients[call.id]);
    // EXEC's commands have entries of their own, and a blocked command gets one when it is served.
    let skipped =
        call.command.name == "exec" || client.parked.is_some() || client.role == Role::Replay;
    if skipped || !(0..=micros as i64).contains(&threshold) {
        return;
    }
    let kept = if args.len() > KEPT_WORDS { KEPT_WORDS - 1 } else { args.len() };
    let shorten = |word: &[u8]| match word.split_at_checked(KEPT_BYTES) {
        Some((start, rest @ [_, ..])) => {
            [start, format!("... ({} more bytes)", rest.len()).as_bytes()].concat()
        }
        _ => word.to_vec(),
    };
    let mut words: Vec<_> =
        public_words(&call.command.full_name, args).take(kept).map(shorten).collect();
    if kept < args.len() {
        words.push(format!("... ({} more arguments)", args.len() - kept).into());
    }
    shared.stats.slowlog.push_front(SlowEntry {
        id: shared.stats.slow_commands,
        unix_seconds: call.store.now / 1000,
        micros,
        words,
        address: client.peer.address.clone(),
        client_name: client.name.clone(),
    });
    shared.stats.slow_commands += 1;
    shared.stats.slowlog.truncate(shared.config.slowlog_max_len);
}

pub fn feed_monitors(call: &mut Call, args: Args) {
    if call.command.has(ADMIN) || call.woken_by.is_some() {
        return;
    }
    let shared = &mut *call.shared;
    let (micros, client) = (shared.clock.now_us(), &shared.clients[call.id]);
    let (db, address) = (client.db, &client.peer.address);
    let mut line = format!("{}.{:06} [{db} {address}]", micros / 1_000_000, micros % 1_000_000);
    for word in public_words(&call.command.full_name, args) {
        // Quoting a huge value under the lock would stall everyone for a line that nobody reads.
        let shown = &word[..word.len().min(64 * 1024)];
        line.extend([" ", &quoted(shown), if shown.len() < word.len() { "..." } else { "" }]);
    }
    for &monitor in &shared.monitors {
        shared.clients.push(monitor, |reply| reply.status(&line));
    }
}

fn monitor(call: &mut Call, _: Args) -> Result {
    if !call.may_block {
        return Err(Error::new("MONITOR isn't allowed for DENY BLOCKING client"));
    }
    if call.shared.monitors.insert(call.id) {
        call.client().is_monitor = true;
        call.reply.ok();
    }
    Ok(())
}

fn slowlog_get(call: &mut Call, args: Args) -> Result {
    let count = match args.len() {
        2 => Some(10),
        3 => parse_integer(args.get(2)).filter(|&count| count >= -1),
        _ => return Err(super::introspection::subcommand_syntax(args)),
    };
    let count = count.ok_or(Error::fixed("ERR count should be greater than or equal to -1"))?;
    let entries = call.shared.stats.slowlog.iter().take(count.try_into().unwrap_or(usize::MAX));
    call.reply.array(entries.len());
    for entry in entries {
        call.reply.array(6);
        for number in [entry.id, entry.unix_seconds, entry.micros] {
            call.reply.integer(number as i64);
        }
        call.reply.bulks(entry.words.iter().map(Vec::as_slice));
        call.reply.bulk(entry.address.as_str());
        call.reply.bulk(entry.client_name.as_str());
    }
    Ok(())
}

fn slowlog_len(call: &mut Call, _: Args) -> Result {
    call.reply.count(call.shared.stats.slowlog.len());
    Ok(())
}

fn slowlog_reset(call: &mut Call, _: Args) -> Result {
    call.shared.stats.slowlog.clear();
    call.reply.ok();
    Ok(())
}

fn memory_usage(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(3);
    while !cursor.is_done() {
        if super::args::integer(cursor.take_value("SAMPLES").ok_or(Error::SYNTAX)?)? < 0 {
            return Err(Error::SYNTAX);
        }
    }
    match call.store.peek(args.key(2)) {
        Some(found) => call.reply.count(found.memory()),
        None => call.reply.null(),
    }
    Ok(())
}
