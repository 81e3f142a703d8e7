//! The commands. Each is one row and one handler, in its family's file.
//!
//! Every way in reaches them through [`dispatch`]. A handler sees no socket, lock or clock.

mod admission;
mod args;
mod blocked;
mod call;
mod client;
mod config;
mod connection;
mod data;
mod diagnostics;
mod dispatch;
mod error;
mod expiry;
mod info;
mod introspection;
mod keys;
mod persistence;
mod pubsub;
mod replication;
mod row;
mod scan;
mod server;
mod string;
mod table;
mod transaction;

pub use dispatch::{Prepared, dispatch};
pub use info::REDIS_VERSION;

use row::Family;

/// Every family, in the order of the reference.
fn families() -> impl Iterator<Item = &'static Family> {
    const CORE: [&[Family]; 4] = [
        &[string::FAMILY, keys::FAMILY, expiry::FAMILY, scan::FAMILY],
        data::FAMILIES,
        &[transaction::FAMILY, pubsub::FAMILY, connection::FAMILY, client::FAMILY],
        &[
            server::FAMILY,
            info::FAMILY,
            config::FAMILY,
            introspection::FAMILY,
            diagnostics::FAMILY,
            replication::FAMILY,
        ],
    ];
    CORE.into_iter().flatten().chain(persistence::FAMILIES)
}

/// What a family's file needs.
mod prelude {
    pub use super::args::{Args, Cursor};
    pub use super::call::Call;
    pub use super::error::{Error, Result};
    pub use super::row::{Command, Creates, Family, Keys, flags::*};
    pub use crate::config::Events;
    pub use crate::store::{Expiry, Key};
}
