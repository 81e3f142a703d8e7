//! Numbers as Redis reads and writes them.

pub mod float;
mod integer;

pub use integer::{Decimal, parse_integer};
