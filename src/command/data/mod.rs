//! Commands on keys and their values.

mod algebra;
mod bitfield;
mod bits;
mod browse;
mod common;
mod dump;
mod expiry;
mod geo;
mod hash;
mod hyperloglog;
mod keys;
mod lcs;
mod limits;
mod list;
mod pop;
mod ranges;
mod scan;
mod set;
mod sort;
mod sorted_set;
mod stream;
mod string;

use crate::command::prelude::*;

pub const FAMILIES: &[&[Family]] = &[
    &[string::FAMILY, lcs::FAMILY, keys::FAMILY, expiry::FAMILY, scan::FAMILY, dump::FAMILY],
    &[sort::FAMILY],
    hash::FAMILIES,
    &[list::FAMILY, set::FAMILY, sorted_set::FAMILY, ranges::FAMILY],
    stream::FAMILIES,
    &[bits::FAMILY],
    hyperloglog::FAMILIES,
    geo::FAMILIES,
];
