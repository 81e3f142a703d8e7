//! LATENCY: spikes that the monitor has recorded, and how long each command takes.

use crate::command::machinery::table::{self, Listed};
use crate::command::prelude::*;
use crate::log::counted;
use crate::resp::Reply;
use crate::state::{Histogram, History};
use std::collections::BTreeMap;
use std::fmt::Write;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::container(
        "latency",
        "Look at what held the server up.",
        &[
            Command::new("latest", 2, MANAGES, NO_KEYS, latest)
                .doc("", "Give each event's last and longest spike."),
            Command::new("history", 3, MANAGES, NO_KEYS, history)
                .doc("event", "Give an event's last 160 spikes."),
            Command::new("graph", 3, MANAGES, NO_KEYS, graph)
                .doc("event", "Draw an event's spikes."),
            Command::new("doctor", 2, MANAGES, NO_KEYS, doctor)
                .doc("", "Sum up the spikes, and say what may help."),
            Command::new("reset", -2, MANAGES, NO_KEYS, reset)
                .doc("[event ...]", "Forget the spikes of some events, or of all."),
            Command::new("histogram", -2, MANAGES, NO_KEYS, histogram)
                .doc("[command ...]", "Count the calls that took up to 1, 2, 4 ... microseconds."),
            Command::HELP,
        ],
    )],
};

const GRAPH_HEIGHT: u64 = 4;

fn latest(call: &mut Call, _: Args) -> Result {
    let events = call.shared.latency().events();
    call.reply.array(events.len());
    for (event, history) in events {
        let last = history.spikes().next_back().expect("a history has a spike");
        call.reply.array(4);
        call.reply.bulk(event);
        for number in [last.unix_seconds, last.millis, history.longest_ever_ms()] {
            call.reply.integer(number as i64);
        }
    }
    Ok(())
}

fn history(call: &mut Call, args: Args) -> Result {
    let spikes = call.shared.latency().history(args.get(2)).into_iter().flat_map(History::spikes);
    let spikes: Vec<_> = spikes.collect();
    call.reply.array(spikes.len());
    for spike in spikes {
        call.reply.array(2);
        call.reply.integer(spike.unix_seconds as i64);
        call.reply.integer(spike.millis as i64);
    }
    Ok(())
}

fn graph(call: &mut Call, args: Args) -> Result {
    let Some(history) = call.shared.latency().history(args.get(2)) else {
        return Err(Error::about("No samples available for event '", args.get(2), "'"));
    };
    let durations = history.spikes().map(|spike| spike.millis);
    let (high, low) = (durations.clone().max().unwrap_or(1), durations.clone().min().unwrap_or(1));
    let mut text = format!(
        "{} - high {high} ms, low {low} ms (all time high {} ms)\n",
        String::from_utf8_lossy(args.get(2)),
        history.longest_ever_ms()
    );
    for level in (0..GRAPH_HEIGHT).rev() {
        let reaches_level = |millis: u64| millis * GRAPH_HEIGHT > level * high;
        text.extend(durations.clone().map(|millis| if reaches_level(millis) { '#' } else { ' ' }));
        text.push('\n');
    }
    text.push_str("One column a spike, oldest first.\n");
    call.reply.verbatim(&text);
    Ok(())
}

fn advice(event: &str) -> &'static str {
    match event {
        "command" => "SLOWLOG GET names the commands. Prefer SCAN and smaller ranges.",
        "fast-command" => "These are usually quick: look for huge values, swapping or a busy host.",
        "expire-cycle" | "eviction-cycle" => "Slices are short: look for swapping or a busy host.",
        _ => "The disk is slow. Try appendfsync everysec, or a disk that nothing else uses.",
    }
}

fn doctor(call: &mut Call, _: Args) -> Result {
    let mut text = String::new();
    for (event, history) in call.shared.latency().events() {
        let count = history.spikes().len();
        let mean = history.spikes().map(|spike| spike.millis).sum::<u64>() / count as u64;
        let (spikes, longest) = (counted(count, "spike"), history.longest_ever_ms());
        let _ = writeln!(text, "{event}: {spikes}, {mean} ms on average, {longest} ms at worst.");
        let _ = writeln!(text, "    {}", advice(event));
    }
    call.reply.verbatim(match call.shared.config().latency_monitor_threshold {
        _ if !text.is_empty() => &text,
        0 => "Latency monitoring is off. CONFIG SET latency-monitor-threshold 10 turns it on.\n",
        _ => "Nothing has reached latency-monitor-threshold.\n",
    });
    Ok(())
}

fn reset(call: &mut Call, args: Args) -> Result {
    let is_chosen = |event: &str| args.len() == 2 || args.from(2).any(|it| it == event.as_bytes());
    call.reply.count(call.shared.latency_mut().reset(is_chosen));
    Ok(())
}

/// Counts are scaled to `calls`, since only some calls of a quick command are timed.
fn write_histogram(reply: &mut Reply, calls: u64, histogram: &Histogram) {
    let scale = calls as f64 / histogram.total() as f64;
    let mut up_to = BTreeMap::new();
    for (duration, count) in histogram.cumulative() {
        let micros = (duration.as_nanos() as u64).div_ceil(1000).next_power_of_two();
        up_to.insert(micros, (count as f64 * scale).round());
    }
    reply.map(2);
    reply.field("calls").integer(calls as i64);
    reply.field("histogram_usec").map(up_to.len());
    for (micros, count) in up_to {
        reply.integer(micros as i64);
        reply.integer(count as i64);
    }
}

fn histogram(call: &mut Call, args: Args) -> Result {
    let mut commands: Vec<&Listed> = match args.len() {
        2 => table::commands().iter().collect(),
        _ => args.from(2).filter_map(table::with_full_name).collect(),
    };
    commands.sort_unstable_by_key(|command| command.number);
    commands.dedup_by_key(|command| command.number);
    let with_children = commands.into_iter().flat_map(|it| std::iter::once(it).chain(&it.children));
    let stats = call.shared.stats();
    let timed: BTreeMap<_, _> = with_children
        .filter_map(|command| Some((command.number, (command, stats.of_command(command.number)?))))
        .filter(|(_, (_, stats))| stats.histogram().total() > 0)
        .collect();
    call.reply.map(timed.len());
    for (command, stats) in timed.into_values() {
        // The command that cleared the statistics is timed after that, but was counted before.
        write_histogram(
            call.reply.field(&command.full_name),
            stats.calls().max(1),
            stats.histogram(),
        );
    }
    Ok(())
}
