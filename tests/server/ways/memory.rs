//! The real program under a cap on its memory.

use super::dial;
use crate::support::{Process, Scratch, Talk, eventually};
use std::io::{BufRead, BufReader, Write};

/// Beyond what an idle server takes, which differs much between builds.
const ROOM_MB: u64 = 72;
const NO_FILES: [&str; 6] = ["--threads", "2", "--appendonly", "no", "--save", ""];

/// The shell command that leaves a server this much room to grow.
fn cap(room_mb: u64) -> String {
    let folder = Scratch::new();
    let idle = Process::start(folder.path(), &["--threads", "2"]);
    let sizes = format!("/proc/{}/status", idle.connect().info("process_id"));
    let sizes = std::fs::read_to_string(sizes).unwrap();
    let kilobytes = sizes.split_whitespace().skip_while(|&word| word != "VmSize:").nth(1);
    format!("ulimit -v {};", kilobytes.unwrap().parse::<u64>().unwrap() + room_mb * 1024)
}

/// Sends the commands for 0, 1, 2 and so on until one is refused, and returns how many rounds passed.
fn fill(talk: &mut Talk, round: impl Fn(usize) -> Vec<String>) -> usize {
    const ROUNDS_AT_ONCE: usize = 16;
    for first in (0..).step_by(ROUNDS_AT_ONCE) {
        let lines: Vec<_> = (first..first + ROUNDS_AT_ONCE).flat_map(&round).collect();
        lines.iter().for_each(|line| talk.send(line));
        let replies: Vec<_> = lines.iter().map(|_| talk.receive()).collect();
        if let Some(error) = replies.iter().find(|reply| reply.starts_with('-')) {
            assert!(error.starts_with("-OOM"), "{error}");
            return first;
        }
    }
    unreachable!()
}

fn members(round: usize, prefix: &str) -> String {
    (0..32).map(|member| format!(" {prefix}{round:0200}{member}")).collect()
}

#[test]
fn growing_writes_are_refused_while_reads_and_deletions_go_on() {
    let (cap, value) = (cap(ROOM_MB), "v".repeat(2000));
    let large = "v".repeat(300_000);
    let kinds: [&dyn Fn(usize) -> String; 9] = [
        &|round| format!("SET {round} {}", "v".repeat(round * 37 % 9000 + 1)),
        &|round| format!("XADD stream *{}", members(round, "")),
        &|round| format!("SET {round} {value}"),
        &|round| format!("SET {round} {large}"),
        &|round| format!("APPEND {} {value}", round % 100),
        &|round| format!("RPUSH list{}", members(round, "")),
        &|round| format!("SADD {round}{}", members(round, "")),
        &|round| format!("HSET hash{}", members(round, "")),
        &|round| format!("ZADD sorted{}", members(round, "1 ")),
    ];
    for write in kinds {
        let folder = Scratch::new();
        let process = Process::start_after(&cap, folder.path(), &NO_FILES);
        let mut talk = process.connect();
        talk.expect(&[("SET kept value", "OK")]);
        fill(&mut talk, |round| vec![write(round)]);
        assert!(talk.number("used_memory_dataset") > (ROOM_MB << 20) / 3, "{:.20}", write(0));
        process.connect().expect(&[("GET kept", "value"), ("MULTI", "OK"), ("GET kept", "QUEUED")]);
        talk.expect(&[("DEL kept", "1"), ("FLUSHALL", "OK")]);
        eventually(|| !talk.ask(&write(0)).starts_with('-'));
    }
}

#[test]
fn a_transaction_is_refused_whole_and_what_was_acknowledged_loads_again() {
    let (folder, cap, value) = (Scratch::new(), cap(ROOM_MB), "v".repeat(4000));
    let process = Process::start_after(&cap, folder.path(), &["--threads", "2"]);
    let mut talk = process.connect();
    talk.expect(&[("MULTI", "OK")]);
    fill(&mut talk, |round| vec![format!("SET {round} {value}")]);
    assert!(talk.ask("EXEC").starts_with("-EXECABORT"));

    let pair = |round| ["a", "b"].map(|half| format!("SET {half}{round} {value}"));
    let rounds =
        fill(&mut talk, |round| [&["MULTI".into()], &pair(round)[..], &["EXEC".into()]].concat());
    let keys = talk.list("KEYS a*").len();
    assert!(keys >= rounds && keys > 1000 && keys == talk.list("KEYS b*").len());
    talk.expect(&[("SAVE", "OK")]);
    drop(process);
    let again = Process::start_after(&cap, folder.path(), &["--threads", "2"]);
    again.connect().expect(&[("DBSIZE", &(2 * keys).to_string())]);
}

#[test]
fn the_copies_that_a_snapshot_causes_count_too() {
    let folder = Scratch::new();
    let process = Process::start_after(&cap(ROOM_MB), folder.path(), &NO_FILES);
    let mut talk = process.connect();
    let rounds = fill(&mut talk, |round| vec![format!("SADD set{}", members(round, ""))]);
    talk.run_all((0..rounds / 8).map(|round| format!("SREM set{}", members(round, ""))));
    talk.expect(&[("BGSAVE", "Background saving started")]);
    fill(&mut talk, |round| {
        vec![format!("SADD set {round}"), format!("SADD set{}", members(round, "-"))]
    });
    talk.expect(&[("EXISTS set", "1")]);
}

#[test]
fn a_script_is_refused_before_its_first_write_and_a_greedy_one_is_stopped() {
    let folder = Scratch::new();
    let process = Process::start_after(&cap(ROOM_MB), folder.path(), &NO_FILES);
    let mut talk = process.connect();
    // Tabs, since a line is split at spaces.
    let eval = |script: &str, round: usize| format!("EVAL {} 0 {round}", script.replace(' ', "\t"));
    for greedy in [
        "local s = 'x' while true do s = s .. s end",
        "local t = {} for i = 1, 1e9 do t[i] = {i} end",
    ] {
        assert!(talk.ask(&eval(greedy, 0)).contains("memory"), "{greedy}");
    }
    let ten_writes = "for i = 1, 10 do redis.call('set', ARGV[1] .. ':' .. i, ('v'):rep(9000)) end";
    assert!(fill(&mut talk, |round| vec![eval(ten_writes, round)]) > 100);
    assert_eq!(talk.ask("DBSIZE").parse::<usize>().unwrap() % 10, 0);
    talk.expect(&[(&eval("return redis.call('strlen', '0:1')", 0), "9000"), ("FLUSHALL", "OK")]);

    let endless = "for i = 1, 1e9 do redis.call('set', i, ('v'):rep(9000)) end";
    assert!(talk.ask(&eval(endless, 0)).starts_with("-OOM"));
    talk.expect(&[("PING", "PONG")]);
}

#[test]
fn a_request_or_reply_that_does_not_fit_costs_only_its_connection() {
    let folder = Scratch::new();
    let arguments = [&NO_FILES[..], &["--maxmemory-clients", "0"]].concat();
    let process = Process::start_after(&cap(ROOM_MB), folder.path(), &arguments);
    let mut talk = process.connect();
    fill(&mut talk, |round| vec![format!("RPUSH list{}", members(round, ""))]);
    assert_eq!(talk.list("LRANGE list 0 9999").len(), 10_000);
    talk.send("LRANGE list 0 -1");
    assert!(talk.is_closed());
    let mut large = dial(Some(process.address));
    large.write_all(b"*2\r\n$4\r\nECHO\r\n$50000000\r\n").unwrap();
    // The server may hang up before all of this is sent.
    let _ = large.write_all(&vec![b'v'; 5_000_000]);
    assert!(BufReader::new(large).lines().next().unwrap().unwrap().starts_with("-OOM"));
    process.connect().expect(&[("EXISTS list", "1")]);
}

#[test]
fn maxmemory_as_a_percentage_evicts_instead() {
    let (folder, value) = (Scratch::new(), "v".repeat(10_000));
    let arguments =
        [&NO_FILES[..], &["--maxmemory 25%", "--maxmemory-policy allkeys-lru"]].concat();
    let process = Process::start_after(&cap(ROOM_MB), folder.path(), &arguments);
    let mut talk = process.connect();
    let bound = talk.number("memory_bound");
    assert_eq!(talk.number("maxmemory"), bound / 4);
    talk.expect(&[("CONFIG GET maxmemory-clients", &format!("[maxmemory-clients {}]", bound / 4))]);
    talk.run_all((0..bound / 10_000).map(|key| format!("SET {key} {value}")));
    assert!(talk.number("evicted_keys") > 0);
}

#[test]
fn data_that_does_not_fit_at_start_up_ends_with_one_line() {
    let (folder, value) = (Scratch::new(), "v".repeat(10_000));
    let process = Process::start(folder.path(), &[]);
    process.connect().run_all((0..4000).map(|key| format!("SET {key} {value}")));
    drop(process);

    let mut capped = Process::spawn(&cap(20), folder.path(), &["--threads=2", "--maxclients=10"]);
    assert_eq!(capped.wait().code(), Some(1));
    let text = capped.messages.text();
    let lines: Vec<_> = text.lines().filter(|line| !line.contains("Loading: ")).collect();
    assert!(lines.len() == 1 && lines[0].starts_with("mayfly: out of memory"), "{text}");
    assert!(text.contains("ulimit -v") && text.contains("give the process more memory"), "{text}");
    Process::start(folder.path(), &[]).connect().expect(&[("DBSIZE", "4000")]);
}
