//! What clients and replicas see must not depend on how a collection is laid out inside.

use super::*;
use crate::support::{Scratch, Talk};
use mayfly::client::Frame;
use rand::{Rng, SeedableRng, rngs::SmallRng, seq::SliceRandom};
use std::collections::BTreeSet;

#[test]
fn writes_replay_alike_on_a_collection_with_another_history() {
    let commands = [
        "ZREMRANGEBYLEX z [m1 [m15",
        "ZREMRANGEBYLEX z (m2 +",
        "ZRANGESTORE d z [m1 [m25 BYLEX",
        "ZRANGESTORE d z [m25 [m1 BYLEX REV LIMIT 3 500",
        "ZRANGESTORE z z - (m2 BYLEX",
        "ZUNIONSTORE d 2 z s WEIGHTS 0.1 -0",
        "ZADD z -0 zero",
        "SPOP s 20",
        "SORT s BY nosort LIMIT 5 20 STORE d",
        "SORT s BY absent:* ALPHA LIMIT 5 20 STORE d",
    ];
    // A snapshot rebuilds each collection in order, and packs one that has shrunk.
    for (seed, (command, kept)) in commands.iter().flat_map(|c| [(c, 100), (c, 3000)]).enumerate() {
        let folder = Scratch::new();
        let start = || server(&[("dir", folder.name()), ("appendonly", "yes"), ("save", "")]);
        let live = start();
        let mut talk = connect(&live);
        let mut numbers: Vec<_> = (0..3000).collect();
        numbers.shuffle(&mut SmallRng::seed_from_u64(seed as u64));
        let members = |from: usize| words(3000 - from, |at| format!("m{}", numbers[from + at]));
        let scored = words(3000, |at| format!("{} m{}", numbers[at] % 3, numbers[at]));
        talk.run_all([format!("ZADD z {scored}"), format!("SADD s {}", members(0))]);
        if kept < 3000 {
            talk.run_all([
                format!("ZREM z {}", members(kept)),
                format!("SREM s {}", members(kept)),
            ]);
        }
        talk.run_all(["SAVE", command].map(String::from));
        let state = talk.keyspace();
        drop(live);
        assert!(connect(&start()).keyspace() == state, "{command} on {kept} members");
    }
}

const LASTING: usize = 100;

/// Makes `key` a collection of the lasting members and some others, added in a random order.
fn fill(talk: &mut Talk, add: &str, key: &str, rng: &mut SmallRng) {
    let others = [0, 900, 900, 2000, 2000, 2000][rng.random_range(0..6)];
    let mut numbers: Vec<_> = (0..LASTING + others).collect();
    numbers.shuffle(rng);
    let entry = |at: usize| match add {
        "HSET" => format!("m{} v", numbers[at]),
        "ZADD" => format!("{} m{}", at % 5, numbers[at]),
        _ => format!("m{}", numbers[at]),
    };
    talk.run_all([format!("DEL {key}"), format!("{add} {key} {}", words(numbers.len(), entry))]);
}

#[test]
fn a_scan_goes_on_in_whatever_replaces_the_collection() {
    let server = server(&[]);
    let (mut talk, mut rng) = (connect(&server), SmallRng::seed_from_u64(1));
    let any_type = ["RENAME new k", "COPY new k REPLACE", "RESTORE"];
    for (add, scan, stores) in [
        ("HSET", "HSCAN", &[][..]),
        ("SADD", "SSCAN", &["SUNIONSTORE k new k", "SINTERSTORE k k new", "SDIFFSTORE k new none"]),
        (
            "ZADD",
            "ZSCAN",
            &["ZUNIONSTORE k 2 new k", "ZINTERSTORE k 2 k new", "ZRANGESTORE k new 0 -1"],
        ),
    ] {
        for replace in any_type.iter().chain(stores).flat_map(|replace| [replace; 2]) {
            fill(&mut talk, add, "k", &mut rng);
            let (mut cursor, mut seen) = ("0".to_owned(), BTreeSet::new());
            loop {
                let reply = talk.ask(&format!("{scan} k {cursor} COUNT 300"));
                let mut words = reply.split([' ', '[', ']']).skip(1).map(String::from);
                cursor = words.next().unwrap();
                seen.extend(words);
                if cursor == "0" {
                    break;
                }
                fill(&mut talk, add, "new", &mut rng);
                if *replace == "RESTORE" {
                    let Frame::Bulk(payload) = talk.0.call(["DUMP", "new"]).unwrap() else {
                        panic!()
                    };
                    talk.0.call([&b"RESTORE"[..], b"k", b"0", &payload, b"REPLACE"]).unwrap();
                } else {
                    talk.run_all([replace.to_string()]);
                }
            }
            assert!((0..LASTING).all(|n| seen.contains(&format!("m{n}"))), "{scan}, {replace}");
        }
    }
}
