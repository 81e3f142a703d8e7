//! Tests over real sockets, in one binary to keep builds short.

mod acl;
mod core;
mod data;
mod disk;
mod replication;
mod scripts;
mod streams;
mod support;
mod ways;
