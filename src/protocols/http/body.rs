//! A request's body, of a stated length or in chunks.

use super::head::{Head, LineReader, TooLong, is_token, split_at_byte};
use super::response::{Response, Status};
use std::mem;

/// For the lines around one chunk, and for all trailers together.
const MAX_FRAMING: usize = 4 << 10;

/// What comes next in the input.
#[derive(Clone, Copy)]
enum Next {
    Bytes(usize),
    ChunkSize,
    ChunkEnd,
    Trailer,
}

pub struct BodyReader {
    next: Next,
    is_chunked: bool,
    limit: usize,
    /// Grows as bytes arrive, never to a declared length.
    body: Vec<u8>,
    line: LineReader,
    framing_allowance: usize,
}

fn too_large(limit: usize) -> Response {
    Status::BODY_TOO_LARGE.saying(format!("The body is over {limit} bytes"))
}

fn malformed_chunk() -> Response {
    Status::BAD_REQUEST.saying("Malformed chunk")
}

impl BodyReader {
    pub fn new(head: &Head, limit: usize) -> Result<Self, Response> {
        let next = match (head.header("Transfer-Encoding"), head.header("Content-Length")) {
            (None, None) => Next::Bytes(0),
            (None, Some(digits)) => match parse_digits(digits, 10) {
                Some(length) if length <= limit => Next::Bytes(length),
                Some(_) => return Err(too_large(limit)),
                None => return Err(Status::BAD_REQUEST.saying("Invalid Content-Length")),
            },
            (Some(coding), None) if head.is_1_1 => {
                if !coding.eq_ignore_ascii_case(b"chunked") {
                    return Err(Status::NOT_IMPLEMENTED.saying("Transfer-Encoding must be chunked"));
                }
                Next::ChunkSize
            }
            (Some(_), _) => {
                let message = "Transfer-Encoding needs HTTP/1.1 and no Content-Length";
                return Err(Status::BAD_REQUEST.saying(message));
            }
        };
        Ok(Self {
            next,
            is_chunked: matches!(next, Next::ChunkSize),
            limit,
            body: Vec::new(),
            line: LineReader::default(),
            framing_allowance: MAX_FRAMING,
        })
    }

    pub fn held_bytes(&self) -> usize {
        self.body.capacity()
    }

    /// The body, once it is whole.
    pub fn read(&mut self, input: &mut &[u8]) -> Result<Option<Vec<u8>>, Response> {
        loop {
            self.next = match self.next {
                Next::Bytes(0) if self.is_chunked => Next::ChunkEnd,
                Next::Bytes(0) => return Ok(Some(mem::take(&mut self.body))),
                _ if input.is_empty() => return Ok(None),
                Next::Bytes(count) => {
                    let (piece, rest) = input.split_at(count.min(input.len()));
                    self.body.extend_from_slice(piece);
                    *input = rest;
                    self.framing_allowance = MAX_FRAMING;
                    Next::Bytes(count - piece.len())
                }
                expected => {
                    let line = self.line.read(input, &mut self.framing_allowance);
                    let Some(line) = line.map_err(|TooLong| malformed_chunk())? else { continue };
                    // A proxy in front of us might end a looser line elsewhere.
                    let line = line.strip_suffix(b"\r").filter(|line| !line.contains(&b'\r'));
                    let line = line.ok_or_else(malformed_chunk)?;
                    let is_field =
                        split_at_byte(line, b':').is_some_and(|(name, _)| is_token(name));
                    match (expected, line.is_empty()) {
                        (Next::ChunkSize, _) => self.start_chunk(line)?,
                        (Next::ChunkEnd, true) => Next::ChunkSize,
                        (Next::Trailer, false) if is_field => Next::Trailer,
                        (Next::Trailer, true) => return Ok(Some(mem::take(&mut self.body))),
                        _ => return Err(malformed_chunk()),
                    }
                }
            };
        }
    }

    fn start_chunk(&self, line: &[u8]) -> Result<Next, Response> {
        let digits = split_at_byte(line, b';').map_or(line, |(digits, _extension)| digits);
        match parse_digits(digits.trim_ascii_end(), 16).ok_or_else(malformed_chunk)? {
            0 => Ok(Next::Trailer),
            size if size <= self.limit - self.body.len() => Ok(Next::Bytes(size)),
            _ => Err(too_large(self.limit)),
        }
    }
}

/// Digits only: no sign, no spaces. A number too large to hold becomes the largest that is not.
fn parse_digits(digits: &[u8], radix: u32) -> Option<usize> {
    digits.first()?;
    digits.iter().try_fold(0usize, |number, &digit| {
        let digit = char::from(digit).to_digit(radix)?;
        Some(number.saturating_mul(radix as usize).saturating_add(digit as usize))
    })
}
