//! Seeded random writes of every type come back the same from the log and from a snapshot.

use super::*;
use crate::support::{Scratch, Talk};
use rand::{Rng, SeedableRng, rngs::SmallRng};

/// In each, a word of one lower-case letter stands for something random: see [`fill_in`].
const WRITES: &str = "\
    HSET h m m|HSET h p|HSETNX h m n|HDEL h m m|HINCRBY h m n|HINCRBYFLOAT h m f|\
    LPUSH l n n|RPUSH l p|RPUSHX l m|LPOP l|RPOP l c|LSET l n m|LINSERT l AFTER n m|LREM l n n|\
    LTRIM l c -2|LMOVE l l LEFT RIGHT|RPOPLPUSH l l|LMPOP 2 l l RIGHT COUNT c|BLPOP l l t|\
    BLMOVE l l RIGHT RIGHT t|BRPOPLPUSH l l t|BLMPOP t 1 l LEFT COUNT c|\
    SADD s n m|SADD s p|SREM s n m|SPOP s|SPOP s c|SPOP s 1100|SMOVE s s n|SUNIONSTORE s s s|\
    SINTERSTORE s s s|SDIFFSTORE s s s|\
    ZADD z f m n m|ZADD z p|ZADD z GT f m|ZINCRBY z f m|ZREM z m|ZPOPMIN z c|BZPOPMAX z z t|\
    ZMPOP 1 z MAX COUNT c|BZMPOP t 1 z MIN|ZREMRANGEBYSCORE z n f|ZREMRANGEBYRANK z c c|\
    ZRANGESTORE z z c -1|ZUNIONSTORE z 2 z s WEIGHTS 0.5 2|ZINTERSTORE z 2 z z|ZDIFFSTORE z 2 z s|\
    SETBIT b c 1|BITFIELD b OVERFLOW FAIL INCRBY u3 c n|BITOP XOR b b b|\
    SORT s BY nosort STORE l|SORT s BY absent:* ALPHA STORE l|SORT z ALPHA LIMIT c c STORE l|\
    EXPIRE h 100000|EXPIRE l 100000|COPY z z REPLACE|RENAME s s|SELECT d";

fn fill_in(word: &str, rng: &mut SmallRng) -> String {
    match word {
        "h" | "l" | "s" | "z" | "b" => format!("{word}{}", rng.random_range(0..3)),
        "n" => rng.random_range(-9..10).to_string(),
        "c" => rng.random_range(1..10).to_string(),
        "d" => rng.random_range(0..2).to_string(),
        "f" => rng.random_range(-9.0..9.0).to_string(),
        "m" => "m".repeat([1, 2, 3, 4, 5, 30, 70][rng.random_range(0..7)]),
        "t" => "0.001".into(),
        // Pairs of numbers, at times enough to make any collection large.
        "p" => {
            let (count, first) =
                ([3, 3, 100, 700][rng.random_range(0..4)], rng.random_range(1..999));
            words(count * 2, |n| (first + n).to_string())
        }
        _ => word.into(),
    }
}

fn write_at_random(talk: &mut Talk, rng: &mut SmallRng, count: usize) {
    let writes: Vec<_> = WRITES.split('|').collect();
    for _ in 0..count {
        let template = writes[rng.random_range(0..writes.len())];
        let line = template.split(' ').map(|word| fill_in(word, rng)).collect::<Vec<_>>().join(" ");
        let reply = talk.ask(&line);
        let malformed = ["-ERR unknown", "-ERR wrong number", SYNTAX, WRONG_TYPE];
        assert!(!malformed.iter().any(|start| reply.starts_with(start)), "{template}: {reply}");
    }
}

/// Runs `history` in a new folder, and checks that a restart brings back what it left.
fn survives_restart(appendonly: &str, history: impl Fn(&mut Talk, &mut SmallRng)) {
    for seed in 0..3 {
        let folder = Scratch::new();
        let start = || server(&[("dir", folder.name()), ("appendonly", appendonly), ("save", "")]);
        let live = start();
        history(&mut connect(&live), &mut SmallRng::seed_from_u64(seed));
        let state = connect(&live).keyspace();
        assert!(state.len() > 10);
        drop(live);
        assert!(connect(&start()).keyspace() == state, "seed {seed}");
    }
}

#[test]
fn the_log_replays_to_the_live_state() {
    survives_restart("yes", |talk, rng| write_at_random(talk, rng, 1000));
}

#[test]
fn a_snapshot_loads_as_the_live_state() {
    survives_restart("no", |talk, rng| {
        write_at_random(talk, rng, 600);
        talk.expect(&[("SAVE", "OK")]);
    });
}

#[test]
fn the_log_continues_from_a_snapshot_taken_under_writes() {
    survives_restart("yes", |talk, rng| {
        for _ in 0..3 {
            talk.ask("BGSAVE");
            write_at_random(talk, rng, 300);
        }
    });
}
