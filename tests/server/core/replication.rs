//! Mayfly following Mayfly. The interoperability checks pair it with Redis and Sentinel.

use crate::support::{Process, Scratch, Talk, connect, eventually, server};
use mayfly::Server;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::Duration;

fn follow(replica: &mut Talk, primary: &Server) {
    replica.expect(&[(&format!("REPLICAOF 127.0.0.1 {}", primary.addr().port()), "OK")]);
    eventually(|| replica.info("master_link_status") == "up");
}

fn assert_catches_up(primary: &mut Talk, replica: &mut Talk) {
    eventually(|| replica.info("master_repl_offset") == primary.info("master_repl_offset"));
    assert_eq!(replica.keyspace(), primary.keyspace());
}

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
    follow(&mut middle, &servers[0]);
    primary.expect(&[("SET between v", "OK"), ("WAIT 1 0", "1")]);
    follow(&mut last, &servers[1]);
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
    follow(&mut promoted, &servers[0]);
    follow(&mut sibling, &servers[0]);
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
    follow(&mut sibling, &servers[1]);
    follow(&mut old, &servers[1]);
    assert_catches_up(&mut promoted, &mut sibling);
    assert_catches_up(&mut promoted, &mut old);
    assert_eq!((promoted.number("sync_full"), promoted.number("sync_partial_ok")), (0, 2));
}

#[test]
fn a_replica_hides_a_dead_key_and_leaves_its_removal_to_the_primary() {
    let servers = [(); 2].map(|()| server(&[]));
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    follow(&mut replica, &servers[0]);
    primary.expect(&[("SET k 1 EX 100", "OK"), ("WAIT 1 0", "1")]);
    servers[1].advance_clock(Duration::from_secs(200));
    replica.expect(&[("GET k", "nil"), ("KEYS *", "[]"), ("DBSIZE", "1")]);
    primary.expect(&[("INCR k", "2"), ("EXPIRE k 1000", "1"), ("WAIT 1 0", "1")]);
    replica.expect(&[("GET k", "2")]);
    servers[0].advance_clock(Duration::from_secs(2000));
    eventually(|| replica.ask("DBSIZE") == "0");
}

#[test]
fn writes_wait_for_enough_replicas() {
    let servers = [server(&[("min-replicas-to-write", "1")]), server(&[])];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    primary.expect(&[("SET k v", "-NOREPLICAS Not enough good replicas to write.")]);
    follow(&mut replica, &servers[0]);
    eventually(|| primary.ask("SET k v") == "OK");
}

#[test]
fn a_replica_that_does_not_read_is_dropped() {
    let server = server(&[("client-output-buffer-limit", "replica 1mb 0 0")]);
    let (mut primary, mut asleep) = (connect(&server), connect(&server));
    assert!(asleep.ask("PSYNC ? -1").starts_with("FULLRESYNC"));
    let write = format!("SET k {}", "v".repeat(100_000));
    eventually(|| primary.ask(&write) == "OK" && primary.number("connected_slaves") == 0);
}

/// Plays a primary for one connection: answers the handshake, sends `bytes`, and hangs up.
fn play_primary(listener: &TcpListener, bytes: &[u8]) {
    let (mut stream, _) = listener.accept().unwrap();
    stream
        .write_all(format!("+OK\r\n+OK\r\n+FULLRESYNC {} 0\r\n", "a".repeat(40)).as_bytes())
        .unwrap();
    stream.write_all(bytes).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    BufReader::new(stream).lines().map_while(Result::ok).for_each(drop);
}

#[test]
fn a_broken_transfer_keeps_the_old_data_and_an_unknown_command_stops_replication() {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server(&[]));
    let mut replica = connect(&server);
    let port = listener.local_addr().unwrap().port();
    replica.expect(&[("SET old v", "OK"), (&format!("REPLICAOF 127.0.0.1 {port}"), "OK")]);
    let snapshot = b"$25\r\nREDIS0009\0\x03new\x01v\xff\0\0\0\0\0\0\0\0";
    play_primary(&listener, &snapshot[..snapshot.len() - 4]);
    replica.expect(&[("KEYS *", "[old]")]);

    play_primary(
        &listener,
        &[&snapshot[..], b"*2\r\n$4\r\nXADD\r\n$1\r\ns\r\n*2\r\n$3\r\nDEL\r\n$3\r\nnew\r\n"]
            .concat(),
    );
    eventually(|| replica.info("master_link_error").contains("XADD"));
    replica.expect(&[("KEYS *", "[new]")]);
    assert_eq!(replica.info("master_link_status"), "down");
}

#[test]
fn a_slow_replica_costs_no_other_client_its_connection() {
    let server = server(&[("maxmemory-clients", "2mb")]);
    let (mut primary, mut asleep) = (connect(&server), connect(&server));
    assert!(asleep.ask("PSYNC ? -1").starts_with("FULLRESYNC"));
    (0..200).for_each(|_| primary.expect(&[(&format!("SET k {}", "v".repeat(100_000)), "OK")]));
    assert_eq!((primary.number("evicted_clients"), primary.number("connected_slaves")), (0, 1));
}

#[test]
fn a_write_after_replicaof_in_one_transaction_is_refused() {
    let servers = [(); 2].map(|()| server(&[]));
    let mut client = connect(&servers[0]);
    client.run_all([
        "MULTI".into(),
        format!("REPLICAOF 127.0.0.1 {}", servers[1].addr().port()),
        "SET k v".into(),
    ]);
    client.expect(&[("EXEC", "[OK -READONLY You can't write against a read only replica.]")]);
}

#[test]
fn a_write_right_after_a_full_sync_and_promotion_survives_a_crash() {
    let (folder, primary) = (Scratch::new(), server(&[]));
    connect(&primary).run_all((0..500).map(|n| format!("SETRANGE {n} 8000 x")));
    let process = Process::start(folder.path(), &[]);
    let mut replica = process.connect();
    replica.expect(&[("SET old v", "OK")]);
    follow(&mut replica, &primary);
    replica.expect(&[("REPLICAOF NO ONE", "OK"), ("SET new v", "OK")]);
    drop(process);
    Process::start(folder.path(), &[])
        .connect()
        .expect(&[("MGET old new", "[nil v]"), ("DBSIZE", "501")]);
}
