//! The `mayfly-cli` program.

mod docs;
mod editor;
mod history;
mod keys;
mod line;
mod pipe;
mod print;
mod prompt;
mod scan;
mod shell;
mod stat;
mod syntax;

use super::options::{Mode, Options, USAGE};
use shell::Shell;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::process::ExitCode;

/// The whole of the `mayfly-cli` program.
pub fn run_program() -> ExitCode {
    match run() {
        Ok(true) | Err(Stop::OutputClosed) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(Stop::Failed(reason)) => {
            complain(&reason);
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
    match options.mode.clone() {
        Mode::Help => show(USAGE).map(|()| true),
        Mode::Version => {
            show(concat!("mayfly-cli ", env!("CARGO_PKG_VERSION"), "\n")).map(|()| true)
        }
        Mode::Scan => scan::run(&options),
        Mode::Pipe => pipe::run(&options),
        Mode::Stat => stat::run(&options),
        Mode::Eval(path) => Shell::connect(options)?.repeat(&eval_command(&path, command)?),
        Mode::Commands if !command.is_empty() => Shell::connect(options)?.repeat(&command),
        Mode::Commands if io::stdin().is_terminal() => prompt::run(Shell::connect(options)?),
        Mode::Commands => Shell::connect(options)?.run_input(),
    }
}

/// `EVAL` for the script in a file. The words before a lone comma are keys.
fn eval_command(path: &Path, mut words: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Stop> {
    let name = path.display().to_string();
    let script = std::fs::read(path)
        .map_err(|error| Stop::Failed(format!("cannot read {name}: {error}")))?;
    let script = without_byte_order_mark(&script, &name)?;
    let key_count = words.iter().position(|word| word == b",").unwrap_or(words.len());
    if key_count < words.len() {
        words.remove(key_count);
    }
    Ok([vec![b"EVAL".into(), script.into(), key_count.to_string().into()], words].concat())
}

/// The start of a text, less UTF-8's mark. Wider encodings are refused: to convert them would
/// change values that are meant as bytes.
fn without_byte_order_mark<'a>(start: &'a [u8], name: &str) -> Result<&'a [u8], Stop> {
    if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..] = start {
        return Err(Stop::Failed(format!("{name} is UTF-16 or UTF-32; save it as UTF-8")));
    }
    Ok(start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start))
}

fn show(bytes: impl AsRef<[u8]>) -> Result<(), Stop> {
    let mut output = io::stdout().lock();
    let written = output.write_all(bytes.as_ref()).and_then(|()| output.flush());
    written.map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Stop::OutputClosed,
        _ => Stop::Failed(format!("cannot write the output: {error}")),
    })
}

/// Unlike `eprintln!`, this does not panic when the terminal is gone.
fn complain(reason: &str) {
    let _ = writeln!(io::stderr(), "mayfly-cli: {reason}");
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
