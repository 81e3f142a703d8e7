//! INFO's section on replication, and replication's lines of its section on statistics.

use crate::command::server::info::Field;
use crate::state::replication::{Address, Failover, SyncProgress};
use crate::state::{Counter, Shared};

/// How INFO writes a replication id that there is not.
const NO_ID: &str = "0000000000000000000000000000000000000000";

pub fn info(shared: &Shared, field: Field) {
    field("role", if shared.is_replica() { &"slave" } else { &"master" });
    if let Some(primary) = shared.primary() {
        link(shared, &primary, field);
    }
    replicas(shared, field);
    let failover = match shared.replication().failover() {
        Failover::None => "no-failover",
        Failover::WaitingForSync(_) => "waiting-for-sync",
        Failover::InProgress => "failover-in-progress",
    };
    field("master_failover_state", &failover);
    history(shared, field);
}

fn or_minus_one(number: Option<u64>) -> i64 {
    number.map_or(-1, |number| number as i64)
}

fn link(shared: &Shared, primary: &Address, field: Field) {
    let (config, link) = (shared.config(), shared.replication().link());
    let silence = link.seconds_since_input();
    field("master_host", &primary.host);
    field("master_port", &primary.port);
    field("master_link_status", if link.is_up() { &"up" } else { &"down" });
    field("master_last_io_seconds_ago", &or_minus_one(silence.filter(|_| link.is_up())));
    field("master_sync_in_progress", &u8::from(link.sync_progress().is_some()));
    field("slave_read_repl_offset", &shared.stream_offset());
    field("slave_repl_offset", &shared.stream_offset());
    if let Some(progress) = link.sync_progress() {
        sync_progress(progress, field);
        field("master_sync_last_io_seconds_ago", &or_minus_one(silence));
    }
    if !link.is_up() {
        field("master_link_down_since_seconds", &or_minus_one(link.seconds_down(shared.now())));
    }
    if let Some(failure) = link.failure() {
        field("master_link_error", &failure);
    }
    // Sentinel never promotes a replica of priority zero, and one that stopped lacks data.
    field("slave_priority", &if link.failure().is_some() { 0 } else { config.replica_priority });
    field("slave_read_only", &u8::from(config.replica_read_only));
    field("replica_announced", &u8::from(config.replica_announced));
}

fn sync_progress(progress: &SyncProgress, field: Field) {
    let (total, read) = (progress.total_bytes(), progress.read_bytes());
    let percent = if total == 0 { 0.0 } else { 100.0 * read as f64 / total as f64 };
    field("master_sync_total_bytes", &total);
    field("master_sync_read_bytes", &read);
    field("master_sync_left_bytes", &total.saturating_sub(read));
    field("master_sync_perc", &format_args!("{percent:.2}"));
}

fn replicas(shared: &Shared, field: Field) {
    let (config, replication) = (shared.config(), shared.replication());
    field("connected_slaves", &replication.replicas().len());
    if config.min_replicas_to_write > 0 && config.min_replicas_max_lag > 0 {
        field("min_slaves_good_slaves", &replication.good_replicas(config.min_replicas_max_lag));
    }
    for (number, replica) in replication.replicas().iter().enumerate() {
        let Address { host, port } = replica.address();
        let state = if replica.is_online() { "online" } else { "send_bulk" };
        let (offset, lag) = (replica.acked().unwrap_or(0), replica.seconds_since_ack());
        field(
            &format!("slave{number}"),
            &format_args!("ip={host},port={port},state={state},offset={offset},lag={lag}"),
        );
    }
}

fn history(shared: &Shared, field: Field) {
    let (history, backlog_size) =
        (shared.replication().history(), shared.config().repl_backlog_size);
    let (previous_id, agree_until) = history.previous().unzip();
    let kept = history.resumable(backlog_size);
    field("master_replid", &history.id());
    field("master_replid2", &previous_id.unwrap_or(NO_ID));
    field("master_repl_offset", &shared.stream_offset());
    field("second_repl_offset", &or_minus_one(agree_until.map(|offset| offset + 1)));
    field("repl_backlog_active", &u8::from(history.is_recorded()));
    field("repl_backlog_size", &backlog_size);
    field(
        "repl_backlog_first_byte_offset",
        &if history.is_recorded() { kept.start + 1 } else { 0 },
    );
    field("repl_backlog_histlen", &(kept.end - kept.start));
}

pub fn stats(shared: &Shared, field: Field) {
    let (stats, rates) = (shared.stats(), shared.stats().rates());
    let kilobytes = |bytes: f64| format!("{:.2}", bytes / 1024.0);
    field("total_net_repl_input_bytes", &stats.traffic().bytes_from_primary());
    field("total_net_repl_output_bytes", &stats.traffic().bytes_to_replicas());
    field("instantaneous_input_repl_kbps", &kilobytes(rates.bytes_from_primary));
    field("instantaneous_output_repl_kbps", &kilobytes(rates.bytes_to_replicas));
    field("sync_full", &stats.get(Counter::FullSyncs));
    field("sync_partial_ok", &stats.get(Counter::PartialSyncs));
    field("sync_partial_err", &stats.get(Counter::RefusedPartialSyncs));
    field("slave_expires_tracked_keys", &shared.replication().tracked_local_keys());
    field("unexpected_error_replies", &stats.get(Counter::SkippedFromPrimary));
}
