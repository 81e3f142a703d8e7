//! The log: commands in RESP, in the order in which they ran.

mod reader;
mod segment;
mod writer;

pub use reader::{Batch, Ending, Reader, size_without_zeros};
pub use writer::Log;
