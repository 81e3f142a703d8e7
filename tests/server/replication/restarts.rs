//! Links across a restart of either side.

use super::{assert_catches_up, follow, syncs, wait_for_offset};
use crate::support::{Process, Scratch, connect, eventually, server};

/// The default, a snapshot alone, and the AOF alone.
const KEEPING: [&[(&str, &str)]; 3] = [&[], &[("appendonly", "no")], &[("save", "")]];

#[test]
fn a_replica_resumes_in_the_right_database_after_a_clean_restart() {
    for keeping in KEEPING {
        let (folder, upstream) = (Scratch::new(), server(&[]));
        let address = format!("127.0.0.1 {}", upstream.addr().port());
        let settings = [keeping, &[("dir", folder.name()), ("replicaof", &address)]].concat();
        let mut primary = connect(&upstream);
        primary.expect(&[("SELECT 3", "OK")]);
        for _ in 0..3 {
            let restarted = server(&settings);
            primary.run_all(["INCR n".into()]);
            wait_for_offset(&mut primary, &mut connect(&restarted));
            assert!(connect(&restarted).keyspace() == connect(&upstream).keyspace());
            restarted.stop().unwrap();
            primary.run_all(["INCR n".into()]);
        }
        assert_eq!(syncs(&mut primary), (1, 2), "{keeping:?}");
    }
}

#[test]
fn replicas_resume_after_a_clean_restart_of_a_busy_primary_and_learn_what_died_meanwhile() {
    for keeping in KEEPING {
        let (folder, downstream) = (Scratch::new(), server(&[]));
        let settings = [keeping, &[("dir", folder.name()), ("expiry-mode", "ordered")]].concat();
        let mut replica = connect(&downstream);
        for round in 0..3 {
            let restarted = server(&settings);
            let mut primary = connect(&restarted);
            follow(&mut replica, restarted.addr());
            eventually(|| primary.ask("DBSIZE") == round.min(1).to_string());
            assert_catches_up(&mut primary, &mut replica);
            primary.expect(&[("WAIT 1 0", "1")]);
            replica.expect(&[("DBSIZE", &round.min(1).to_string())]);
            let expected = if round == 0 { (1, 0) } else { (0, 1) };
            assert_eq!(syncs(&mut primary), expected, "{keeping:?}");

            // Keys die, and messages are published, all through the shutdown.
            primary.run_all((1..200).map(|millis| format!("SET {millis} v PX {millis}")));
            primary.run_all(["INCR n".into()]);
            std::thread::scope(|scope| {
                scope.spawn(|| while primary.0.call(["PUBLISH", "news", "text"]).is_ok() {});
                restarted.stop().unwrap();
            });
        }
    }
}

#[test]
fn a_primary_that_lost_writes_in_a_crash_gives_a_full_sync() {
    let (folder, downstream) = (Scratch::new(), server(&[]));
    let (mut replica, flags) = (connect(&downstream), ["--appendonly", "no"]);
    let process = Process::start(folder.path(), &flags);
    follow(&mut replica, process.address);
    process.connect().expect(&[("SAVE", "OK"), ("SET lost 1", "OK"), ("WAIT 1 0", "1")]);
    drop(process);

    // The new stream passes the replica's offset.
    let process = Process::start(folder.path(), &flags);
    let mut primary = process.connect();
    primary.run_all((0..20).map(|key| format!("SET {key} v")));
    follow(&mut replica, process.address);
    assert_catches_up(&mut primary, &mut replica);
    assert_eq!(syncs(&mut primary), (1, 0));
}

#[test]
fn a_replica_applies_nothing_twice_after_a_crash() {
    for flags in [["--appendonly", "yes"], ["--appendonly", "no"]] {
        let (folder, upstream) = (Scratch::new(), server(&[]));
        let (mut primary, port) = (connect(&upstream), upstream.addr().port().to_string());
        let flags = [&flags[..], &["--replicaof", "127.0.0.1", &port]].concat();
        for _ in 0..2 {
            let process = Process::start(folder.path(), &flags);
            let mut replica = process.connect();
            assert_catches_up(&mut primary, &mut replica);
            eventually(|| replica.ask("SAVE") == "OK");
            primary.run_all(["INCR n".into(), "WAIT 1 0".into()]);
        }
    }
}

#[test]
fn a_writable_replica_with_writes_of_its_own_starts_afresh() {
    let (folder, upstream) = (Scratch::new(), server(&[]));
    let settings = [("dir", folder.name()), ("replica-read-only", "no")];
    let first = server(&settings);
    follow(&mut connect(&first), upstream.addr());
    connect(&first).expect(&[("SET local v", "OK")]);
    first.stop().unwrap();
    let second = server(&settings);
    follow(&mut connect(&second), upstream.addr());
    assert_catches_up(&mut connect(&upstream), &mut connect(&second));
}
