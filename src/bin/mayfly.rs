//! The `mayfly` server.

fn main() {}
