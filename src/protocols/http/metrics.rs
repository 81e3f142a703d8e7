//! The main figures of `INFO` as Prometheus text. The dashboard reads the same text.

use std::collections::HashMap;
use std::fmt::Write;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The metric's name after `mayfly_`, its `INFO` field and its help. A `_total` is a counter.
#[rustfmt::skip]
const METRICS: &[(&str, &str, &str)] = &[
    ("uptime_seconds", "uptime_in_seconds", "Time since the server started."),
    ("clients", "connected_clients", "Open connections."),
    ("blocked_clients", "blocked_clients", "Clients waiting in a blocking command."),
    ("connections_total", "total_connections_received", "Connections accepted."),
    ("rejected_connections_total", "rejected_connections", "Connections turned away."),
    ("commands_total", "total_commands_processed", "Commands run."),
    ("error_replies_total", "total_error_replies", "Commands answered with an error."),
    ("received_bytes_total", "total_net_input_bytes", "Bytes read from clients."),
    ("sent_bytes_total", "total_net_output_bytes", "Bytes written to clients."),
    ("hits_total", "keyspace_hits", "Reads that found their key."),
    ("misses_total", "keyspace_misses", "Reads that did not find their key."),
    ("expired_keys_total", "expired_keys", "Keys removed because their deadline passed."),
    ("evicted_keys_total", "evicted_keys", "Keys removed to stay within a limit."),
    ("max_keys", "maxkeys", "The limit on keys; 0 for none."),
    ("memory_used_bytes", "used_memory", "Memory in use."),
    ("memory_resident_bytes", "used_memory_rss", "Memory that the process occupies."),
    ("memory_max_bytes", "maxmemory", "The limit on memory; 0 for none."),
    ("memory_bound_bytes", "memory_bound", "Memory that the system allows the process."),
    ("lost_messages_total", "log_lines_lost", "Messages that the server's output did not take."),
    ("loading", "loading", "1 while the data is being loaded."),
    ("cpu_user_seconds_total", "used_cpu_user", "Processor time in the server."),
    ("cpu_system_seconds_total", "used_cpu_sys", "Processor time in the kernel."),
    ("log_enabled", "aof_enabled", "1 if writes go to the AOF."),
    ("log_ok", "aof_last_write_status", "1 if the last write to the AOF succeeded."),
    ("log_size_bytes", "aof_current_size", "Size of the AOF."),
    ("snapshot_in_progress", "rdb_bgsave_in_progress", "1 while a snapshot is being written."),
    ("snapshot_ok", "rdb_last_bgsave_status", "1 if the last snapshot succeeded."),
    ("snapshots_total", "rdb_saves", "Snapshots since the server started."),
    ("snapshot_timestamp_seconds", "rdb_last_save_time", "Time of the last snapshot, or of start-up."),
    ("changes_since_snapshot", "rdb_changes_since_last_save", "Changes that no snapshot holds."),
    ("replicas", "connected_slaves", "Replicas that follow this server."),
    ("primary_link_up", "master_link_status", "On a replica, 1 while it is linked to its primary."),
];

/// The labels of `mayfly_info`, and their `INFO` fields.
const LABELS: [(&str, &str); 4] = [
    ("version", "mayfly_version"),
    ("role", "role"),
    ("policy", "maxmemory_policy"),
    ("expiry_mode", "expiry_mode"),
];

/// A field that `info` lacks gives no metric, rather than a zero.
pub fn from_info(info: &str) -> String {
    let pairs = || info.lines().filter_map(|line| line.split_once(':'));
    let fields: HashMap<&str, &str> = pairs().collect();
    let mut text = String::new();

    let labels = LABELS
        .iter()
        .filter_map(|(label, field)| Some(format!("{label}={:?}", fields.get(field)?)));
    let labels = format!("{{{}}}", labels.collect::<Vec<_>>().join(","));
    family(&mut text, "info", "The server's version and modes.", [(labels, 1.0)]);

    for (name, field, help) in METRICS {
        if let Some(value) = fields.get(field).and_then(|value| number(value)) {
            family(&mut text, name, help, [(String::new(), value)]);
        }
    }

    // INFO leaves out empty databases. The first is always listed, so that a graph reaches zero.
    let empty = (!fields.contains_key("db0")).then_some(("db0", "keys=0,expires=0"));
    for (name, prefix, help) in [
        ("keys", "keys=", "Keys held."),
        ("keys_with_ttl", "expires=", "Keys that have a deadline."),
    ] {
        let samples = empty.into_iter().chain(pairs()).filter_map(|(field, counts)| {
            let database: u32 = field.strip_prefix("db")?.parse().ok()?;
            let count = counts.split(',').find_map(|count| count.strip_prefix(prefix))?;
            Some((format!("{{db=\"{database}\"}}"), number(count)?))
        });
        family(&mut text, name, help, samples);
    }
    text
}

fn number(value: &str) -> Option<f64> {
    match value {
        "ok" | "up" => Some(1.0),
        "err" | "down" => Some(0.0),
        _ => value.parse().ok(),
    }
}

fn family(
    text: &mut String,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, f64)>,
) {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let _ = writeln!(text, "# HELP mayfly_{name} {help}\n# TYPE mayfly_{name} {kind}");
    for (labels, value) in samples {
        let _ = writeln!(text, "mayfly_{name}{labels} {value}");
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn fields_become_samples() {
        let info = "# Server\r\nrole:master\r\nexpired_keys:7\r\naof_last_write_status:err\r\n\
            db3:keys=5,expires=2,avg_ttl=0\r\n";
        let text = super::from_info(info);
        let samples: Vec<&str> =
            text.lines().filter_map(|line| line.strip_prefix("mayfly_")).collect();
        let expected = r#"info{role="master"} 1|expired_keys_total 7|log_ok 0|keys{db="0"} 0|keys{db="3"} 5|keys_with_ttl{db="0"} 0|keys_with_ttl{db="3"} 2"#;
        assert_eq!(samples.join("|"), expected);
        assert!(text.contains("# TYPE mayfly_expired_keys_total counter\n"));
    }
}
