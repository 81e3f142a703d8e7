//! Strings and keys. The comparison with Redis covers the options in depth.

use crate::support::{connect, eventually, read_until_closed, server};
use std::collections::BTreeSet;
use std::io::Write;
use std::net::TcpStream;

#[test]
fn strings_are_stored_and_edited() {
    connect(&server(&[])).expect(&[
        ("SET k one NX GET", "nil"),
        ("SET k two NX", "nil"),
        ("SET k two XX GET", "one"),
        ("SET k v NX XX", "-ERR syntax error"),
        ("APPEND k -three", "9"),
        ("SETRANGE k 4 THREE", "9"),
        ("GETRANGE k -5 -1", "THREE"),
        ("SETRANGE k 536870912 x", "-ERR string exceeds maximum allowed size (proto-max-bulk-len)"),
        ("MSETNX k 1 j 2", "0"),
        ("GETDEL k", "two-THREE"),
        ("MGET k j", "[nil nil]"),
        ("INCRBYFLOAT f 0.1", "0.1"),
        ("INCRBYFLOAT f 0.2", "0.3"),
    ]);
}

#[test]
fn counters_take_only_canonical_integers() {
    let server = server(&[]);
    let mut client = connect(&server);
    for value in ["01", "+1", "9223372036854775807"] {
        client.expect(&[(&format!("SET n {value}"), "OK")]);
        assert!(client.ask("INCR n").starts_with("-ERR"));
        client.expect(&[("GET n", value)]);
    }
}

#[test]
fn keys_move_with_their_deadlines() {
    connect(&server(&[])).expect(&[
        ("SET a v PXAT 9999999999999", "OK"),
        ("RENAME a b", "OK"),
        ("COPY b c", "1"),
        ("RENAMENX b c", "0"),
        ("MOVE c 1", "1"),
        ("EXISTS a b b c", "2"),
        ("SWAPDB 0 1", "OK"),
        ("KEYS", "[c]"),
        ("PEXPIRETIME c", "9999999999999"),
        ("FLUSHDB", "OK"),
        ("RANDOMKEY", "nil"),
        ("SELECT 16", "-ERR DB index is out of range"),
        ("SELECT 1", "OK"),
        ("DEL a b", "1"),
    ]);
}

#[test]
fn scan_filters_and_ends_while_keys_come_and_go() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.run_all((0..500).flat_map(|n| [format!("SET stay{n} v"), format!("SET go{n} v")]));
    let (mut cursor, mut seen) = ("0".to_owned(), BTreeSet::new());
    for step in 0.. {
        let reply = client.list(&format!("SCAN {cursor} MATCH stay* COUNT 7"));
        seen.extend(
            reply[1].split(['[', ' ', ']']).filter(|key| !key.is_empty()).map(String::from),
        );
        client.run_all([format!("DEL go{step}"), format!("MSET new{step} v newer{step} v")]);
        cursor = reply[0].clone();
        if cursor == "0" {
            break;
        }
    }
    assert_eq!(seen.len(), 500);
}

#[test]
fn conditional_writes_compare_first() {
    connect(&server(&[])).expect(&[
        ("SET k new IFEQ old", "nil"),
        ("SET k old", "OK"),
        ("SET k new IFEQ other GET", "old"),
        ("SET k new IFEQ old PXAT 9999999999999", "OK"),
        ("SET k new IFEQ new XX", "-ERR syntax error"),
        ("DELIFEQ k old", "0"),
        ("MSETEX 2 k 1 j 2 NX", "0"),
        ("MSETEX 2 k 1 j 2 XX", "0"),
        ("MSETEX 2 k 1 j 2 KEEPTTL", "1"),
        ("PEXPIRETIME k", "9999999999999"),
        ("PEXPIRETIME j", "-1"),
        ("MSETEX 2 k 1 j", "-ERR syntax error"),
        ("MSETEX 0 k 1", "-ERR invalid numkeys value or out of range"),
        ("DELIFEQ k 1", "1"),
        ("SADD set a", "1"),
        ("DELIFEQ set a", "-WRONGTYPE Operation against a key holding the wrong kind of value"),
    ]);
}

#[test]
fn newer_writes_reach_a_replica_as_commands_that_redis_7_knows() {
    let (primary, replica) = (server(&[]), server(&[]));
    let (mut writer, mut reader) = (connect(&primary), connect(&replica));
    reader.expect(&[(&format!("REPLICAOF 127.0.0.1 {}", primary.addr().port()), "OK")]);
    eventually(|| reader.info("master_link_status") == "up");
    let mut monitor = connect(&replica);
    monitor.expect(&[("MONITOR", "OK")]);
    writer.expect(&[
        ("MSETEX 3 a abc b a1 c zzzzz EX 1000", "1"),
        ("MSETEX 2 d 1 e 1", "1"),
        ("SET a abc IFEQ abc KEEPTTL", "OK"),
        ("DELIFEQ d 1", "1"),
        ("BITOP DIFF e missing missing", "0"),
        ("BITOP DIFF diff a b c", "5"),
        ("BITOP DIFF1 diff1 a b c", "5"),
        ("BITOP ANDOR andor a b c", "5"),
        ("BITOP ONE one a b c", "5"),
        ("MGET diff diff1 andor one", "[\0\0\x01\0\0 \x1a\x19\x18zz abb\0\0 \x1a\t\x19zz]"),
        ("BITOP DIFF1 d a", "-ERR BITOP DIFF1 must be called with at least two source keys."),
        ("SET end 1", "OK"),
    ]);
    for line in
        std::iter::repeat_with(|| monitor.receive()).take_while(|line| !line.contains("end"))
    {
        assert!(!["MSETEX", "IFEQ", "BITOP"].iter().any(|word| line.contains(word)), "{line}");
    }
    assert_eq!(reader.keyspace(), writer.keyspace());
}

#[test]
fn a_string_that_could_not_be_replayed_is_refused() {
    const TOO_LONG: &str = "-ERR string exceeds maximum allowed size (proto-max-bulk-len)";
    let server = server(&[("proto-max-bulk-len", "5gb")]);
    connect(&server).expect(&[
        ("SETRANGE k 4294967295 x", TOO_LONG),
        ("SETBIT k 34359738360 1", "-ERR bit offset is not an integer or out of range"),
        ("EXISTS k", "0"),
    ]);
    let mut stream = TcpStream::connect(server.addr()).unwrap();
    stream.write_all(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$4294967296\r\n").unwrap();
    assert_eq!(read_until_closed(stream), b"-ERR Protocol error: invalid bulk length\r\n");
}
