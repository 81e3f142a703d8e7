//! What all commands share: the table, the checks, and the way from a request to its handler.

pub mod admission;
pub mod args;
pub mod blocked;
pub mod call;
pub mod categories;
pub mod dispatch;
pub mod error;
mod eviction;
pub mod flags;
pub mod help;
pub mod key_specs;
mod observers;
pub mod origin;
pub mod permissions;
pub mod prepared;
pub mod row;
pub mod run;
pub mod table;
