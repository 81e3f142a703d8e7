//! The payloads of `DUMP` and `FUNCTION DUMP`: contents, a version and a checksum.
//!
//! They are made under the lock, so they are not compressed.

use super::crc64::crc64;
use super::input::{Fault, Input};
use super::output::Output;
use super::{Format, Version, encode, kind, opcode, value};
use crate::store::{Value, ValueRef};
use std::{fmt, io};

/// The version and the checksum.
const ENDING_LEN: usize = 10;

#[derive(Debug, PartialEq, Eq)]
pub enum PayloadError {
    VersionOrChecksum,
    /// It is whole, and a later Redis or Valkey made it.
    Newer(Version),
    /// Damaged, empty, too large, or of a type that we don't hold.
    Contents,
}

impl fmt::Display for PayloadError {
    /// In Redis's words, which tools match.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const WRONG: &str = "DUMP payload version or checksum are wrong";
        match self {
            Self::VersionOrChecksum => f.write_str(WRONG),
            Self::Newer(version) => {
                write!(f, "{WRONG}: this one, of {version}, is newer than this Mayfly reads")
            }
            Self::Contents => f.write_str("Bad data format"),
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum FunctionsError {
    Payload(PayloadError),
    /// It holds something else, such as a key's value.
    NotFunctions,
}

/// In the lowest version that holds the value.
pub fn dump(value: ValueRef) -> Vec<u8> {
    let format = Format::lowest(value.next_field_deadline().is_some());
    sealed(format, |output| {
        let kind = encode::kind_of(value, output, format)?;
        output.byte(kind);
        encode::value(output, value, kind)
    })
}

/// The payload's compressed strings may expand to `expansion_limit` bytes in all.
pub fn restore(payload: &[u8], expansion_limit: usize) -> Result<Value, PayloadError> {
    let (body, version) = unsealed(payload)?;
    let (&kind, encoded) = body.split_first().ok_or(PayloadError::Contents)?;
    let value = value::read(&mut Input::new(encoded, expansion_limit), kind, version);
    match value {
        Err(Fault::NewerType(_)) => Err(PayloadError::Newer(version)),
        value => value.ok().flatten().ok_or(PayloadError::Contents),
    }
}

/// A payload that every Redis and Valkey from 7.0 on takes, for the `value` that was restored from
/// `payload`, or `None` if that is one. It leaves out the deadlines of fields.
pub fn portable_payload(payload: &[u8], value: ValueRef) -> Option<Vec<u8>> {
    if value.next_field_deadline().is_some() {
        return Some(sealed(Format::Redis70, |output| {
            output.byte(kind::HASH);
            encode::value(output, value, kind::HASH)
        }));
    }
    let &[low, high, ..] = payload.last_chunk::<ENDING_LEN>()?;
    (u16::from_le_bytes([low, high]) > Format::Redis70.version().0).then(|| dump(value))
}

/// The payload for function libraries, given as their source texts.
pub fn dump_functions<'a>(sources: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    sealed(Format::Redis70, |output| {
        sources.into_iter().try_for_each(|source| {
            output.byte(opcode::FUNCTION);
            output.string(source)
        })
    })
}

/// The source texts of the libraries in a payload.
pub fn restore_functions(
    payload: &[u8],
    expansion_limit: usize,
) -> Result<Vec<Vec<u8>>, FunctionsError> {
    let (body, _) = unsealed(payload).map_err(FunctionsError::Payload)?;
    let (mut input, mut sources) = (Input::new(body, expansion_limit), Vec::new());
    while let Ok(kind) = input.byte() {
        if kind != opcode::FUNCTION {
            return Err(FunctionsError::NotFunctions);
        }
        sources.push(input.string().or(Err(FunctionsError::Payload(PayloadError::Contents)))?);
    }
    Ok(sources)
}

fn sealed(
    format: Format,
    write_body: impl FnOnce(&mut Output<&mut Vec<u8>>) -> io::Result<()>,
) -> Vec<u8> {
    let mut payload = Vec::new();
    let mut output = Output::new(&mut payload, false);
    let version = format.version().0.to_le_bytes();
    let written = write_body(&mut output).and_then(|()| output.finish(&version));
    written.expect("a vector takes every write");
    payload
}

fn unsealed(payload: &[u8]) -> Result<(&[u8], Version), PayloadError> {
    let verified = || {
        let (summed, checksum) = payload.split_last_chunk()?;
        let (body, version) = summed.split_last_chunk()?;
        let version = Version(u16::from_le_bytes(*version));
        (crc64(0, summed) == u64::from_le_bytes(*checksum)).then_some((body, version))
    };
    let (body, version) = verified().ok_or(PayloadError::VersionOrChecksum)?;
    if version.is_known() { Ok((body, version)) } else { Err(PayloadError::Newer(version)) }
}
