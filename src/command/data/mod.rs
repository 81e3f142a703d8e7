//! Commands on hashes, lists, sets, sorted sets and bits.

use super::prelude::*;

pub const FAMILIES: &[Family] = &[];
