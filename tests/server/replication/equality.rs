//! Whatever is written, the live state, every replica's and the replay's are the same.

use super::random_writes::{RandomWrites, Request};
use super::{replicaof, wait_for_offset};
use crate::support::{Scratch, Talk, connect, eventually, server, show};
use mayfly::client::Frame;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

const ROUNDS: usize = 12;
const GROUPS_IN_ROUND: usize = 80;
const CLOCK_STEP: Duration = Duration::from_secs(700);
const LIBRARY: &str = "#!lua name=stamps\n\
    redis.register_function('stamp', function(keys) \
    return redis.call('HSET', keys[1], 'at', redis.call('TIME')[2]) end)";
/// It needs another server, and has tests of its own.
const LEFT_OUT: &str = "migrate";
/// A consumer's activity is each server's own, and so is a stream's layout.
const UNSHARED_FACTS: [&str; 4] =
    ["seen-time", "active-time", "radix-tree-keys", "radix-tree-nodes"];

type Contents = BTreeMap<String, String>;

fn without_unshared_facts(frame: Frame) -> Frame {
    let Frame::Array(items) = frame else { return frame };
    let is_unshared = |pair: &[Frame]| UNSHARED_FACTS.contains(&&show(&pair[0])[..]);
    let kept = items.chunks(2).filter(|pair| !is_unshared(pair)).flatten().cloned();
    Frame::Array(kept.map(without_unshared_facts).collect())
}

fn value_of(client: &mut Talk, key: &str) -> String {
    match &client.ask(&format!("TYPE {key}"))[..] {
        "string" => format!("{:?}", client.0.call(["GET", key]).unwrap()),
        "list" => client.ask(&format!("LRANGE {key} 0 -1")),
        "set" => client.sorted(&format!("SMEMBERS {key}")).join(" "),
        "zset" => client.ask(&format!("ZRANGE {key} 0 -1 WITHSCORES")),
        "hash" => {
            let fields = client.sorted(&format!("HKEYS {key}"));
            let (count, fields) = (fields.len(), fields.join(" "));
            let values = client.ask(&format!("HMGET {key} {fields}"));
            let deadlines = client.ask(&format!("HPEXPIRETIME {key} FIELDS {count} {fields}"));
            format!("{fields} {values} {deadlines}")
        }
        "stream" => {
            let facts = client.0.call(["XINFO", "STREAM", key, "FULL", "COUNT", "0"]).unwrap();
            show(&without_unshared_facts(facts))
        }
        other => panic!("{key} holds a {other}"),
    }
}

fn contents(client: &mut Talk) -> Contents {
    let mut all = Contents::from([("libraries".into(), client.ask("FUNCTION LIST WITHCODE"))]);
    for db in 0..3 {
        client.expect(&[(&format!("SELECT {db}"), "OK")]);
        for key in client.list("KEYS *") {
            let deadline = client.ask(&format!("PEXPIRETIME {key}"));
            all.insert(
                format!("{key} in db {db}"),
                format!("{deadline} {}", value_of(client, &key)),
            );
        }
    }
    all
}

#[track_caller]
fn assert_same(live: &Contents, copy: &Contents, whose: &str) {
    for name in live.keys().chain(copy.keys()) {
        let [live, copy] = [live, copy].map(|it| it.get(name).map_or("nothing", String::as_str));
        let same = live.bytes().zip(copy.bytes()).take_while(|(a, b)| a == b).count();
        let near =
            |text: &str| text.chars().skip(same.saturating_sub(150)).take(300).collect::<String>();
        assert!(live == copy, "{whose}: {name}\nlive: {}\ncopy: {}", near(live), near(copy));
    }
}

fn bulk(client: &mut Talk, words: &[&str]) -> Vec<u8> {
    let Frame::Bulk(bytes) = client.0.call(words).unwrap() else { panic!("{words:?} failed") };
    bytes
}

fn random_writes(client: &mut Talk, seed: u64) -> RandomWrites {
    client.expect(&[("HSET sample a 1 b 2", "2"), ("HEXPIRE sample 3000 FIELDS 1 a", "[1]")]);
    bulk(client, &["FUNCTION", "LOAD", LIBRARY]);
    let given = BTreeMap::from([
        ("payload", bulk(client, &["DUMP", "sample"])),
        ("library", LIBRARY.into()),
        ("libraries", bulk(client, &["FUNCTION", "DUMP"])),
    ]);
    client.expect(&[("FLUSHALL", "OK")]);
    RandomWrites::new(seed, given)
}

fn pipeline(client: &mut Talk, requests: &[Request]) {
    requests.iter().for_each(|request| client.0.send(request).unwrap());
    for request in requests {
        let (reply, name) = (client.receive(), String::from_utf8_lossy(&request[0]));
        let is_mistake = ["-ERR unknown", "-ERR syntax", "-ERR wrong number", "-EXECABORT"];
        assert!(!is_mistake.iter().any(|start| reply.starts_with(start)), "{name}: {reply}");
    }
}

/// The commands that have run without an error at least once.
fn succeeded(client: &mut Talk) -> BTreeSet<String> {
    let has_succeeded = |line: &str| {
        let (name, figures) = line.strip_prefix("cmdstat_")?.split_once(':')?;
        let figure = |name| figures.split(',').find_map(|it| it.strip_prefix(name));
        (figure("calls=") != figure("failed_calls=")).then(|| name.to_owned())
    };
    client.ask("INFO commandstats").lines().filter_map(has_succeeded).collect()
}

/// Gives the commands that it covered.
fn check(seed: u64, limits: &[(&str, &str)]) -> BTreeSet<String> {
    let folder = Scratch::new();
    let on_disk = [("dir", folder.name()), ("save", "")];
    let live = server(&[&on_disk, limits, &[("repl-backlog-size", "64mb")]].concat());
    let mut writer = connect(&live);
    // One follows from the start with its clock behind. One joins midway, through the first.
    let [early, late] = [(); 2].map(|()| server(&[]));
    super::follow(&mut connect(&early), live.addr());
    let mut writes = random_writes(&mut writer, seed);
    for round in 0..ROUNDS {
        if round == ROUNDS / 2 {
            writer.run_all(["BGSAVE".into()]);
            connect(&late).expect(&[(&replicaof(early.addr()), "OK")]);
        }
        let requests: Vec<_> = (0..GROUPS_IN_ROUND).flat_map(|_| writes.next_group()).collect();
        requests.chunks(50).for_each(|requests| pipeline(&mut writer, requests));
        [&live, &late].iter().for_each(|server| server.advance_clock(CLOCK_STEP));
        // Later writes would cover up many a difference.
        if round % 3 == 1 && round > ROUNDS / 2 {
            let expected = contents(&mut connect(&live));
            wait_for_offset(&mut writer, &mut connect(&late));
            assert_same(
                &expected,
                &contents(&mut connect(&late)),
                &format!("seed {seed}, round {round}"),
            );
        }
    }
    let expected = contents(&mut connect(&live));
    assert!(expected.len() > 15, "only {} keys are left to compare", expected.len());
    early.advance_clock(CLOCK_STEP * ROUNDS as u32);
    for (replica, whose) in [(&early, "the early replica"), (&late, "the late replica")] {
        wait_for_offset(&mut writer, &mut connect(replica));
        assert_same(&expected, &contents(&mut connect(replica)), &format!("seed {seed}, {whose}"));
    }
    eventually(|| writer.info("rdb_bgsave_in_progress") == "0");
    let covered = succeeded(&mut writer);
    live.stop().unwrap();
    let replay = server(&on_disk);
    replay.advance_clock(CLOCK_STEP * ROUNDS as u32);
    assert_same(&expected, &contents(&mut connect(&replay)), &format!("seed {seed}, the replay"));
    covered
}

#[test]
fn random_writes_from_the_whole_table_leave_the_same_state_everywhere() {
    let seeds = std::env::var("EQUALITY_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    let evicting = [("maxkeys", "35"), ("maxmemory-policy", "allkeys-random")];
    let limits = |seed| if seed % 2 == 0 { &[] } else { &evicting[..] };
    let covered: BTreeSet<_> = (0..seeds).flat_map(|seed| check(seed, limits(seed))).collect();
    let server = server(&[]);
    let mut writes = connect(&server).sorted("COMMAND LIST FILTERBY ACLCAT write");
    writes.retain(|name| !covered.contains(name) && name != LEFT_OUT);
    assert!(writes.is_empty(), "writes.txt has no line that works for {writes:?}");
}
