//! What the server says about its commands, as help, hints and completions.

use super::{print, syntax};
use crate::client::Frame;
use crate::resp::split_words;
use std::collections::{BTreeMap, BTreeSet};

/// Words that the prompt acts on itself.
const OWN_COMMANDS: [&str; 4] = ["CLEAR", "EXIT", "HELP", "QUIT"];
const INTRODUCTION: &str = "\
help COMMAND   How to use a command, such as: help set
help @GROUP    The commands of a group
clear          Clear the screen
quit           Leave, as Ctrl-D does

Tab completes a word, the arrows up and down recall earlier lines, and Ctrl-C drops the line.
";

struct Command {
    syntax: String,
    summary: String,
    group: String,
}

/// By name in capitals. A subcommand's name has two words.
#[derive(Default)]
pub struct Docs(BTreeMap<String, Command>);

impl Docs {
    /// Reads the reply to `COMMAND DOCS`, passing over whatever it does not expect.
    pub fn from_reply(reply: &Frame) -> Self {
        let mut docs = Self::default();
        docs.add_all(reply);
        docs
    }

    fn add_all(&mut self, commands: &Frame) {
        for (name, about) in pairs(commands) {
            let command = Command {
                syntax: spell_arguments(about, " "),
                summary: text(field(about, "summary")),
                group: text(field(about, "group")),
            };
            self.0.insert(text(name).to_uppercase().replace('|', " "), command);
            self.add_all(field(about, "subcommands"));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn help(&self, topic: &[Vec<u8>]) -> Result<String, String> {
        if topic.is_empty() {
            let groups = self.groups().into_iter().collect::<Vec<_>>().join(" ");
            return Ok(format!("{INTRODUCTION}\nGroups: {groups}\n"));
        }
        let topic = name_of(topic);
        let is_wanted = |name: &str, command: &Command| match topic.strip_prefix('@') {
            Some(group) => group.replace('_', "-").eq_ignore_ascii_case(&command.group),
            None => name == topic || name.split(' ').next() == Some(&topic),
        };
        let wanted = self.0.iter().filter(|(name, command)| is_wanted(name, command));
        let entries = wanted.map(|(name, Command { syntax, summary, .. })| {
            format!("{}\n    {summary}\n", format!("{name} {syntax}").trim_end())
        });
        let help: String = entries.collect();
        if help.is_empty() { Err(format!("the server has no {topic}; try help")) } else { Ok(help) }
    }

    fn groups(&self) -> BTreeSet<String> {
        self.0.values().map(|command| format!("@{}", command.group)).collect()
    }

    /// The rest of the command's syntax, to show after the line.
    pub fn hint(&self, line: &[u8]) -> String {
        let parts = split_words(line).map(|words| self.remaining(&words)).unwrap_or_default();
        let gap = if parts.is_empty() || line.ends_with(b" ") { "" } else { " " };
        format!("{gap}{}", parts.join(" "))
    }

    fn remaining(&self, words: &[Vec<u8>]) -> Vec<&str> {
        let with_name_of_length = |length| {
            let (name, arguments) = words.split_at_checked(length)?;
            Some(syntax::remaining(&self.0.get(&name_of(name))?.syntax, arguments))
        };
        with_name_of_length(2).or_else(|| with_name_of_length(1)).unwrap_or_default()
    }

    /// The words that `start` could become, after the words `before`.
    pub fn completions(&self, before: &[Vec<u8>], start: &str) -> Vec<String> {
        let mut words = match before {
            [help, topic @ ..] if help.eq_ignore_ascii_case(b"help") => self.name_words(topic),
            _ => self.name_words(before),
        };
        match &name_of(before)[..] {
            "" => words.extend(OWN_COMMANDS.map(String::from)),
            "HELP" => words.extend(self.groups()),
            _ => words.extend(
                syntax::next_keywords(&self.remaining(before)).into_iter().map(String::from),
            ),
        }
        let in_typed_case = |word: String| {
            let is_lower = start.contains(char::is_lowercase) || word.starts_with('@');
            if is_lower { word.to_lowercase() } else { word }
        };
        let capitals = start.to_uppercase();
        words.retain(|word| word.to_uppercase().starts_with(&capitals));
        words.into_iter().map(in_typed_case).collect()
    }

    /// The commands, or after the name of one, its subcommands.
    fn name_words(&self, before: &[Vec<u8>]) -> BTreeSet<String> {
        let prefix = if before.is_empty() { String::new() } else { name_of(before) + " " };
        let endings = self.0.keys().filter_map(|name| name.strip_prefix(&prefix));
        endings.filter(|ending| !ending.contains(' ')).map(String::from).collect()
    }
}

fn name_of(words: &[Vec<u8>]) -> String {
    String::from_utf8_lossy(&words.join(&b' ')).to_uppercase()
}

fn spell_arguments(parent: &Frame, separator: &str) -> String {
    items(field(parent, "arguments")).iter().map(spell).collect::<Vec<_>>().join(separator)
}

/// One argument in the notation of [`syntax`].
fn spell(argument: &Frame) -> String {
    let has_flag = |flag| items(field(argument, "flags")).iter().any(|each| text(each) == flag);
    let token = text(field(argument, "token"));
    let is_bare_option = has_flag("optional") && !has_flag("multiple") && token.is_empty();
    let value = match &text(field(argument, "type"))[..] {
        "pure-token" => String::new(),
        "block" => spell_arguments(argument, " "),
        "oneof" if is_bare_option => spell_arguments(argument, "|"),
        "oneof" => format!("<{}>", spell_arguments(argument, "|")),
        _ => match field(argument, "display_text") {
            Frame::Null => text(field(argument, "name")),
            display => text(display),
        },
    };
    let once = format!("{token} {value}").trim().to_owned();
    let repeated = if has_flag("multiple_token") { &once } else { &value };
    let whole = if has_flag("multiple") { format!("{once} [{repeated} ...]") } else { once };
    if has_flag("optional") { format!("[{whole}]") } else { whole }
}

fn items(list: &Frame) -> &[Frame] {
    if let Frame::Array(items) | Frame::Set(items) = list { items } else { &[] }
}

/// The entries of a map, which RESP2 sends as a flat list.
fn pairs(map: &Frame) -> Vec<(&Frame, &Frame)> {
    match map {
        Frame::Map(pairs) => pairs.iter().map(|(name, value)| (name, value)).collect(),
        flat => items(flat).chunks_exact(2).map(|pair| (&pair[0], &pair[1])).collect(),
    }
}

fn field<'a>(map: &'a Frame, name: &str) -> &'a Frame {
    pairs(map).into_iter().find(|pair| text(pair.0) == name).map_or(&Frame::Null, |pair| pair.1)
}

/// Without control characters, which could drive the terminal.
fn text(frame: &Frame) -> String {
    String::from_utf8_lossy(&print::raw(frame)).replace(char::is_control, " ")
}
