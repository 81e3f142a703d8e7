//! Hashes, lists, sets, sorted sets and bits.

mod bits;
mod blocking;
mod field_expiry;
mod hashes;
mod keyspace;
mod layout;
mod lists;
mod round_trips;
mod sets;
mod sorted_sets;
mod sorting;

use crate::support::{connect, server};

const WRONG_TYPE: &str = "-WRONGTYPE Operation against a key holding the wrong kind of value";
const SYNTAX: &str = "-ERR syntax error";

/// Holds a dialogue with a fresh server.
#[track_caller]
fn dialogue(lines: &[(&str, &str)]) {
    connect(&server(&[])).expect(lines);
}

/// Like [`dialogue`], in RESP3.
#[track_caller]
fn resp3_dialogue(lines: &[(&str, &str)]) {
    let server = server(&[]);
    let mut talk = connect(&server);
    talk.ask("HELLO 3");
    talk.expect(lines);
}

/// The words for `0..count`, with spaces between them.
fn words(count: usize, word: impl Fn(usize) -> String) -> String {
    (0..count).map(word).collect::<Vec<_>>().join(" ")
}
