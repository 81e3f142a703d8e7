//! A stream is a key like any other.

use super::*;
use crate::support::show;
use mayfly::client::Frame;
use std::time::Duration;

fn add_stream_with_group(talk: &mut Talk) {
    add_entries(talk, 500);
    let lines = ["XGROUP CREATE s g 0", "XREADGROUP GROUP g ann COUNT 300 STREAMS s >", "XDEL s 7"];
    talk.run_all(lines.map(String::from));
}

#[test]
fn a_copy_and_a_payload_hold_the_groups_and_go_their_own_way() {
    let server = server(&[]);
    let mut talk = connect(&server);
    add_stream_with_group(&mut talk);
    let original = describe(&mut talk, "s");
    let Frame::Bulk(payload) = talk.0.call(["DUMP", "s"]).unwrap() else { panic!("no payload") };
    talk.0.call([&b"RESTORE"[..], b"restored", b"0", &payload]).unwrap();
    talk.expect(&[
        ("COPY s copy", "1"),
        ("XACK s g 1 150 300", "3"),
        ("XTRIM s MAXLEN 10", "489"),
        ("RENAME copy renamed", "OK"),
    ]);
    assert_eq!(describe(&mut talk, "renamed"), original);
    assert_eq!(describe(&mut talk, "restored"), original);
    assert_eq!(talk.list("SCAN 0 TYPE stream")[1].split(' ').count(), 3);
}

#[test]
fn its_memory_is_counted_and_given_back() {
    let server = server(&[]);
    let mut talk = connect(&server);
    let usage = |talk: &mut Talk| talk.ask("MEMORY USAGE s").parse::<usize>().unwrap();
    add_stream_with_group(&mut talk);
    let with_group = usage(&mut talk);
    talk.expect(&[("XGROUP DESTROY s g", "1")]);
    let without_group = usage(&mut talk);
    talk.expect(&[("XTRIM s MAXLEN 0", "499")]);
    assert!(with_group > without_group + 300 * 32 && without_group > usage(&mut talk) + 499 * 4);
}

#[test]
fn it_expires_and_is_evicted() {
    let server = server(&[("maxmemory", "4mb"), ("maxmemory-policy", "allkeys-lru")]);
    let mut talk = connect(&server);
    talk.expect(&[("XADD s 1 a 1", "1-0"), ("EXPIRE s 100", "1"), ("XADD s 2 a 1", "2-0")]);
    server.advance_clock(Duration::from_secs(101));
    talk.expect(&[("XADD s 1 a 1", "1-0"), ("TTL s", "-1")]);

    let value = "v".repeat(1000);
    talk.run_all((0..8_000).map(|number| format!("XADD s{} * a {value}", number / 100)));
    talk.expect(&[("EXISTS s0", "0"), ("XLEN s79", "100")]);
    assert!((40..75).contains(&talk.number("evicted_keys")));
}

#[test]
fn changes_are_announced() {
    let server = server(&[("notify-keyspace-events", "Kt")]);
    let (mut talk, mut listener) = (connect(&server), connect(&server));
    listener.ask("SUBSCRIBE __keyspace@0__:s");
    let changes: [(&str, &[&str]); 12] = [
        ("XADD s 1 a 1", &["xadd"]),
        ("XADD s MAXLEN 1 2 a 1", &["xadd", "xtrim"]),
        ("XTRIM s MAXLEN 1", &[]),
        ("XGROUP CREATE s g 0", &["xgroup-create"]),
        ("XREADGROUP GROUP g ann STREAMS s >", &["xgroup-createconsumer"]),
        ("XCLAIM s g bob 0 2", &["xgroup-createconsumer"]),
        ("XACK s g 2", &[]),
        ("XGROUP SETID s g 0", &["xgroup-setid"]),
        ("XGROUP DELCONSUMER s g ann", &["xgroup-delconsumer"]),
        ("XGROUP DESTROY s g", &["xgroup-destroy"]),
        ("XDELEX s IDS 1 2", &["xdel"]),
        ("XSETID s 9", &["xsetid"]),
    ];
    for (line, events) in changes {
        talk.run_all([line.to_owned()]);
        for event in events {
            assert_eq!(listener.receive(), format!("[message __keyspace@0__:s {event}]"), "{line}");
        }
    }
}

#[test]
fn a_new_entry_aborts_a_watcher_and_a_delivery_does_not() {
    let server = server(&[]);
    let (mut talk, mut watcher) = (connect(&server), connect(&server));
    talk.expect(&[("XGROUP CREATE s g 0 MKSTREAM", "OK")]);
    let changes = [
        ("XADD s 1 a 1", "nil"),
        ("XREADGROUP GROUP g ann STREAMS s >", "[]"),
        ("XACK s g 1", "[]"),
        ("XDEL s 1", "nil"),
    ];
    for (line, outcome) in changes {
        watcher.expect(&[("WATCH s", "OK"), ("MULTI", "OK")]);
        talk.run_all([line.to_owned()]);
        assert_eq!(watcher.ask("EXEC"), outcome, "{line}");
    }
}

#[test]
fn a_script_gets_entries_as_tables() {
    let server = server(&[]);
    let mut talk = connect(&server);
    let script = "redis.call('XGROUP', 'CREATE', KEYS[1], 'g', '$', 'MKSTREAM') \
        redis.call('XADD', KEYS[1], '1', 'n', 1) \
        return redis.call('XREADGROUP', 'GROUP', 'g', 'ann', 'STREAMS', KEYS[1], '>')[1][2]";
    assert_eq!(show(&talk.0.call(["EVAL", script, "1", "s"]).unwrap()), "[[1-0 [n 1]]]");
}

#[test]
fn keys_are_found_where_the_command_takes_them() {
    dialogue(&[
        ("COMMAND GETKEYS XREADGROUP COUNT 1 GROUP g streams STREAMS s >", "[s]"),
        ("COMMAND GETKEYS GEORADIUS g 0 0 1 m STORE first STORE last", "[g first last]"),
    ]);
}

#[test]
fn naming_a_large_entry_again_and_again_is_refused() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.run_all([format!("XADD s 1 a {}", "v".repeat(1 << 20)), "XGROUP CREATE s g 0".into()]);
    let (keys, ids) = ("s ".repeat(1100), "1 ".repeat(1100));
    for line in [format!("XREAD STREAMS {keys}{ids}"), format!("XCLAIM s g ann 0 {ids}FORCE")] {
        assert!(talk.ask(line.trim_end()).starts_with("-ERR too much data"));
    }
    talk.expect(&[("XINFO CONSUMERS s g", "[]")]);
}
