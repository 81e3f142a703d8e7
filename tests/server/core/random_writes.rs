//! What must hold under every write command in the table.

use crate::support::{RandomWrites, Talk, connect, server};
use std::collections::BTreeSet;

fn is_error(reply: &str) -> bool {
    reply.starts_with('-') && reply.contains(' ')
}

#[test]
fn scan_gives_every_name_that_stays_exactly_once() {
    let server = server(&[]);
    let mut client = connect(&server);
    let (mut writes, mut succeeded) = (RandomWrites::new(&mut client, 40, 1), BTreeSet::new());
    let mut write_one = |client: &mut Talk| {
        let write = writes.send(client);
        if !is_error(&client.receive()) {
            succeeded.extend(write.line.split(' ').next().map(String::from));
        }
        write.keys
    };
    (0..1500).for_each(|_| _ = write_one(&mut client));
    for _ in 0..6 {
        let mut stayed = BTreeSet::from_iter(client.list("KEYS *"));
        let (mut cursor, mut seen) = ("0".to_owned(), BTreeSet::new());
        loop {
            let reply = client.list(&format!("SCAN {cursor} COUNT 2"));
            let mut names = reply[1].split(['[', ' ', ']']).filter(|name| !name.is_empty());
            assert!(names.all(|name| seen.insert(name.to_owned())), "a name came twice");
            cursor = reply[0].clone();
            if cursor == "0" {
                break;
            }
            for _ in 0..5 {
                for key in write_one(&mut client) {
                    if client.ask(&format!("EXISTS {key}")) == "0" {
                        stayed.remove(&key);
                    }
                }
            }
        }
        assert!(stayed.len() > 30 && stayed.is_subset(&seen), "{:?}", stayed.difference(&seen));
    }
    assert!(succeeded.len() * 4 > writes.command_count() * 3, "only {succeeded:?} took part");
}

/// The reply to the request that was just sent, and the keys and events that it gave rise to.
fn reply_and_events(client: &mut Talk) -> (String, Vec<(String, String)>) {
    client.send("ECHO end");
    let (mut reply, mut events) = (String::new(), Vec::new());
    loop {
        let text = client.receive();
        match text.strip_prefix(">[pmessage * __keyspace@").and_then(|rest| rest.split_once(' ')) {
            Some((key, event)) => events.push((key.into(), event.trim_end_matches(']').into())),
            None if text == "end" => return (reply, events),
            None => reply = text,
        }
    }
}

fn dataset_bytes(client: &mut Talk) -> u64 {
    let info = client.ask("INFO memory");
    info.lines().find_map(|line| line.strip_prefix("used_memory_dataset:")?.parse().ok()).unwrap()
}

#[test]
fn only_a_write_that_happens_evicts_and_never_its_own_keys() {
    let policies =
        ["lru", "lfu", "random"].map(|it| [format!("allkeys-{it}"), format!("volatile-{it}")]);
    let others = ["allkeys-s3fifo", "volatile-ttl", "noeviction"].map(String::from);
    let (mut evictions, mut refusals) = (0, 0);
    for (seed, policy) in (0..).zip(policies.into_iter().flatten().chain(others)) {
        for (setting, figure, limit) in [("maxkeys", "keys", 6), ("maxmemory", "bytes", 65_000)] {
            let server = server(&[
                (setting, &limit.to_string()),
                ("maxmemory-policy", &policy),
                ("notify-keyspace-events", "KA"),
            ]);
            let mut client = connect(&server);
            let mut writes = RandomWrites::new(&mut client, 3, seed);
            ["HELLO 3", "PSUBSCRIBE *"].iter().for_each(|line| _ = client.ask(line));
            for turn in 0..250 {
                // Keeps the cache full, so that nearly any growth takes an eviction.
                if policy != "noeviction" {
                    client.send(&format!("SET filler:{turn} {} EX 9000", "v".repeat(2000)));
                    reply_and_events(&mut client);
                }
                let was_within = figure == "keys"
                    || !policy.starts_with("volatile")
                    || dataset_bytes(&mut client) <= limit;
                let write = writes.send(&mut client);
                let (reply, events) = reply_and_events(&mut client);
                let (evicted, changes): (Vec<_>, Vec<_>) =
                    events.iter().partition(|it| it.1 == "evicted");
                let context =
                    format!("{policy} {setting}: {:.90} gave {reply:.60}, {events:?}", write.line);
                (evictions, refusals) =
                    (evictions + evicted.len(), refusals + usize::from(reply.starts_with("-OOM")));
                assert!(!is_error(&reply) || changes.is_empty(), "{context}");
                let announces_changes =
                    write.group != "stream" && !write.line.starts_with("pfdebug");
                let did_nothing = is_error(&reply) || (changes.is_empty() && announces_changes);
                let named_here =
                    if write.line.contains(" DB ") { &write.keys[..1] } else { &write.keys };
                let is_own = |key: &str| {
                    named_here.iter().any(|own| key.strip_prefix("0__:") == Some(own))
                        || changes.iter().any(|(changed, _)| key == changed)
                };
                if was_within {
                    assert!(!did_nothing || evicted.is_empty(), "{context}");
                    assert!(!evicted.iter().any(|(key, _)| is_own(key)), "{context}");
                }
                let is_within = match figure {
                    "keys" => client.ask("DBSIZE").parse::<u64>().unwrap() <= limit,
                    _ => evicted.is_empty() || !was_within || dataset_bytes(&mut client) <= limit,
                };
                assert!(is_within, "{context}");
            }
        }
    }
    assert!(evictions > 150 && refusals > 150, "{evictions} evictions, {refusals} refusals");
}
