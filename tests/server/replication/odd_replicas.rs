//! A primary whose replicas are slow, silent or old.

use super::played::Peer;
use super::{assert_catches_up, follow, syncs, wait_for_offset};
use crate::support::{Talk, connect, eventually, server};
use std::time::Duration;

const MB: u64 = 1 << 20;

fn set(key: impl std::fmt::Display, bytes: u64) -> String {
    format!("SET {key} {}", "v".repeat(bytes as usize))
}

fn wait_for_online(primary: &mut Talk, replicas: usize) {
    eventually(|| primary.ask("INFO replication").matches("state=online").count() == replicas);
}

#[test]
fn one_that_does_not_read_is_dropped_during_its_full_sync_or_after_it() {
    let server = server(&[("client-output-buffer-limit", "replica 1mb 0 0")]);
    let mut primary = connect(&server);
    let mut syncing = Peer::replica_of(server.addr(), "");
    syncing.ask_for_full_sync();
    let _online = Peer::online_replica_of(server.addr(), "");
    wait_for_online(&mut primary, 1);
    let write = set("k", 100_000);
    eventually(|| primary.ask(&write) == "OK" && primary.number("connected_slaves") == 0);
    eventually(|| primary.number("mem_total_replication_buffers") < 2 * MB);
}

#[test]
fn slow_ones_share_one_copy_of_the_stream_and_cost_no_client_its_connection() {
    let server = server(&[("maxmemory-clients", "2mb")]);
    let mut primary = connect(&server);
    let _asleep = [(); 4].map(|()| Peer::online_replica_of(server.addr(), ""));
    let mut syncing = [(); 4].map(|()| Peer::replica_of(server.addr(), ""));
    syncing.iter_mut().for_each(|replica| _ = replica.ask_for_full_sync());
    wait_for_online(&mut primary, 4);
    (0..80).for_each(|_| primary.run_all((0..256).map(|_| set("k", 1000))));
    assert_eq!((primary.number("evicted_clients"), primary.number("connected_slaves")), (0, 8));
    let held = primary.number("mem_total_replication_buffers");
    assert!((20 * MB..22 * MB).contains(&held), "{held}");
}

#[test]
fn a_replica_that_lags_gets_the_very_end_of_the_stream_with_no_further_write() {
    let server = server(&[("repl-ping-replica-period", "3600")]);
    let (mut primary, (mut replica, _)) =
        (connect(&server), Peer::online_replica_of(server.addr(), ""));
    wait_for_online(&mut primary, 1);
    (0..20).for_each(|_| primary.expect(&[(&set("k", MB), "OK")]));
    primary.expect(&[("SET last v", "OK")]);
    replica.await_request("SET last");
}

#[test]
fn a_write_above_the_output_limit_costs_one_resync_at_most() {
    // Within the backlog, at its very size, and beyond it.
    for (bytes, most_full_syncs) in [(3 * MB, 1), (4 * MB - 60, 2), (9 * MB, 2)] {
        for limit in ["replica 100kb 0 0", "replica 0 100kb 0"] {
            let limited = [("repl-backlog-size", "4mb"), ("client-output-buffer-limit", limit)];
            let servers = [server(&limited), server(&[])];
            let [mut primary, mut replica] = servers.each_ref().map(connect);
            follow(&mut replica, servers[0].addr());
            wait_for_online(&mut primary, 1);
            primary.run_all(
                ["MULTI", &set("k", bytes), "CLIENT KILL TYPE replica", "EXEC"].map(String::from),
            );
            wait_for_offset(&mut primary, &mut replica);
            replica.expect(&[("STRLEN k", &bytes.to_string())]);
            let (full, partial) = syncs(&mut primary);
            assert!(full <= most_full_syncs && full + partial == 2, "{bytes}: {full}, {partial}");
        }
    }
}

#[test]
fn newlines_keep_a_link_alive_at_every_stage_and_silence_ends_it() {
    let server = server(&[("rdbcompression", "no")]);
    let mut primary = connect(&server);
    primary.run_all((0..24).map(|key| set(key, MB)));
    let at_each_stage = || {
        let [mut receiving, mut loading] = [(); 2].map(|()| Peer::replica_of(server.addr(), ""));
        receiving.ask_for_full_sync();
        loading.ask_for_full_sync();
        [receiving, loading, Peer::replica_of(server.addr(), "")]
    };
    let mut groups = [at_each_stage(), at_each_stage()];
    let id = primary.info("master_replid");
    let resume = format!("PSYNC {id} {}", primary.number("master_repl_offset") + 1);
    for [_, loading, online] in &mut groups {
        loading.snapshot();
        assert_eq!(online.ask(&resume), "+CONTINUE");
    }
    let [mut talking, _silent] = groups;
    talking.iter_mut().for_each(|replica| replica.write(b"\n"));
    primary.expect(&[("CONFIG SET repl-timeout 1", "OK")]);
    let mut keep_alive_until = |count| {
        eventually(|| {
            talking.iter_mut().for_each(|replica| replica.write(b"\n"));
            primary.number("connected_slaves") <= count
        });
        primary.number("connected_slaves")
    };
    assert_eq!(keep_alive_until(3), 3);
    // By the time that a newcomer has timed out, so would they have.
    let mut newcomer = Peer::replica_of(server.addr(), "");
    newcomer.ask_for_full_sync();
    assert_eq!(keep_alive_until(3), 3);
}

#[test]
fn the_old_versions_that_slow_full_syncs_keep_are_counted_and_bounded() {
    const KEYS: u64 = 6000;
    const VALUE: u64 = 8000;
    let unlimited_output = ("client-output-buffer-limit", "replica 0 0 0");
    let servers =
        [server(&[("maxmemory", "64mb"), ("rdbcompression", "no"), unlimited_output]), server(&[])];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    primary.run_all((0..KEYS).map(|key| set(key, VALUE)));
    let (dataset, mut most_kept, mut asleep) =
        (primary.number("used_memory_dataset"), 0, Vec::new());
    for round in 0..4 {
        asleep.push(Peer::replica_of(servers[0].addr(), ""));
        asleep[round].ask_for_full_sync();
        for keys in (0..KEYS).collect::<Vec<_>>().chunks(500) {
            primary.run_all(keys.iter().map(|key| format!("SETRANGE {key} 0 {round}")));
            eventually(|| {
                let kept = primary.number("mem_snapshot_old_versions");
                most_kept = most_kept.max(primary.number("used_memory") - dataset);
                kept <= 32 * MB
            });
        }
    }
    assert!(most_kept > 24 * MB, "only {most_kept} bytes were counted");
    eventually(|| primary.number("connected_slaves") == 0);
    follow(&mut replica, servers[0].addr());
    assert_eq!((replica.ask("DBSIZE"), syncs(&mut primary)), (KEYS.to_string(), (5, 0)));
}

#[test]
fn each_gets_the_lowest_format_that_holds_the_data_and_that_it_reads() {
    let server = server(&[]);
    let mut primary = connect(&server);
    let header_for = |options| {
        let mut replica = Peer::replica_of(server.addr(), options);
        replica.ask_for_full_sync();
        let snapshot = replica.snapshot();
        assert!(snapshot.len() < 2000, "it is not compressed");
        String::from_utf8_lossy(&snapshot[..9]).into_owned()
    };
    let peers = ["", "capa rdb-channel-repl", "version 9.1.2"];
    primary.expect(&[("HSET h f v", "1"), (&set("long", 10_000), "OK")]);
    assert_eq!(peers.map(header_for), ["REDIS0010"; 3]);
    primary.expect(&[("HEXPIRE h 1000 FIELDS 1 f", "[1]")]);
    assert_eq!(peers.map(header_for), ["REDIS0012", "REDIS0012", "VALKEY080"]);
}

#[test]
fn one_that_is_too_old_for_the_data_is_refused_with_the_reason() {
    let servers = [server(&[]), server(&[])];
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    let answer_to = |options| Peer::replica_of(servers[0].addr(), options).ask("PSYNC ? -1");
    let (valkey_8, _) = Peer::online_replica_of(servers[0].addr(), "version 8.1.0");
    primary.expect(&[("HSET h f v", "1"), ("HEXPIRE h 1000 FIELDS 1 f", "[1]")]);
    valkey_8.await_hang_up();
    let refusal = answer_to("version 8.1.0");
    assert!(
        refusal.ends_with("need Redis 7.4 or Valkey 9, and the replica is Valkey 8"),
        "{refusal}"
    );

    // Redis 7.0 can only be told from 7.4 by its failing.
    for _ in 0..2 {
        assert!(answer_to("listening-port 7000").starts_with("+FULLRESYNC"));
        eventually(|| primary.number("connected_slaves") == 0);
    }
    assert!(answer_to("listening-port 7000").ends_with("has failed to load them"));
    assert!(answer_to("listening-port 7400").starts_with("+FULLRESYNC"));
    servers[0].advance_clock(Duration::from_secs(61));
    assert!(answer_to("listening-port 7000").starts_with("+FULLRESYNC"));

    follow(&mut replica, servers[0].addr());
    assert_catches_up(&mut primary, &mut replica);
    let deadline = "HPEXPIRETIME h FIELDS 1 f";
    assert_eq!(replica.ask(deadline), primary.ask(deadline));
}
