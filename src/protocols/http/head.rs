//! The request line and the headers.

use super::response::{Manner, Response, Status};
use crate::percent::percent_decode;
use std::mem;

const MAX_HEAD: usize = 32 << 10;
const MAX_HEADERS: usize = 100;
const HEAD_METHOD: &[u8] = b"HEAD ";

/// Collects a line that may arrive in pieces, looking at each byte once.
#[derive(Default)]
pub struct LineReader(Vec<u8>);

pub struct TooLong;

impl LineReader {
    /// The next line without its line feed, once it is whole. Its bytes come out of `allowance`.
    pub fn read(
        &mut self,
        input: &mut &[u8],
        allowance: &mut usize,
    ) -> Result<Option<Vec<u8>>, TooLong> {
        let end = input.iter().position(|&byte| byte == b'\n');
        let (piece, rest) = input.split_at(end.map_or(input.len(), |end| end + 1));
        *allowance = allowance.checked_sub(piece.len()).ok_or(TooLong)?;
        *input = rest;
        self.0.extend_from_slice(piece);
        Ok(self.0.pop_if(|byte| *byte == b'\n').map(|_| mem::take(&mut self.0)))
    }
}

pub struct Head {
    pub method: Vec<u8>,
    pub path: Vec<u8>,
    query: Vec<u8>,
    /// The host, if the target was a whole URL. It then overrules the `Host` header.
    authority: Option<Vec<u8>>,
    pub is_1_1: bool,
    headers: Vec<(Vec<u8>, Vec<u8>)>,
    pub size: usize,
}

#[derive(Default)]
pub struct HeadReader {
    line: LineReader,
    taken: usize,
    head: Option<Head>,
    /// The first few bytes, which tell the method even if the rest is refused.
    start: Vec<u8>,
}

impl HeadReader {
    pub fn held_bytes(&self) -> usize {
        self.taken
    }

    /// How to refuse the request so far, after which the connection closes.
    pub fn manner(&self) -> Manner {
        Manner { keep_alive: false, omit_body: self.start.starts_with(HEAD_METHOD) }
    }

    pub fn read(&mut self, input: &mut &[u8]) -> Result<Option<Head>, Response> {
        if self.start.len() < HEAD_METHOD.len() {
            let text = input.iter().filter(|byte| !b"\r\n".contains(byte));
            self.start.extend(text.take(HEAD_METHOD.len() - self.start.len()));
        }
        loop {
            if self.taken == 0 && input.starts_with(&[0x16]) {
                return Err(Status::BAD_REQUEST.saying("This port speaks plain HTTP, not TLS"));
            }
            let mut allowance = MAX_HEAD - self.taken;
            let line = self.line.read(input, &mut allowance).map_err(|TooLong| {
                let status = if self.head.is_some() {
                    Status::HEAD_TOO_LARGE
                } else {
                    Status::TARGET_TOO_LONG
                };
                status.saying(format!("The request line and headers are over {MAX_HEAD} bytes"))
            })?;
            self.taken = MAX_HEAD - allowance;
            let Some(mut line) = line else { return Ok(None) };
            line.pop_if(|byte| *byte == b'\r');
            match &mut self.head {
                None if line.is_empty() => {}
                None => self.head = Some(Head::start(&line)?),
                Some(head) if !line.is_empty() => head.add_header(&line)?,
                Some(head) => {
                    if head.is_1_1 && head.host().is_none() {
                        return Err(Status::BAD_REQUEST.saying("HTTP/1.1 needs a Host header"));
                    }
                    head.size = self.taken;
                    return Ok(self.head.take());
                }
            }
        }
    }
}

/// The bytes before and after the first `separator`.
pub fn split_at_byte(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = bytes.iter().position(|&byte| byte == separator)?;
    Some((&bytes[..at], &bytes[at + 1..]))
}

pub fn is_token(bytes: &[u8]) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(byte);
    !bytes.is_empty() && bytes.iter().all(is_allowed)
}

impl Head {
    fn start(line: &[u8]) -> Result<Self, Response> {
        let malformed =
            || Status::BAD_REQUEST.saying("Malformed request line; a space in a URL is %20");
        let parts: Vec<&[u8]> = line.splitn(3, |&byte| byte == b' ').collect();
        let [method, target, version] = parts[..] else { return Err(malformed()) };
        let is_1_1 = match version {
            _ if !is_token(method) || target.iter().any(u8::is_ascii_control) => Err(malformed()),
            b"HTTP/1.1" => Ok(true),
            b"HTTP/1.0" => Ok(false),
            [b'H', b'T', b'T', b'P', b'/', ..] => {
                Err(Status::WRONG_VERSION.saying("This server speaks HTTP/1.0 and HTTP/1.1"))
            }
            _ => Err(malformed()),
        }?;
        let (path, query) = split_at_byte(target, b'?').unwrap_or((target, b""));
        let (authority, path) = match path.strip_prefix(b"http://") {
            Some(url) => {
                let (authority, path) = split_at_byte(url, b'/').unwrap_or((url, b""));
                (Some(authority.to_vec()), [b"/", path].concat())
            }
            None => (None, path.to_vec()),
        };
        let (method, path, query) = (method.to_vec(), decode(&path)?, query.to_vec());
        Ok(Self { method, path, query, authority, is_1_1, headers: Vec::new(), size: 0 })
    }

    fn add_header(&mut self, line: &[u8]) -> Result<(), Response> {
        let (name, value) = split_at_byte(line, b':')
            .filter(|(name, value)| {
                is_token(name) && !value.iter().any(|byte| b"\0\r\x0c".contains(byte))
            })
            .ok_or_else(|| Status::BAD_REQUEST.saying("Malformed header"))?;
        if self.headers.len() == MAX_HEADERS {
            return Err(Status::HEAD_TOO_LARGE.saying(format!("Over {MAX_HEADERS} headers")));
        }
        // A proxy in front of us might believe the other copy.
        for single in ["Host", "Origin", "Authorization", "Content-Length", "Transfer-Encoding"] {
            if name.eq_ignore_ascii_case(single.as_bytes()) && self.header(single).is_some() {
                return Err(Status::BAD_REQUEST.saying(format!("The {single} header is repeated")));
            }
        }
        self.headers.push((name.to_vec(), value.trim_ascii().to_vec()));
        Ok(())
    }

    fn values(&self, name: &'static str) -> impl Iterator<Item = &[u8]> {
        let named =
            self.headers.iter().filter(|header| header.0.eq_ignore_ascii_case(name.as_bytes()));
        named.map(|header| &header.1[..])
    }

    pub fn header(&self, name: &'static str) -> Option<&[u8]> {
        self.values(name).next()
    }

    /// Whether a header has `word` among its parts and parameters, in any letter case.
    pub fn lists(&self, name: &'static str, word: &str) -> bool {
        let mut parts =
            self.values(name).flat_map(|value| value.split(|byte| b",;=\"".contains(byte)));
        parts.any(|part| part.trim_ascii().eq_ignore_ascii_case(word.as_bytes()))
    }

    pub fn host(&self) -> Option<&[u8]> {
        self.authority.as_deref().or(self.header("Host"))
    }

    pub fn expects_continue(&self) -> bool {
        self.is_1_1 && self.lists("Expect", "100-continue")
    }

    pub fn manner(&self) -> Manner {
        let may_stay = self.is_1_1 || self.lists("Connection", "keep-alive");
        Manner {
            keep_alive: may_stay && !self.lists("Connection", "close"),
            omit_body: self.method == b"HEAD",
        }
    }

    /// The one value of a query parameter.
    pub fn parameter(&self, name: &str) -> Result<Vec<u8>, Response> {
        let query: Vec<u8> =
            self.query.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
        let mut values = query
            .split(|&byte| byte == b'&')
            .filter_map(|pair| split_at_byte(pair, b'='))
            .filter(|pair| decode(pair.0).is_ok_and(|found| found == name.as_bytes()));
        match (values.next(), values.next()) {
            (Some((_, value)), None) => decode(value),
            (None, _) => Err(Status::BAD_REQUEST.saying(format!("Missing parameter '{name}'"))),
            _ => Err(Status::BAD_REQUEST.saying(format!("Parameter '{name}' is given twice"))),
        }
    }
}

fn decode(text: &[u8]) -> Result<Vec<u8>, Response> {
    percent_decode(text).ok_or_else(|| {
        Status::BAD_REQUEST.saying("Invalid percent-encoding; a percent sign is %25")
    })
}
