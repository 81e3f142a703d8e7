//! The client's end of the binary protocol.

use super::{Client, Frame};
use crate::framing::{ERROR, NOT_FOUND, list_items, read_list, write_frame};
use std::io::{self, ErrorKind, Read, Write};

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
