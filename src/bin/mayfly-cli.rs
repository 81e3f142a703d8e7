//! The `mayfly-cli` client.

fn main() -> std::process::ExitCode {
    mayfly::client::run_program()
}
