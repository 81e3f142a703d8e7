//! Handshakes, passwords, and looking at the server.

use crate::support::{connect, eventually, server};

#[test]
fn hello_switches_protocol_and_may_carry_the_password() {
    let server = server(&[("requirepass", "secret")]);
    let mut client = connect(&server);
    let wrong = "-WRONGPASS invalid username-password pair or user is disabled.";
    client.expect(&[
        ("GET k", "-NOAUTH Authentication required."),
        ("AUTH secretsecret", wrong),
        ("AUTH \"\"", wrong),
        ("AUTH other secret", wrong),
        ("HELLO 4", "-NOPROTO unsupported protocol version"),
    ]);
    let hello = client.ask("HELLO 3 AUTH default secret SETNAME app");
    let id = client.ask("CLIENT ID");
    assert_eq!(
        hello,
        format!(
            "{{server=redis version=7.4.1 proto=3 id={id} mode=standalone role=master modules=[]}}"
        )
    );
    client.expect(&[
        ("CLIENT GETNAME", "app"),
        ("RESET", "RESET"),
        ("PING", "-NOAUTH Authentication required."),
    ]);
}

#[test]
fn unknown_subcommands_are_errors_that_keep_the_connection() {
    connect(&server(&[])).expect(&[
        ("CLIENT MAINT_NOTIFICATIONS ON", "-ERR unknown subcommand 'MAINT_NOTIFICATIONS'. Try CLIENT HELP."),
        ("CLIENT SETINFO LIB-NAME redis-py", "OK"),
        ("JSON.GET x 0", "-ERR unknown command 'JSON.GET', with args beginning with: 'x' '0' "),
        ("COMMAND GETKEYS MSET a 1 b 2", "[a b]"),
        ("COMMAND DOCS echo", "[echo [summary Send a message back. group connection arguments [[name message type string flags []]]]]"),
    ]);
}

#[test]
fn a_client_can_be_listed_and_killed_from_another_thread() {
    let server = server(&[]);
    let (mut admin, mut victim) = (connect(&server), connect(&server));
    victim.expect(&[("CLIENT SETNAME victim", "OK"), ("SELECT 3", "OK")]);
    let id = victim.ask("CLIENT ID");
    let line = admin.ask(&format!("CLIENT LIST ID {id}"));
    assert!(
        ["name=victim", "db=3", "cmd=client|id"].iter().all(|field| line.contains(field)),
        "{line}"
    );
    admin.expect(&[(&format!("CLIENT KILL ID {id}"), "1")]);
    assert!(victim.is_closed());
    eventually(|| admin.number("connected_clients") == 1);
}

#[test]
fn client_reply_silences_replies() {
    let server = server(&[]);
    let mut client = connect(&server);
    ["CLIENT REPLY SKIP", "INCR n"].iter().for_each(|line| client.send(line));
    client.expect(&[("INCR n", "2")]);
    ["CLIENT REPLY OFF", "INCR n", "NONSENSE"].iter().for_each(|line| client.send(line));
    client.expect(&[("CLIENT REPLY ON", "OK"), ("GET n", "3")]);
}

#[test]
fn clients_past_maxclients_are_told_and_the_rest_go_on() {
    let server = server(&[("maxclients", "2")]);
    let (mut first, second) = (connect(&server), connect(&server));
    assert_eq!(connect(&server).receive(), "-ERR max number of clients reached");
    drop(second);
    eventually(|| first.number("connected_clients") == 1);
    connect(&server).expect(&[("PING", "PONG")]);
    assert_eq!(first.number("rejected_connections"), 1);
}

#[test]
fn idle_clients_time_out_but_subscribers_do_not() {
    let server = server(&[("timeout", "1")]);
    let mut subscriber = connect(&server);
    subscriber.expect(&[("SUBSCRIBE c", "[subscribe c 1]")]);
    assert!(connect(&server).is_closed());
    subscriber.expect(&[("PING", "[pong ]")]);
}

#[test]
fn info_counts_what_happened() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.expect(&[("SET a 1 EX 100", "OK"), ("MGET a b c", "[1 nil nil]")]);
    client.ask("INCRBY a x");
    let expected = [
        ("keyspace_hits", "1"),
        ("keyspace_misses", "2"),
        ("errorstat_ERR", "count=1"),
        ("role", "master"),
        ("loading", "0"),
        ("maxmemory_policy", "noeviction"),
    ];
    for (field, value) in expected {
        assert_eq!(client.info(field), value, "{field}");
    }
    assert!(client.info("db0").starts_with("keys=1,expires=1,avg_ttl="));
    client.expect(&[("CONFIG RESETSTAT", "OK")]);
    assert_eq!(client.number("keyspace_misses"), 0);
}

#[test]
fn monitor_and_slowlog_hide_passwords() {
    let server = server(&[("requirepass", "secret"), ("slowlog-log-slower-than", "0")]);
    let (mut monitor, mut client) = (connect(&server), connect(&server));
    monitor.expect(&[("AUTH secret", "OK"), ("MONITOR", "OK")]);
    client.ask("HELLO 2 AUTH default secret");
    client.expect(&[("CONFIG SET masterauth secret", "OK"), ("SET k a\r\nb", "OK")]);
    assert!(monitor.receive().ends_with(r#"] "HELLO" "2" "AUTH" "(redacted)" "(redacted)""#));
    assert!(monitor.receive().ends_with(r#"] "SET" "k" "a\r\nb""#));
    let slowlog = client.ask("SLOWLOG GET -1");
    assert!(
        slowlog.contains("[CONFIG SET masterauth (redacted)]") && !slowlog.contains("secret"),
        "{slowlog}"
    );
}
