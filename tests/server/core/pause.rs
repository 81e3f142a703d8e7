//! Commands that wait: under CLIENT PAUSE, and during a shutdown.

use crate::support::{Scratch, Talk, connect, eventually, server};
use std::time::Duration;

fn send_and_see_it_wait(client: &mut Talk, line: &str, observer: &mut Talk) {
    let waiting = observer.number("blocked_clients");
    client.send(line);
    eventually(|| observer.number("blocked_clients") == waiting + 1);
}

#[test]
fn paused_writes_wait_in_order_while_reads_go_on_and_nothing_expires() {
    let server = server(&[("threads", "1"), ("expiry-mode", "ordered")]);
    let mut operator = connect(&server);
    let mut transaction = connect(&server);
    transaction.expect(&[("MULTI", "OK"), ("RPUSH order 2", "QUEUED")]);
    operator.expect(&[("SET dying v EX 5", "OK"), ("CLIENT PAUSE 3600000 WRITE", "OK")]);
    let [mut first, mut publisher] = [(); 2].map(|()| connect(&server));
    send_and_see_it_wait(&mut first, "RPUSH order 1", &mut operator);
    send_and_see_it_wait(&mut transaction, "EXEC", &mut operator);
    send_and_see_it_wait(&mut publisher, "PUBLISH channel message", &mut operator);

    server.advance_clock(Duration::from_secs(10));
    operator.expect(&[("GET dying", "nil"), ("DBSIZE", "1"), ("CLIENT UNPAUSE", "OK")]);
    assert_eq!([first.receive(), transaction.receive(), publisher.receive()], ["1", "[2]", "0"]);
    eventually(|| operator.number("expired_keys") == 1);
}

#[test]
fn a_pause_ends_by_itself_and_is_never_cut_short_by_another() {
    let server = server(&[]);
    let (mut operator, mut writer) = (connect(&server), connect(&server));
    operator.expect(&[("CLIENT PAUSE 100000 WRITE", "OK"), ("CLIENT PAUSE 0 WRITE", "OK")]);
    send_and_see_it_wait(&mut writer, "SET k v", &mut operator);
    server.advance_clock(Duration::from_secs(50));
    operator.expect(&[("GET k", "nil"), ("CLIENT PAUSE 0 ALL", "OK")]);
    operator.send("PING");
    server.advance_clock(Duration::from_secs(51));
    assert_eq!([writer.receive(), operator.receive()], ["OK", "PONG"]);
}

/// An abort may come at any step. Whichever way it goes, an acknowledged write is kept.
#[test]
fn an_aborted_shutdown_either_stays_up_or_refuses_the_abort() {
    for requests_before_abort in [0, 1, 10, 100] {
        let folder = Scratch::new();
        let settings = [("dir", folder.name()), ("appendonly", "no"), ("save", "3600 1")];
        let first_run = server(&settings);
        let (mut asker, mut other) = (connect(&first_run), connect(&first_run));
        other.run_all((0..10_000).map(|number| format!("SET filler{number} v")));
        asker.send("SHUTDOWN");
        let mut ask = |line: &[&str]| other.0.call(line).map(|reply| crate::support::show(&reply));
        for _ in 0..requests_before_abort {
            _ = ask(&["PING"]);
        }
        let was_aborted = ask(&["SHUTDOWN", "ABORT"]).is_ok_and(|reply| reply == "OK");
        let counts = std::iter::repeat_with(|| ask(&["INCR", "n"]).ok()?.parse::<u64>().ok());
        let acknowledged = counts.take(200).map_while(|count| count).last();
        if was_aborted {
            assert_eq!(acknowledged, Some(200));
            assert!(asker.receive().starts_with("-ERR Errors trying to SHUTDOWN"));
        }
        first_run.stop().unwrap();

        let kept = connect(&server(&settings)).ask("GET n").parse::<u64>().ok();
        assert!(kept >= acknowledged, "{kept:?} of {acknowledged:?} are left");
    }
}
