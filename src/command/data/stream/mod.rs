//! Streams.

use crate::command::prelude::*;

pub const FAMILIES: &[Family] = &[];
