//! Running commands and printing their replies, over a connection that is made again when lost.

use super::docs::Docs;
use super::{Outcome, Stop, complain, lost, print, show, unreadable, without_byte_order_mark};
use crate::client::options::Options;
use crate::client::{Client, Frame, binary};
use crate::resp::split_words;
use std::io::{self, BufRead, ErrorKind};
use std::time::Duration;

/// A server that is stuck must not hold up the prompt.
const DOCS_TIMEOUT: Duration = Duration::from_secs(3);
/// Commands whose reply is lines of text, which quoting would only spoil.
const REPORTS: [&[&str]; 7] = [
    &["info"],
    &["lolwut"],
    &["client", "list"],
    &["client", "info"],
    &["latency", "doctor"],
    &["latency", "graph"],
    &["memory", "doctor"],
];

fn call(client: &mut Client, options: &Options, words: &[Vec<u8>]) -> io::Result<Frame> {
    if options.binary { binary::call(client, words) } else { client.call(words) }
}

/// A failed `AUTH` or `SELECT` stops everything, lest commands run in the wrong database.
pub fn connect(options: &Options) -> Result<Client, Stop> {
    greet(dial(options)?, options)
}

fn dial(options: &Options) -> Result<Client, Stop> {
    let client = match &options.socket {
        Some(path) => Client::connect_unix(path),
        None => Client::connect(options.address()),
    };
    client.map_err(|error| {
        Stop::Failed(format!("cannot connect to {}: {error}", options.server_name()))
    })
}

fn greet(mut client: Client, options: &Options) -> Result<Client, Stop> {
    let mut greeting: Vec<(&str, Vec<Vec<u8>>)> = Vec::new();
    if let Some(password) = &options.password {
        greeting.push(("AUTH", options.user.iter().chain([password]).cloned().collect()));
    }
    if options.database != 0 {
        greeting.push(("SELECT", vec![options.database.to_string().into()]));
    }
    if options.resp3 {
        greeting.push(("HELLO", vec![b"3".into()]));
    }
    for (command, arguments) in greeting {
        let words = [vec![command.into()], arguments].concat();
        successful(command, call(&mut client, options, &words))?;
    }
    Ok(client)
}

/// The reply to a command that the program cannot go on without.
pub fn successful(command: &str, reply: io::Result<Frame>) -> Result<Frame, Stop> {
    match reply.map_err(lost)? {
        Frame::Error(error) => Err(Stop::Failed(format!("{command} failed: {error}"))),
        reply => Ok(reply),
    }
}

pub fn is_quit(words: &[Vec<u8>]) -> bool {
    starts_with(words, &["quit"]) || starts_with(words, &["exit"])
}

pub fn starts_with(words: &[Vec<u8>], names: &[&str]) -> bool {
    words.len() >= names.len()
        && names.iter().zip(words).all(|(name, word)| word.eq_ignore_ascii_case(name.as_bytes()))
}

pub struct Shell {
    /// Follows `AUTH`, `HELLO` and `SELECT`, so that a new connection resumes where the last ended.
    options: Options,
    client: Option<Client>,
}

impl Shell {
    pub fn connect(options: Options) -> Result<Self, Stop> {
        Ok(Self { client: Some(connect(&options)?), options })
    }

    pub fn prompt(&self) -> String {
        match (&self.client, self.options.database) {
            (None, _) => "not connected> ".into(),
            (_, 0) => format!("{}> ", self.options.server_name()),
            (_, database) => format!("{}[{database}]> ", self.options.server_name()),
        }
    }

    /// Asks on a connection of its own, since the shell's may be inside a transaction.
    pub fn fetch_docs(&self) -> Result<Docs, Stop> {
        if self.options.binary {
            return Err(Stop::Failed("the commands are get, set, del, keys and auth".into()));
        }
        let mut client = dial(&self.options)?;
        client.set_timeout(Some(DOCS_TIMEOUT)).map_err(lost)?;
        let reply = greet(client, &self.options)?.call(["COMMAND", "DOCS"]);
        Ok(Docs::from_reply(&successful("COMMAND DOCS", reply)?))
    }

    /// Runs a command as often as `-r` says.
    pub fn repeat(&mut self, words: &[Vec<u8>]) -> Outcome {
        let mut all_well = true;
        for round in 0..self.options.repeat.unwrap_or(1) {
            if round > 0 {
                std::thread::sleep(self.options.interval.unwrap_or_default());
            }
            all_well &= self.run(words)?;
        }
        Ok(all_well)
    }

    /// Runs the commands on standard input, one a line.
    pub fn run_input(&mut self) -> Outcome {
        let mut all_well = true;
        for (number, line) in (1u64..).zip(io::stdin().lock().split(b'\n')) {
            let line = line.map_err(unreadable)?;
            match split_words(without_byte_order_mark(&line, "the input")?) {
                None => {
                    complain(&format!("line {number}: unbalanced quotes"));
                    all_well = false;
                }
                Some(words) if words.is_empty() => {}
                Some(words) if is_quit(&words) => break,
                Some(words) => all_well &= self.repeat(&words)?,
            }
        }
        Ok(all_well)
    }

    pub fn run(&mut self, words: &[Vec<u8>]) -> Outcome {
        if starts_with(words, &["help"]) || words[0] == b"?" {
            let help = self.fetch_docs()?.help(&words[1..]).map_err(Stop::Failed)?;
            return show(help).map(|()| true);
        }
        let mut client = self.client.take().map_or_else(|| connect(&self.options), Ok)?;
        let name = words[0].to_ascii_lowercase();
        let mut reply = match call(&mut client, &self.options, words) {
            Err(error) if name == b"shutdown" && error.kind() == ErrorKind::UnexpectedEof => {
                return Ok(true);
            }
            reply => reply.map_err(lost)?,
        };
        // Under client-side caching, invalidations may come ahead of the reply.
        while matches!(reply, Frame::Push(_)) && !name.ends_with(b"subscribe") {
            self.print(&reply)?;
            reply = client.receive().map_err(lost)?;
        }
        let succeeded = !matches!(reply, Frame::Error(_));
        let mut further_replies = 0;
        if succeeded && reply != Frame::Simple("QUEUED".into()) {
            self.follow(&name, &words[1..]);
            further_replies = replies_after_the_first(&name, words.len() - 1);
        }
        if further_replies == usize::MAX && !self.options.is_raw() && name != b"monitor" {
            show("Reading messages... (press Ctrl-C to quit)\n")?;
        }
        let is_report = REPORTS.iter().any(|report| starts_with(words, report));
        match reply {
            Frame::Bulk(text) | Frame::Verbatim(text) if is_report => show(text)?,
            reply => self.print(&reply)?,
        }
        for _ in 0..further_replies {
            self.print(&client.receive().map_err(lost)?)?;
        }
        self.client = Some(client);
        Ok(succeeded)
    }

    /// Notes what a command that succeeded has changed about the connection.
    fn follow(&mut self, name: &[u8], arguments: &[Vec<u8>]) {
        let options = &mut self.options;
        match (name, arguments) {
            (b"select", [database]) => {
                options.database = String::from_utf8_lossy(database).parse().unwrap_or(0);
            }
            (b"auth", [user @ .., password]) => {
                (options.user, options.password) = (user.first().cloned(), Some(password.clone()));
            }
            (b"hello", [version, rest @ ..]) => {
                options.resp3 = version == b"3";
                if let Some(auth) = rest.windows(3).find(|words| starts_with(words, &["auth"])) {
                    self.follow(b"auth", &auth[1..]);
                }
            }
            (b"reset", []) => (options.database, options.resp3) = (0, false),
            _ => {}
        }
    }

    fn print(&self, reply: &Frame) -> Result<(), Stop> {
        show(print::line(reply, self.options.is_raw()))
    }
}

/// `usize::MAX` if they never end.
fn replies_after_the_first(name: &[u8], argument_count: usize) -> usize {
    match name {
        b"subscribe" | b"psubscribe" | b"ssubscribe" | b"monitor" => usize::MAX,
        b"unsubscribe" | b"punsubscribe" | b"sunsubscribe" => argument_count.saturating_sub(1),
        _ => 0,
    }
}
