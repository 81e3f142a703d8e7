//! A small blocking client for Mayfly and Redis.
//!
//! ```no_run
//! use mayfly::client::{Client, Frame};
//!
//! let mut client = Client::connect("127.0.0.1:6379")?;
//! client.call(["SET", "greeting", "hello", "EX", "60"])?;
//! assert_eq!(client.call(["GET", "greeting"])?, Frame::Bulk(b"hello".to_vec()));
//! # Ok::<(), std::io::Error>(())
//! ```

mod connection;
pub(crate) mod framing;
mod options;
mod print;
mod shell;

pub use crate::resp::Frame;
pub use connection::Client;
pub(crate) use options::percent_decode;
#[doc(hidden)]
pub use shell::run_program;
