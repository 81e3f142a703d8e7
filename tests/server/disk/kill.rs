//! The real program, killed at random moments while clients write and snapshots repeat.
//!
//! `MAYFLY_KILL_ROUNDS=1000 cargo test --release killed_at_random` runs it at length.

use crate::support::{Process, Scratch, Talk};
use mayfly::client::Frame;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use std::io;
use std::time::Duration;

const WRITERS: usize = 4;

const COMMANDS_PER_WRITE: usize = 3;
/// Adds an entry, has a group take it, and gives it a field with a TTL: all of that, or none.
const SCRIPT: &str = "
    local stream, fields, number = KEYS[1], KEYS[2], ARGV[1]
    redis.pcall('xgroup', 'create', stream, 'group', '0', 'mkstream')
    redis.call('xadd', stream, number .. '-0', 'field', 'value')
    redis.call('xreadgroup', 'group', 'group', 'consumer', 'streams', stream, '>')
    return redis.call('hsetex', fields, 'ex', 100000, 'fields', 1, number, 'value')";

/// One client's keys. Write `n` increments a counter to `n`, appends `n` to a trail, and runs the
/// script for `n`.
#[derive(Default)]
struct Writer {
    name: usize,
    /// Counted in commands.
    acknowledged: usize,
    sent: usize,
}

impl Writer {
    fn key(&self, kind: &str) -> String {
        format!("{kind}{}", self.name)
    }

    fn command(&self, index: usize) -> Vec<String> {
        let number = (index / COMMANDS_PER_WRITE + 1).to_string();
        match index % COMMANDS_PER_WRITE {
            0 => vec!["INCR".into(), self.key("count")],
            1 => vec!["APPEND".into(), self.key("trail"), number + ","],
            _ => {
                let (stream, fields) = (self.key("stream"), self.key("fields"));
                vec!["EVAL".into(), SCRIPT.into(), "2".into(), stream, fields, number]
            }
        }
    }

    /// How often the script has run. Each of its effects must say the same.
    fn script_runs(&self, client: &mut Talk, round: u64) -> usize {
        let (stream, fields) = (self.key("stream"), self.key("fields"));
        let runs = client.ask(&format!("XLEN {stream}"));
        assert_eq!(client.ask(&format!("HLEN {fields}")), runs, "round {round}");
        if runs != "0" {
            assert_eq!(client.list(&format!("XPENDING {stream} group"))[0], runs, "round {round}");
            let ttl = client.list(&format!("HTTL {fields} FIELDS 1 {runs}")).remove(0);
            assert!(ttl.parse::<u64>().is_ok_and(|seconds| seconds > 0), "round {round}");
        }
        runs.parse().unwrap()
    }

    fn write_until_killed(&mut self, Talk(mut client): Talk) -> io::Result<()> {
        loop {
            for _ in 0..1 + 5 * self.name {
                self.sent += 1;
                client.send(self.command(self.sent - 1))?;
            }
            while self.acknowledged < self.sent {
                let reply = client.receive()?;
                assert!(matches!(reply, Frame::Integer(_)), "{reply:?}");
                self.acknowledged += 1;
            }
        }
    }

    /// The keys must show a prefix of what was sent, with all that was acknowledged.
    fn verify(&mut self, client: &mut Talk, round: u64) {
        let mut get = |key| client.ask(&format!("GET {key}{}", self.name)).replace("nil", "");
        let (count, trail): (usize, _) = (get("count").parse().unwrap_or(0), get("trail"));
        let appended = trail.split_terminator(',').count();
        let in_order = trail.split_terminator(',').map(str::parse).eq((1..=appended).map(Ok));
        let scripted = self.script_runs(client, round);
        let is_prefix = scripted <= appended && appended <= count && count <= scripted + 1;
        assert!(in_order && is_prefix, "round {round}");
        let applied = count + appended + scripted;
        assert!((self.acknowledged..=self.sent).contains(&applied), "round {round}");
        (self.acknowledged, self.sent) = (applied, applied);
    }
}

#[test]
fn killed_at_random_it_loses_and_doubles_no_acknowledged_write() {
    let rounds = std::env::var("MAYFLY_KILL_ROUNDS").map_or(12, |rounds| rounds.parse().unwrap());
    // A fresh folder now and then keeps the trails short.
    for first in (0..rounds).step_by(20) {
        let (folder, mut rng) = (Scratch::new(), SmallRng::seed_from_u64(first));
        let mut writers: Vec<_> =
            (0..WRITERS).map(|name| Writer { name, ..Writer::default() }).collect();
        let last = rounds.min(first + 20);
        for round in first..=last {
            let policy = ["always", "everysec", "no"][rng.random_range(0..3)];
            let process =
                Process::start(folder.path(), &["--appendfsync", policy, "--threads", "2"]);
            let mut saver = process.connect();
            writers.iter_mut().for_each(|writer| writer.verify(&mut saver, round));
            if round == last {
                assert!(writers.iter().all(|writer| writer.acknowledged > 0));
                break;
            }
            std::thread::scope(|scope| {
                for writer in &mut writers {
                    let client = process.connect();
                    scope.spawn(|| writer.write_until_killed(client));
                }
                scope.spawn(|| while saver.0.call(["SAVE"]).is_ok() {});
                std::thread::sleep(Duration::from_micros(rng.random_range(0..80_000)));
                drop(process);
            });
        }
    }
}
