use super::*;
use std::collections::BTreeSet;

#[test]
fn members_are_added_moved_and_removed() {
    dialogue(&[
        ("SADD s 10 -2 9 10", "3"),
        ("SMEMBERS s", "[-2 9 10]"),
        ("SMISMEMBER s 9 09", "[1 0]"),
        ("SET text x", "OK"),
        ("SMOVE s text 9", WRONG_TYPE),
        ("SMOVE s t 9", "1"),
        ("SMOVE s t 9", "0"),
        ("SREM s 10 11", "1"),
        ("SPOP s", "-2"),
        ("SPOP s 3", "[]"),
        ("SISMEMBER t 9", "1"),
    ]);
}

#[test]
fn sets_combine() {
    dialogue(&[
        ("SADD a 1 2 3 4", "4"),
        ("SADD b 3 4 5", "3"),
        ("SADD c 1", "1"),
        ("SUNION b a missing", "[1 2 3 4 5]"),
        ("SINTER a b", "[3 4]"),
        ("SINTERCARD 2 a b LIMIT 1", "1"),
        ("SDIFF a b c", "[2]"),
        ("SDIFFSTORE a a b", "2"),
        ("SINTERSTORE a b missing", "0"),
        ("EXISTS a", "0"),
    ]);
}

#[test]
fn random_picks_are_distinct_members_and_reach_them_all() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.ask(&format!("SADD s {}", words(80, |n| format!("m{n}"))));
    let all = BTreeSet::from_iter(talk.list("SMEMBERS s"));
    for count in [5, 60, 200] {
        let mut seen = BTreeSet::new();
        for _ in 0..3000 / count {
            let picks = BTreeSet::from_iter(talk.list(&format!("SRANDMEMBER s {count}")));
            assert_eq!(picks.len(), count.min(80));
            seen.extend(picks);
        }
        assert_eq!(seen, all);
    }
    let popped = BTreeSet::from_iter(talk.list("SPOP s 30"));
    assert_eq!(popped.len(), 30);
    assert_eq!(BTreeSet::from_iter(talk.list("SMEMBERS s")), &all - &popped);
}

#[test]
fn endless_repetition_is_refused() {
    dialogue(&[
        (&format!("SADD s {}", words(5000, |n| n.to_string())), "5000"),
        (
            "SRANDMEMBER s -9999999999",
            "-ERR value is out of range, at most 4194304 picks may repeat",
        ),
        (
            &format!("SUNION{}", " s".repeat(5000)),
            "-ERR too much data for one command: the limit on repeated members is 16777216",
        ),
    ]);
}

#[test]
fn a_scan_takes_small_steps_over_a_large_set() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.ask(&format!("SADD s {}", words(1000, |n| format!("m{n}"))));
    let (mut cursor, mut seen, mut steps) = (String::from("0"), BTreeSet::new(), 0);
    while steps == 0 || cursor != "0" {
        let reply = talk.list(&format!("SSCAN s {cursor} COUNT 50 MATCH *7"));
        seen.extend(reply[1].trim_matches(['[', ']']).split_whitespace().map(String::from));
        (cursor, steps) = (reply[0].clone(), steps + 1);
    }
    assert_eq!((seen.len(), steps), (100, 20));
}
