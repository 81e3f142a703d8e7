//! Listeners, and the fixed pool of threads that serve their connections.

mod acceptor;
mod connection;
mod listener;
mod stream;
mod sync_waiters;
mod translated;
mod worker;

pub use acceptor::Acceptor;
pub use listener::{Listeners, Protocol};
