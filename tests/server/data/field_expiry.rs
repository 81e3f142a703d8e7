//! Hash fields with a TTL.

use super::*;
use crate::support::{Scratch, Talk, eventually};
use mayfly::Server;
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);
/// Filler fields that leave a hash packed, and that make it large.
const FILLERS: [usize; 2] = [0, 600];

/// `HSETEX` of `count` fields whose names start with `prefix`.
fn set_fields(key: &str, expiry: &str, prefix: &str, count: usize) -> String {
    format!("HSETEX {key} {expiry} FIELDS {count} {}", words(count, |n| format!("{prefix}{n} 1")))
}

/// Makes `h` a hash with the field `live` and with dead fields, among them `dead`, and runs
/// `commands` before the sweeper can: inside one transaction, since a restored hash keeps its dead
/// fields.
fn with_dead_fields(talk: &mut Talk, payload: &[u8], commands: &[&str]) -> Vec<String> {
    talk.expect(&[("FLUSHALL", "OK"), ("MULTI", "OK")]);
    talk.0.call([&b"RESTORE"[..], b"h", b"0", payload]).unwrap();
    commands.iter().for_each(|command| talk.expect(&[(command, "QUEUED")]));
    talk.list("EXEC").split_off(1)
}

/// Runs `setup`, and dumps `h` just before an hour passes.
fn dump_before_an_hour(server: &Server, setup: &[&str], fillers: usize) -> Vec<u8> {
    let mut talk = connect(server);
    talk.run_all(["DEL h"].iter().chain(setup).map(|line| line.to_string()));
    talk.run_all((fillers > 0).then(|| set_fields("h", "EX 100", "filler", fillers)));
    let mayfly::client::Frame::Bulk(payload) = talk.0.call(["DUMP", "h"]).unwrap() else {
        panic!("there is no hash to dump")
    };
    server.advance_clock(HOUR);
    payload
}

const LIVE_AND_DEAD: &[&str] = &["HSET h live 1", "HSETEX h EX 100 FIELDS 1 dead 7"];

#[test]
fn deadlines_are_set_read_and_removed() {
    dialogue(&[
        ("HSET h a 1 b 2 c 3", "3"),
        ("HPEXPIREAT h 4000000000001 FIELDS 2 a x", "[1 -2]"),
        ("HEXPIREAT h 5000000000 NX FIELDS 2 a b", "[0 1]"),
        ("HEXPIREAT h 4500000000 GT FIELDS 3 a b c", "[1 0 0]"),
        ("HPEXPIREAT h 4000000000001 XX LT FIELDS 2 b c", "[1 0]"),
        ("HEXPIRETIME h FIELDS 4 a b c x", "[4500000000 4000000001 -1 -2]"),
        ("HINCRBY h a 1", "2"),
        ("HINCRBYFLOAT h a 0.5", "2.5"),
        ("HSET h b 5", "0"),
        ("HPEXPIRETIME h FIELDS 2 a b", "[4500000000000 -1]"),
        ("HPERSIST h FIELDS 3 a b x", "[1 -1 -2]"),
        ("HEXPIRE h 0 FIELDS 4 a b c a", "[2 2 2 -2]"),
        ("EXISTS h", "0"),
        ("HTTL h FIELDS 1 a", "[-2]"),
        ("HEXPIRE h -1 FIELDS 1 a", "-ERR invalid expire time, must be >= 0"),
        (
            "HEXPIRE h 9223372036854775807 FIELDS 1 a",
            "-ERR invalid expire time in 'hexpire' command",
        ),
    ]);
}

#[test]
fn values_and_deadlines_change_together() {
    dialogue(&[
        ("HSETEX h FXX FIELDS 1 a 1", "0"),
        ("HSETEX h XX FIELDS 1 a 1", "0"),
        ("HSETEX h NX FNX EXAT 4000000000 FIELDS 2 a 1 b 2", "1"),
        ("HSETEX h FNX FIELDS 2 c 3 a 4", "0"),
        ("HSETEX h KEEPTTL FIELDS 2 a 5 c 6", "1"),
        ("HGETEX h PERSIST FIELDS 2 b x", "[2 nil]"),
        ("HEXPIRETIME h FIELDS 3 a b c", "[4000000000 -1 -1]"),
        ("HGETEX h PXAT 1 FIELDS 2 a a", "[5 nil]"),
        ("HSETEX h EX 0 FIELDS 1 b 7", "1"),
        ("HGETDEL h FIELDS 3 a b c", "[nil nil 6]"),
        ("EXISTS h", "0"),
    ]);
}

#[test]
fn no_command_shows_a_dead_field() {
    let server = server(&[]);
    let mut talk = connect(&server);
    for fillers in FILLERS {
        let payload = dump_before_an_hour(&server, LIVE_AND_DEAD, fillers);
        for (commands, reply) in [
            (&["HGET h dead"][..], "nil"),
            (&["HMGET h dead live"], "[nil 1]"),
            (&["HEXISTS h dead"], "0"),
            (&["HSTRLEN h dead"], "0"),
            (&["HLEN h"], "1"),
            (&["HGETALL h"], "[live 1]"),
            (&["HKEYS h"], "[live]"),
            (&["HVALS h"], "[1]"),
            (&["HRANDFIELD h"], "live"),
            (&["HRANDFIELD h 5"], "[live]"),
            (&["HRANDFIELD h -2 WITHVALUES"], "[live 1 live 1]"),
            (&["HSCAN h 0 COUNT 1000"], "[0 [live 1]]"),
            (&["HTTL h FIELDS 1 dead"], "[-2]"),
            (&["HEXPIRE h 100 FIELDS 1 dead"], "[-2]"),
            (&["HPERSIST h FIELDS 1 dead"], "[-2]"),
            (&["HGETEX h PERSIST FIELDS 1 dead"], "[nil]"),
            (&["HGETDEL h FIELDS 1 dead"], "[nil]"),
            (&["HDEL h dead"], "0"),
            (&["HSET h dead 1"], "1"),
            (&["HSETNX h dead 1"], "1"),
            (&["HSETEX h FXX FIELDS 1 dead 1"], "0"),
            (&["HSETEX h KEEPTTL FIELDS 1 dead 1", "HTTL h FIELDS 1 dead"], "[-1]"),
            (&["HINCRBY h dead 1"], "1"),
            (&["HINCRBYFLOAT h dead 1"], "1"),
            (&["COPY h copy", "HGETALL copy"], "[live 1]"),
            (&["RENAME h other", "HLEN other"], "1"),
            (&["RPUSH l h", "SORT l BY nosort GET *->dead"], "[nil]"),
            (&["HDEL h live", "EXISTS h"], "0"),
        ] {
            let replies = with_dead_fields(&mut talk, &payload, commands);
            assert_eq!(replies.last().unwrap(), reply, "{commands:?} with {fillers} fillers");
        }
    }
}

#[test]
fn a_hash_of_dead_fields_is_no_key() {
    let server = server(&[]);
    let mut talk = connect(&server);
    for fillers in FILLERS {
        let payload = dump_before_an_hour(&server, &LIVE_AND_DEAD[1..], fillers);
        for (command, reply) in [
            ("EXISTS h", "0"),
            ("TYPE h", "none"),
            ("KEYS *", "[]"),
            ("RANDOMKEY", "nil"),
            ("HRANDFIELD h", "nil"),
            ("DUMP h", "nil"),
            ("LPUSH h item", "1"),
        ] {
            assert_eq!(with_dead_fields(&mut talk, &payload, &[command]), [reply], "{command}");
        }
    }
}

#[test]
fn writes_that_met_dead_fields_replay_alike() {
    for command in [
        "HINCRBY h dead 1",
        "HINCRBYFLOAT h dead 1",
        "HSETNX h dead 1",
        "HSETEX h FNX KEEPTTL FIELDS 1 dead 1",
        "HPERSIST h FIELDS 1 dead",
        "HEXPIRE h 100000 FIELDS 2 dead live",
        "COPY h copy",
        "SORT l BY nosort GET *->dead STORE sorted",
    ] {
        let folder = Scratch::new();
        let start = || server(&[("dir", folder.name()), ("appendonly", "yes"), ("save", "")]);
        let live = start();
        let payload = dump_before_an_hour(&live, LIVE_AND_DEAD, 0);
        let mut talk = connect(&live);
        with_dead_fields(&mut talk, &payload, &["RPUSH l h", command]);
        let deadlines = "HPEXPIRETIME h FIELDS 2 dead live";
        let state = (talk.keyspace(), talk.ask(deadlines));
        drop(live);
        let restarted = start();
        restarted.advance_clock(HOUR);
        let mut talk = connect(&restarted);
        assert_eq!((talk.keyspace(), talk.ask(deadlines)), state, "{command}");
    }
}

#[test]
fn unread_fields_are_swept_and_the_last_takes_the_key() {
    for (mode, count) in [("ordered", 3), ("ordered", 5000), ("sampled", 3), ("sampled", 5000)] {
        let events = ("notify-keyspace-events", "Khg");
        let server = server(&[("expiry-mode", mode), ("sweep-frequency", "5ms"), events]);
        let (mut talk, mut listener) = (connect(&server), connect(&server));
        talk.run_all([
            set_fields("h", "EX 100", "early", count),
            set_fields("h", "EX 5000", "late", 1),
        ]);
        let memory_usage = |talk: &mut Talk| talk.ask("MEMORY USAGE h").parse::<usize>().unwrap();
        let before = memory_usage(&mut talk);
        listener.ask("SUBSCRIBE __keyspace@0__:h");
        server.advance_clock(HOUR);
        eventually(|| memory_usage(&mut talk) < before.min(3000));
        talk.expect(&[("HGETALL h", "[late0 1]")]);
        server.advance_clock(HOUR);
        let received = std::iter::repeat_with(|| listener.receive());
        let before_del: Vec<_> = received.take_while(|event| !event.ends_with(" del]")).collect();
        assert!(
            before_del.len() >= 2 && before_del.iter().all(|event| event.ends_with(" hexpired]"))
        );
        talk.expect(&[("DBSIZE", "0")]);
    }
}
