//! The `mayfly` server.

fn main() -> std::process::ExitCode {
    mayfly::main()
}
