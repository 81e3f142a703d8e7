//! `maxkeys` and `maxmemory`.

use crate::support::{Process, Scratch, connect, eventually, server};
use std::io::Write;

const OOM: &str = "-OOM command not allowed when used memory > 'maxmemory'.";
const TOO_MANY: &str = "-OOM command not allowed when it would exceed 'maxkeys'. \
    Delete keys, raise maxkeys, or choose a maxmemory-policy that can evict";

#[test]
fn lru_keeps_exactly_the_latest_and_the_same_ones_after_a_crash() {
    let folder = Scratch::new();
    let process = Process::start_after("export MAX_KEYS=5;", folder.path(), &[]);
    assert!(process.messages.text().contains("allkeys-lru"));
    let mut client = process.connect();
    client.run_all((0..10).map(|n| format!("SET {n} v")));
    assert_eq!(client.sorted("KEYS *"), ["5", "6", "7", "8", "9"]);
    client.expect(&[("GET 5", "v"), ("SET a v", "OK")]);
    assert_eq!(client.number("evicted_keys"), 6);
    drop(process);
    let process = Process::start(folder.path(), &["--maxkeys", "5"]);
    assert_eq!(process.connect().sorted("KEYS *"), ["5", "7", "8", "9", "a"]);
}

#[test]
fn without_eviction_only_growth_is_refused() {
    let server = server(&[("maxkeys", "2"), ("maxmemory-policy", "noeviction")]);
    connect(&server).expect(&[
        ("SET a 1", "OK"),
        ("MSET b 1 c 1", TOO_MANY),
        ("MSET b 1 b 2", "OK"),
        ("SET c 1", TOO_MANY),
        ("COPY a c", TOO_MANY),
        ("INCR a", "2"),
        ("RENAME a c", "OK"),
        ("CONFIG SET maxkeys 0 maxmemory 1", "OK"),
        ("SET c 1", OOM),
        ("GET c", "2"),
        ("DEL b c", "2"),
    ]);
}

#[test]
fn a_value_larger_than_the_limit_leaves_the_cache_alone() {
    let server = server(&[("maxmemory", "1mb"), ("maxmemory-policy", "allkeys-lru")]);
    connect(&server).expect(&[
        ("SET a 1", "OK"),
        (&format!("SET big {}", "v".repeat(2 << 20)), OOM),
        ("SETRANGE big 2000000 x", OOM),
        ("KEYS *", "[a]"),
    ]);
}

#[test]
fn every_policy_keeps_to_maxmemory_and_to_a_lowered_one() {
    for policy in ["lru", "lfu", "random"]
        .iter()
        .flat_map(|kind| [format!("allkeys-{kind}"), format!("volatile-{kind}")])
        .chain(["allkeys-s3fifo".into(), "volatile-ttl".into()])
    {
        let server = server(&[("maxmemory", "1mb"), ("maxmemory-policy", &policy)]);
        let mut client = connect(&server);
        client.run_all((0..9000).map(|n| format!("SET {n} {} EX 999", "v".repeat(1 + n % 200))));
        assert!((900_000..=1 << 20).contains(&client.number("used_memory_dataset")), "{policy}");
        client.expect(&[("CONFIG SET maxmemory 100kb", "OK"), ("SET new v EX 9999", "OK")]);
        eventually(|| client.number("used_memory_dataset") <= 100 << 10);
        assert_ne!(client.ask("DBSIZE"), "0", "{policy}");
    }
}

#[test]
fn buffers_never_evict_data() {
    let server = server(&[("maxmemory", "1mb"), ("maxmemory-policy", "allkeys-lru")]);
    let (mut client, mut reader) = (connect(&server), connect(&server));
    client.run_all((0..90).map(|n| format!("SETRANGE {n} 9999 x")));
    reader.send(&format!("MGET{}", " 1".repeat(3000)));
    eventually(|| client.number("used_memory") > 10 << 20);
    client.expect(&[("SET one more", "OK"), ("DBSIZE", "91")]);
}

#[test]
fn use_is_reported_for_each_key() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.expect(&[("SETRANGE k 9999 x", "10000")]);
    assert!((10_000..10_700).contains(&client.ask("MEMORY USAGE k").parse().unwrap()));
    server.advance_clock(std::time::Duration::from_secs(500));
    assert!((500..560).contains(&client.ask("OBJECT IDLETIME k").parse().unwrap()));
    client.expect(&[
        ("CONFIG SET maxmemory-policy allkeys-lfu lfu-decay-time 0", "OK"),
        ("TOUCH k", "1"),
        ("OBJECT FREQ k", "6"),
        ("CONFIG SET lfu-log-factor 2000000000", "OK"),
        ("RENAME k renamed", "OK"),
        ("MOVE renamed 1", "1"),
        ("SELECT 1", "OK"),
        ("OBJECT FREQ renamed", "6"),
    ]);
}

#[test]
fn a_value_that_grows_past_the_limit_is_refused_too() {
    let server = server(&[("maxmemory", "10mb"), ("maxmemory-policy", "allkeys-lru")]);
    let (mut client, push) = (connect(&server), format!("RPUSH big {}", "v".repeat(4 << 20)));
    client.expect(&[
        ("SET a 1", "OK"),
        ("SETRANGE big 8999999 x", "9000000"),
        ("APPEND big y", "9000001"),
    ]);
    client.expect(&[("DEL big", "1"), (&push, "1"), (&push, "2"), (&push, OOM), ("DBSIZE", "2")]);
}

#[test]
fn s3fifo_ghosts_make_way_for_keys() {
    let server = server(&[("maxmemory", "500kb"), ("maxmemory-policy", "allkeys-s3fifo")]);
    let mut client = connect(&server);
    client.run_all((0..12_000).map(|n| format!("SET {n} v")));
    client.expect(&[("FLUSHALL", "OK"), (&format!("SET big {}", "v".repeat(480_000)), "OK")]);
    eventually(|| client.number("used_memory_dataset") <= 500 << 10);
    client.expect(&[("EXISTS big", "1")]);
}

#[test]
fn a_result_too_large_to_lie_beside_its_source_evicts_nothing() {
    let server = server(&[("maxmemory", "1mb"), ("maxmemory-policy", "allkeys-lru")]);
    let mut client = connect(&server);
    client.run_all((0..500).map(|n| format!("SET {n} v")));
    let mut members = 0..;
    while client.ask("MEMORY USAGE s").parse().unwrap_or(0) < 600_000 {
        client.run_all(members.by_ref().take(500).map(|n| format!("SADD s member-{n:013}")));
    }
    client.expect(&[("ZUNIONSTORE d 1 s", OOM), ("COPY s d", OOM), ("DBSIZE", "501")]);
}

#[test]
fn a_move_that_is_refused_loses_nothing() {
    let server = server(&[("maxkeys", "2"), ("maxmemory-policy", "noeviction")]);
    connect(&server).expect(&[
        ("SADD set a b", "2"),
        ("RPUSH list a b", "2"),
        ("SMOVE set new a", TOO_MANY),
        ("LMOVE list new LEFT LEFT", TOO_MANY),
        ("SCARD set", "2"),
        ("LLEN list", "2"),
    ]);
}

#[test]
fn a_client_can_read_without_touching() {
    let server = server(&[("maxkeys", "2")]);
    let mut client = connect(&server);
    client.expect(&[("MSET a 1 b 1", "OK"), ("CLIENT NO-TOUCH ON", "OK"), ("GET a", "1")]);
    client.expect(&[("SET c 1", "OK"), ("TOUCH b", "1"), ("SET d 1", "OK")]);
    assert_eq!(client.sorted("KEYS *"), ["b", "d"]);
}

/// The connections of one test. The server is another process, so each side needs as many descriptors.
const CROWD: usize = 10_000;

#[test]
fn ten_thousand_connections_are_served_at_once() {
    // An embedded server raises this process's limit on descriptors to fit its `maxclients`.
    let embedded = server(&[("maxclients", &(CROWD + 2000).to_string())]);
    let allowed: usize = connect(&embedded).number("maxclients") as usize;
    let crowd = allowed.saturating_sub(2000).clamp(1, CROWD);
    if crowd < CROWD {
        // Written past the test harness, which hides what a passing test prints.
        let note = format!("skipped in part: the descriptor limit allows {crowd} connections\n");
        std::io::stderr().write_all(note.as_bytes()).unwrap();
    }

    let folder = Scratch::new();
    let process = Process::start(folder.path(), &["--maxclients", "10000", "--threads", "2"]);
    let mut clients: Vec<_> = (0..crowd).map(|_| process.connect()).collect();
    for (number, client) in clients.iter_mut().enumerate() {
        client.send(&format!("SET key:{number} {number}"));
        client.send(&format!("GET key:{number}"));
    }
    for (number, client) in clients.iter_mut().enumerate() {
        assert_eq!([client.receive(), client.receive()], ["OK".to_owned(), number.to_string()]);
    }
    assert_eq!(clients[0].number("connected_clients"), crowd as u64);
}
