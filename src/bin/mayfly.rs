//! The `mayfly` server.

#[global_allocator]
static ALLOCATOR: mayfly::Allocator = mayfly::Allocator;

fn main() -> std::process::ExitCode {
    mayfly::main()
}
