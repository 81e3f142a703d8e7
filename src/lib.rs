//! A Redis-compatible cache server whose keys expire on time and whose data survives a crash.
//!
//! [`Server::builder`] starts one inside a program or test, and [`client`] talks to it.
//! The [`guide`] is the manual; [`guide::embedding`] is the place to start.

mod bytes;
pub mod client;
mod clock;
mod command;
mod config;
mod engine;
mod framing;
mod geo;
mod glob;
pub mod guide;
mod hash;
mod hyperloglog;
mod limit;
mod log;
mod lua;
mod net;
mod number;
mod percent;
mod persist;
mod protocols;
mod replication;
mod resp;
mod server;
mod siphash;
mod state;
mod store;
mod sys;

pub use server::{Builder, Server, main, run_server};
pub use sys::allocator::Allocator;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
