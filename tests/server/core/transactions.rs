//! MULTI and WATCH, and waking blocked clients.

use crate::support::{Talk, connect, eventually, server};
use std::time::Duration;

#[test]
fn a_refused_command_aborts_but_a_failing_one_does_not() {
    connect(&server(&[])).expect(&[
        ("MULTI", "OK"),
        ("SET k text", "QUEUED"),
        ("INCR k", "QUEUED"),
        ("EXEC", "[OK -ERR value is not an integer or out of range]"),
        ("MULTI", "OK"),
        ("DEL k", "QUEUED"),
        ("GET", "-ERR wrong number of arguments for 'get' command"),
        ("EXEC", "-EXECABORT Transaction discarded because of previous errors."),
        ("GET k", "text"),
    ]);
}

#[test]
fn any_change_to_a_watched_key_aborts() {
    let server = server(&[("maxkeys", "2")]);
    let (mut watcher, mut other) = (connect(&server), connect(&server));
    let mut commits_after = |change: &mut dyn FnMut()| {
        watcher
            .run_all(["FLUSHALL", "SET k v EX 100", "WATCH k", "MULTI", "PING"].map(String::from));
        change();
        watcher.ask("EXEC") == "[PONG]"
    };
    for change in
        ["SET k v", "DEL k", "PERSIST k", "FLUSHDB", "SWAPDB 0 1", "MSET evicts it all good"]
    {
        assert!(!commits_after(&mut || _ = other.ask(change)), "{change}");
    }
    for bystander in ["GET k", "SET j v", "SETNX k v", "SWAPDB 1 2"] {
        assert!(commits_after(&mut || _ = other.ask(bystander)), "{bystander}");
    }
    assert!(!commits_after(&mut || server.advance_clock(Duration::from_secs(100))));
}

fn block(client: &mut Talk, line: &str, observer: &mut Talk, blocked: u64) {
    client.send(line);
    eventually(|| observer.number("blocked_clients") == blocked);
}

#[test]
fn a_wait_ends_by_timeout_by_unblocking_or_by_hanging_up() {
    let server = server(&[]);
    let (mut waiter, mut admin) = (connect(&server), connect(&server));
    let id = waiter.ask("CLIENT ID");
    block(&mut waiter, "WAIT 1 100000", &mut admin, 1);
    waiter.send("PING");
    server.advance_clock(Duration::from_secs(101));
    assert_eq!([waiter.receive(), waiter.receive()], ["0", "PONG"]);
    block(&mut waiter, "WAIT 1 0", &mut admin, 1);
    admin.expect(&[(&format!("CLIENT UNBLOCK {id} ERROR"), "1")]);
    assert!(waiter.receive().starts_with("-UNBLOCKED"));
    block(&mut waiter, "WAIT 1 0", &mut admin, 1);
    drop(waiter);
    eventually(|| admin.number("blocked_clients") == 0);
}
