//! The AOF: commands in RESP, in the order in which they ran, in blocks that carry a checksum.

mod batch;
mod block;
mod note;
mod reader;
mod record;
mod segment;
#[cfg(test)]
mod tests;
mod unchecked;
mod writer;

pub use batch::Batch;
pub use reader::{Ending, Framing, Reader, size_without_zeros};
pub use writer::Aof;
