//! What the AOF keeps, and switching it on and off.

use super::*;
use crate::support::Process;
use std::time::Duration;

const OFF: Settings = &[("appendonly", "no")];

#[test]
fn acknowledged_writes_are_on_file_under_every_policy() {
    for policy in ["always", "everysec", "no"] {
        let folder = Folder::new();
        let (_server, mut client) = folder.start(&[("appendfsync", policy)]);
        fill_with_every_type(&mut client);
        client.run_all([20_000, 9, 20_000, 300_000].map(|n| format!("SET k{n} {}", "x".repeat(n))));
        let copy = folder.copy();
        assert_eq!(copy.names(), [AOF]);
        assert_eq!(client.number("aof_current_size"), copy.read(AOF).len() as u64);
        assert_eq!(copy.start(&[]).1.keyspace(), client.keyspace());
    }
}

/// Runs the dialogue, in which `LIFETIME` is a TTL that runs out while the server is down.
fn outlive_deadline(folder: &Folder, dialogue: &[(&str, &str)]) {
    let unix_ms = || std::time::UNIX_EPOCH.elapsed().unwrap().as_millis();
    // A machine that is too slow for one lifetime gets another try with a longer one.
    for lifetime in (0..).map(|doublings| 200 << doublings) {
        folder.names().iter().for_each(|name| fs::remove_file(folder.path(name)).unwrap());
        let (server, mut client) = folder.start(&[]);
        let started = unix_ms();
        let lines =
            dialogue.iter().map(|(line, _)| line.replace("LIFETIME", &lifetime.to_string()));
        let replies: Vec<_> = lines.map(|line| client.ask(&line)).collect();
        drop(server);
        let stopped = unix_ms();
        if stopped < started + lifetime {
            assert!(replies.iter().eq(dialogue.iter().map(|(_, reply)| reply)), "{replies:?}");
            return eventually(|| unix_ms() > stopped + lifetime);
        }
    }
}

#[test]
fn keys_age_while_the_server_is_down_but_not_during_replay() {
    let folder = Folder::new();
    let dialogue = [
        ("SET saved 10 PX LIFETIME", "OK"),
        ("SET rescued 10 PX LIFETIME", "OK"),
        ("SAVE", "OK"),
        ("SET logged v PX LIFETIME", "OK"),
        ("INCR rescued", "11"),
        ("PERSIST rescued", "1"),
    ];
    outlive_deadline(&folder, &dialogue);
    folder.run(
        &[],
        &[("DBSIZE", "1"), ("GET rescued", "11"), ("TTL rescued", "-1"), ("INCR saved", "1")],
    );
    folder.run(&[], &[("GET saved", "1"), ("TTL saved", "-1"), ("GET logged", "nil")]);
}

#[test]
fn expiries_and_evictions_stay_done() {
    let (folder, five) = (Folder::new(), [("maxkeys", "5")]);
    let (server, mut client) = folder.start(&five);
    client.expect(&[("SET brief v EX 100", "OK")]);
    server.advance_clock(Duration::from_secs(101));
    client.expect(&[("GET brief", "nil")]);
    client.run_all((0..9).map(|n| format!("SET {n} v")));
    client.expect(&[("GET 4", "v"), ("SET 9 v", "OK")]);
    assert_eq!(folder.copy().start(&five).1.sorted("KEYS *"), ["4", "6", "7", "8", "9"]);
}

#[test]
fn switching_between_runs_neither_drops_data_nor_brings_it_back() {
    let folder = Folder::new();
    folder.run(OFF, &[("SET a 1", "OK"), ("SAVE", "OK")]);
    assert_eq!(folder.names(), [SNAPSHOT]);
    folder.run(&[], &[("INCR a", "2"), ("SET gone 1", "OK")]);
    folder.run(OFF, &[("INCR a", "3"), ("DEL gone", "1"), ("SAVE", "OK")]);
    assert_eq!(folder.names(), [SNAPSHOT]);
    folder.run(&[], &[("INCR a", "4"), ("EXISTS gone", "0")]);
    folder.run(&[], &[("GET a", "4")]);
}

#[test]
fn switching_at_run_time_neither_drops_data_nor_brings_it_back() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(OFF);
    for round in 1..=3 {
        client.expect(&[("DEL gone", if round == 1 { "0" } else { "1" })]);
        client.run_all(["INCR a", "CONFIG SET appendonly yes", "INCR a"].map(String::from));
        client.expect(&[("INCR a", &(3 * round).to_string())]);
        assert_eq!(folder.copy().start(&[]).1.keyspace(), client.keyspace());
        client.expect(&[("SET gone 1", "OK"), ("CONFIG SET appendonly no", "OK"), ("SAVE", "OK")]);
        assert_eq!((client.number("aof_enabled"), folder.names()), (0, vec![SNAPSHOT.into()]));
    }
}

#[test]
fn a_server_with_both_off_or_no_folder_writes_nothing() {
    let folder = Folder::new();
    folder.run(OFF, &[("SET a 1", "OK")]);
    assert!(folder.names().is_empty());
    let server = crate::support::server(&[]);
    assert!(connect(&server).ask("BGSAVE").contains("without a folder"));
}

#[test]
fn an_aof_that_cannot_grow_refuses_writes_until_there_is_room() {
    let folder = Folder::new();
    let process = Process::start_after("ulimit -f 16;", folder.scratch.path(), &[]);
    let mut client = process.connect();
    let acknowledged = (0..).take_while(|_| !client.ask("INCR n").starts_with("-MISCONF")).count();
    assert!(client.ask("SET other 1").starts_with("-MISCONF Errors writing to the AOF file"));
    client.expect(&[("EXISTS n other", "1")]);
    assert_eq!(client.info("aof_last_write_status"), "err");
    folder.copy().run(&[], &[("GET n", &acknowledged.to_string())]);

    client.expect(&[("SAVE", "OK"), ("SET other 1", "OK")]);
    assert_eq!(client.info("aof_last_write_status"), "ok");
    assert_eq!(folder.copy().start(&[]).1.keyspace(), client.keyspace());
}

#[test]
fn a_replica_keeps_what_it_receives_and_none_of_its_old_keys() {
    let (primary, folder) = (crate::support::server(&[]), Folder::new());
    let (mut writer, (_replica, mut reader)) = (connect(&primary), folder.start(&[]));
    writer.expect(&[("INCR a", "1")]);
    let follow = format!("REPLICAOF 127.0.0.1 {}", primary.addr().port());
    reader.expect(&[("SET old 1", "OK"), (&follow, "OK")]);
    eventually(|| reader.ask("GET a") == "1");
    writer.expect(&[("INCR a", "2")]);
    await_snapshot(&mut reader);
    writer.expect(&[("INCR a", "3")]);
    eventually(|| reader.ask("GET a") == "3");
    folder.copy().run(&[], &[("MGET a old", "[3 nil]")]);
}
