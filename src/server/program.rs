//! The `mayfly` program.

use super::Builder;
use crate::config;
use std::process::ExitCode;

/// Runs the server with the process's arguments and environment.
#[doc(hidden)]
pub fn main() -> ExitCode {
    crate::sys::memory::tune_allocator();
    let served = config::load(&std::env::args_os().skip(1).collect::<Vec<_>>()).and_then(
        |(config, warnings)| {
            let builder = Builder::from_config(config, warnings);
            let server = builder.log_to(std::io::stdout()).handle_signals().start();
            server.and_then(super::Server::wait).map_err(|error| error.to_string())
        },
    );
    served.map_or_else(
        |error| {
            eprintln!("mayfly: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
