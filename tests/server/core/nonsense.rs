//! Every command, with arguments that nobody would send.

use crate::support::{connect, server};
use mayfly::client::Frame;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng, rngs::SmallRng};

const WORDS: &str = "a b c list set zset hash 0 0 1 1 2 3 -1 -2 100 1.5 inf -inf nan (1 [a + - * \"\" \
    9223372036854775807 -9223372036854775808 4611686018427387904 -4611686018427387904 4294967296 2147483648 1e308 \
    NX XX GT LT EX PX PXAT GET COUNT MATCH LIMIT BY STORE LEFT RIGHT MIN MAX REV BYSCORE BYLEX WITHSCORES \
    WITHVALUES WEIGHTS AGGREGATE RANK MAXLEN BIT BYTE AND NOT SET INCRBY OVERFLOW SAT i64 u63 #1 IDX REPLACE DB ID";
/// These would end or silence the conversation, or reach outside the test.
const LEFT_OUT: &[&str] = &[
    "migrate",
    "failover",
    "client|pause",
    "client|tracking",
    "acl|setuser",
    "shutdown",
    "quit",
    "replicaof",
    "slaveof",
    "sync",
    "psync",
    "monitor",
    "client|reply",
    "client|kill",
    "config|set",
    "replconf",
];

#[test]
fn no_arguments_bring_the_server_down() {
    let rounds = std::env::var("NONSENSE_ROUNDS").map_or(30_000, |rounds| rounds.parse().unwrap());
    let server = server(&[
        ("proto-max-bulk-len", "1mb"),
        ("notify-keyspace-events", "KEAnm"),
        ("maxkeys", "9"),
    ]);
    let (mut client, mut rng) = (connect(&server), SmallRng::seed_from_u64(10));
    let mut commands = client.list("COMMAND LIST");
    commands.retain(|name| !LEFT_OUT.contains(&&name[..]) && !name.ends_with("subscribe"));
    commands.retain(|name| !["multi", "exec", "discard", "reset"].contains(&&name[..]));
    let words: Vec<_> = WORDS.split(' ').collect();
    for round in 0..rounds / 50 {
        // Inside a transaction, blocking commands answer at once.
        client.run_all(
            [
                "MULTI",
                "RPUSH list 1 2",
                "SADD set 1 a",
                "ZADD zset 1 a 2 b",
                "HSET hash a 1",
                "SET a 5",
            ]
            .map(String::from),
        );
        client.ask("EXEC");
        for _ in 0..50 {
            let mut line = commands.choose(&mut rng).unwrap().replace('|', " ");
            for position in 0..rng.random_range(0..8) {
                let among =
                    if position == 0 && rng.random_bool(0.8) { &words[..10] } else { &words };
                line = line + " " + among.choose(&mut rng).unwrap();
            }
            ["MULTI", &line, "EXEC"].iter().for_each(|line| client.send(line));
            assert!((0..3).all(|_| client.0.receive().is_ok()), "round {round}: {line}");
        }
    }
    assert_eq!(client.0.call(["PING"]).unwrap(), Frame::Simple("PONG".into()));
}
