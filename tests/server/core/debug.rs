//! DEBUG, which gives tests in any language a clock to move.

use crate::support::{Scratch, connect, eventually, server};

const ALLOWED: (&str, &str) = ("enable-debug-command", "local");

#[test]
fn debug_is_refused_unless_it_was_enabled_at_start_up() {
    let server = server(&[]);
    let mut client = connect(&server);
    assert!(client.ask("DEBUG SLEEP 0").starts_with("-ERR DEBUG command not allowed."));
    assert!(client.ask("CONFIG SET enable-debug-command yes").starts_with("-ERR"));
}

#[test]
fn the_clock_moves_for_the_very_next_command_and_for_timeouts() {
    let server = server(&[ALLOWED]);
    let (mut client, mut blocked) = (connect(&server), connect(&server));
    blocked.send("BLPOP list 3000");
    eventually(|| client.number("blocked_clients") == 1);
    let pipeline = ["SET k v EX 3600", "DEBUG ADVANCE-CLOCK 3600000", "GET k", "DEBUG SLEEP 0"];
    pipeline.iter().for_each(|line| client.send(line));
    assert_eq!(pipeline.map(|_| client.receive()), ["OK", "OK", "nil", "OK"]);
    assert_eq!(blocked.receive(), "nil");
    assert!(client.ask("DEBUG ADVANCE-CLOCK -1").starts_with("-ERR the clock only moves forward"));
}

#[test]
fn without_active_expiry_a_dead_key_waits_for_a_command() {
    let server = server(&[ALLOWED, ("expiry-mode", "ordered")]);
    let (mut client, mut blocked) = (connect(&server), connect(&server));
    client.expect(&[
        ("DEBUG SET-ACTIVE-EXPIRE 0", "OK"),
        ("SET a v EX 10", "OK"),
        ("SET b v EX 10", "OK"),
    ]);
    blocked.send("BLPOP list 10");
    eventually(|| client.number("blocked_clients") == 1);
    client.expect(&[("DEBUG ADVANCE-CLOCK 20000", "OK")]);
    // The sweeper, which ends this wait, has had its turn.
    assert_eq!(blocked.receive(), "nil");
    client.expect(&[
        ("DBSIZE", "2"),
        ("GET a", "nil"),
        ("DBSIZE", "1"),
        ("DEBUG SET-ACTIVE-EXPIRE 1", "OK"),
    ]);
    eventually(|| client.ask("DBSIZE") == "0");
}

#[test]
fn a_reload_keeps_every_key_and_saves_where_there_is_a_folder() {
    let folder = Scratch::new();
    for (settings, saves) in [(&[ALLOWED][..], 0), (&[ALLOWED, ("dir", folder.name())], 1)] {
        let server = server(settings);
        let mut client = connect(&server);
        let writes =
            ["SET a 1 EX 100", "RPUSH l x y", "SELECT 3", "HSET h f v", "ZADD z 1.5 m", "SADD s 1"];
        client.run_all(writes.map(String::from));
        let (before, saved) = (client.keyspace(), client.number("rdb_saves"));
        client.expect(&[("DEBUG RELOAD", "OK")]);
        assert_eq!(client.keyspace(), before);
        assert_eq!(client.number("rdb_saves"), saved + saves);
    }
}
