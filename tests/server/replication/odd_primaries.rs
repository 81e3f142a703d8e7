//! A replica whose primary breaks off, is newer, or outpaces it.

use super::played::{HISTORY, Peer, SNAPSHOT, listener};
use super::{replicaof, wait_for_link};
use crate::support::{Talk, connect, eventually, server};
use mayfly::Server;
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// A module's value under the key `m`, and then the string `new`.
const WITH_MODULE_VALUE: &[u8] =
    b"REDIS0009\x07\x01m\x81\x45\xe2\x52\x38\xdf\x91\x2c\0\0\0\x03new\x01v\xff\0\0\0\0\0\0\0\0";

/// A server that holds the key `old`, and follows the listener.
fn replica(settings: &[(&str, &str)]) -> (Server, Talk, TcpListener) {
    let (server, (listener, address)) = (server(settings), listener());
    let mut replica = connect(&server);
    replica.expect(&[("SET old v", "OK"), (&replicaof(address), "OK")]);
    (server, replica, listener)
}

#[track_caller]
fn assert_stops(replica: &mut Talk, cause: &str) {
    eventually(|| !replica.info("master_link_error").is_empty());
    let error = replica.info("master_link_error");
    assert!(error.contains(cause), "{error}");
    assert_eq!(replica.info("master_link_status"), "down");
    assert_eq!(replica.info("slave_priority"), "0");
}

#[test]
fn a_transfer_that_breaks_off_anywhere_keeps_the_old_data_and_is_tried_again() {
    let (_server, mut replica, listener) = replica(&[]);
    for sent in [0, 5, 12, SNAPSHOT.len() - 1] {
        let (mut primary, _) = Peer::primary_on(&listener);
        primary.write(format!("+FULLRESYNC {HISTORY} 0\r\n${}\r\n", SNAPSHOT.len()).as_bytes());
        primary.write(&SNAPSHOT[..sent]);
        replica.expect(&[("KEYS *", "[old]")]);
    }
    let _primary = Peer::primary_with(&listener, SNAPSHOT);
    wait_for_link(&mut replica);
    replica.expect(&[("KEYS *", "[new]")]);
}

#[test]
fn a_snapshot_that_cannot_be_read_is_not_asked_for_again_and_again() {
    let with =
        |at: usize, bytes: &[u8]| [&SNAPSHOT[..at], bytes, &SNAPSHOT[at + bytes.len()..]].concat();
    // Damage may be the network's, so it gets a second try.
    for (snapshot, tries, cause) in [
        (with(0, b"REDIS0077"), 1, "RDB version 77, which is newer"),
        (with(0, b"VALKEY099"), 1, "RDB version 99, which is newer"),
        (with(9, b"\x63"), 1, "type 99"),
        (WITH_MODULE_VALUE.to_vec(), 1, "skip-unsupported-values"),
        ([&SNAPSHOT[..9], b"\xfe\x20", &SNAPSHOT[9..]].concat(), 1, "database 32"),
        (with(0, b"<html>"), 2, "not an RDB file"),
        (with(SNAPSHOT.len() - 1, b"\x01"), 2, "checksum"),
        (SNAPSHOT[..12].to_vec(), 2, "cut short"),
        ([SNAPSHOT, b"more"].concat(), 2, "did not end"),
    ] {
        let (_server, mut replica, listener) = replica(&[]);
        (0..tries).for_each(|_| Peer::primary_with(&listener, &snapshot).await_hang_up());
        assert_stops(&mut replica, cause);
        replica.expect(&[("KEYS *", "[old]"), (&replicaof(listener.local_addr().unwrap()), "OK")]);
        let _primary = Peer::primary_with(&listener, SNAPSHOT);
        wait_for_link(&mut replica);
    }
}

#[test]
fn a_command_that_fails_stops_replication() {
    for (command, name) in [("JSON.SET j $ 1", "JSON.SET"), ("LPUSH new x", "LPUSH")] {
        let (_server, mut replica, listener) = replica(&[]);
        let mut primary = Peer::primary_with(&listener, SNAPSHOT);
        primary.send(command);
        assert_stops(&mut replica, name);
        replica.expect(&[("KEYS *", "[new]")]);
    }
}

#[test]
fn skip_unsupported_values_covers_the_snapshot_and_the_stream() {
    let (_server, mut replica, listener) = replica(&[("skip-unsupported-values", "yes")]);
    let mut primary = Peer::primary_with(&listener, WITH_MODULE_VALUE);
    for command in [
        "JSON.SET m $ 1",
        "MULTI",
        "INCR n",
        "JSON.DEL m",
        "INCR n",
        "EXEC",
        "RENAME m o",
        "INCR n",
    ] {
        primary.send(command);
    }
    eventually(|| replica.ask("GET n") == "3");
    assert_eq!(replica.sorted("KEYS *"), ["n", "new"]);
    assert_eq!(replica.number("unexpected_error_replies"), 3);
}

#[test]
fn a_link_that_is_cut_inside_a_transaction_resumes_before_it() {
    let (_server, mut replica, listener) = replica(&[]);
    let mut primary = Peer::primary_with(&listener, SNAPSHOT);
    ["SELECT 1", "MULTI", "SELECT 2", "INCR n"].iter().for_each(|command| primary.send(command));
    eventually(|| replica.info("master_repl_offset") == "23");
    drop(primary);
    let (mut primary, psync) = Peer::primary_on(&listener);
    assert_eq!(psync, format!("PSYNC {HISTORY} 24"));
    primary.write(b"+CONTINUE\r\n");
    primary.send("INCR n");
    replica.expect(&[("SELECT 1", "OK")]);
    eventually(|| replica.ask("GET n") == "1");
}

/// Turns are counted rather than time: with one batch for each turn, the replica would need as
/// many slow reads as the stream has batches.
#[test]
fn slow_reads_do_not_ration_the_stream_to_one_batch_each() {
    const BATCHES: usize = 400;
    const BATCH: usize = 256;
    let (server, mut replica, listener) = replica(&[]);
    let mut primary = Peer::primary_with(&listener, SNAPSHOT);
    let members: Vec<_> = (0..30_000).map(|member| member.to_string()).collect();
    primary.send(&format!("RPUSH list {}", members.join(" ")));
    eventually(|| replica.ask("EXISTS list") == "1");

    let has_started = AtomicBool::new(false);
    let reads = std::thread::scope(|scope| {
        scope.spawn(|| {
            eventually(|| has_started.load(SeqCst));
            primary.write(&b"*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n".repeat(BATCHES * BATCH));
        });
        // Several are always queued, so that the pool is never idle.
        let mut reader = connect(&server);
        let read = |reader: &mut Talk| {
            reader.send("SORT_RO list BY *->missing ALPHA LIMIT 0 1");
            reader.send("GET n");
        };
        (0..4).for_each(|_| read(&mut reader));
        has_started.store(true, SeqCst);
        let is_done = |_: &usize| {
            read(&mut reader);
            (reader.receive(), reader.receive()).1 == (BATCHES * BATCH).to_string()
        };
        (1..).find(is_done).unwrap()
    });
    assert!(reads < BATCHES / 4, "the stream took {reads} slow reads");
}
