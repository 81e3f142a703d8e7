//! Stepping over values of the types that we don't hold.

use super::input::{Fault, Input};
use super::kind;
use std::io::Read;

/// A piece of a value. The layouts below are lists of these.
enum Part {
    Length,
    String,
    Bytes(u64),
    /// A count, then these parts as many times.
    Repeat(&'static [Part]),
    /// These parts, in values of this kind or a later one.
    Since(u8, &'static [Part]),
    /// Tagged fields up to an end tag.
    ModuleFields,
}

use Part::*;

const TIME: Part = Bytes(8);
const ENTRY_ID: Part = Bytes(16);
const CONSUMER: &[Part] = &[String, TIME, Since(kind::STREAM_3, &[TIME]), Repeat(&[ENTRY_ID])];
const GROUP: &[Part] = &[
    String,
    Length,
    Length,
    Since(kind::STREAM_2, &[Length]),
    Repeat(&[ENTRY_ID, TIME, Length]),
    Repeat(CONSUMER),
];
const STREAM: &[Part] = &[
    Repeat(&[String, String]),
    Length,
    Length,
    Length,
    Since(kind::STREAM_2, &[Length, Length, Length, Length, Length]),
    Repeat(GROUP),
];
const MODULE: &[Part] = &[Length, ModuleFields];
const KEY_METADATA: &[Part] = &[Repeat(&[Bytes(4), ModuleFields])];

/// Skips a value and names its type. Reads nothing, and gives `None`, for any other `kind`.
pub fn value(input: &mut Input<impl Read>, kind: u8) -> Result<Option<&'static str>, Fault> {
    let (name, layout): (_, &[Part]) = match kind {
        kind::STREAM_1 | kind::STREAM_2 | kind::STREAM_3 => ("stream", STREAM),
        kind::MODULE => ("module value", MODULE),
        _ => return Ok(None),
    };
    parts(input, layout, kind).map(|()| Some(name))
}

/// Skips what a module saved outside any key.
pub fn module_data(input: &mut Input<impl Read>) -> Result<(), Fault> {
    parts(input, MODULE, kind::MODULE)
}

/// Skips what modules have attached to a key.
pub fn key_metadata(input: &mut Input<impl Read>) -> Result<(), Fault> {
    parts(input, KEY_METADATA, kind::MODULE)
}

fn parts(input: &mut Input<impl Read>, layout: &[Part], kind: u8) -> Result<(), Fault> {
    layout.iter().try_for_each(|part| match *part {
        Length => input.length().map(drop),
        String => input.string().map(drop),
        Bytes(count) => input.bytes(count).map(drop),
        Repeat(layout) => (0..input.length()?).try_for_each(|_| parts(input, layout, kind)),
        Since(first, layout) if kind >= first => parts(input, layout, kind),
        Since(..) => Ok(()),
        ModuleFields => loop {
            let field = match input.length()? {
                0 => return Ok(()),
                1 | 2 => Length,
                3 => Bytes(4),
                4 => Bytes(8),
                5 => String,
                _ => return Err(Fault::Malformed("a module's data is damaged")),
            };
            parts(input, &[field], kind)?;
        },
    })
}
