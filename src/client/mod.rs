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

mod binary;
mod cli;
mod connection;
mod options;

pub use crate::resp::Frame;
#[doc(hidden)]
pub use cli::run_program;
pub use connection::Client;
