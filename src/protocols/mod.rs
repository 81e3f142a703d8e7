//! The ways in other than RESP. Each turns its requests into ordinary commands.

pub mod binary;
pub mod http;
pub mod translator;
