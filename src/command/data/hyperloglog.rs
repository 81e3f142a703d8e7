//! Approximate counts of distinct items, kept in strings.

use crate::command::prelude::*;

pub const FAMILIES: &[Family] = &[];
