//! Concurrent histories must have one order that respects real time and explains every reply.

use crate::support::{connect, server};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

const CLIENTS: usize = 5;
/// The value of each key.
type Registers = [Option<i64>; 2];

#[derive(Clone, Copy)]
enum Operation {
    Get(usize),
    Increment(usize),
    Exchange(usize, i64),
    SetIfNew(usize, i64),
    Delete(usize),
    SetBoth(i64),
    GetBoth,
}
use Operation::*;

impl Operation {
    fn line(self) -> String {
        match self {
            Get(key) => format!("GET {key}"),
            Increment(key) => format!("INCR {key}"),
            Exchange(key, value) => format!("GETSET {key} {value}"),
            SetIfNew(key, value) => format!("SETNX {key} {value}"),
            Delete(key) => format!("GETDEL {key}"),
            SetBoth(value) => format!("MSET 0 {value} 1 {value}"),
            GetBoth => "MGET 0 1".into(),
        }
    }

    fn apply(self, registers: &mut Registers) -> String {
        let show = |value: Option<i64>| value.map_or("nil".into(), |value| value.to_string());
        match self {
            Get(key) => show(registers[key]),
            Increment(key) => registers[key].insert(registers[key].unwrap_or(0) + 1).to_string(),
            Exchange(key, value) => show(registers[key].replace(value)),
            SetIfNew(key, _) if registers[key].is_some() => "0".into(),
            SetIfNew(key, value) => (registers[key] = Some(value), "1".into()).1,
            Delete(key) => show(registers[key].take()),
            SetBoth(value) => (*registers = [Some(value); 2], "OK".into()).1,
            GetBoth => format!("[{} {}]", show(registers[0]), show(registers[1])),
        }
    }
}

struct Event {
    operation: Operation,
    reply: String,
    sent: u64,
    answered: u64,
}

/// Searches the orders, with each client's events in their own sequence.
fn is_linearizable(histories: &[Vec<Event>]) -> bool {
    let start = ([0; CLIENTS], Registers::default());
    let (mut pending, mut seen) = (vec![start], HashSet::new());
    while let Some((done, registers)) = pending.pop() {
        let next = || {
            histories.iter().enumerate().filter_map(|(c, events)| Some((c, events.get(done[c])?)))
        };
        let Some(first_answer) = next().map(|(_, event)| event.answered).min() else { return true };
        for (client, event) in next().filter(|(_, event)| event.sent < first_answer) {
            let (mut done, mut registers) = (done, registers);
            done[client] += 1;
            if event.operation.apply(&mut registers) == event.reply
                && seen.insert((done, registers))
            {
                pending.push((done, registers));
            }
        }
    }
    false
}

#[test]
fn concurrent_histories_on_two_keys_are_linearizable() {
    let (server, clock) = (server(&[("threads", "4")]), AtomicU64::new(0));
    let record = |seed| {
        let (mut client, mut rng) = (connect(&server), SmallRng::seed_from_u64(seed));
        let event = |_| {
            let (key, value) = (rng.random_range(0..2), rng.random_range(0..1_000_000));
            let choices = [
                Get(key),
                Increment(key),
                Exchange(key, value),
                SetIfNew(key, value),
                Delete(key),
                SetBoth(value),
                GetBoth,
            ];
            let (operation, sent) =
                (choices[rng.random_range(0..choices.len())], clock.fetch_add(1, SeqCst));
            let reply = client.ask(&operation.line());
            Event { operation, reply, sent, answered: clock.fetch_add(1, SeqCst) }
        };
        (0..1500).map(event).collect::<Vec<_>>()
    };
    let histories = std::thread::scope(|scope| {
        std::array::from_fn::<_, CLIENTS, _>(|seed| scope.spawn(move || record(seed as u64)))
            .map(|t| t.join().unwrap())
    });
    assert!(is_linearizable(&histories));
}

#[test]
fn the_checker_rejects_a_stale_read() {
    let write = Event { operation: Increment(0), reply: "1".into(), sent: 0, answered: 1 };
    let read = Event { operation: Get(0), reply: "nil".into(), sent: 2, answered: 3 };
    assert!(!is_linearizable(&[vec![write], vec![read]]));
}
