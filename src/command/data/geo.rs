//! Places, kept in sorted sets.

use crate::command::prelude::*;

pub const FAMILIES: &[Family] = &[];
