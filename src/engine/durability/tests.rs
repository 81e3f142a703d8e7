//! One scripted run, repeated with each of its disk operations failing or crashing in turn.
//! The test stands in for the engine's threads, so every run is the same up to its fault.

use super::{Durability, commit, dataset_replaced, flush, recovery, saver, syncer};
use crate::config::{Config, Fsync};
use crate::engine::{Engine, Replayer};
use crate::log::Logger;
use crate::persist::aof::Aof;
use crate::persist::disk::fake::FakeDisk;
use crate::persist::rdb;
use crate::resp::{Arg, Request};
use crate::state::persistence::Purpose;
use crate::state::{Peer, Role, State};
use crate::store::{DueKeys, Key, ValueRef};
use rand::{SeedableRng, rngs::SmallRng};
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

#[derive(Clone, Copy, Debug)]
enum Step {
    Write,
    /// The syncer's round.
    Second,
    /// `BGSAVE`, and a write before the saver gets to it.
    Snapshot,
    Aof(bool),
    /// A write that bypasses the journal, as a replica's full sync does.
    FullSync,
    /// `kill -9`, and a start with the AOF on or off.
    Restart(bool),
}

#[rustfmt::skip]
const SCRIPT: &[Step] = {
    use Step::*;
    &[
        Restart(true), Write, Second, Write, Snapshot, Write, Snapshot, Restart(true), Write,
        Aof(false), Write, Aof(true), Write, FullSync, Write, Restart(false), Write,
        Snapshot, Write, Restart(true), Write, Second, Second, Second, Write,
    ]
};

/// An engine without threads. Its history is a series of numbered transactions.
struct Node {
    engine: Engine,
    aof: Arc<Aof>,
    acknowledged: AtomicUsize,
}

/// The history's commands. None of them can be repeated or left out unnoticed.
fn transaction(number: usize) -> [String; 6] {
    let mut halves = [["SELECT 0", "INCR count"], ["SELECT 1", &format!("APPEND trail {number},")]]
        .map(|half| half.map(String::from));
    // It starts in the database where the last one ended, so the journal can leave out a SELECT.
    halves.rotate_left(number % 2);
    let [[a, b], [c, d]] = halves;
    ["MULTI".into(), a, b, c, d, "EXEC".into()]
}

impl Node {
    fn start(disk: &FakeDisk, appendonly: bool, appendfsync: Fsync) -> io::Result<Self> {
        let config = Config {
            appendonly,
            appendfsync,
            threads: 1,
            databases: 2,
            save: Vec::new(),
            ..Config::default()
        };
        let durability = Durability::on(disk.clone(), &config);
        let engine = Engine::new(config, Logger::default(), durability)?;
        let aof = recovery::recover(&engine, engine.durability.folder.as_ref().unwrap())?;
        let node = Self { engine, aof, acknowledged: 0.into() };
        node.acknowledged.store(node.applied(), SeqCst);
        Ok(node)
    }

    /// How many transactions the keyspace holds. It must hold exactly the first so many.
    fn applied(&self) -> usize {
        let store = &mut self.engine.lock().store;
        let mut get = |db, key: &str| {
            let mut database = store.database(db, DueKeys::Remove);
            let value = database
                .peek(Key::new(key.as_bytes()))
                .map(|found| found.string().unwrap().to_vec());
            value.map(|bytes| String::from_utf8(bytes).unwrap())
        };
        let count = get(0, "count").map_or(0, |count| count.parse().unwrap());
        let trail: String = (1..=count).map(|number| format!("{number},")).collect();
        assert_eq!(get(1, "trail").unwrap_or_default(), trail);
        count
    }

    /// Runs the next transaction unless writes are refused. Gives its number and position.
    fn execute(&self) -> Option<(usize, u64)> {
        let (number, mut state) = (self.applied() + 1, self.engine.lock());
        if state.shared.persistence().refusal().is_some() {
            return None;
        }
        let mut client = Replayer::new(&mut state, Role::Replay, Peer::default());
        for line in transaction(number) {
            let args: Vec<_> =
                line.split(' ').map(|word| Arg::Own(Arc::new(word.into()))).collect();
            client.run(&mut state, [Request::new(&[], &args)].into_iter()).unwrap();
        }
        Some((number, state.shared.journal().aof_buffer().position()))
    }

    fn write(&self) -> Option<usize> {
        let (number, position) = self.execute()?;
        commit(&self.engine, position).ok()?;
        self.acknowledged.fetch_max(number, SeqCst);
        Some(number)
    }

    fn is_logging(&self) -> bool {
        self.aof.is_open() && !self.aof.is_staged()
    }
}

struct Run {
    disk: FakeDisk,
    policy: Fsync,
    node: Option<Arc<Node>>,
    /// How many transactions must survive a kill, and a power cut.
    survive_kill: usize,
    survive_power_cut: usize,
}

/// Who wrote the folder that a run starts from. It holds one transaction.
#[derive(Clone, Copy, Debug)]
enum Author {
    /// An AOF, and a snapshot that is out of date.
    Redis,
    /// An AOF without checksums.
    Format1,
}

impl Run {
    fn new(author: Author, policy: Fsync) -> Self {
        let word = |word: &str| format!("${}\r\n{word}\r\n", word.len());
        let record = |line: String| {
            format!("*{}\r\n", line.split(' ').count())
                + &line.split(' ').map(word).collect::<String>()
        };
        let mut snapshot = Vec::new();
        let mut writer = rdb::Writer::start(&mut snapshot, Default::default()).unwrap();
        writer.entry(1, b"trail", ValueRef::String(b"outdated"), None).unwrap();
        writer.finish().unwrap();
        let aof = transaction(1).map(record).concat().into_bytes();
        let disk = match author {
            Author::Redis => {
                FakeDisk::with_files([("appendonly.aof", aof), ("dump.rdb", snapshot)])
            }
            Author::Format1 => {
                let header = b"#mayfly format=1 log=0123456789abcdef follows=nothing\r\n";
                FakeDisk::with_files([("appendonly.aof", [&header[..], &aof].concat())])
            }
        };
        Self { disk, policy, node: None, survive_kill: 1, survive_power_cut: 1 }
    }

    fn restart(&mut self, appendonly: bool) {
        self.disk.meanwhile(None);
        self.node = (0..5)
            .find_map(|_| Node::start(&self.disk, appendonly, self.policy).ok())
            .map(Arc::new);
        let Some(node) = &self.node else { return };
        assert!(node.applied() >= self.survive_kill);
        let (node, always) = (Arc::downgrade(node), self.policy == Fsync::Always);
        self.disk.meanwhile(Some(Arc::new(move || {
            let Some(node) = node.upgrade() else { return };
            if always {
                // This writer gets as far as waiting for the sync in progress.
                node.execute();
                flush(&node.engine);
            } else {
                node.write();
            }
        })));
    }

    fn take(&mut self, step: Step) {
        if let Step::Restart(appendonly) = step {
            self.restart(appendonly);
        }
        let Some(node) = self.node.clone() else { return };
        let (engine, before) = (&node.engine, node.acknowledged.load(SeqCst));
        let saves = engine.lock().shared.persistence().snapshots().history().saves;
        match step {
            Step::Restart(_) => {}
            Step::Write => {
                let promises = node.is_logging() && self.policy == Fsync::Always;
                self.survive_power_cut =
                    node.write().filter(|_| promises).unwrap_or(self.survive_power_cut);
            }
            Step::Second => {
                engine.clock.shift(2_000_000);
                syncer::sync_round(engine);
                if node.is_logging() && self.policy != Fsync::Never {
                    self.survive_power_cut = self.survive_power_cut.max(before);
                }
            }
            Step::Snapshot => {
                let mut state = engine.lock();
                let State { store, shared } = &mut *state;
                shared.try_start_snapshot(store, Purpose::Save);
                drop(state);
                node.write();
            }
            Step::Aof(appendonly) => {
                let State { store, shared } = &mut *engine.lock();
                shared.reconfigure(store, Config { appendonly, ..Config::clone(shared.config()) });
            }
            Step::FullSync => {
                let logs = engine.lock().shared.journal().aof_buffer().is_enabled();
                engine.lock().shared.journal_mut().aof_buffer_mut().set_enabled(false);
                node.execute();
                engine.lock().shared.journal_mut().aof_buffer_mut().set_enabled(logs);
                dataset_replaced(&mut engine.lock());
            }
        }
        while saver::step(engine, &node.aof).is_none() {}
        if engine.lock().shared.persistence().snapshots().history().saves > saves {
            self.survive_power_cut = self.survive_power_cut.max(before);
        }
        let logged = if node.is_logging() { node.acknowledged.load(SeqCst) } else { 0 };
        self.survive_kill = self.survive_kill.max(logged).max(self.survive_power_cut);
    }

    fn check_recovery(&self, rng: &mut SmallRng, context: &str) {
        let mut cut = || (self.disk.after_power_cut(rng), self.survive_power_cut);
        for (disk, promised) in [(self.disk.after_kill(), self.survive_kill), cut(), cut()] {
            let node = Node::start(&disk, true, self.policy)
                .unwrap_or_else(|error| panic!("{context}: {error}"));
            assert!(node.applied() >= promised, "{context}: {} of {promised}", node.applied());
            assert!(!disk.files().keys().any(|name| name.ends_with(".tmp")), "{context}");
            let written = node.write();
            let again = Node::start(&disk.after_kill(), false, self.policy).unwrap();
            assert_eq!(Some(again.applied()), written, "{context}");
        }
    }
}

type Setup = (Author, Fsync);

/// Runs the script with these operations failing. Gives the run if it got that far.
fn run_with_fault((author, policy): Setup, fault: Range<usize>) -> Option<Run> {
    let (mut run, mut rng) =
        (Run::new(author, policy), SmallRng::seed_from_u64(fault.start as u64));
    run.disk.fail(fault.clone());
    let mut steps_since_fault = 0;
    for (index, &step) in SCRIPT.iter().enumerate() {
        run.take(step);
        steps_since_fault += usize::from(run.disk.operations() > fault.start);
        if (1..=3).contains(&steps_since_fault) || index + 1 == SCRIPT.len() {
            run.check_recovery(
                &mut rng,
                &format!("{author:?}, {policy:?}, operations {fault:?}, step {index} ({step:?})"),
            );
        }
        if steps_since_fault > 0 && fault.end == usize::MAX {
            break;
        }
    }
    (steps_since_fault > 0).then_some(run)
}

/// After this many operations, a run goes the same way whoever wrote the folder.
const CHANGE_OVER_FROM_FORMAT_1: usize = 40;

fn for_each_setup_and_operation(test: impl Fn(Setup, usize) -> Option<()>) {
    for policy in [Fsync::Always, Fsync::EverySecond, Fsync::Never] {
        let operations = (0..).map_while(|first| test((Author::Redis, policy), first)).count();
        assert!(operations > 100, "{operations}");
        for first in 0..CHANGE_OVER_FROM_FORMAT_1 {
            test((Author::Format1, policy), first).unwrap();
        }
    }
}

#[test]
fn the_first_step_of_a_run_replaces_an_aof_of_format_1() {
    let mut run = Run::new(Author::Format1, Fsync::Always);
    run.take(SCRIPT[0]);
    assert!(run.disk.files()["appendonly.aof"].starts_with(b"#mayfly format=2 "));
    assert!(run.disk.operations() < CHANGE_OVER_FROM_FORMAT_1);
}

#[test]
fn a_crash_at_any_operation_leaves_a_prefix_with_all_that_was_promised() {
    for_each_setup_and_operation(|setup, first| run_with_fault(setup, first..usize::MAX).map(drop));
}

#[test]
fn after_failures_at_any_operation_promises_hold_and_writes_resume() {
    for_each_setup_and_operation(|setup, first| {
        let mut run = run_with_fault(setup, first..first + 1 + first % 3)?;
        run.disk.fail(0..0);
        run.take(Step::Second);
        let node = run.node.unwrap();
        assert!(node.is_logging() && node.write().is_some(), "{setup:?}, operation {first}");
        Some(())
    });
}
