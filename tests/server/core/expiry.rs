//! Deadlines, passively and through the sweeper.

use crate::support::{Messages, Scratch, connect, eventually, server};
use mayfly::Server;
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn deadlines_neither_overflow_nor_round_down() {
    let invalid = "-ERR invalid expire time in 'set' command";
    connect(&server(&[])).expect(&[
        ("SET k old", "OK"),
        ("SET k v EX 10000000000000000", invalid),
        ("SET k v PX 9223372036854775807", invalid),
        ("SET k v EX 0", invalid),
        ("GET k", "old"),
        ("MULTI", "OK"),
        ("EXPIRE k 157680000", "QUEUED"),
        ("TTL k", "QUEUED"),
        ("PEXPIRE k 9700", "QUEUED"),
        ("TTL k", "QUEUED"),
        ("EXEC", "[1 157680000 1 10]"),
        ("EXPIRE k 5 GT", "0"),
        ("EXPIRE k -1", "1"),
        ("TTL k", "-2"),
    ]);
}

#[test]
fn only_a_plain_set_drops_the_deadline() {
    connect(&server(&[])).expect(&[
        ("SET k 1 EXAT 9999999999", "OK"),
        ("INCR k", "2"),
        ("APPEND k 0", "2"),
        ("SET k 3 KEEPTTL", "OK"),
        ("EXPIRETIME k", "9999999999"),
        ("SET k 3", "OK"),
        ("TTL k", "-1"),
    ]);
}

#[test]
fn no_command_sees_a_dead_key_that_is_not_swept_yet() {
    let server = server(&[]);
    let mut client = connect(&server);
    for (command, reply) in [
        ("GET k", "nil"),
        ("PERSIST k", "0"),
        ("INCR k", "1"),
        ("APPEND k x", "1"),
        ("DEL k", "0"),
        ("SETNX k v", "1"),
        ("KEYS *", "[]"),
        ("SCAN 0", "[0 []]"),
        ("RANDOMKEY", "nil"),
        ("TYPE k", "none"),
        ("EXPIRE k 9", "0"),
        ("COPY k j", "0"),
        ("SET k v KEEPTTL GET", "nil"),
        ("RENAME k j", "-ERR no such key"),
    ] {
        // The sweeper cannot get in between the commands of a transaction.
        ["MULTI", "SET k text PXAT 1", command, "TTL k"]
            .iter()
            .for_each(|line| _ = client.ask(line));
        let replies = client.list("EXEC");
        assert!(replies[1] == reply && replies[2].starts_with('-'), "{command}: {replies:?}");
    }
}

#[test]
fn time_stands_still_inside_a_transaction() {
    let server = server(&[]);
    let mut client = connect(&server);
    for _ in 0..500 {
        client.run_all(["MULTI", "SET c 0 PX 1 NX", "INCR c", "EXEC"].map(String::from));
        assert_ne!(client.ask("PTTL c"), "-1");
    }
}

#[test]
fn either_mode_removes_unread_keys_and_can_be_switched() {
    let server = server(&[("sweep-frequency", "5ms"), ("sweep-sample", "3000")]);
    let mut client = connect(&server);
    client.expect(&[("SET stays v EX 999999", "OK"), ("SELECT 5", "OK")]);
    for (round, mode) in [(1, "ordered"), (2, "sampled"), (3, "ordered")] {
        client.run_all((0..5000).map(|n| format!("SET {n} v EX {}", 1000 + n % 1000)));
        client.expect(&[(&format!("CONFIG SET expiry-mode {mode}"), "OK"), ("DBSIZE", "5000")]);
        server.advance_clock(HOUR);
        eventually(|| client.ask("DBSIZE") == "0");
        assert_eq!(client.number("expired_keys"), round * 5000);
    }
    assert!(client.number("expired_lateness_max_ms") >= 2_600_000);
    client.expect(&[("SELECT 0", "OK"), ("GET stays", "v")]);
}

#[test]
fn ordered_mode_finds_one_due_key_among_many() {
    let server = server(&[("expiry-mode", "ordered"), ("notify-keyspace-events", "Ex")]);
    let (mut client, mut listener) = (connect(&server), connect(&server));
    client.run_all((0..5000).map(|n| format!("SET {n} v EX 99999")));
    listener.ask("SUBSCRIBE __keyevent@0__:expired");
    client.expect(&[("SET soon v PX 5", "OK")]);
    assert_eq!(listener.receive(), "[message __keyevent@0__:expired soon]");
}

#[test]
fn sweeps_are_summed_up_and_at_debug_level_listed() {
    let messages = Messages::default();
    let server =
        Server::builder().set("loglevel", "debug").log_to(messages.clone()).start().unwrap();
    connect(&server).expect(&[("SET a v EX 100", "OK"), ("SET b v", "OK")]);
    server.advance_clock(HOUR);
    eventually(|| messages.text().contains("Swept: sampled"));
    assert!(messages.text().contains("Sweep round: sampled 1, removed 1, 1 key left"));
}

#[test]
fn unread_fields_are_swept_in_either_mode_and_stay_gone_after_a_restart() {
    for mode in ["sampled", "ordered"] {
        let folder = Scratch::new();
        let settings =
            [("expiry-mode", mode), ("dir", folder.name()), ("appendonly", "yes"), ("save", "")];
        let first = server(&settings);
        let (mut client, mut listener) = (connect(&first), connect(&first));
        client.run_all((0..700).map(|n| format!("HSETEX large EX 100 FIELDS 1 {n} v")));
        client.expect(&[
            ("HSET large stays v", "1"),
            ("HSETEX small EX 9000 FIELDS 2 a 1 b 2", "1"),
            ("CONFIG SET notify-keyspace-events Kghx", "OK"),
        ]);
        assert!(client.info("db0").ends_with(",subexpiry=2"));
        listener.ask("SUBSCRIBE __keyspace@0__:small");
        first.advance_clock(HOUR);
        eventually(|| client.number("expired_subkeys") == 700);
        first.advance_clock(2 * HOUR);
        for event in ["hexpired", "del"] {
            assert_eq!(listener.receive(), format!("[message __keyspace@0__:small {event}]"));
        }
        assert_eq!((client.number("expired_subkeys"), client.number("expired_keys")), (702, 0));
        drop(first);
        // With the clock back where it was, only the log says that they went.
        connect(&server(&settings)).expect(&[("KEYS *", "[large]"), ("HKEYS large", "[stays]")]);
    }
}
