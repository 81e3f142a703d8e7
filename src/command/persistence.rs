//! Commands that save, dump and restore.

use super::prelude::*;

pub const FAMILIES: &[Family] = &[];
