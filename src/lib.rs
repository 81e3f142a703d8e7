//! A Redis-compatible cache server whose keys expire on time and whose data survives a crash.

mod binary;
pub mod client;
mod config;
mod glob;
mod hash;
mod http;
mod log;
mod number;
mod persist;
mod resp;
mod store;
mod translator;
