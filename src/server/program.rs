//! The `mayfly` program.

use super::{Builder, Server};
use crate::config;
use crate::engine::durability;
use crate::sys::process;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

/// Runs the server with the process's arguments and environment.
#[doc(hidden)]
pub fn main() -> ExitCode {
    crate::sys::memory::tune_allocator();
    run(std::env::args_os().skip(1).collect()).unwrap_or_else(|error| process::exit_with(error))
}

fn run(mut arguments: Vec<OsString>) -> Result<ExitCode, String> {
    if has_switch(&arguments, "--help", "-h") {
        print(&config::help());
    } else if has_switch(&arguments, "--version", "-v") {
        print(concat!("mayfly ", env!("CARGO_PKG_VERSION"), "\n"));
    } else {
        let repair = arguments.extract_if(.., |argument| argument == "--repair").count() > 0;
        match take_folder_to_check(&mut arguments)? {
            Some(folder) => return check(&arguments, folder, repair),
            None if repair => return Err("--repair goes with --check DIR".into()),
            None => serve(&arguments)?,
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// The short form counts only alone: after a setting, it could be its value.
fn has_switch(arguments: &[OsString], long: &str, short: &str) -> bool {
    arguments == [short] || arguments.iter().any(|argument| argument == long)
}

fn take_folder_to_check(arguments: &mut Vec<OsString>) -> Result<Option<OsString>, String> {
    for at in 0..arguments.len() {
        if let Some(folder) = arguments[at].as_bytes().strip_prefix(b"--check=") {
            let folder = OsStr::from_bytes(folder).to_owned();
            arguments.remove(at);
            return Ok(Some(folder));
        } else if arguments[at] == "--check" {
            arguments.get(at + 1).ok_or("--check needs a folder")?;
            return Ok(arguments.drain(at..at + 2).next_back());
        }
    }
    Ok(None)
}

fn serve(arguments: &[OsString]) -> Result<(), String> {
    let (config, warnings) = config::load(arguments)?;
    process::ignore_hangups();
    Builder::for_program(config, warnings)
        .start()
        .and_then(Server::wait)
        .map_err(|error| error.to_string())
}

/// The other settings still apply, since they name the files.
fn check(arguments: &[OsString], folder: OsString, repair: bool) -> Result<ExitCode, String> {
    let (mut config, _) = config::load(arguments)?;
    config.dir = folder.into();
    let report = durability::check(config, repair);
    print(&(report.lines.join("\n") + "\n"));
    Ok(if report.healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Unlike `print!`, this does not panic when the reader is `head`.
fn print(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}
