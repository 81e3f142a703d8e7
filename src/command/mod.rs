//! The commands. Each is one row and one handler, in its family's file.
//!
//! Every way in reaches them through [`dispatch`]. A handler sees no socket, lock or clock.

mod data;
mod machinery;
mod scripting;
mod server;

pub use machinery::blocked::serve_blocked_clients;
pub use machinery::call::{Caller, NoOtherClients, OtherClients};
pub use machinery::dispatch::dispatch;
pub use machinery::origin::Origin;
pub use machinery::prepared::PreparedRequests;
pub use server::acl::configured_users;

use machinery::row::Family;

/// Whether the request names a command in the table.
pub fn is_known(request: crate::resp::Request) -> bool {
    machinery::table::lookup(request).is_some()
}

/// Every family, in the order of the reference.
fn families() -> impl Iterator<Item = &'static Family> {
    let groups = data::FAMILIES.iter().chain([&scripting::FAMILIES]).chain(server::FAMILIES);
    groups.copied().flatten()
}

/// What a family's file needs.
mod prelude {
    pub use super::machinery::args::{Args, Cursor, integer, small_integer};
    pub use super::machinery::call::Call;
    pub use super::machinery::categories::Categories;
    pub use super::machinery::error::{Error, Result};
    pub use super::machinery::flags::*;
    pub use super::machinery::key_specs::*;
    pub use super::machinery::origin::Origin;
    pub use super::machinery::row::{Channels, Command, Family};
    pub use crate::config::Events;
    pub use crate::store::{Database, Expiry, Key};
}
