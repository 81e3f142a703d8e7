//! The payloads of `DUMP` and `RESTORE`: one value, a version and a checksum.

use super::crc64::crc64;
use super::input::Input;
use super::writer::Output;
use super::{NEWEST_VERSION, WRITTEN_VERSION, value};
use crate::store::{Value, ValueRef};

#[derive(Debug, PartialEq, Eq)]
pub enum PayloadError {
    VersionOrChecksum,
    /// Damaged, empty, too large, or of a type that we don't hold.
    Contents,
}

pub fn dump(value: ValueRef) -> Vec<u8> {
    let mut payload = Vec::new();
    let mut output = Output::new(&mut payload);
    output.kind(&value);
    let written = output.value(value).and_then(|()| output.finish(&WRITTEN_VERSION.to_le_bytes()));
    written.expect("a vector takes every write");
    payload
}

/// The payload's compressed strings may expand to `expansion_limit` bytes in all.
pub fn restore(payload: &[u8], expansion_limit: usize) -> Result<Value, PayloadError> {
    let body = verified_body(payload).ok_or(PayloadError::VersionOrChecksum)?;
    let (&kind, encoded) = body.split_first().ok_or(PayloadError::Contents)?;
    let value = value::read(&mut Input::new(encoded, expansion_limit), kind);
    value.ok().flatten().ok_or(PayloadError::Contents)
}

/// Whether a payload has a later version than the ones that we write.
pub fn is_newer_than_ours(payload: &[u8]) -> bool {
    payload
        .last_chunk::<10>()
        .is_some_and(|&[low, high, ..]| u16::from_le_bytes([low, high]) > WRITTEN_VERSION)
}

fn verified_body(payload: &[u8]) -> Option<&[u8]> {
    let (summed, checksum) = payload.split_last_chunk()?;
    let (body, version) = summed.split_last_chunk()?;
    let known = u16::from_le_bytes(*version) <= NEWEST_VERSION;
    (known && crc64(0, summed) == u64::from_le_bytes(*checksum)).then_some(body)
}
