//! What every type shares with strings: events, expiry, copies and memory accounting.

use super::*;
use std::time::Duration;

/// For each type, a command that makes `k` large, and one that then changes it.
fn fillers() -> [(String, &'static str); 4] {
    let pairs = words(2000, |n| format!("{n} {n}"));
    [("HSET", "HDEL k 7"), ("RPUSH", "LSET k 7 x"), ("SADD", "SREM k 7"), ("ZADD", "ZREM k 7")]
        .map(|(fill, change)| (format!("{fill} k {pairs}"), change))
}

#[test]
fn a_copy_does_not_follow_its_original() {
    for (fill, change) in fillers() {
        let server = server(&[]);
        let mut talk = connect(&server);
        talk.run_all([fill, "COPY k copy".into()]);
        let before = talk.keyspace();
        talk.run_all([change.into()]);
        let (after, [copy, original]) = (talk.keyspace(), ["copy", "k"].map(|key| (0, key.into())));
        assert_eq!(after[&copy], before[&original]);
        assert_ne!(after[&original], before[&original]);
    }
}

#[test]
fn collections_are_measured_and_expire() {
    for (fill, change) in fillers() {
        let server = server(&[]);
        let mut talk = connect(&server);
        talk.run_all([fill, "EXPIRE k 1000".into(), change.into()]);
        assert!(talk.ask("MEMORY USAGE k").parse::<usize>().unwrap() > 15_000);
        server.advance_clock(Duration::from_secs(1001));
        talk.expect(&[("TYPE k", "none")]);
    }
}

#[test]
fn changes_are_announced() {
    let server = server(&[("notify-keyspace-events", "KA")]);
    let (mut listener, mut talk) = (connect(&server), connect(&server));
    listener.ask("SUBSCRIBE __keyspace@0__:k");
    for (line, events) in [
        ("HSET k f 1", "hset"),
        ("HDEL k absent", ""),
        ("HDEL k f", "hdel del"),
        ("RPUSH k 1", "rpush"),
        ("LMOVE k k LEFT RIGHT", "rpush lpop"),
        ("SORT k STORE k", "sortstore"),
        ("BRPOP k 0", "rpop del"),
        ("SADD k a", "sadd"),
        ("SADD k a", ""),
        ("ZUNIONSTORE k 1 k", "zunionstore"),
        ("ZADD k 1 a", ""),
        ("ZINCRBY k 1 a", "zincr"),
        ("SINTERSTORE k missing", "del"),
        ("SETBIT k 0 0", "setbit"),
    ] {
        talk.run_all([line.into()]);
        for event in events.split_whitespace() {
            assert_eq!(listener.receive(), format!("[message __keyspace@0__:k {event}]"), "{line}");
        }
    }
}
