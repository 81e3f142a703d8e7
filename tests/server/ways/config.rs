use crate::support::{connect, server};

fn failed(name: &str, reason: &str) -> String {
    format!("-ERR CONFIG SET failed (possibly related to argument '{name}') - {reason}")
}

#[test]
fn get_matches_patterns_and_older_names_once_each() {
    let server = server(&[]);
    connect(&server).expect(&[
        ("CONFIG SET slave-priority 7 list-max-ziplist-size 5", "OK"),
        ("CONFIG GET *-PRIORITY replica-pri*", "[replica-priority 7 slave-priority 7]"),
        ("CONFIG GET list-max-listpack-size TIMEOUT", "[TIMEOUT 0 list-max-listpack-size 5]"),
        ("CONFIG GET nothing", "[]"),
        (&format!("CONFIG GET {}", "*".repeat(20_000)), "-ERR patterns are limited to 16384 bytes"),
    ]);
}

#[test]
fn set_changes_everything_or_nothing() {
    let server = server(&[]);
    connect(&server).expect(&[
        (
            "CONFIG SET timeout 500 maxmemory x",
            &failed(
                "maxmemory",
                "argument must be a memory value: a whole number and a unit, such as 1536mb",
            ),
        ),
        ("CONFIG SET timeout 500 TIMEOUT 6", &failed("TIMEOUT", "duplicate parameter")),
        (
            "CONFIG SET timeout 500 no 1",
            "-ERR Unknown option or number of arguments for CONFIG SET - 'no'",
        ),
        ("CONFIG SET timeout 500 hz", "-ERR syntax error"),
        ("CONFIG GET timeout", "[timeout 0]"),
        ("MSET a 1 b 2 c 3", "OK"),
        ("CONFIG SET timeout 500 maxkeys 2", "OK"),
        ("DBSIZE", "2"),
    ]);
}

#[test]
fn clients_cannot_choose_files_or_ports() {
    let server = server(&[]);
    let mut talk = connect(&server);
    for name in
        "dir dbfilename appendfilename logfile pidfile unixsocket port http-port bind replicaof"
            .split(' ')
    {
        assert!(talk.ask(&format!("CONFIG SET {name} 1")).contains("can't set"), "{name}");
    }
    talk.expect(&[
        ("CONFIG SET daemonize yes", &failed("daemonize", "can't set immutable config")),
        (&format!("CONFIG SET bind 127.0.0.1 port {}", server.addr().port()), "OK"),
        (
            "CONFIG SET appendonly yes",
            &failed("appendonly", "this embedded server was given no folder"),
        ),
        ("CONFIG REWRITE", "-ERR The server is running without a config file"),
    ]);
}

#[test]
fn resetstat_clears_the_counters() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.expect(&[("GET a", "nil"), ("CONFIG RESETSTAT", "OK"), ("GET a", "nil")]);
    assert_eq!(talk.number("keyspace_misses"), 1);
}
