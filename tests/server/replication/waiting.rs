//! WAIT and WAITAOF.

use super::played::{Peer, SNAPSHOT, listener};
use super::{follow, replicaof, wait_for_parked};
use crate::support::{Scratch, connect, eventually, server};

#[test]
fn wait_counts_applied_offsets_and_waitaof_synced_ones() {
    let server = server(&[("repl-ping-replica-period", "3600")]);
    let [mut observer, mut applied, mut synced] = [(); 3].map(|()| connect(&server));
    let (mut replica, _) = Peer::online_replica_of(server.addr(), "");
    applied.expect(&[("SET a v", "OK"), ("WAIT 1 1", "0")]);
    synced.expect(&[("SET b v", "OK"), ("WAITAOF 0 1 1", "[0 0]")]);
    applied.send("WAIT 1 0");
    synced.send("WAITAOF 0 1 0");
    wait_for_parked(&mut observer, 2);
    let offset = observer.number("master_repl_offset");
    replica.send(&format!("REPLCONF ACK {offset} FACK 1"));
    assert_eq!(applied.receive(), "1");
    assert_eq!(observer.number("blocked_clients"), 1);
    replica.send(&format!("REPLCONF ACK {offset} FACK {offset}"));
    assert_eq!(synced.receive(), "[0 1]");
}

#[test]
fn waitaof_waits_for_the_disk_on_both_sides() {
    let folders = [(); 2].map(|()| Scratch::new());
    let servers = folders.each_ref().map(|it| server(&[("dir", it.name()), ("appendfsync", "no")]));
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    primary.expect(&[("SET before v", "OK")]);
    follow(&mut replica, servers[0].addr());
    // The snapshot that follows a full sync is on the disk under any policy.
    assert!(primary.ask("WAITAOF 0 1 0").ends_with(" 1]"));
    eventually(|| replica.info("aof_rewrite_in_progress") == "0");

    primary.expect(&[("INCR n", "1"), ("WAIT 1 0", "1"), ("WAITAOF 1 1 100", "[0 0]")]);
    primary.expect(&[("CONFIG SET appendfsync everysec", "OK"), ("WAITAOF 1 0 0", "[1 0]")]);
    replica.expect(&[("CONFIG SET appendfsync everysec", "OK")]);
    primary.expect(&[("WAITAOF 1 1 0", "[1 1]")]);
    for side in [&mut primary, &mut replica] {
        side.expect(&[("CONFIG SET appendfsync always", "OK")]);
    }
    primary.expect(&[("INCR n", "2")]);
    primary.expect(&[("WAIT 1 0", "1"), ("WAITAOF 0 0 0", "[1 1]")]);
}

#[test]
fn a_replica_without_an_aof_never_says_that_it_has_synced() {
    let (server, (listener, address)) = (server(&[]), listener());
    connect(&server).expect(&[(&replicaof(address), "OK")]);
    let mut primary = Peer::primary_with(&listener, SNAPSHOT);
    assert_eq!(primary.request(), "REPLCONF ACK 0");
    primary.send("REPLCONF GETACK *");
    assert_eq!(primary.await_request("REPLCONF ACK 3"), "REPLCONF ACK 37");
}

#[test]
fn a_wait_that_can_never_be_met_ends_with_an_error() {
    let (folder, (_listener, elsewhere)) = (Scratch::new(), listener());
    let server = server(&[("dir", folder.name()), ("appendfsync", "no")]);
    let [mut operator, mut waiter] = [(); 2].map(|()| connect(&server));
    let needs_aof = "-ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";
    waiter.expect(&[("SET k v", "OK")]);
    waiter.send("WAITAOF 1 0 0");
    wait_for_parked(&mut operator, 1);
    operator.expect(&[("CONFIG SET appendonly no", "OK"), ("WAITAOF 1 0 0", needs_aof)]);
    assert_eq!(waiter.receive(), needs_aof);

    waiter.send("WAITAOF 0 1 0");
    wait_for_parked(&mut operator, 1);
    operator.expect(&[
        ("WAITAOF 2 0 0", "-ERR value is out of range, value must between 0 and 1"),
        ("WAITAOF 0 -1 0", "-ERR value is out of range, must be positive"),
        ("WAIT 1 9223372036854775807", "-ERR timeout is out of range"),
        (&replicaof(elsewhere), "OK"),
    ]);
    assert!(waiter.receive().starts_with("-UNBLOCKED"));
}
