//! Stepping over what we don't hold.

use super::input::{Fault, Input};
use std::io::Read;

/// A piece of a value. The layouts below are lists of these.
enum Part {
    Length,
    String,
    Bytes(u64),
    /// A count, then these parts as many times.
    Repeat(&'static [Part]),
    /// Tagged fields up to an end tag.
    ModuleFields,
}

use Part::*;

const MODULE: &[Part] = &[Length, ModuleFields];
const KEY_METADATA: &[Part] = &[Repeat(&[Bytes(4), ModuleFields])];
/// Two settings; for each producer, the ids that it gave to entries; two counters.
const IDEMPOTENCY_IDS: &[Part] =
    &[Length, Length, Repeat(&[String, Repeat(&[String, Length, Length])]), Length, Length];

/// Skips a module's value, or what a module saved outside any key.
pub fn module_data(input: &mut Input<impl Read>) -> Result<(), Fault> {
    parts(input, MODULE)
}

/// Skips what modules have attached to a key.
pub fn key_metadata(input: &mut Input<impl Read>) -> Result<(), Fault> {
    parts(input, KEY_METADATA)
}

/// Skips the ids by which Redis 8.6 recognises a repeated `XADD`, which follow a stream.
pub fn idempotency_ids(input: &mut Input<impl Read>) -> Result<(), Fault> {
    parts(input, IDEMPOTENCY_IDS)
}

fn parts(input: &mut Input<impl Read>, layout: &[Part]) -> Result<(), Fault> {
    layout.iter().try_for_each(|part| match *part {
        Length => input.length().map(drop),
        String => input.string().map(drop),
        Bytes(count) => input.bytes(count).map(drop),
        Repeat(layout) => (0..input.length()?).try_for_each(|_| parts(input, layout)),
        ModuleFields => loop {
            let field = match input.length()? {
                0 => return Ok(()),
                1 | 2 => Length,
                3 => Bytes(4),
                4 => Bytes(8),
                5 => String,
                _ => return Err(Fault::Malformed("a module's data is damaged")),
            };
            parts(input, &[field])?;
        },
    })
}
