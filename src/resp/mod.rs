//! RESP: bytes to requests, replies to bytes, and back. No I/O of its own.

mod frame;
mod parser;
mod reply;
mod request;
mod values;
mod words;

pub use frame::Frame;
pub use parser::{Limits, Parser, ProtocolError};
pub use reply::{Reply, encode_request};
pub use request::{Arg, OwnedRequest, Request};
pub use values::{ReplyValue, ReplyValues};
pub use words::{quoted, split_words};
