//! Messages and keyspace notifications.

use crate::support::{connect, eventually, server};

#[test]
fn messages_cross_threads_in_order_in_both_protocols() {
    let server = server(&[]);
    let (mut old, mut new, mut publisher) = (connect(&server), connect(&server), connect(&server));
    old.expect(&[("PSUBSCRIBE n*", "[psubscribe n* 1]")]);
    assert!(old.ask("GET k").starts_with("-ERR Can't execute 'get'"));
    new.ask("HELLO 3");
    new.expect(&[
        ("SUBSCRIBE news", ">[subscribe news 1]"),
        ("GET k", "nil"),
        ("SSUBSCRIBE s", ">[ssubscribe s 1]"),
    ]);
    publisher.run_all((0..2000).map(|n| format!("PUBLISH news {n}")));
    for n in 0..2000 {
        assert_eq!(old.receive(), format!("[pmessage n* news {n}]"));
        assert_eq!(new.receive(), format!(">[message news {n}]"));
    }
    publisher.expect(&[
        ("SPUBLISH s x", "1"),
        ("PUBSUB NUMSUB news", "[news 1]"),
        ("PUBSUB NUMPAT", "1"),
    ]);
    assert_eq!(new.receive(), ">[smessage s x]");
    drop(new);
    old.expect(&[("PUNSUBSCRIBE", "[punsubscribe n* 0]"), ("GET k", "nil")]);
    eventually(|| publisher.ask("PUBLISH news x") == "0");
}

#[test]
fn keyspace_events_come_in_the_order_of_their_causes() {
    let server = server(&[("notify-keyspace-events", "KA"), ("maxkeys", "1")]);
    let (mut listener, mut client) = (connect(&server), connect(&server));
    listener.ask("SUBSCRIBE __keyspace@0__:k");
    client.run_all(["SET k v PXAT 1", "INCR k", "SET other v"].map(String::from));
    for event in ["set", "expire", "expired", "incrby", "evicted"] {
        assert_eq!(listener.receive(), format!("[message __keyspace@0__:k {event}]"));
    }
}

#[test]
fn a_subscriber_that_does_not_read_is_dropped_alone() {
    let server = server(&[]);
    let (mut asleep, mut awake, mut publisher) =
        (connect(&server), connect(&server), connect(&server));
    [&mut asleep, &mut awake].iter_mut().for_each(|client| _ = client.ask("SUBSCRIBE c"));
    let publish = format!("PUBLISH c {}", "m".repeat(1 << 20));
    for _ in 0..64 {
        publisher.ask(&publish);
        assert!(awake.receive().len() > 1 << 20);
    }
    eventually(|| publisher.ask("PUBSUB NUMSUB c") == "[c 1]");
}

#[test]
fn one_burst_to_many_subscribers_stays_within_the_clients_memory_limit() {
    let server = server(&[("maxmemory-clients", "4mb")]);
    let mut subscribers: Vec<_> = (0..50).map(|_| connect(&server)).collect();
    subscribers.iter_mut().for_each(|client| _ = client.ask("SUBSCRIBE c"));
    let mut publisher = connect(&server);
    let burst = std::iter::repeat_n(format!("PUBLISH c {}", "m".repeat(8000)), 100);
    publisher.run_all(["MULTI".into()].into_iter().chain(burst).chain(["INFO memory".into()]));
    let memory = publisher.list("EXEC").pop().unwrap();
    let held = memory.lines().find_map(|line| line.strip_prefix("mem_clients_normal:")).unwrap();
    assert!(held.parse::<usize>().unwrap() < 8 << 20, "{held}");
}
