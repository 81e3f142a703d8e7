use super::*;
use crate::support::eventually;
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
fn each_reader_waits_for_what_is_new_to_it() {
    let server = server(&[]);
    let mut talk = connect(&server);
    add_entries(&mut talk, 1);
    let mut far_ahead = blocked(&server, "XREAD BLOCK 0 STREAMS s 3");
    let mut readers = ["XREAD BLOCK 0 STREAMS s $", "XREAD COUNT 1 BLOCK 0 STREAMS t s + 1"]
        .map(|line| blocked(&server, line));
    talk.run_all(["MULTI", "XADD s 2 n 2", "XADD s 3 n 3", "EXEC"].map(String::from));
    assert_eq!(
        readers.each_mut().map(Talk::receive),
        ["[[s [[2-0 [n 2]] [3-0 [n 3]]]]]", "[[s [[2-0 [n 2]]]]]"]
    );
    talk.expect(&[("SET s text", "OK"), ("DEL s", "1"), ("XADD s 4 n 4", "4-0")]);
    assert_eq!(far_ahead.receive(), "[[s [[4-0 [n 4]]]]]");
}

#[test]
fn an_entry_goes_to_one_waiting_consumer_of_each_group() {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.expect(&[("XGROUP CREATE s g $ MKSTREAM", "OK"), ("XGROUP CREATE s h $", "OK")]);
    let [mut first, mut second, mut other] = ["g ann", "g bob", "h cy"]
        .map(|who| blocked(&server, &format!("XREADGROUP GROUP {who} BLOCK 900000 STREAMS s >")));
    add_entries(&mut talk, 1);
    assert_eq!([first.receive(), other.receive()], ["[[s [[1-0 [n 1]]]]]"; 2]);
    server.advance_clock(Duration::from_secs(901));
    assert_eq!(second.receive(), "nil");
    talk.expect(&[("XPENDING s g", "[1 1-0 1-0 [[ann 1]]]")]);
}

#[test]
fn a_consumer_is_told_when_its_group_is_gone() {
    let no_group = "-NOGROUP No such key 's' or consumer group 'g' in XREADGROUP with GROUP option";
    let endings = [
        ("XGROUP DESTROY s g", no_group),
        ("DEL s", no_group),
        ("RENAME s t", no_group),
        ("PEXPIRE s 1", no_group),
        ("FLUSHALL", no_group),
        ("SWAPDB 0 1", no_group),
        ("SET s text", WRONG_TYPE),
    ];
    for (line, error) in endings {
        let server = server(&[]);
        let mut talk = connect(&server);
        talk.expect(&[("XGROUP CREATE s g $ MKSTREAM", "OK")]);
        let mut waiter = blocked(&server, "XREADGROUP GROUP g ann BLOCK 0 STREAMS s >");
        talk.run_all([line.to_owned()]);
        assert_eq!(waiter.receive(), error, "{line}");
    }
}

#[test]
fn a_transaction_never_waits() {
    dialogue(&[
        ("MULTI", "OK"),
        ("XGROUP CREATE s g $ MKSTREAM", "QUEUED"),
        ("XREAD BLOCK 0 STREAMS s $", "QUEUED"),
        ("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >", "QUEUED"),
        ("EXEC", "[OK nil nil]"),
    ]);
}
