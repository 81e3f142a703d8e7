//! Scripts that do not end.

use super::{Scripts, assert_starts};
use crate::support::{Process, Scratch, Talk, connect, eventually, server};
use mayfly::Server;

const ENDLESS: &str = "while true do end";
const WRITES_FOR_EVER: &str =
    "redis.call('set', 'k', 'half') redis.call('rpush', 'list', 'half') while true do end";
const KILLED: &str = "-ERR Script killed by user";

/// With one pool thread and with several, under each way of logging.
fn on_each_kind_of_server(test: impl Fn(&Server)) {
    for (threads, appendfsync) in [("1", "everysec"), ("1", "always"), ("3", "always")] {
        let folder = Scratch::new();
        test(&server(&[
            ("threads", threads),
            ("busy-reply-threshold", "5"),
            ("dir", folder.name()),
            ("appendonly", "yes"),
            ("appendfsync", appendfsync),
        ]));
    }
}

fn wait_until_busy(client: &mut Talk) {
    eventually(|| client.ask("PING").starts_with("-BUSY"));
}

fn start(mut runner: Talk, script: &str, other: &mut Talk) -> Talk {
    runner.0.send(["EVAL", script, "0"]).unwrap();
    wait_until_busy(other);
    runner
}

#[test]
fn others_get_busy_and_a_new_connection_can_kill() {
    on_each_kind_of_server(|server| {
        let mut other = connect(server);
        for script in [
            ENDLESS,
            "while true do pcall(function() while true do end end) end",
            "('a'):rep(60):find(('a*'):rep(60) .. 'b')",
            "while true do redis.call('keys', '*') end",
            "local t = {} for i = 1, 60 do t = {t, t} end return t",
        ] {
            let mut runner = connect(server);
            runner.send("INCR before");
            let mut runner = start(runner, script, &mut other);
            runner.send("PING");
            let mut late = connect(server);
            assert_starts(late.ask("GET before"), "-BUSY");
            assert_starts(late.ask("FUNCTION KILL"), "-BUSY");
            late.expect(&[("SCRIPT KILL", "OK")]);
            assert!(runner.receive().parse::<u32>().is_ok());
            assert_starts(runner.receive(), KILLED);
            assert_eq!(runner.receive(), "PONG");
            other.expect(&[("SCRIPT KILL", "-NOTBUSY No scripts in execution right now.")]);
        }
    });
}

#[test]
fn a_busy_function_is_described_and_killed() {
    on_each_kind_of_server(|server| {
        let (mut runner, mut other) = (connect(server), connect(server));
        runner.define("spin", ENDLESS);
        runner.send("FCALL spin 0 x");
        wait_until_busy(&mut other);
        assert_starts(
            other.ask("FUNCTION STATS"),
            "[running_script [name spin command [FCALL spin 0 x]",
        );
        assert_starts(other.ask("SCRIPT KILL"), "-BUSY");
        other.expect(&[("FUNCTION KILL", "OK")]);
        assert_starts(runner.receive(), KILLED);
    });
}

/// The script ends once another client has connected, which it can see in INFO.
#[test]
fn a_script_that_has_written_runs_to_its_end_unseen() {
    on_each_kind_of_server(|server| {
        let (mut other, mut waiter) = (connect(server), connect(server));
        waiter.send("BLPOP list 0");
        eventually(|| other.number("blocked_clients") == 1);
        let script = "redis.call('lpush', 'list', 'first') redis.call('set', 'brief', 1, 'px', 1)
            repeat until redis.call('info', 'clients'):find('connected_clients:4')
            return {redis.call('lpush', 'list', 'last'), redis.call('get', 'brief')}";
        let mut runner = start(connect(server), script, &mut other);
        assert_starts(other.ask("SCRIPT KILL"), "-UNKILLABLE");
        assert_starts(other.ask("SHUTDOWN"), "-BUSY");
        other.expect(&[("MULTI", "OK")]);
        assert_starts(other.ask("SET k 1"), "-BUSY");
        let _fourth = connect(server);
        assert_eq!(runner.receive(), "[2 1]");
        assert_eq!(waiter.receive(), "[list last]");
        assert_starts(other.ask("EXEC"), "-EXECABORT");
    });
}

#[test]
fn a_script_outlives_its_client() {
    on_each_kind_of_server(|server| {
        let mut other = connect(server);
        drop(start(connect(server), ENDLESS, &mut other));
        assert_starts(other.ask("PING"), "-BUSY");
        other.expect(&[("SCRIPT KILL", "OK")]);
        eventually(|| other.info("connected_clients") == "1");
    });
}

#[test]
fn an_embedded_server_stops_in_spite_of_a_script() {
    for script in [ENDLESS, WRITES_FOR_EVER] {
        let server = server(&[("busy-reply-threshold", "5")]);
        let _runner = start(connect(&server), script, &mut connect(&server));
        server.stop().unwrap();
    }
}

#[test]
fn no_way_of_stopping_keeps_or_shows_half_of_a_script() {
    type Stop = fn(&Process, &mut Talk);
    let stops: [Stop; 3] = [
        |_, other| other.send("SHUTDOWN NOSAVE"),
        |process, _| process.signal("KILL"),
        |process, _| {
            process.signal("TERM");
            eventually(|| process.messages.text().contains("Shutting down"));
            assert_starts(process.connect().ask("PING"), "-BUSY");
            process.signal("TERM");
        },
    ];
    for (stop, appendonly) in stops.into_iter().flat_map(|stop| [(stop, "yes"), (stop, "no")]) {
        let folder = Scratch::new();
        let arguments =
            ["--busy-reply-threshold", "5", "--save", "1 1", "--appendonly", appendonly];
        let mut process = Process::start(folder.path(), &arguments);
        let [mut runner, mut other, mut waiter, mut listener] = [(); 4].map(|()| process.connect());
        other.expect(&[("SET k whole", "OK"), ("SAVE", "OK")]);
        listener.ask("SUBSCRIBE channel");
        waiter.send("BLPOP list 0");
        eventually(|| other.number("blocked_clients") == 1);
        runner.run_all(["MULTI", "SET sibling half"].map(String::from));
        runner.eval(WRITES_FOR_EVER);
        runner.expect(&[("PUBLISH channel half", "QUEUED")]);
        runner.send("EXEC");
        wait_until_busy(&mut other);

        stop(&process, &mut other);
        process.wait();
        assert!(runner.is_closed() && waiter.is_closed() && listener.is_closed());
        let restarted = Process::start(folder.path(), &arguments);
        restarted.connect().expect(&[("GET k", "whole"), ("DBSIZE", "1")]);
    }
}

#[test]
fn a_signal_ends_a_script_that_has_not_written_and_saves() {
    let folder = Scratch::new();
    let arguments = ["--busy-reply-threshold", "5", "--save", "3600 1", "--appendonly", "no"];
    let mut process = Process::start(folder.path(), &arguments);
    let mut other = process.connect();
    other.expect(&[("SET k saved", "OK")]);
    let _runner = start(process.connect(), ENDLESS, &mut other);
    process.signal("TERM");
    assert!(process.wait().success());
    Process::start(folder.path(), &arguments).connect().expect(&[("GET k", "saved")]);
}
