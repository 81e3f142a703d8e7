//! Links that come up, break and move.

use super::{assert_catches_up, follow, replicaof};
use crate::support::{Process, Scratch, connect, eventually, server};
use std::time::Duration;

#[test]
fn a_chain_of_replicas_gets_the_snapshot_and_the_stream_and_keeps_them() {
    let folder = Scratch::new();
    let servers = [
        server(&[("requirepass", "pw")]),
        server(&[("masterauth", "pw")]),
        server(&[("dir", folder.name())]),
    ];
    let [mut primary, mut middle, mut last] = servers.each_ref().map(connect);
    primary.expect(&[("AUTH pw", "OK"), ("SET before v EX 1000", "OK"), ("SELECT 2", "OK")]);
    last.expect(&[("SET stale v", "OK")]);
    follow(&mut middle, servers[0].addr());
    primary.expect(&[("SET between v", "OK"), ("WAIT 1 0", "1")]);
    follow(&mut last, servers[1].addr());
    primary.run_all(["INCR n", "MULTI", "SELECT 3", "INCR n", "EXEC", "INCR n"].map(String::from));
    assert_catches_up(&mut primary, &mut last);
    middle.expect(&[("SET k v", "-READONLY You can't write against a read only replica.")]);
    drop(servers);
    let restarted = server(&[("dir", folder.name())]);
    assert_eq!(connect(&restarted).keyspace().len(), 4);
}

#[test]
fn a_cut_link_and_a_failover_resume_without_a_snapshot() {
    let servers = [(); 3].map(|()| server(&[]));
    let [mut old, mut promoted, mut sibling] = servers.each_ref().map(connect);
    follow(&mut promoted, servers[0].addr());
    follow(&mut sibling, servers[0].addr());
    old.expect(&[
        ("SELECT 1", "OK"),
        ("INCR n", "1"),
        ("WAIT 2 0", "2"),
        ("CLIENT KILL TYPE replica", "2"),
    ]);
    old.expect(&[("INCR n", "2"), ("WAIT 2 0", "2")]);
    assert_eq!((old.number("sync_full"), old.number("sync_partial_ok")), (2, 2));
    assert_catches_up(&mut old, &mut promoted);

    promoted.expect(&[("REPLICAOF NO ONE", "OK"), ("INCR m", "1")]);
    follow(&mut sibling, servers[1].addr());
    follow(&mut old, servers[1].addr());
    assert_catches_up(&mut promoted, &mut sibling);
    assert_catches_up(&mut promoted, &mut old);
    assert_eq!((promoted.number("sync_full"), promoted.number("sync_partial_ok")), (0, 2));
}

#[test]
fn a_replica_hides_a_dead_key_and_leaves_its_removal_to_the_primary() {
    let servers = [(); 2].map(|()| server(&[]));
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    follow(&mut replica, servers[0].addr());
    primary.expect(&[("SET k 1 EX 100", "OK"), ("WAIT 1 0", "1")]);
    servers[1].advance_clock(Duration::from_secs(200));
    replica.expect(&[("GET k", "nil"), ("KEYS *", "[]"), ("DBSIZE", "1")]);
    primary.expect(&[("INCR k", "2"), ("EXPIRE k 1000", "1"), ("WAIT 1 0", "1")]);
    replica.expect(&[("GET k", "2")]);
    servers[0].advance_clock(Duration::from_secs(2000));
    eventually(|| replica.ask("DBSIZE") == "0");
}

#[test]
fn a_paused_replica_applies_nothing_until_the_pause_ends() {
    let servers = [(); 2].map(|()| server(&[]));
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    follow(&mut replica, servers[0].addr());
    replica.expect(&[("CLIENT PAUSE 3600000 WRITE", "OK")]);
    primary.expect(&[("SET k v", "OK"), ("WAIT 1 200", "0")]);
    replica.expect(&[("GET k", "nil"), ("CLIENT UNPAUSE", "OK")]);
    primary.expect(&[("WAIT 1 0", "1")]);
    replica.expect(&[("GET k", "v")]);
}

#[test]
fn writes_wait_for_enough_replicas() {
    let servers = [server(&[("min-replicas-to-write", "1")]), server(&[])];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    primary.expect(&[("SET k v", "-NOREPLICAS Not enough good replicas to write.")]);
    follow(&mut replica, servers[0].addr());
    eventually(|| primary.ask("SET k v") == "OK");
}

#[test]
fn a_write_after_replicaof_in_one_transaction_is_refused() {
    let servers = [(); 2].map(|()| server(&[]));
    let mut client = connect(&servers[0]);
    client.run_all(["MULTI".into(), replicaof(servers[1].addr()), "SET k v".into()]);
    client.expect(&[("EXEC", "[OK -READONLY You can't write against a read only replica.]")]);
}

#[test]
fn a_write_right_after_a_full_sync_and_promotion_survives_a_crash() {
    let (folder, primary) = (Scratch::new(), server(&[]));
    connect(&primary).run_all((0..500).map(|n| format!("SETRANGE {n} 8000 x")));
    let process = Process::start(folder.path(), &[]);
    let mut replica = process.connect();
    replica.expect(&[("SET old v", "OK")]);
    follow(&mut replica, primary.addr());
    replica.expect(&[("REPLICAOF NO ONE", "OK"), ("SET new v", "OK")]);
    drop(process);
    Process::start(folder.path(), &[])
        .connect()
        .expect(&[("MGET old new", "[nil v]"), ("DBSIZE", "501")]);
}

#[test]
fn a_link_stays_down_since_it_was_last_up_however_often_it_is_redirected() {
    let locked = [("requirepass", "pw")];
    let servers = [server(&[]), server(&[]), server(&locked), server(&locked)];
    let mut replica = connect(&servers[0]);
    replica.expect(&[("CONFIG SET masterauth wrong", "OK"), (&replicaof(servers[2].addr()), "OK")]);
    assert_eq!(replica.info("master_link_down_since_seconds"), "-1");
    replica.expect(&[("CONFIG SET masterauth \"\"", "OK")]);
    follow(&mut replica, servers[1].addr());

    replica.expect(&[("CONFIG SET masterauth wrong", "OK")]);
    for (redirections, primary) in (1..).zip(&servers[2..]) {
        replica.expect(&[(&replicaof(primary.addr()), "OK")]);
        servers[0].advance_clock(Duration::from_secs(1800));
        let down = replica.number("master_link_down_since_seconds");
        assert_eq!(down / 1800, redirections, "down for {down} s");
    }
}

#[test]
fn a_primary_frees_its_backlog_once_it_has_been_alone_for_repl_backlog_ttl() {
    let servers = [server(&[("repl-backlog-ttl", "100")]), server(&[("replica-announced", "no")])];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    follow(&mut replica, servers[0].addr());
    assert_eq!(replica.info("replica_announced"), "0");
    primary.expect(&[("SET k v", "OK"), ("WAIT 1 0", "1")]);
    let id = primary.info("master_replid");
    replica.expect(&[("REPLICAOF NO ONE", "OK")]);
    eventually(|| {
        servers[0].advance_clock(Duration::from_secs(100));
        primary.info("repl_backlog_active") == "0"
    });
    assert_eq!(primary.number("mem_replication_backlog"), 0);
    primary.expect(&[("SET unrecorded v", "OK")]);
    let offset = primary.number("master_repl_offset");
    assert!(primary.ask(&format!("PSYNC {id} {}", offset + 1)).starts_with("FULLRESYNC"));
}

#[test]
fn both_sides_count_the_traffic_and_a_replica_counts_each_change_once() {
    let folder = Scratch::new();
    let on_disk = [("dir", folder.name()), ("appendonly", "no"), ("save", "")];
    let servers = [server(&[("rdbcompression", "no")]), server(&on_disk)];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    let write = |key: usize| format!("SETRANGE {key} 0 {}", "v".repeat(1000));
    primary.run_all((0..100).map(write));
    follow(&mut replica, servers[0].addr());
    primary.run_all((100..200).map(write));
    assert_catches_up(&mut primary, &mut replica);
    assert_eq!(replica.number("rdb_changes_since_last_save"), 200);
    let received = replica.number("total_net_repl_input_bytes");
    assert!((200_000..220_000).contains(&received), "{received}");
    assert!(replica.number("total_net_input_bytes") > received);
    // The replica also counts the answers in the handshake.
    eventually(|| primary.number("total_net_repl_output_bytes").abs_diff(received) < 100);
    assert_eq!(replica.number("total_net_repl_output_bytes"), 0);
}
