
mod binary;
mod bytes;
pub mod client;
mod clock;
mod command;
mod config;
mod glob;
mod hash;
mod http;
mod log;
mod number;
mod persist;
mod resp;
mod state;
mod store;
mod sys;
mod translator;

