//! Client-side caching.

use crate::support::{Talk, connect, eventually, server};
use mayfly::Server;
use mayfly::client::Frame;
use rand::seq::IndexedRandom;
use rand::{SeedableRng, rngs::SmallRng};
use std::collections::BTreeMap;
use std::time::Duration;

fn tracking(server: &Server, options: &str) -> Talk {
    let mut client = connect(server);
    client.ask("HELLO 3");
    client.expect(&[(format!("CLIENT TRACKING ON {options}").trim_end(), "OK")]);
    client
}

/// The pushes that have arrived so far.
fn pushes(client: &mut Talk) -> Vec<String> {
    client.send("PING");
    std::iter::repeat_with(|| client.receive()).take_while(|reply| reply != "PONG").collect()
}

#[test]
fn a_reader_is_told_once_and_after_its_own_reply() {
    let server = server(&[]);
    let (mut reader, mut writer) = (tracking(&server, ""), connect(&server));
    reader.expect(&[("GET a", "nil")]);
    writer.expect(&[("SET a 1", "OK"), ("SET a 2", "OK"), ("SET unread 1", "OK")]);
    assert_eq!(pushes(&mut reader), [">[invalidate [a]]"]);

    reader.expect(&[("GET a", "2"), ("MULTI", "OK"), ("INCR a", "QUEUED"), ("EXEC", "[3]")]);
    assert_eq!(pushes(&mut reader), [">[invalidate [a]]"]);
}

#[test]
fn a_woken_command_is_answered_before_the_pushes_that_it_causes() {
    let server = server(&[("notify-keyspace-events", "Kl")]);
    let (mut reader, mut writer) = (tracking(&server, ""), connect(&server));
    reader.ask("SUBSCRIBE __keyspace@0__:to");
    reader.expect(&[("EXISTS from to", "0")]);
    reader.send("BLMOVE from to LEFT LEFT 0");
    eventually(|| writer.number("blocked_clients") == 1);
    writer.expect(&[("RPUSH from job", "1")]);
    let event = ">[message __keyspace@0__:to lpush]";
    assert_eq!(pushes(&mut reader), [">[invalidate [from]]", "job", ">[invalidate [to]]", event]);
}

#[test]
fn expiry_eviction_flushes_and_swaps_all_invalidate() {
    let server = server(&[("maxkeys", "1")]);
    let (mut reader, mut writer) = (tracking(&server, "NOLOOP"), connect(&server));
    reader.expect(&[("SET a 1 EX 100", "OK"), ("GET a", "1")]);
    server.advance_clock(Duration::from_secs(100));
    assert_eq!(reader.receive(), ">[invalidate [a]]");

    reader.expect(&[("SET a 1", "OK"), ("GET a", "1"), ("SET b 1", "OK")]);
    assert_eq!(pushes(&mut reader), [">[invalidate [a]]"]);

    for replacement in ["FLUSHALL", "FLUSHDB", "SWAPDB 0 1"] {
        reader.ask("GET b");
        writer.expect(&[(replacement, "OK")]);
        assert_eq!(pushes(&mut reader), [">[invalidate nil]"], "{replacement}");
        assert_eq!(writer.number("tracking_total_keys"), 0);
    }
}

#[test]
fn a_full_sync_invalidates_a_replicas_readers() {
    let (primary, replica) = (server(&[]), server(&[]));
    let mut reader = tracking(&replica, "");
    reader.expect(&[("GET a", "nil")]);
    connect(&replica).expect(&[(&format!("REPLICAOF 127.0.0.1 {}", primary.addr().port()), "OK")]);
    assert_eq!(reader.receive(), ">[invalidate nil]");
}

#[test]
fn opting_in_or_out_covers_the_next_command_or_transaction() {
    let server = server(&[]);
    let mut writer = connect(&server);
    for (mode, exception, told) in [("OPTIN", "YES", ["b", "c"]), ("OPTOUT", "NO", ["a", "d"])] {
        let (mut reader, caching) =
            (tracking(&server, mode), format!("CLIENT CACHING {exception}"));
        for line in ["GET a", &caching, "MULTI", "GET b", "GET c", "EXEC", "GET d"] {
            reader.ask(line);
        }
        writer.expect(&[("MSET a 1 b 1 c 1 d 1", "OK")]);
        assert_eq!(pushes(&mut reader), told.map(|key| format!(">[invalidate [{key}]]")));
    }
}

#[test]
fn a_broadcast_covers_prefixes_that_must_not_overlap() {
    let server = server(&[]);
    let mut listener = tracking(&server, "BCAST PREFIX user: PREFIX x NOLOOP");
    connect(&server).expect(&[("MSET user:1 a user:2 b other c", "OK")]);
    assert_eq!(pushes(&mut listener), [">[invalidate [user:1 user:2]]"]);
    listener.expect(&[("SET x1 own", "OK"), ("PING", "PONG")]);
    for prefix in ["user", "user:1"] {
        let refusal = listener.ask(&format!("CLIENT TRACKING ON BCAST PREFIX {prefix}"));
        assert!(refusal.contains("overlaps with an existing prefix 'user:'"), "{refusal}");
    }
    listener.expect(&[("RESET", "RESET"), ("CLIENT GETREDIR", "-1")]);
    assert_eq!(listener.number("tracking_total_prefixes"), 0);
}

#[test]
fn a_resp2_subscriber_hears_for_another_client_until_it_goes() {
    let server = server(&[]);
    let (mut subscriber, mut writer) = (connect(&server), connect(&server));
    let id = subscriber.ask("CLIENT ID");
    subscriber.ask("SUBSCRIBE __redis__:invalidate");
    let mut reader = tracking(&server, &format!("REDIRECT {id}"));
    reader.expect(&[("MGET a b", "[nil nil]")]);
    writer.expect(&[("SET a 1", "OK")]);
    assert_eq!(subscriber.receive(), "[message __redis__:invalidate [a]]");

    writer.expect(&[(&format!("CLIENT KILL ID {id}"), "1"), ("SET b 1", "OK")]);
    assert_eq!(pushes(&mut reader), [format!(">[tracking-redir-broken {id}]")]);
}

#[test]
fn the_table_keeps_to_its_limit_by_invalidating() {
    let server = server(&[("tracking-table-max-keys", "100")]);
    let (mut reader, mut operator) = (tracking(&server, ""), connect(&server));
    let keys: Vec<_> = (0..1000).map(|number| format!("k{number}")).collect();
    reader.ask(&format!("MGET {}", keys.join(" ")));
    assert_eq!(pushes(&mut reader).len(), 900);

    operator.expect(&[("CONFIG SET tracking-table-max-keys 10", "OK")]);
    eventually(|| operator.number("tracking_total_keys") == 10);
    assert_eq!(pushes(&mut reader).len(), 90);

    reader.ask(&format!("GET {}", "long".repeat(10_000)));
    eventually(|| operator.number("mem_tracking_table") <= 10 * 1024);
}

#[test]
fn a_cache_that_obeys_invalidations_is_never_stale() {
    let writes = [
        "SET a 1",
        "INCR a",
        "DEL a b",
        "APPEND b x",
        "RENAME a b",
        "COPY b c REPLACE",
        "MOVE c 1",
        "GETDEL b",
        "EXPIRE a -1",
        "MSET a 2 c 3",
        "SETBIT c 9 1",
        "BITOP NOT a c",
        "SWAPDB 0 1",
        "FLUSHDB",
        "SUNIONSTORE b none",
        "SET d 4",
        "SET e 5",
    ];
    let server = server(&[("maxkeys", "4"), ("tracking-table-max-keys", "3")]);
    let (mut reader, mut writer) = (tracking(&server, ""), connect(&server));
    let (mut rng, mut cache) = (SmallRng::seed_from_u64(3), BTreeMap::new());
    for _ in 0..2000 {
        let key = *["a", "b", "c", "d"].choose(&mut rng).unwrap();
        cache.entry(key.as_bytes()).or_insert_with(|| reader.0.call(["GET", key]).unwrap());
        let write = writes.choose(&mut rng).unwrap();
        writer.ask(write);
        reader.send("PING");
        while let Frame::Push(message) = reader.0.receive().unwrap() {
            match &message[1] {
                Frame::Array(keys) => {
                    cache.retain(|key, _| !keys.contains(&Frame::Bulk(key.to_vec())))
                }
                _ => cache.clear(),
            }
        }
        for (&key, cached) in &cache {
            assert_eq!(writer.0.call([b"GET", key]).unwrap(), *cached, "after {write}");
        }
    }
}

#[test]
fn expiry_is_ordered_while_someone_listens_unless_a_mode_was_chosen() {
    let server = server(&[]);
    let mut operator = connect(&server);
    assert_eq!(operator.info("expiry_mode"), "sampled");
    let reader = tracking(&server, "");
    assert_eq!(operator.info("expiry_mode"), "ordered");
    drop(reader);
    eventually(|| operator.info("expiry_mode") == "sampled");

    // Sampling would take hours to find the one dead key.
    operator.run_all((0..20_000).map(|number| format!("SET lasting{number} v EX 100000")));
    let settings = "CONFIG SET sweep-sample 1 sweep-frequency 1s notify-keyspace-events Ex";
    operator.expect(&[(settings, "OK"), ("SET due v EX 10", "OK")]);
    server.advance_clock(Duration::from_secs(10));
    eventually(|| operator.number("expired_keys") == 1);

    operator.expect(&[("CONFIG SET expiry-mode sampled", "OK")]);
    assert_eq!(operator.info("expiry_mode"), "sampled");
}
