//! Mayfly with Mayfly, and with peers that the tests play. The interoperability checks pair it with
//! Redis, Valkey and Sentinel.

mod equality;
mod failover;
mod following;
mod odd_primaries;
mod odd_replicas;
mod played;
mod random_writes;
mod restarts;
mod waiting;
mod writable;

use crate::support::{Talk, eventually};
use std::net::SocketAddr;

fn replicaof(primary: SocketAddr) -> String {
    format!("REPLICAOF 127.0.0.1 {}", primary.port())
}

#[track_caller]
fn follow(replica: &mut Talk, primary: SocketAddr) {
    replica.expect(&[(&replicaof(primary), "OK")]);
    wait_for_link(replica);
}

#[track_caller]
fn wait_for_link(replica: &mut Talk) {
    eventually(|| {
        assert_eq!(replica.info("master_link_error"), "");
        replica.info("master_link_status") == "up"
    });
}

#[track_caller]
fn wait_for_offset(primary: &mut Talk, replica: &mut Talk) {
    wait_for_link(replica);
    eventually(|| {
        assert_eq!(replica.info("master_link_error"), "");
        replica.info("master_repl_offset") == primary.info("master_repl_offset")
    });
}

#[track_caller]
fn assert_catches_up(primary: &mut Talk, replica: &mut Talk) {
    wait_for_offset(primary, replica);
    assert!(replica.keyspace() == primary.keyspace(), "the keys differ");
}

/// How many full syncs a server has given, and how many partial ones.
fn syncs(primary: &mut Talk) -> (u64, u64) {
    (primary.number("sync_full"), primary.number("sync_partial_ok"))
}

/// Waits until a client's command is parked on the server that `observer` talks to.
fn wait_for_parked(observer: &mut Talk, clients: u64) {
    eventually(|| observer.number("blocked_clients") == clients);
}
