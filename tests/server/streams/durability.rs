//! Seeded random writes come back the same after a crash, from a snapshot, and on a replica.

use super::*;
use crate::support::{Process, Scratch, eventually};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use std::time::Duration;

/// In each, a word of one lower-case letter stands for something random: see [`Writer::fill_in`].
const WRITES: &str = "\
    XADD s * f n|XADD s * f n|XADD s * f n|XADD s * f n|XADD s * f n n n|XADD s * f n|\
    XADD s MAXLEN ~ 40 r * f n|XADD s MAXLEN 60 r * f n|XTRIM s MINID ~ i LIMIT 9 r|\
    XTRIM s MAXLEN 30 r|XDEL s i i|XDELEX s r IDS 2 i i|XACKDEL s g r IDS 3 i i i|\
    XGROUP CREATE s g 0 MKSTREAM|XGROUP CREATE s g $ MKSTREAM ENTRIESREAD n|XGROUP SETID s g i|\
    XGROUP CREATECONSUMER s g c|XGROUP DELCONSUMER s g c|\
    XREADGROUP GROUP g c COUNT n STREAMS s >|XREADGROUP GROUP g c COUNT n STREAMS s s > >|\
    XREADGROUP GROUP g c COUNT n NOACK STREAMS s >|XREADGROUP GROUP g c COUNT n STREAMS s 0|\
    XACK s g i i i|XCLAIM s g c 0 i i i|XCLAIM s g c 2 i i FORCE IDLE n LASTID i|\
    XAUTOCLAIM s g c 1 i COUNT n|XAUTOCLAIM s g c 0 - COUNT n JUSTID|\
    PFADD h n n n|PFMERGE h h|PFCOUNT h|GEOADD p n n c n n g|\
    GEOSEARCHSTORE found p FROMLONLAT n n BYRADIUS 900 km COUNT 3 ANY STOREDIST";

struct Writer {
    rng: SmallRng,
    ids: Vec<String>,
}

impl Writer {
    fn new(seed: u64) -> Self {
        Self { rng: SmallRng::seed_from_u64(seed), ids: vec!["1-1".into()] }
    }

    fn fill_in(&mut self, word: &str) -> String {
        let rng = &mut self.rng;
        match word {
            "s" | "g" | "c" | "h" | "p" => format!("{word}{}", rng.random_range(0..2)),
            "n" => rng.random_range(1..10).to_string(),
            "i" => self.ids[self.ids.len().saturating_sub(40)..].choose(rng).unwrap().clone(),
            "r" => ["KEEPREF", "DELREF", "ACKED"][rng.random_range(0..3)].into(),
            _ => word.into(),
        }
    }

    fn write(&mut self, talk: &mut Talk, count: usize) {
        let writes: Vec<_> = WRITES.split('|').collect();
        for _ in 0..count {
            let template = writes.choose(&mut self.rng).unwrap();
            let words: Vec<_> = template.split(' ').map(|word| self.fill_in(word)).collect();
            let reply = talk.ask(&words.join(" "));
            assert!(
                !reply.starts_with("-ERR") || reply.contains("key to exist"),
                "{words:?}: {reply}"
            );
            if template.starts_with("XADD") {
                self.ids.push(reply);
            }
        }
    }
}

fn state(talk: &mut Talk) -> Vec<String> {
    let lines = ["GET h0", "GET h1", "ZRANGE p0 0 -1 WITHSCORES", "ZRANGE found 0 -1 WITHSCORES"];
    let mut state: Vec<_> = lines.map(|line| talk.ask(line)).into();
    state.extend(["s0", "s1"].map(|key| describe(talk, key)));
    state
}

const SMALL_NODES: (&str, &str) = ("stream-node-max-entries", "4");

#[test]
fn a_killed_server_comes_back_as_it_was() {
    let (folder, mut writer) = (Scratch::new(), Writer::new(1));
    let start = || Process::start(folder.path(), &["--save", "", "--stream-node-max-entries", "4"]);
    let mut process = start();
    for round in 0..4 {
        let mut talk = process.connect();
        writer.write(&mut talk, 400);
        if round == 2 {
            talk.ask("BGSAVE");
            writer.write(&mut talk, 400);
        }
        let before = state(&mut talk);
        drop(process);
        process = start();
        assert_eq!(state(&mut process.connect()), before, "round {round}");
    }
}

#[test]
fn a_snapshot_holds_the_instant_at_which_it_began() {
    let (folder, mut writer) = (Scratch::new(), Writer::new(2));
    let start =
        || server(&[("dir", folder.name()), ("appendonly", "no"), ("save", ""), SMALL_NODES]);
    let live = start();
    let mut talk = connect(&live);
    writer.write(&mut talk, 800);
    let before = state(&mut talk);
    talk.expect(&[("BGSAVE", "Background saving started")]);
    writer.write(&mut talk, 200);
    eventually(|| talk.number("rdb_bgsave_in_progress") == 0);
    drop(live);
    assert_eq!(state(&mut connect(&start())), before);
}

#[test]
fn a_promoted_replica_has_the_groups_of_its_primary() {
    let servers = [(); 2].map(|()| server(&[SMALL_NODES]));
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    let mut writer = Writer::new(3);
    // Delivery times come from the primary, even when they lie in the replica's future.
    servers[0].advance_clock(Duration::from_secs(3600));
    writer.write(&mut primary, 400);
    replica.expect(&[(&format!("REPLICAOF 127.0.0.1 {}", servers[0].addr().port()), "OK")]);
    eventually(|| replica.info("master_link_status") == "up");
    for _ in 0..10 {
        writer.write(&mut primary, 150);
        primary.expect(&[("WAIT 1 0", "1")]);
        assert_eq!(state(&mut replica), state(&mut primary));
    }
    replica.expect(&[("REPLICAOF NO ONE", "OK")]);
    assert_eq!((state(&mut replica), primary.number("sync_full")), (state(&mut primary), 1));
}
