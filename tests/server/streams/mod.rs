//! Streams, HyperLogLog and geo. The interoperability checks compare their replies with Redis's.

mod blocking;
mod durability;
mod entries;
mod geo;
mod groups;
mod hyperloglog;
mod keyspace;

use crate::support::{Talk, connect, server};

const WRONG_TYPE: &str = "-WRONGTYPE Operation against a key holding the wrong kind of value";

/// Holds a dialogue with a fresh server.
#[track_caller]
fn dialogue(lines: &[(&str, &str)]) {
    connect(&server(&[])).expect(lines);
}

/// Adds the entries `1-0` to `count-0` to the stream `s`, each with its number in the field `n`.
fn add_entries(talk: &mut Talk, count: usize) {
    talk.run_all((1..=count).map(|number| format!("XADD s {number} n {number}")));
}

/// All of a stream, but for when its consumers were last seen and active.
fn describe(talk: &mut Talk, key: &str) -> String {
    let text = talk.ask(&format!("XINFO STREAM {key} FULL COUNT 0"));
    let mut words: Vec<_> = text.split(' ').collect();
    for index in 1..words.len() {
        if matches!(words[index - 1], "seen-time" | "active-time") {
            words[index] = "";
        }
    }
    words.join(" ")
}
