//! A replica that takes writes of its own.

use super::{assert_catches_up, follow, replicaof, syncs, wait_for_parked};
use crate::support::{connect, eventually, server};
use mayfly::Server;
use std::time::Duration;

fn primary_and_writable() -> [Server; 2] {
    [server(&[]), server(&[("replica-read-only", "no")])]
}

#[test]
fn the_link_stays_up_when_a_local_write_makes_a_command_fail() {
    let servers = primary_and_writable();
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    primary.expect(&[("SET source v", "OK")]);
    follow(&mut replica, servers[0].addr());
    replica.expect(&[("SET k text", "OK"), ("DEL source", "1")]);
    replica.expect(&[("CONFIG SET replica-read-only yes", "OK")]);
    let writes =
        ["LPUSH k x", "RENAME source target", "MULTI", "LPUSH k y", "INCR n", "EXEC", "INCR n"];
    primary.run_all(writes.map(String::from));
    primary.expect(&[("WAIT 1 0", "1")]);
    replica.expect(&[("MGET k n", "[text 2]")]);
    assert_eq!((replica.number("unexpected_error_replies"), syncs(&mut primary)), (3, (1, 0)));
}

#[test]
fn it_sweeps_its_own_keys_and_fields_and_leaves_the_primarys_alone() {
    let servers = primary_and_writable();
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    follow(&mut replica, servers[0].addr());
    primary.expect(&[("SET theirs v EX 100", "OK"), ("WAIT 1 0", "1")]);
    replica.run_all((0..2000).map(|key| format!("SET {key} v EX 100")));
    replica.run_all(
        [
            "RENAME 0 renamed",
            "MOVE 1 1",
            "EXPIRE 2 1000",
            "PERSIST 3",
            "HSET h dies v stays v",
            "HEXPIRE h 100 FIELDS 1 dies",
        ]
        .map(String::from),
    );
    servers[1].advance_clock(Duration::from_secs(200));
    eventually(|| replica.number("slave_expires_tracked_keys") == 1);
    replica.expect(&[("DBSIZE", "4"), ("EXISTS 2 3 h", "3")]);
    assert_eq!((replica.number("expired_keys"), replica.number("expired_subkeys")), (1998, 1));
    servers[1].advance_clock(Duration::from_secs(1000));
    eventually(|| replica.ask("DBSIZE") == "3");
}

#[test]
fn a_full_sync_serves_blocked_clients_and_aborts_watchers() {
    let servers = primary_and_writable();
    let [mut primary, mut replica] = servers.each_ref().map(connect);
    let elsewhere = server(&[]);
    follow(&mut replica, elsewhere.addr());
    let [mut of_list, mut of_set, mut watcher] = [(); 3].map(|()| connect(&servers[1]));
    of_list.send("BLPOP list 0");
    of_set.send("BZPOPMIN scores 0");
    watcher.expect(&[("WATCH list", "OK")]);
    wait_for_parked(&mut replica, 2);
    primary.expect(&[("RPUSH list a b", "2"), ("ZADD scores 1 m", "1")]);
    replica.expect(&[(&replicaof(servers[0].addr()), "OK")]);
    assert_eq!((of_list.receive(), of_set.receive()), ("[list a]".into(), "[scores m 1]".into()));
    watcher.expect(&[("MULTI", "OK"), ("EXEC", "nil")]);
}

#[test]
fn once_promoted_it_passes_its_own_writes_on() {
    let servers = primary_and_writable();
    let [mut old, mut promoted] = servers.each_ref().map(connect);
    follow(&mut promoted, servers[0].addr());
    promoted.expect(&[("SET local v", "OK"), ("REPLICAOF NO ONE", "OK")]);
    follow(&mut old, servers[1].addr());
    assert_catches_up(&mut promoted, &mut old);
}
