//! The payloads of `DUMP` and `FUNCTION DUMP`: contents, a version and a checksum.
//!
//! They are made under the lock, so they are not compressed.

use super::crc64::crc64;
use super::input::Input;
use super::output::Output;
use super::{Format, Version, encode, opcode, value};
use crate::store::{Value, ValueRef};
use std::io;

#[derive(Debug, PartialEq, Eq)]
pub enum PayloadError {
    VersionOrChecksum,
    /// Damaged, empty, too large, or of a type that we don't hold.
    Contents,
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
    value.ok().flatten().ok_or(PayloadError::Contents)
}

/// Whether a payload has a later version than the ones that we write.
pub fn is_newer_than_ours(payload: &[u8]) -> bool {
    let ours = Format::Redis70.version().0;
    payload
        .last_chunk::<10>()
        .is_some_and(|&[low, high, ..]| u16::from_le_bytes([low, high]) > ours)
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
    verified().filter(|(_, version)| version.is_known()).ok_or(PayloadError::VersionOrChecksum)
}
