//! A reply as a value, for whoever reads replies: the client, and the other ways in.

use crate::number::parse_integer;
use std::io::{self, BufRead, ErrorKind, Read};

const MAX_DEPTH: usize = 64;
const MAX_LINE: u64 = 1 << 20;

/// One RESP2 or RESP3 reply.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Frame {
    /// A short status, such as `OK`.
    Simple(String),
    /// An error, starting with its code, such as `ERR`.
    Error(String),
    /// An integer.
    Integer(i64),
    /// A binary-safe string.
    Bulk(Vec<u8>),
    /// No value.
    Null,
    /// An ordered list.
    Array(Vec<Frame>),
    /// RESP3: a floating-point number.
    Double(f64),
    /// RESP3: true or false.
    Boolean(bool),
    /// RESP3: text meant to be shown as it is.
    Verbatim(Vec<u8>),
    /// RESP3: pairs of name and value.
    Map(Vec<(Frame, Frame)>),
    /// RESP3: an unordered list.
    Set(Vec<Frame>),
    /// RESP3: a message that answers no request.
    Push(Vec<Frame>),
}

impl Frame {
    /// Reads one reply. Memory follows the bytes that arrive, never a declared length.
    pub(crate) fn read(source: &mut impl BufRead) -> io::Result<Self> {
        read_nested(source, 0)
    }
}

fn malformed() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "the reply is not RESP")
}

fn read_nested(source: &mut impl BufRead, depth: usize) -> io::Result<Frame> {
    let mut line = Vec::new();
    source.take(MAX_LINE).read_until(b'\n', &mut line)?;
    let [kind, rest @ .., b'\r', b'\n'] = &line[..] else {
        let ended = !line.ends_with(b"\n") && (line.len() as u64) < MAX_LINE;
        return Err(if ended { ErrorKind::UnexpectedEof.into() } else { malformed() });
    };
    let text = || String::from_utf8_lossy(rest).into_owned();
    let integer = || parse_integer(rest).ok_or_else(malformed);
    let length = || u64::try_from(integer()?).map_err(|_| malformed());
    if depth > MAX_DEPTH {
        return Err(malformed());
    }
    let mut next = || read_nested(source, depth + 1);
    Ok(match kind {
        b'+' | b'(' => Frame::Simple(text()),
        b'-' => Frame::Error(text()),
        b':' => Frame::Integer(integer()?),
        b'_' => Frame::Null,
        b'$' | b'*' if rest == b"-1" => Frame::Null,
        b',' => Frame::Double(text().parse().map_err(|_| malformed())?),
        b'#' => Frame::Boolean(rest == b"t"),
        b'*' => Frame::Array((0..length()?).map(|_| next()).collect::<Result<_, _>>()?),
        b'~' => Frame::Set((0..length()?).map(|_| next()).collect::<Result<_, _>>()?),
        b'>' => Frame::Push((0..length()?).map(|_| next()).collect::<Result<_, _>>()?),
        b'%' => {
            Frame::Map((0..length()?).map(|_| Ok((next()?, next()?))).collect::<io::Result<_>>()?)
        }
        b'$' => Frame::Bulk(read_payload(source, length()?)?),
        b'=' => {
            let tagged = read_payload(source, length()?)?;
            Frame::Verbatim(tagged.get(b"txt:".len()..).ok_or_else(malformed)?.to_vec())
        }
        _ => return Err(malformed()),
    })
}

fn read_payload(source: &mut impl BufRead, length: u64) -> io::Result<Vec<u8>> {
    let (mut payload, mut ending) = (Vec::new(), [0; 2]);
    source.take(length).read_to_end(&mut payload)?;
    source.read_exact(&mut ending)?;
    if ending == *b"\r\n" { Ok(payload) } else { Err(malformed()) }
}
