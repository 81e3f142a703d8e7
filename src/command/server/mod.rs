//! Commands on connections and on the server.

pub mod acl;
mod client;
mod config;
mod connection;
mod databases;
mod debug;
mod diagnostics;
mod info;
mod introspection;
mod latency;
mod lolwut;
mod memory;
mod migrate;
mod persistence;
mod pubsub;
mod replication;
mod shutdown;
mod standalone;
mod transaction;

use crate::command::prelude::*;

pub const FAMILIES: &[&[Family]] = &[
    &[transaction::FAMILY, pubsub::FAMILY, connection::FAMILY, client::FAMILY],
    acl::FAMILIES,
    &[databases::FAMILY, shutdown::FAMILY, info::FAMILY, config::FAMILY],
    &[introspection::FAMILY, diagnostics::FAMILY, latency::FAMILY, memory::FAMILY],
    &[replication::FAMILY, persistence::FAMILY, migrate::FAMILY, debug::FAMILY, lolwut::FAMILY],
    standalone::FAMILIES,
];
