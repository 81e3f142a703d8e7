use super::*;
use crate::support::{Talk, eventually};
use mayfly::Server;
use std::time::Duration;

/// A client that has sent `line` and now waits.
fn blocked(server: &Server, line: &str) -> Talk {
    let (mut waiter, mut observer) = (connect(server), connect(server));
    let before = observer.number("blocked_clients");
    waiter.send(line);
    eventually(|| observer.number("blocked_clients") > before);
    waiter
}

#[test]
fn waiters_are_served_in_order_of_arrival() {
    let server = server(&[]);
    let lines = ["BRPOP other l 0", "BLPOP l 0", "BLMPOP 0 1 l LEFT COUNT 5"];
    let mut waiters = lines.map(|line| blocked(&server, line));
    connect(&server).expect(&[("RPUSH l a b c d", "4"), ("EXISTS l", "0")]);
    assert_eq!(waiters.each_mut().map(Talk::receive), ["[l d]", "[l a]", "[l [b c]]"]);
}

#[test]
fn a_moved_item_wakes_the_next_waiter() {
    let server = server(&[]);
    let mut last = blocked(&server, "BLPOP c 0");
    let mut movers =
        ["BLMOVE b c LEFT LEFT 0", "BRPOPLPUSH a b 0"].map(|line| blocked(&server, line));
    connect(&server).expect(&[("LPUSH a item", "1"), ("DBSIZE", "0")]);
    assert_eq!(movers.each_mut().map(Talk::receive), ["item", "item"]);
    assert_eq!(last.receive(), "[c item]");
}

#[test]
fn only_the_awaited_type_wakes_a_waiter() {
    let server = server(&[]);
    let mut waiter = blocked(&server, "BZPOPMAX z 0");
    connect(&server).expect(&[
        ("RPUSH z item", "1"),
        ("ZADD source 1 a 2 b", "2"),
        ("ZUNIONSTORE z 1 source", "2"),
    ]);
    assert_eq!(waiter.receive(), "[z b 2]");
}

#[test]
fn a_wait_ends_at_its_timeout() {
    let server = server(&[]);
    let mut waiter = blocked(&server, "BZMPOP 1000.5 1 z MIN");
    server.advance_clock(Duration::from_secs(1001));
    assert_eq!(waiter.receive(), "nil");
    waiter.expect(&[("BLPOP l 0.00001", "nil"), ("BLPOP l -1", "-ERR timeout is negative")]);
    for line in ["BLPOP l 1e17", "BZPOPMIN z inf", "XREAD BLOCK 9223372036854775807 STREAMS s $"] {
        waiter.expect(&[(line, "-ERR timeout is out of range")]);
    }
}

#[test]
fn a_client_that_left_takes_nothing() {
    let server = server(&[]);
    drop(blocked(&server, "BLPOP l 0"));
    let mut talk = connect(&server);
    eventually(|| talk.number("blocked_clients") == 0);
    talk.expect(&[("RPUSH l a", "1"), ("LLEN l", "1")]);
}

#[test]
fn a_transaction_never_waits() {
    dialogue(&[
        ("MULTI", "OK"),
        ("BLPOP l 0", "QUEUED"),
        ("BLMOVE l m LEFT LEFT 0", "QUEUED"),
        ("EXEC", "[nil nil]"),
    ]);
}
