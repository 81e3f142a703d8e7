//! Scripts and functions: the layer between Lua and the commands.

use crate::command::prelude::*;

pub const FAMILIES: &[Family] = &[];
