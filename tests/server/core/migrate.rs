//! MIGRATE, between two servers and towards one that never answers.

use crate::support::{Scratch, connect, eventually, server};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

#[test]
fn keys_move_with_their_deadlines_and_stay_gone_after_a_restart() {
    let folder = Scratch::new();
    let (source, target) = (server(&[("dir", folder.name())]), server(&[("requirepass", "pw")]));
    let (mut here, mut there) = (connect(&source), connect(&target));
    let migrate = |rest: &str| format!("MIGRATE 127.0.0.1 {} {rest}", target.addr().port());
    there.expect(&[("AUTH pw", "OK"), ("SELECT 2", "OK"), ("SET taken theirs", "OK")]);
    here.expect(&[
        ("SET a 1 EX 1000", "OK"),
        ("RPUSH list x y", "2"),
        ("MSET taken ours copied 1", "OK"),
        (&migrate("absent 2 0"), "NOKEY"),
        (
            &migrate("a 2 60000"),
            "-ERR Target instance replied with error: NOAUTH Authentication required.",
        ),
        (
            &migrate("a 99 60000 AUTH pw"),
            "-ERR Target instance replied with error: ERR DB index is out of range",
        ),
        (&migrate("copied 2 60000 COPY AUTH2 default pw"), "OK"),
        (
            &migrate("\"\" 2 60000 AUTH pw KEYS a a absent taken list"),
            "-ERR Target instance replied with error: BUSYKEY Target key name already exists.",
        ),
        ("EXISTS a list", "0"),
        (&migrate("taken 2 60000 REPLACE AUTH pw"), "OK"),
    ]);
    there.expect(&[("MGET a taken copied", "[1 ours 1]"), ("LRANGE list 0 -1", "[x y]")]);
    assert!((900..=1000).contains(&there.ask("TTL a").parse().unwrap()));

    drop(source);
    connect(&server(&[("dir", folder.name())])).expect(&[("KEYS *", "[copied]")]);
}

/// Accepts a migration, and returns once its RESTORE has arrived and awaits an answer.
fn receive_restore(listener: &TcpListener) -> TcpStream {
    let (mut stream, _) = listener.accept().unwrap();
    stream.write_all(b"+OK\r\n").unwrap();
    let mut lines = BufReader::new(&stream).split(b'\n').map(Result::unwrap);
    assert!(lines.any(|line| line == b"RESTORE\r"));
    stream
}

#[test]
fn only_writes_to_the_leaving_key_wait_for_the_target() {
    let (source, target) = (server(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let [mut mover, mut writer, mut other] = [(); 3].map(|()| connect(&source));
    mover.expect(&[("SET k 5", "OK")]);
    mover.send(&format!("MIGRATE 127.0.0.1 {} k 0 60000", target.local_addr().unwrap().port()));
    let mut stream = receive_restore(&target);

    writer.send("INCR k");
    eventually(|| other.number("blocked_clients") == 2);
    other.expect(&[("GET k", "5"), ("SET other v", "OK")]);
    stream.write_all(b"+OK\r\n").unwrap();
    assert_eq!([mover.receive(), writer.receive()], ["OK", "1"]);
}

#[test]
fn a_key_stays_if_it_changes_in_flight_or_the_target_is_silent() {
    let (source, target) = (server(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let (mut mover, mut writer) = (connect(&source), connect(&source));
    let migrate = format!("MIGRATE 127.0.0.1 {} k 0", target.local_addr().unwrap().port());
    writer.expect(&[("SET k 5", "OK"), ("MULTI", "OK"), ("INCR k", "QUEUED")]);
    mover.send(&format!("{migrate} 60000"));
    let mut stream = receive_restore(&target);
    writer.expect(&[("EXEC", "[6]")]);
    stream.write_all(b"+OK\r\n").unwrap();
    assert!(mover.receive().starts_with("-ERR a key changed"));

    assert!(mover.ask(&format!("{migrate} 20")).starts_with("-IOERR"));
    mover.expect(&[("GET k", "6"), ("MULTI", "OK"), (&format!("{migrate} 20"), "QUEUED")]);
    assert!(mover.ask("EXEC").contains("cannot run in a transaction"));
}
