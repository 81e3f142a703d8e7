//! INFO, under the field names that Redis's tools read.

use crate::command::machinery::table;
use crate::command::prelude::*;
use crate::state::{ChannelKind, Client, CommandStats, Counter, Role, Shared};
use crate::store::{ExpiryMode, Store};
use crate::sys::process;
use std::fmt::{Display, Write};
use std::time::Duration;

pub use crate::state::REDIS_VERSION;

pub const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::new("info", -1, ANY_TIME, NO_KEYS, info)
        .categories(Categories::DANGEROUS)
        .doc("[section ...]", "Give figures about the server.")],
};

pub type Field<'a> = &'a mut dyn FnMut(&str, &dyn Display);
type Section = fn(&Store, &mut Shared, Field);

/// The title, whether plain INFO includes it, and its fields.
const SECTIONS: [(&str, bool, Section); 13] = [
    ("Server", true, server),
    ("Clients", true, clients),
    ("Memory", true, super::memory::info),
    ("Persistence", true, |_, shared, field| super::persistence::info(shared, field)),
    ("Stats", true, stats),
    ("Replication", true, |_, shared, field| super::replication::info(shared, field)),
    ("CPU", true, cpu),
    ("Modules", true, |_, _, _| {}),
    ("Commandstats", false, commandstats),
    ("Errorstats", true, errorstats),
    ("Latencystats", false, latencystats),
    ("Cluster", true, |_, _, field| field("cluster_enabled", &0)),
    ("Keyspace", true, keyspace),
];

fn info(call: &mut Call, args: Args) -> Result {
    let asked = |name: &str| args.from(1).any(|word| word.eq_ignore_ascii_case(name.as_bytes()));
    let (all, defaults) =
        (asked("all") || asked("everything"), args.len() == 1 || asked("default"));
    let mut text = String::new();
    for (title, by_default, section) in SECTIONS {
        if all || (by_default && defaults) || asked(title) {
            text.extend([if text.is_empty() { "# " } else { "\r\n# " }, title, "\r\n"]);
            section(call.db.store(), call.shared, &mut |name, value| {
                let _ =
                    write!(text, "{name}:{}\r\n", value.to_string().replace(char::is_control, " "));
            });
        }
    }
    call.reply.verbatim(&text);
    Ok(())
}

fn server(_: &Store, shared: &mut Shared, field: Field) {
    let (config, uptime) = (shared.config(), shared.stats().uptime().as_secs());
    field("redis_version", &REDIS_VERSION);
    field("mayfly_version", &env!("CARGO_PKG_VERSION"));
    field("redis_mode", &"standalone");
    field("os", &format_args!("{} {}", std::env::consts::OS, std::env::consts::ARCH));
    field("arch_bits", &usize::BITS);
    field("multiplexing_api", &crate::sys::Poller::NAME);
    field("process_id", &std::process::id());
    field("run_id", &shared.stats().run_id());
    field("tcp_port", &config.port.unwrap_or(0));
    field("server_time_usec", &shared.clock().now_us());
    field("uptime_in_seconds", &uptime);
    field("uptime_in_days", &(uptime / 86_400));
    field("executable", &std::env::current_exe().unwrap_or_default().display());
    field("config_file", &config.file.clone().unwrap_or_default().display());
    field("threads", &config.threads);
    let is_ordered = shared.expiry_mode() == ExpiryMode::Ordered;
    field("expiry_mode", if is_ordered { &"ordered" } else { &"sampled" });
}

fn clients(_: &Store, shared: &mut Shared, field: Field) {
    let clients = || shared.clients().iter().map(|(_, client)| client);
    let count = |is_counted: fn(&Client) -> bool| clients().filter(|it| is_counted(it)).count();
    let largest = |size: fn(&Client) -> usize| clients().map(size).max().unwrap_or(0);
    let blocking = shared.blocking_figures();
    field("connected_clients", &count(|client| client.role() != Role::Replica));
    field("cluster_connections", &0);
    field("maxclients", &shared.config().maxclients);
    field("client_recent_max_input_buffer", &largest(|client| client.gauges().unparsed()));
    field("client_recent_max_output_buffer", &largest(Client::unsent_bytes));
    field("blocked_clients", &blocking.clients);
    field("tracking_clients", &shared.tracking_figures().clients);
    field("pubsub_clients", &count(Client::is_subscribed));
    field("watching_clients", &count(|client| !client.watches().keys().is_empty()));
    field("clients_in_timeout_table", &blocking.clients_with_timeout);
    field("total_watched_keys", &shared.watched_key_count());
    field("total_blocking_keys", &blocking.keys);
    field("total_blocking_keys_on_nokey", &blocking.keys_needed);
}

fn stats(store: &Store, shared: &mut Shared, field: Field) {
    let (stats, counters) = (shared.stats(), store.counters());
    let rates = stats.rates();
    field("total_connections_received", &stats.get(Counter::Connections));
    field("total_commands_processed", &stats.commands_processed());
    field("instantaneous_ops_per_sec", &(rates.commands.round() as u64));
    field("total_net_input_bytes", &stats.traffic().bytes_in());
    field("total_net_output_bytes", &stats.traffic().bytes_out());
    field("instantaneous_input_kbps", &format_args!("{:.2}", rates.bytes_in / 1024.0));
    field("instantaneous_output_kbps", &format_args!("{:.2}", rates.bytes_out / 1024.0));
    field("rejected_connections", &stats.get(Counter::RejectedConnections));
    super::replication::stats(shared, field);
    field("expired_keys", &counters.expired);
    field("expired_subkeys", &counters.expired_fields);
    let mean_lateness = counters.lateness_sum_ms as f64 / counters.expired.max(1) as f64;
    field("expired_lateness_mean_ms", &format_args!("{mean_lateness:.2}"));
    field("expired_lateness_max_ms", &counters.lateness_max_ms);
    field("evicted_keys", &counters.evicted);
    field("evicted_scripts", &stats.get(Counter::EvictedScripts));
    field("evicted_clients", &stats.get(Counter::EvictedClients));
    field("keyspace_hits", &counters.hits);
    field("keyspace_misses", &counters.misses);
    field("pubsub_channels", &shared.pubsub().name_count(ChannelKind::Plain));
    field("pubsub_patterns", &shared.pubsub().name_count(ChannelKind::Pattern));
    field("pubsubshard_channels", &shared.pubsub().name_count(ChannelKind::Shard));
    let tracking = shared.tracking_figures();
    field("tracking_total_keys", &tracking.keys);
    field("tracking_total_items", &tracking.readers);
    field("tracking_total_prefixes", &tracking.prefixes);
    field("client_query_buffer_limit_disconnections", &stats.get(Counter::DroppedForInput));
    field("client_output_buffer_limit_disconnections", &stats.get(Counter::DroppedForOutput));
    // Snapshots do not fork.
    field("latest_fork_usec", &0);
    field("total_forks", &0);
    field("log_lines_lost", &shared.logger().lost_lines());
    field("total_error_replies", &stats.get(Counter::ErrorReplies));
    for (name, count) in shared.acl().log().info_fields() {
        field(name, &count);
    }
    field("lock_held_usec", &(stats.get(Counter::LockHeldNanos) / 1000));
}

fn cpu(_: &Store, _: &mut Shared, field: Field) {
    let (user, system) = process::cpu_time();
    field("used_cpu_sys", &format_args!("{:.6}", system.as_secs_f64()));
    field("used_cpu_user", &format_args!("{:.6}", user.as_secs_f64()));
}

/// The commands that have been called or refused, with their full names.
fn used_commands(shared: &Shared) -> impl Iterator<Item = (&'static str, &CommandStats)> {
    table::with_subcommands()
        .filter_map(|command| {
            Some((&command.full_name[..], shared.stats().of_command(command.number)?))
        })
        .filter(|(_, stats)| stats.calls() + stats.rejected() > 0)
}

fn microseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e6
}

fn commandstats(_: &Store, shared: &mut Shared, field: Field) {
    for (name, stats) in used_commands(shared) {
        let (calls, rejected, failed) = (stats.calls(), stats.rejected(), stats.failed());
        let total = microseconds(stats.time());
        let each = total / calls.max(1) as f64;
        field(
            &format!("cmdstat_{name}"),
            &format_args!(
                "calls={calls},usec={total:.0},usec_per_call={each:.2},rejected_calls={rejected},failed_calls={failed}"
            ),
        );
    }
}

fn latencystats(_: &Store, shared: &mut Shared, field: Field) {
    let percents = &shared.config().latency_tracking_info_percentiles;
    if !shared.config().latency_tracking || percents.is_empty() {
        return;
    }
    for (name, stats) in used_commands(shared).filter(|(_, stats)| stats.histogram().total() > 0) {
        let show = |&percent: &f64| {
            format!("p{percent}={:.3}", microseconds(stats.histogram().percentile(percent)))
        };
        let percentiles: Vec<_> = percents.iter().map(show).collect();
        field(&format!("latency_percentiles_usec_{name}"), &percentiles.join(","));
    }
}

fn errorstats(_: &Store, shared: &mut Shared, field: Field) {
    for (code, count) in shared.stats().errors_by_code() {
        field(&format!("errorstat_{code}"), &format_args!("count={count}"));
    }
}

fn keyspace(store: &Store, _: &mut Shared, field: Field) {
    for (db, summary) in (0..store.databases()).map(|db| (db, store.summary(db))) {
        if summary.keys > 0 {
            let (keys, expires, ttl) = (summary.keys, summary.deadlines, summary.mean_ttl_ms);
            let mut line = format!("keys={keys},expires={expires},avg_ttl={ttl}");
            // Without field TTLs the line is Redis 7.0's.
            if summary.hashes_with_field_ttls > 0 {
                line += &format!(",subexpiry={}", summary.hashes_with_field_ttls);
            }
            field(&format!("db{db}"), &line);
        }
    }
}
