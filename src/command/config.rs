//! CONFIG.

use super::prelude::*;

pub const FAMILY: Family = Family { group: "server", commands: &[] };
