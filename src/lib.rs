//! A Redis-compatible cache server whose keys expire on time and whose data survives a crash.

mod binary;
mod bytes;
pub mod client;
mod clock;
mod command;
mod config;
mod engine;
mod glob;
mod hash;
mod http;
mod log;
mod net;
mod number;
mod persist;
mod replication;
mod resp;
mod server;
mod state;
mod store;
mod sys;
mod translator;

pub use server::{Builder, Server, main, run_server};
