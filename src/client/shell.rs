//! `mayfly-cli`: one command, a prompt, or commands on standard input.

use super::options::{Options, USAGE};
use super::{Client, Frame, framing, print};
use crate::resp::split_words;
use std::io::{self, BufRead, ErrorKind, IsTerminal, Read, Write};
use std::os::unix::ffi::OsStringExt;
use std::process::ExitCode;

/// The whole of the `mayfly-cli` program.
pub fn run_program() -> ExitCode {
    match run() {
        Ok(true) | Err(Stop::OutputClosed) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(Stop::Failed(reason)) => {
            eprintln!("mayfly-cli: {reason}");
            ExitCode::FAILURE
        }
    }
}

enum Stop {
    /// As after `| head`, which is no fault.
    OutputClosed,
    Failed(String),
}

/// True if no reply was an error.
type Outcome = Result<bool, Stop>;

fn run() -> Outcome {
    let mut options = Options::parse(std::env::args_os().skip(1)).map_err(Stop::Failed)?;
    if options.help || options.version {
        let version = concat!("mayfly-cli ", env!("CARGO_PKG_VERSION"), "\n");
        return show(if options.help { USAGE } else { version }.as_bytes()).map(|()| true);
    }
    if options.password.is_none() {
        let variable = std::env::var_os("REDISCLI_AUTH").filter(|password| !password.is_empty());
        options.password = variable.map(OsStringExt::into_vec);
    }
    let mut command = std::mem::take(&mut options.command);
    if options.last_from_input {
        let mut last = Vec::new();
        io::stdin().read_to_end(&mut last).map_err(unreadable)?;
        command.push(last);
    }
    let raw = options.raw.unwrap_or(!io::stdout().is_terminal());
    let mut shell = Shell { client: Some(connect(&options)?), options, raw };
    if command.is_empty() { shell.run_input() } else { shell.run_command(&command) }
}

fn show(bytes: &[u8]) -> Result<(), Stop> {
    let mut output = io::stdout().lock();
    output.write_all(bytes).and_then(|()| output.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Stop::OutputClosed,
        _ => Stop::Failed(format!("cannot write the output: {error}")),
    })
}

fn unreadable(error: io::Error) -> Stop {
    Stop::Failed(format!("cannot read standard input: {error}"))
}

fn lost(error: io::Error) -> Stop {
    Stop::Failed(match error.kind() {
        ErrorKind::UnexpectedEof => "the server closed the connection".into(),
        _ => format!("the connection failed: {error}"),
    })
}

fn server_name(options: &Options) -> String {
    let (host, port) = options.address();
    options.socket.as_ref().map_or(format!("{host}:{port}"), |path| path.display().to_string())
}

fn call(client: &mut Client, options: &Options, words: &[Vec<u8>]) -> io::Result<Frame> {
    if options.binary { framing::call(client, words) } else { client.call(words) }
}

/// A failed `AUTH` or `SELECT` stops everything, lest commands run in the wrong database.
fn connect(options: &Options) -> Result<Client, Stop> {
    let client = match &options.socket {
        Some(path) => Client::connect_unix(path),
        None => Client::connect(options.address()),
    };
    let name = server_name(options);
    let mut client =
        client.map_err(|error| Stop::Failed(format!("cannot connect to {name}: {error}")))?;
    let greeting = [
        (
            "AUTH",
            options
                .password
                .iter()
                .flat_map(|password| options.user.iter().chain([password]))
                .cloned()
                .collect(),
        ),
        (
            "SELECT",
            Vec::from_iter((options.database != 0).then(|| options.database.to_string().into())),
        ),
        ("HELLO", Vec::from_iter(options.resp3.then(|| b"3".into()))),
    ];
    for (command, arguments) in greeting.into_iter().filter(|step| !step.1.is_empty()) {
        let words = [vec![command.into()], arguments].concat();
        if let Frame::Error(error) = call(&mut client, options, &words).map_err(lost)? {
            return Err(Stop::Failed(format!("{command} failed: {error}")));
        }
    }
    Ok(client)
}

struct Shell {
    /// Follows `AUTH` and `SELECT`, so that a new connection resumes where the last one ended.
    options: Options,
    client: Option<Client>,
    raw: bool,
}

impl Shell {
    fn run_input(&mut self) -> Outcome {
        let is_prompt = io::stdin().is_terminal();
        let (mut lines, mut all_well) = (io::stdin().lock().split(b'\n'), true);
        for number in 1u64.. {
            if is_prompt {
                show(self.prompt().as_bytes())?;
            }
            let Some(line) = lines.next().transpose().map_err(unreadable)? else { break };
            if number == 1 && line.starts_with(&[0xff, 0xfe]) {
                return Err(Stop::Failed("the input is UTF-16; save it as UTF-8".into()));
            }
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
            let Some(words) = split_words(line) else {
                eprintln!("mayfly-cli: line {number}: unbalanced quotes");
                all_well = false;
                continue;
            };
            match words.first().map(|name| name.to_ascii_lowercase()).as_deref() {
                None => {}
                Some(b"quit" | b"exit") => break,
                Some(_) => match self.run_command(&words) {
                    Err(Stop::Failed(reason)) if is_prompt => eprintln!("mayfly-cli: {reason}"),
                    outcome => all_well &= outcome?,
                },
            }
        }
        Ok(all_well || is_prompt)
    }

    fn prompt(&self) -> String {
        match (&self.client, self.options.database) {
            (None, _) => "not connected> ".into(),
            (_, 0) => format!("{}> ", server_name(&self.options)),
            (_, database) => format!("{}[{database}]> ", server_name(&self.options)),
        }
    }

    fn run_command(&mut self, words: &[Vec<u8>]) -> Outcome {
        let mut client = self.client.take().map_or_else(|| connect(&self.options), Ok)?;
        let name = words[0].to_ascii_lowercase();
        let reply = match call(&mut client, &self.options, words) {
            Err(error) if name == b"shutdown" && error.kind() == ErrorKind::UnexpectedEof => {
                return Ok(true);
            }
            reply => reply.map_err(lost)?,
        };
        let succeeded = !matches!(reply, Frame::Error(_));
        let mut further_replies = 0;
        match (&name[..], &words[1..]) {
            _ if !succeeded || reply == Frame::Simple("QUEUED".into()) => {}
            (b"subscribe" | b"psubscribe" | b"ssubscribe" | b"monitor", _) => {
                if !self.raw && name != b"monitor" {
                    show(b"Reading messages... (press Ctrl-C to quit)\n")?;
                }
                further_replies = usize::MAX;
            }
            (b"unsubscribe" | b"punsubscribe" | b"sunsubscribe", [_, others @ ..]) => {
                further_replies = others.len();
            }
            (b"select", [database]) => {
                self.options.database = String::from_utf8_lossy(database).parse().unwrap_or(0);
            }
            (b"auth", [user @ .., password]) => {
                (self.options.user, self.options.password) =
                    (user.first().cloned(), Some(password.clone()));
            }
            _ => {}
        }
        match reply {
            Frame::Bulk(text) | Frame::Verbatim(text) if is_report(words) => show(&text)?,
            reply => self.print(&reply)?,
        }
        for _ in 0..further_replies {
            self.print(&client.receive().map_err(lost)?)?;
        }
        self.client = Some(client);
        Ok(succeeded)
    }

    fn print(&self, reply: &Frame) -> Result<(), Stop> {
        let mut text = if self.raw { print::raw(reply) } else { print::formatted(reply).into() };
        text.push(b'\n');
        show(&text)
    }
}

/// Whether a command's reply is lines of text, which quoting would only spoil.
fn is_report(words: &[Vec<u8>]) -> bool {
    let is = |at: usize, name: &str| {
        words.get(at).is_some_and(|word| word.eq_ignore_ascii_case(name.as_bytes()))
    };
    is(0, "info") || is(0, "client") && (is(1, "list") || is(1, "info"))
}
