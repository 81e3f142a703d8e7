//! Those who learn of each command: statistics, the slow log, monitors and client tracking.

use super::args::Args;
use super::call::Call;
use super::flags::*;
use super::origin::Origin;
use crate::resp::quoted;
use crate::state::Timing;
use std::time::Duration;

/// A quick command with more words than this is always timed.
const QUICK_WORDS: usize = 16;
/// Quoting a huge value under the lock would stall everyone for a line that nobody reads.
const MONITORED_BYTES: usize = 64 * 1024;

#[inline(always)]
pub fn before(call: &mut Call, args: Args) -> Timing {
    let command = call.command;
    if command.has(SKIP_MONITOR) {
        feed_monitors(call, args);
    }
    if call.origin != Origin::Client {
        call.shared.stats_mut().skip_gap();
    }
    let is_quick = command.has(FAST | QUICK) && args.len() <= QUICK_WORDS;
    // A woken command was counted when it blocked.
    let is_new = !matches!(call.origin, Origin::Woken(_));
    call.shared.stats_mut().start_command(command.number, is_quick, is_new)
}

/// True if the command was timed.
#[inline(always)]
pub fn after(call: &mut Call, args: Args, timing: Timing) -> bool {
    let measured = call.shared.stats_mut().end_command(call.command.number, timing);
    if let Some(elapsed) = measured {
        note_duration(call, args, elapsed);
    }
    if call.shared.is_tracking_anyone() {
        track_reads(call, args);
    }
    if call.shared.has_monitors() && !call.command.has(SKIP_MONITOR) {
        feed_monitors(call, args);
    }
    measured.is_some()
}

#[inline(never)]
fn track_reads(call: &mut Call, args: Args) {
    let (command, client) = (call.command, call.client());
    let Some(tracker) = client.tracker() else { return };
    // What a script reads is tracked by the commands that it calls, not by the keys that it names.
    let reads_its_keys = command.has(READONLY) && !command.has(NO_MANDATORY_KEYS);
    let is_last_of_request = call.origin.may_block() && !call.has_blocked();
    let ends_exception =
        is_last_of_request && client.transaction().is_none() && !command.has(KEEPS_CACHING);
    if reads_its_keys && tracker.tracks_reads() {
        let keys = command.keys_in(args).unwrap_or_default();
        call.shared.track_reads(call.id, keys.iter().map(|key| args.get(key.position)));
    }
    if ends_exception {
        call.client_mut().set_caching_exception(false);
    }
}

#[inline(never)]
fn note_duration(call: &mut Call, args: Args, elapsed: Duration) {
    if call.origin == Origin::Replay {
        return;
    }
    call.shared
        .note_latency(if call.command.has(FAST) { "fast-command" } else { "command" }, elapsed);
    // A blocked command gets its entry when it is served.
    if call.command.has(SKIP_SLOWLOG) || call.has_blocked() {
        return;
    }
    let words = public_words(call, args);
    call.shared.offer_to_slowlog(call.id, elapsed, words);
}

/// The request's words, with passwords hidden.
fn public_words<'a>(
    call: &Call,
    args: Args<'a>,
) -> impl ExactSizeIterator<Item = &'a [u8]> + use<'a> {
    let is_secret = call.command.is_secret;
    args.from(0).enumerate().map(move |(position, word)| match is_secret {
        Some(is_secret) if position > 0 && is_secret(args, position) => b"(redacted)",
        _ => word,
    })
}

#[inline(never)]
fn feed_monitors(call: &mut Call, args: Args) {
    let was_shown = matches!(call.origin, Origin::Woken(_));
    if !call.shared.has_monitors() || call.command.has(ADMIN) || was_shown {
        return;
    }
    let (micros, client) = (call.shared.clock().now_us(), call.client());
    let source = if call.origin == Origin::Script { "lua" } else { &client.peer().address };
    let (seconds, fraction) = (micros / 1_000_000, micros % 1_000_000);
    let mut line = format!("{seconds}.{fraction:06} [{} {source}]", client.db());
    for word in public_words(call, args) {
        let shown = &word[..word.len().min(MONITORED_BYTES)];
        line.extend([" ", &quoted(shown), if shown.len() < word.len() { "..." } else { "" }]);
    }
    call.shared.send_to_monitors(&line);
}
