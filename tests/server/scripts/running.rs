//! What a script sees of the server, and the server of it.

use super::{Scripts, assert_starts};
use crate::support::{connect, server};
use std::time::Duration;

#[test]
fn numbers_keep_their_digits_on_the_way() {
    let server = server(&[]);
    let mut client = connect(&server);
    assert_eq!(client.eval("return 42.9"), "42");
    for number in ["300000000", "7103280232656895", "0.1", "-1.5", "1e+100", "1.5e-7"] {
        let script = format!("redis.call('set', 'k', {number}) return redis.call('get', 'k')");
        assert_eq!(client.eval(&script), number);
    }
}

#[test]
fn replies_convert_both_ways_under_both_protocols() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.run_all(["HSET h a 1", "ZADD z 1.5 m"].map(String::from));
    let script = "return {redis.call('hgetall', 'h'), redis.call('zscore', 'z', 'm'),
        tostring(redis.call('get', 'none')), redis.call('ping'), redis.pcall('incr', 'h').err:sub(1, 9)}";
    assert_eq!(client.eval(script), "[[a 1] 1.5 false PONG WRONGTYPE]");
    client.ask("HELLO 3");
    assert_eq!(
        client.eval(&format!("redis.setresp(3) {script}")),
        "[{a=1} 1.5 nil PONG WRONGTYPE]"
    );
    assert_eq!(client.eval("return redis.call('hgetall', 'h')"), "[a 1]");
}

#[test]
fn no_rule_is_stricter_than_redis() {
    let server = server(&[]);
    let mut client = connect(&server);
    assert_eq!(client.eval("redis.call('time') return redis.call('set', 'undeclared', 1)"), "OK");
    assert_eq!(client.eval(&format!("local n = 0 {} return n", "n = n + 1 ".repeat(4000))), "4000");
    client.expect(&[("MULTI", "OK")]);
    assert_eq!(client.eval("return redis.call('incr', 'undeclared')"), "QUEUED");
    client.expect(&[("GET undeclared", "QUEUED"), ("EXEC", "[2 2]")]);
}

#[test]
fn an_error_names_its_place_keeps_earlier_writes_and_counts_once() {
    let server = server(&[]);
    let mut client = connect(&server);
    let reply = client.eval("redis.call('set', 'k', 'text')\nredis.call('lpush', 'k', 1)");
    assert_starts(&reply, "-WRONGTYPE");
    assert!(reply.ends_with(", on @user_script:2."), "{reply}");
    client.expect(&[("GET k", "text")]);
    assert_eq!(client.number("total_error_replies"), 1);
    assert!(client.info("cmdstat_eval").ends_with("failed_calls=1"));
}

#[test]
fn select_lasts_for_the_script() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.eval("redis.call('select', 3) redis.call('set', 'k', 'three') error()");
    client.expect(&[("GET k", "nil"), ("SELECT 3", "OK"), ("GET k", "three")]);
}

#[test]
fn time_stands_still_and_follows_the_servers_clock() {
    let server = server(&[]);
    let mut client = connect(&server);
    let script = "local before = redis.call('time') redis.call('set', 'k', 1, 'px', 1)
        local started = os.clock() repeat until os.clock() - started > 0.005
        return {redis.call('pttl', 'k'), before[2] == redis.call('time')[2]}";
    assert_eq!(client.eval(script), "[1 1]");
    let mut seconds = || client.eval("return redis.call('time')[1]").parse::<u64>().unwrap();
    let before = seconds();
    server.advance_clock(Duration::from_secs(1_000_000));
    assert!(seconds() >= before + 1_000_000);
}

#[test]
fn blocked_clients_are_served_after_the_script() {
    let server = server(&[]);
    let (mut client, mut waiter) = (connect(&server), connect(&server));
    waiter.send("BLPOP list 0");
    crate::support::eventually(|| client.number("blocked_clients") == 1);
    assert_eq!(
        client.eval("redis.call('lpush', 'list', 'a') return redis.call('lpush', 'list', 'b')"),
        "2"
    );
    assert_eq!(waiter.receive(), "[list b]");
    assert_eq!(client.eval("return redis.call('blpop', 'none', 0)"), "nil");
}

#[test]
fn monitors_see_the_script_and_then_its_commands() {
    let server = server(&[]);
    let (mut client, mut monitor) = (connect(&server), connect(&server));
    monitor.expect(&[("MONITOR", "OK")]);
    client.eval("redis.call('get', 'k')");
    assert!(monitor.receive().contains(r#"] "EVAL""#));
    assert!(monitor.receive().ends_with(r#"[0 lua] "get" "k""#));
}

#[test]
fn read_only_scripts_cannot_write_or_publish() {
    let server = server(&[]);
    let mut client = connect(&server);
    for call in ["redis.call('set', 'k', 1)", "redis.call('publish', 'channel', 1)"] {
        let refusal = "-ERR Write commands are not allowed from read-only scripts.";
        assert_starts(client.request(&["EVAL_RO", call, "0"]), refusal);
        assert_starts(client.eval(&format!("#!lua flags=no-writes\n{call}")), refusal);
    }
    client.expect(&[("DBSIZE", "0")]);
}
