//! The binary protocol's bytes, for both of its ends. Integers are little-endian `u32`.
//!
//! A request is `length | list`, a reply is `length | status | data`, and a list is
//! `count | (length | bytes)...`. Each leading length counts the bytes that follow it.

use super::{Client, Frame};
use std::io::{self, ErrorKind, Read, Write};

pub const OK: u32 = 0;
pub const ERROR: u32 = 1;
pub const NOT_FOUND: u32 = 2;

pub fn take_integer(bytes: &mut &[u8]) -> Option<u32> {
    let (integer, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u32::from_le_bytes(*integer))
}

/// `None` unless `bytes` is exactly one list of at most `limit` items.
pub fn read_list(mut bytes: &[u8], limit: u32) -> Option<Vec<Vec<u8>>> {
    let mut items = Vec::new();
    for _ in 0..take_integer(&mut bytes).filter(|&count| count <= limit)? {
        let length = take_integer(&mut bytes)?;
        items.push(bytes.split_off(..length as usize)?.to_vec());
    }
    bytes.is_empty().then_some(items)
}

/// The items of a list, without the count. A length that wraps here fails in [`write_frame`].
pub fn list_items(items: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for item in items.iter().map(AsRef::as_ref) {
        bytes.extend((item.len() as u32).to_le_bytes());
        bytes.extend_from_slice(item);
    }
    bytes
}

/// Writes `length | first | rest`, or nothing if that is too long for the length.
pub fn write_frame(first: u32, rest: &[u8], output: &mut Vec<u8>) -> Option<()> {
    output.extend(u32::try_from(4 + rest.len()).ok()?.to_le_bytes());
    output.extend(first.to_le_bytes());
    output.extend_from_slice(rest);
    Some(())
}

/// Runs one command over the binary protocol, and gives its reply the shape that RESP would.
pub(super) fn call(client: &mut Client, words: &[Vec<u8>]) -> io::Result<Frame> {
    let mut request = Vec::new();
    write_frame(words.len() as u32, &list_items(words), &mut request)
        .ok_or(ErrorKind::FileTooLarge)?;
    client.socket.get_mut().write_all(&request)?;

    let malformed =
        || io::Error::new(ErrorKind::InvalidData, "the reply is not of the binary protocol");
    let mut integer = || {
        let mut bytes = [0; 4];
        client.socket.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
    };
    let (length, status) = (integer()?, integer()?);
    let length = length.checked_sub(4).filter(|_| status <= NOT_FOUND).ok_or_else(malformed)?;
    let mut data = Vec::new();
    if client.socket.by_ref().take(length.into()).read_to_end(&mut data)? < length as usize {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(match (status, &words[0].to_ascii_lowercase()[..]) {
        (ERROR, _) => Frame::Error(String::from_utf8_lossy(&data).into_owned()),
        (NOT_FOUND, _) => Frame::Null,
        (_, b"keys") => {
            let keys = read_list(&data, u32::MAX).ok_or_else(malformed)?;
            Frame::Array(keys.into_iter().map(Frame::Bulk).collect())
        }
        (_, name) if name == b"get" || !data.is_empty() => Frame::Bulk(data),
        _ => Frame::Simple("OK".into()),
    })
}
