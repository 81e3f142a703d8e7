//! Strings and keys. The comparison with Redis covers the options in depth.

use crate::support::{connect, server};
use std::collections::BTreeSet;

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
