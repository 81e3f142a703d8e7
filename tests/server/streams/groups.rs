use super::*;
use mayfly::Server;
use std::time::Duration;

/// Of five entries, `ann` has been given the first two, and `bob` the third.
fn with_group() -> (Server, Talk) {
    let server = server(&[]);
    let mut talk = connect(&server);
    add_entries(&mut talk, 5);
    talk.expect(&[
        ("XGROUP CREATE s g 0", "OK"),
        ("XREADGROUP GROUP g ann COUNT 2 STREAMS s >", "[[s [[1-0 [n 1]] [2-0 [n 2]]]]]"),
        ("XREADGROUP GROUP g bob COUNT 1 STREAMS s >", "[[s [[3-0 [n 3]]]]]"),
    ]);
    (server, talk)
}

/// Each pending entry's ID, owner and delivery count.
fn pending(talk: &mut Talk) -> Vec<String> {
    let without_idle_time = |row: String| {
        let words: Vec<_> = row.trim_matches(['[', ']']).split(' ').collect();
        [words[0], words[1], words[3]].join(" ")
    };
    talk.list("XPENDING s g - + 100").into_iter().map(without_idle_time).collect()
}

#[test]
fn entries_are_pending_until_they_are_acknowledged() {
    let (_server, mut talk) = with_group();
    talk.expect(&[
        ("XGROUP CREATE s g $", "-BUSYGROUP Consumer Group name already exists"),
        ("XREADGROUP GROUP g bob NOACK COUNT 1 STREAMS s >", "[[s [[4-0 [n 4]]]]]"),
        ("XPENDING s g", "[3 1-0 3-0 [[ann 2] [bob 1]]]"),
        ("XDEL s 1", "1"),
        ("XREADGROUP GROUP g ann STREAMS s 0", "[[s [[1-0 nil] [2-0 [n 2]]]]]"),
        ("XACK s g 3 3 4", "1"),
        (
            "XINFO GROUPS s",
            "[[name g consumers 2 pending 2 last-delivered-id 4-0 entries-read 4 lag 1]]",
        ),
    ]);
    assert_eq!(pending(&mut talk), ["1-0 ann 1", "2-0 ann 2"]);
    talk.expect(&[("XGROUP DELCONSUMER s g ann", "2"), ("XPENDING s g", "[0 nil nil nil]")]);
}

#[test]
fn only_entries_that_have_been_idle_are_claimed() {
    let (server, mut talk) = with_group();
    talk.expect(&[("XCLAIM s g cy 600000 1 2 3", "[]"), ("XDEL s 2", "1")]);
    server.advance_clock(Duration::from_secs(600));
    talk.expect(&[
        ("XAUTOCLAIM s g cy 600000 - COUNT 2", "[3-0 [[1-0 [n 1]]] [2-0]]"),
        ("XPENDING s g IDLE 600000 - + 10 cy", "[]"),
        ("XCLAIM s g dee 600000 1 3 5 9 FORCE JUSTID", "[3-0 5-0]"),
    ]);
    assert_eq!(pending(&mut talk), ["1-0 cy 2", "3-0 dee 1", "5-0 dee 1"]);
}

#[test]
fn deletion_can_keep_drop_or_respect_references() {
    let (_server, mut talk) = with_group();
    talk.expect(&[
        ("XDELEX s ACKED IDS 2 1 4", "[2 2]"),
        ("XDELEX s DELREF IDS 2 1 9", "[1 -1]"),
        ("XGROUP CREATE s late 2", "OK"),
        ("XACKDEL s g ACKED IDS 3 2 3 4", "[1 2 -1]"),
        ("XPENDING s g", "[0 nil nil nil]"),
        ("XRANGE s - + COUNT 1", "[[3-0 [n 3]]]"),
    ]);
}

#[test]
fn a_read_that_fails_for_one_stream_delivers_from_none() {
    let (_server, mut talk) = with_group();
    let before = describe(&mut talk, "s");
    talk.expect(&[(
        "XREADGROUP GROUP g cy STREAMS s absent > >",
        "-NOGROUP No such key 'absent' or consumer group 'g' in XREADGROUP with GROUP option",
    )]);
    assert_eq!(describe(&mut talk, "s"), before);
}
