//! RESP: bytes to requests, replies to bytes, and back. No I/O of its own.

mod frame;
mod words;

pub use frame::Frame;
pub use words::{quoted, split_words};
