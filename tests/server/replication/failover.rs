//! FAILOVER, and a shutdown that waits for replicas.

use super::played::{HISTORY, Peer, listener};
use super::{assert_catches_up, follow, syncs, wait_for_parked};
use crate::support::{Talk, connect, eventually, server};
use mayfly::Server;
use std::net::TcpListener;
use std::time::Duration;

const READ_ONLY: &str = "-READONLY You can't write against a read only replica.";

#[track_caller]
fn wait_for_state(server: &mut Talk, state: &str) {
    eventually(|| server.info("master_failover_state") == state);
}

/// A primary whose one replica is played by the test, and lacks the last write.
struct Lagging {
    server: Server,
    primary: Talk,
    replica: Peer,
    /// Where the replica says that it listens.
    listener: TcpListener,
    target: String,
}

impl Lagging {
    fn new() -> Self {
        let (server, (listener, address)) = (server(&[]), listener());
        let mut primary = connect(&server);
        let options = format!("listening-port {}", address.port());
        let (replica, _) = Peer::online_replica_of(server.addr(), &options);
        eventually(|| primary.info("slave0").contains("online"));
        primary.expect(&[("SET k 1 EX 100", "OK")]);
        Self {
            server,
            primary,
            replica,
            listener,
            target: format!("TO 127.0.0.1 {}", address.port()),
        }
    }

    /// A client whose write is held up.
    fn writer(&mut self) -> Talk {
        let parked = self.primary.number("blocked_clients");
        let mut writer = connect(&self.server);
        writer.send("INCR n");
        wait_for_parked(&mut self.primary, parked + 1);
        writer
    }

    fn catch_up(&mut self) {
        self.replica.await_request("REPLCONF GETACK");
        let offset = self.primary.info("master_repl_offset");
        self.replica.send(&format!("REPLCONF ACK {offset}"));
    }

    #[track_caller]
    fn assert_aborted(&mut self, mut writer: Talk) {
        assert_eq!(writer.receive(), "1");
        assert_eq!(self.primary.info("master_failover_state"), "no-failover");
        assert_eq!(self.primary.info("role"), "master");
    }
}

#[test]
fn roles_swap_back_and_forth_under_writers_and_no_acknowledged_write_is_lost() {
    let servers = [(); 3].map(|()| server(&[]));
    let mut clients = servers.each_ref().map(connect);
    follow(&mut clients[1], servers[0].addr());
    follow(&mut clients[2], servers[0].addr());
    let mut acknowledged = 0;
    for (old, new) in [(0, 1), (1, 0)].repeat(3) {
        let write_until_refused = || {
            let mut writer = connect(&servers[old]);
            std::iter::repeat_with(|| writer.ask("INCR n")).take_while(|it| it != READ_ONLY).count()
        };
        acknowledged += std::thread::scope(|scope| {
            let writers = [(); 3].map(|()| scope.spawn(write_until_refused));
            eventually(|| clients[old].ask("GET n").parse().unwrap_or(0) > acknowledged + 50);
            let failover = format!("FAILOVER TO 127.0.0.1 {}", servers[new].addr().port());
            eventually(|| clients[old].ask(&failover) == "OK");
            writers.map(|writer| writer.join().unwrap()).iter().sum::<usize>()
        });
        wait_for_state(&mut clients[old], "no-failover");
        assert_eq!(clients[new].info("role"), "master");
        clients[new].expect(&[("GET n", &acknowledged.to_string())]);
        // A server remembers one earlier id, so the third must learn each new one.
        eventually(|| clients[2].info("master_replid") == clients[new].info("master_replid"));
    }
    let [first, second, bystander] = &mut clients;
    assert_catches_up(first, second);
    assert_catches_up(first, bystander);
    assert_eq!((syncs(first).0, syncs(second).0), (2, 0));
}

#[test]
fn without_a_target_the_replica_that_has_everything_takes_over() {
    let (mut lagging, other) = (Lagging::new(), server(&[]));
    let (mut other, mut blocked) = (connect(&other), connect(&lagging.server));
    follow(&mut other, lagging.server.addr());
    blocked.send("BLPOP list 0");
    wait_for_parked(&mut lagging.primary, 1);
    lagging.primary.expect(&[("FAILOVER", "OK")]);
    assert!(blocked.receive().starts_with("-UNBLOCKED"));
    eventually(|| other.ask("INCR k") == "2");
    assert_catches_up(&mut other, &mut lagging.primary);
}

#[test]
fn while_it_waits_reads_go_on_and_nothing_changes_until_it_is_aborted() {
    let mut lagging = Lagging::new();
    lagging.primary.expect(&[("FAILOVER", "OK")]);
    let writer = lagging.writer();
    lagging.server.advance_clock(Duration::from_secs(200));
    lagging.primary.expect(&[
        ("GET k", "nil"),
        ("DBSIZE", "1"),
        ("CLIENT UNPAUSE", "OK"),
        ("FAILOVER", "-ERR FAILOVER already in progress."),
        ("REPLICAOF NO ONE", "-ERR REPLICAOF not allowed while failing over."),
        ("PSYNC ? -1", "-NOMASTERLINK Can't SYNC while failing over"),
        ("GET n", "nil"),
    ]);
    assert_eq!(lagging.primary.info("master_failover_state"), "waiting-for-sync");
    lagging.primary.expect(&[("FAILOVER ABORT", "OK")]);
    lagging.assert_aborted(writer);
}

#[test]
fn at_its_timeout_it_is_aborted_or_forced() {
    let mut lagging = Lagging::new();
    lagging.primary.expect(&[("FAILOVER TIMEOUT 90000", "OK")]);
    let writer = lagging.writer();
    lagging.server.advance_clock(Duration::from_secs(90));
    lagging.assert_aborted(writer);

    lagging.primary.expect(&[(&format!("FAILOVER {} FORCE TIMEOUT 1", lagging.target), "OK")]);
    let (_target, psync) = Peer::primary_on(&lagging.listener);
    assert!(psync.ends_with(" FAILOVER"), "{psync}");
    assert_eq!(lagging.primary.info("master_failover_state"), "failover-in-progress");
    lagging.primary.expect(&[("INCR n", READ_ONLY), ("FAILOVER ABORT", "OK"), ("INCR n", "2")]);
}

#[test]
fn a_target_that_refuses_or_cannot_be_reached_leaves_the_primary_in_place() {
    for is_reachable in [true, false] {
        let mut lagging = Lagging::new();
        lagging.primary.expect(&[("FAILOVER", "OK")]);
        let writer = lagging.writer();
        lagging.catch_up();
        if is_reachable {
            Peer::primary_on(&lagging.listener).0.write(b"-NOAUTH Authentication required.\r\n");
        } else {
            drop(lagging.listener.accept());
        }
        lagging.assert_aborted(writer);
    }
}

#[test]
fn a_target_whose_answer_is_lost_is_asked_again_so_that_only_one_takes_writes() {
    let mut lagging = Lagging::new();
    lagging.primary.expect(&[("FAILOVER", "OK")]);
    let mut writer = lagging.writer();
    lagging.catch_up();
    drop(Peer::primary_on(&lagging.listener));
    drop(lagging.listener.accept());
    let (mut target, psync) = Peer::primary_on(&lagging.listener);
    target.write(b"-ERR PSYNC FAILOVER can't be sent to a master.\r\n");
    assert_eq!(target.request() + " FAILOVER", psync);
    target.write(format!("+CONTINUE {HISTORY}\r\n").as_bytes());
    assert_eq!(writer.receive(), READ_ONLY);
    assert_eq!(lagging.primary.info("master_failover_state"), "no-failover");
}

#[test]
fn requests_that_make_no_sense_get_redis_errors() {
    let mut lagging = Lagging::new();
    let needs_more =
        "-ERR FAILOVER with force option requires both a timeout and target HOST and IP.";
    lagging.primary.expect(&[
        ("FAILOVER ABORT", "-ERR No failover in progress."),
        ("FAILOVER ABORT FORCE", "-ERR syntax error"),
        ("FAILOVER TIMEOUT 1 TIMEOUT 2", "-ERR syntax error"),
        ("FAILOVER TO 127.0.0.1", "-ERR syntax error"),
        ("FAILOVER TIMEOUT 0", "-ERR FAILOVER timeout must be greater than 0"),
        ("FAILOVER FORCE TIMEOUT 1", needs_more),
        (&format!("FAILOVER {} FORCE", lagging.target), needs_more),
        ("FAILOVER TO 127.0.0.1 99999", "-ERR FAILOVER target HOST and PORT is not a replica."),
        ("PSYNC a 1 FAILOVER", "-ERR PSYNC FAILOVER can't be sent to a master."),
    ]);
    let other = server(&[]);
    let mut other = connect(&other);
    other.expect(&[("FAILOVER", "-ERR FAILOVER requires connected replicas.")]);
    follow(&mut other, lagging.server.addr());
    other.expect(&[
        ("FAILOVER", "-ERR FAILOVER is not valid when server is a replica."),
        ("PSYNC a 1 FAILOVER", "-ERR PSYNC FAILOVER replid must match my replid."),
    ]);
}

#[test]
fn writes_wait_while_a_shutdown_waits_for_replicas() {
    let mut lagging = Lagging::new();
    lagging.primary.expect(&[("CONFIG SET shutdown-timeout 3600", "OK")]);
    let mut stopper = connect(&lagging.server);
    stopper.send("SHUTDOWN");
    wait_for_parked(&mut lagging.primary, 1);
    let writer = lagging.writer();
    lagging.primary.expect(&[("GET k", "1"), ("SHUTDOWN ABORT", "OK")]);
    assert!(stopper.receive().starts_with("-ERR"));
    lagging.assert_aborted(writer);

    lagging.replica.await_request("INCR n");
    stopper.send("SHUTDOWN");
    wait_for_parked(&mut lagging.primary, 1);
    let mut writer = lagging.writer();
    lagging.catch_up();
    let reply = writer.0.receive();
    assert!(!matches!(reply, Ok(mayfly::client::Frame::Integer(_))), "{reply:?}");
    assert!(stopper.is_closed());
}
