//! Scripts and functions. The language itself is tested in `tests/lua/`.

mod busy;
mod durability;
mod functions;
mod limits;
mod running;

use crate::support::{Talk, show};

/// For requests whose words hold spaces.
trait Scripts {
    #[track_caller]
    fn request(&mut self, words: &[&str]) -> String;

    #[track_caller]
    fn eval(&mut self, script: &str) -> String {
        self.request(&["EVAL", script, "0"])
    }

    /// Loads a library of one function, both called `name`.
    #[track_caller]
    fn define(&mut self, name: &str, body: &str) {
        assert_eq!(self.request(&["FUNCTION", "LOAD", "REPLACE", &library(name, body)]), name);
    }
}

impl Scripts for Talk {
    fn request(&mut self, words: &[&str]) -> String {
        self.0.send(words).unwrap();
        show(&self.0.receive().unwrap())
    }
}

fn library(name: &str, body: &str) -> String {
    format!("#!lua name={name}\nredis.register_function('{name}', function(KEYS, ARGV) {body} end)")
}

#[track_caller]
fn assert_starts(reply: impl AsRef<str>, start: &str) {
    let reply = reply.as_ref();
    assert!(reply.starts_with(start), "{reply:?} does not start with {start:?}");
}
