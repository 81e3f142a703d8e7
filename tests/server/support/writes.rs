//! Random requests for every write command that has keys, made from the server's own syntax lines,
//! so that a new command takes part without being listed here.

use super::{Talk, show};
use mayfly::client::Frame;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

/// Each key's name starts with the type that it mostly holds.
const KINDS: [&str; 7] = ["string", "hash", "list", "set", "sorted-set", "stream", "hyperloglog"];
/// Lengths of values on both sides of every change of representation.
const LENGTHS: [usize; 10] = [1, 1, 1, 8, 30, 70, 300, 3000, 17_000, 70_000];

struct Syntax {
    name: String,
    group: String,
    /// The optional ones are in brackets.
    arguments: Vec<String>,
}

pub struct Write {
    pub line: String,
    pub group: String,
    pub keys: Vec<String>,
}

pub struct RandomWrites {
    commands: Vec<Syntax>,
    keys_per_kind: u32,
    payload: Vec<u8>,
    rng: SmallRng,
}

/// The value under `name` in a map that came as a flat array.
fn field<'a>(map: &'a Frame, name: &str) -> &'a Frame {
    items(map).chunks(2).find(|pair| show(&pair[0]) == name).map_or(&Frame::Null, |pair| &pair[1])
}

fn items(frame: &Frame) -> &[Frame] {
    if let Frame::Array(items) = frame { items } else { &[] }
}

/// Splits at the separators outside brackets.
fn split_outside_brackets(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0;
    let is_boundary = |character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == separator && depth == 0
    };
    text.split(is_boundary).collect()
}

impl RandomWrites {
    /// `client` must speak RESP2.
    pub fn new(client: &mut Talk, keys_per_kind: u32, seed: u64) -> Self {
        let mut commands = Vec::new();
        for name in client.sorted("COMMAND LIST FILTERBY ACLCAT write") {
            let docs = client.0.call(["COMMAND", "DOCS", &name]).unwrap();
            let docs = &items(&docs)[1];
            let argument = |argument: &Frame| match show(field(argument, "name")) {
                name if items(field(argument, "flags")).is_empty() => name,
                name => format!("[{name}]"),
            };
            let arguments: Vec<_> = items(field(docs, "arguments")).iter().map(argument).collect();
            let has_key = arguments.iter().any(|word| word == "key" || word == "source");
            if has_key && name != "migrate" {
                let (name, group) = (name.replace('|', " "), show(field(docs, "group")));
                commands.push(Syntax { name, group, arguments });
            }
        }
        client.expect(&[("SET payload v", "OK")]);
        let Frame::Bulk(payload) = client.0.call(["DUMP", "payload"]).unwrap() else { panic!() };
        client.expect(&[("DEL payload", "1")]);
        Self { commands, keys_per_kind, payload, rng: SmallRng::seed_from_u64(seed) }
    }

    pub fn command_count(&self) -> usize {
        self.commands.len()
    }

    /// Sends the next request. Its reply is left to the caller.
    pub fn send(&mut self, client: &mut Talk) -> Write {
        let command = self.commands.choose(&mut self.rng).unwrap();
        let (name, arguments) = (command.name.clone(), command.arguments.join(" "));
        let mut write = Write { line: name, group: command.group.clone(), keys: Vec::new() };
        self.expand(&arguments, &mut write);
        let words = write.line.split(' ');
        let bytes =
            words.map(|word| if word == "payload" { &self.payload[..] } else { word.as_bytes() });
        client.0.send(bytes).unwrap();
        write
    }

    fn expand(&mut self, syntax: &str, write: &mut Write) {
        for word in split_outside_brackets(syntax, ' ') {
            let Some(optional) = word.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'))
            else {
                let choice = *split_outside_brackets(word, '|').choose(&mut self.rng).unwrap();
                let word = self.word_for(choice, write);
                write.line = format!("{} {word}", write.line);
                continue;
            };
            let choices = split_outside_brackets(optional.trim_end_matches(" ..."), '|');
            let is_counted = optional.ends_with("...") && syntax.contains("num");
            if !is_counted && self.rng.random_ratio(1, 3) {
                let choice = *choices.choose(&mut self.rng).unwrap();
                self.expand(choice, write);
            }
        }
    }

    fn word_for(&mut self, placeholder: &str, write: &mut Write) -> String {
        match placeholder {
            "key" | "newkey" | "source" | "destination" | "destkey" | "sourcekey" => {
                let kind = match &write.group[..] {
                    "bitmap" => "string",
                    "geo" => "sorted-set",
                    group if KINDS.contains(&group) && self.rng.random_ratio(19, 20) => group,
                    _ => KINDS.choose(&mut self.rng).unwrap(),
                };
                let key = format!("{kind}:{}", self.rng.random_range(0..self.keys_per_kind));
                write.keys.push(key.clone());
                key
            }
            "value" | "item" | "member" | "element" | "pivot" | "old" => {
                "7".repeat(*LENGTHS.choose(&mut self.rng).unwrap())
            }
            "offset" if write.group != "generic" => {
                LENGTHS.choose(&mut self.rng).unwrap().to_string()
            }
            "seconds" | "ms" | "milliseconds" | "ttl" => "9000000".into(),
            "unix-seconds" => "9000000000".into(),
            "unix-ms" | "unix-milliseconds" => "9000000000000".into(),
            "unit" => "km".into(),
            "timeout" => "0.001".into(),
            "type" => "u8".into(),
            "min" => "-inf".into(),
            "start" => "0".into(),
            "payload" => placeholder.into(),
            _ if placeholder.starts_with(|first: char| first.is_ascii_lowercase()) => "1".into(),
            keyword => keyword.into(),
        }
    }
}
