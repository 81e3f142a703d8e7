//! The incremental request parser. It reads no byte more than twice, and never allocates much
//! beyond the bytes that have arrived.

use super::request::{Arg, Request};
use super::split_words;
use crate::bytes::LARGE;
use crate::number::parse_integer;
use std::ops::Range;
use std::sync::Arc;

/// The longest inline command or length line.
const MAX_LINE: usize = 64 * 1024;
const TURN_WORDS: usize = 4096;
const MAX_ARGS: i64 = 1 << 24;
const MAX_ARGS_BEFORE_AUTH: i64 = 10;
const MAX_BULK_BEFORE_AUTH: usize = 16 * 1024;
/// A connection's read size starts at the least and doubles while reads fill it.
const READ_SIZES: (usize, usize) = (512, 64 * 1024);

#[derive(Clone, Copy)]
pub struct Limits {
    pub bulk_len: usize,
    pub authenticated: bool,
}

/// The text that follows `Protocol error: `.
#[derive(Debug, PartialEq, Eq)]
pub struct ProtocolError(pub Vec<u8>);

fn fail<T>(text: &str) -> Result<T, ProtocolError> {
    Err(ProtocolError(text.into()))
}

struct Complete {
    /// Where it is in `args`.
    words: Range<usize>,
    /// Where it is in `input`, if it came just as we would encode it. Its words then count from there.
    encoding: Option<Range<usize>>,
}

#[derive(Default)]
pub struct Parser {
    input: Vec<u8>,
    /// Where parsing goes on.
    at: usize,
    /// How far past `at` the end of a line has been looked for.
    searched: usize,
    /// The words of the complete requests, then of the one in progress.
    args: Vec<Arg>,
    complete: Vec<Complete>,
    /// Words that the request in progress still lacks.
    missing: usize,
    /// The length of the word whose length line has been read.
    bulk_len: Option<usize>,
    /// That word and its CRLF, if it is large: it is received in here rather than in `input`.
    large: Vec<u8>,
    /// Bytes in [`Arg::Own`] words.
    own_bytes: usize,
}

impl Parser {
    /// Complete requests since the last [`Parser::recycle`].
    #[inline]
    pub fn count(&self) -> usize {
        self.complete.len()
    }

    #[inline(always)]
    pub fn request(&self, index: usize) -> Request<'_> {
        let Complete { words, encoding } = &self.complete[index];
        let args = &self.args[words.clone()];
        match encoding {
            Some(range) => Request::encoded(&self.input[range.clone()], args),
            None => Request::new(&self.input, args),
        }
    }

    /// The words of the complete requests.
    #[inline]
    fn complete_words(&self) -> usize {
        self.complete.last().map_or(0, |last| last.words.end)
    }

    fn end_request(&mut self) {
        let words = self.complete_words()..self.args.len();
        self.complete.push(Complete { words, encoding: None });
    }

    pub fn held_bytes(&self) -> usize {
        self.input.capacity()
            + self.large.capacity()
            + self.args.capacity() * size_of::<Arg>()
            + self.complete.capacity() * size_of::<Complete>()
            + self.own_bytes
    }

    /// Bytes received and not yet done with.
    pub fn pending_bytes(&self) -> usize {
        let unparsed = self.input.len() - if self.args.is_empty() { self.at } else { 0 };
        unparsed + self.large.len() + self.args.len() * size_of::<Arg>() + self.own_bytes
    }

    /// Lets `fill` append up to the given number of bytes, for which there is spare capacity.
    #[inline]
    pub fn receive<R>(&mut self, fill: impl FnOnce(&mut Vec<u8>, usize) -> R) -> R {
        let lacking = self.large_lacks();
        if lacking > 0 && self.at == self.input.len() {
            if self.large.len() == self.large.capacity() {
                self.large.reserve_exact(lacking.min(16 * self.large.len().max(READ_SIZES.1)));
            }
            let room = lacking.min(self.large.capacity() - self.large.len());
            return fill(&mut self.large, room);
        }
        if self.input.capacity() - self.input.len() < READ_SIZES.0 {
            self.input.reserve(READ_SIZES.0);
        }
        let room = READ_SIZES.1.min(self.input.capacity() - self.input.len());
        let result = fill(&mut self.input, room);
        if self.input.len() == self.input.capacity() && self.input.len() < READ_SIZES.1 {
            self.input.reserve(3 * self.input.len());
        }
        result
    }

    /// About how much memory the input that is on its way will take beyond what is held.
    #[inline]
    pub fn coming_growth(&self) -> usize {
        match self.large_lacks() {
            0 if self.input.capacity() - self.input.len() < READ_SIZES.0 => self.input.capacity(),
            lacking if self.large.len() == self.large.capacity() => lacking,
            _ => 0,
        }
    }

    fn large_lacks(&self) -> usize {
        self.bulk_len.filter(|&len| len >= LARGE).map_or(0, |len| len + 2 - self.large.len())
    }

    /// Adds a request that did not arrive as RESP.
    pub fn push(&mut self, words: Vec<Vec<u8>>) {
        if !words.is_empty() {
            words.into_iter().for_each(|word| self.push_own(word));
            self.end_request();
        }
    }

    fn push_own(&mut self, word: Vec<u8>) {
        self.own_bytes += word.len();
        self.args.push(Arg::Own(Arc::new(word)));
    }

    /// Lends the unparsed input to another protocol's parser, which consumes from its front.
    pub fn lend_input<R>(&mut self, parse: impl FnOnce(&mut &[u8]) -> R) -> R {
        let mut rest = &self.input[self.at..];
        let result = parse(&mut rest);
        self.at = self.input.len() - rest.len();
        result
    }

    /// Parses until there are `most` requests or many words, and is true if the input ran out
    /// first. Requests before an error stay valid; nothing after it does.
    pub fn parse(&mut self, most: usize, limits: Limits) -> Result<bool, ProtocolError> {
        while self.complete.len() < most && self.complete_words() < TURN_WORDS {
            let progressed = match self.input.get(self.at) {
                _ if self.missing > 0 => self.words(limits)?,
                Some(b'*') => self.whole_request(limits) || self.array_header(limits)?,
                Some(_) => self.inline(limits)?,
                None => false,
            };
            if !progressed {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The usual case, in one step: a request of short words that has arrived whole.
    /// False, with no change, for any other.
    #[inline(always)]
    fn whole_request(&mut self, limits: Limits) -> bool {
        if !limits.authenticated {
            return false;
        }
        let words_before = self.args.len();
        let Some(len) = read_short_words(&self.input[self.at..], limits, &mut self.args) else {
            self.args.truncate(words_before);
            return false;
        };
        let (words, encoding) = (words_before..self.args.len(), Some(self.at..self.at + len));
        self.complete.push(Complete { words, encoding });
        (self.at, self.searched) = (self.at + len, 0);
        true
    }

    /// The length of the line at `at`, up to its first `terminator`.
    fn line_len(&mut self, terminator: u8, too_big: &str) -> Result<Option<usize>, ProtocolError> {
        let rest = &self.input[self.at..];
        let found = rest[self.searched..].iter().position(|&byte| byte == terminator);
        self.searched = found.map_or(rest.len(), |offset| self.searched + offset);
        if self.searched > MAX_LINE {
            return fail(too_big);
        }
        // A carriage return is only the end of its line once the line feed is here too.
        let complete = found.is_some() && (terminator == b'\n' || self.searched + 1 < rest.len());
        Ok(complete.then(|| std::mem::take(&mut self.searched)))
    }

    /// Reads a line such as `$5`, and gives its first byte and its number, if it holds one.
    fn length_line(&mut self, too_big: &str) -> Result<Option<(u8, Option<i64>)>, ProtocolError> {
        let Some(len) = self.line_len(b'\r', too_big)? else { return Ok(None) };
        let kind = self.input[self.at];
        let number = self.input.get(self.at + 1..self.at + len).and_then(parse_integer);
        self.at += len + 2;
        Ok(Some((kind, number)))
    }

    #[inline(never)]
    fn array_header(&mut self, limits: Limits) -> Result<bool, ProtocolError> {
        let Some((_, count)) = self.length_line("too big mbulk count string")? else {
            return Ok(false);
        };
        match count {
            Some(..=MAX_ARGS_BEFORE_AUTH) => {}
            Some(..=MAX_ARGS) if limits.authenticated => {}
            Some(..=MAX_ARGS) => return fail("unauthenticated multibulk length"),
            _ => return fail("invalid multibulk length"),
        }
        self.missing = count.unwrap_or(0).max(0) as usize;
        Ok(true)
    }

    /// Reads the rest of the request in progress. True if that completed it.
    #[inline(never)]
    fn words(&mut self, limits: Limits) -> Result<bool, ProtocolError> {
        while self.missing > 0 {
            let Some(len) = self
                .bulk_len
                .take()
                .map_or_else(|| self.bulk_header(limits), |len| Ok(Some(len)))?
            else {
                return Ok(false);
            };
            if len < LARGE && self.input.len() - self.at >= len + 2 {
                self.args.push(Arg::Input { start: self.at, len: len as u32 });
                self.at += len + 2;
            } else if len < LARGE || !self.large_word(len) {
                self.bulk_len = Some(len);
                return Ok(false);
            }
            self.missing -= 1;
        }
        self.end_request();
        Ok(true)
    }

    #[inline]
    fn bulk_header(&mut self, limits: Limits) -> Result<Option<usize>, ProtocolError> {
        let Some((kind, len)) = self.length_line("too big bulk count string")? else {
            return Ok(None);
        };
        if kind != b'$' {
            return Err(ProtocolError([b"expected '$', got '", &[kind][..], b"'"].concat()));
        }
        // The AOF could not replay a word whose length takes more than 32 bits.
        match len
            .and_then(|len| u32::try_from(len).ok())
            .map(|len| len as usize)
            .filter(|&len| len <= limits.bulk_len)
        {
            None => fail("invalid bulk length"),
            Some(len) if len > MAX_BULK_BEFORE_AUTH && !limits.authenticated => {
                fail("unauthenticated bulk length")
            }
            len => Ok(len),
        }
    }

    /// Moves what has arrived of a large word out of `input`. True if that completed it.
    #[inline(never)]
    fn large_word(&mut self, len: usize) -> bool {
        let arrived = (len + 2 - self.large.len()).min(self.input.len() - self.at);
        if arrived > self.large.capacity() - self.large.len() {
            let wanted = (len + 2).min(32 * (self.large.len() + arrived));
            self.large.reserve_exact(wanted - self.large.len());
        }
        self.large.extend_from_slice(&self.input[self.at..self.at + arrived]);
        self.at += arrived;
        if self.at == self.input.len() {
            // Nothing points at these bytes, and a request may hold any number of large words.
            self.at -= arrived;
            self.input.truncate(self.at);
        }
        if self.large.len() < len + 2 {
            return false;
        }
        let mut word = std::mem::take(&mut self.large);
        word.truncate(len);
        self.push_own(word);
        true
    }

    #[inline(never)]
    fn inline(&mut self, limits: Limits) -> Result<bool, ProtocolError> {
        let Some(len) = self.line_len(b'\n', "too big inline request")? else { return Ok(false) };
        let Some(words) = split_words(&self.input[self.at..self.at + len]) else {
            return fail("unbalanced quotes in request");
        };
        if words.len() > MAX_ARGS_BEFORE_AUTH as usize && !limits.authenticated {
            return fail("unauthenticated inline request with too many arguments");
        }
        // Unquoting never lengthens a line, so the words fit where it was.
        let mut start = self.at;
        for word in &words {
            self.input[start..start + word.len()].copy_from_slice(word);
            self.args.push(Arg::Input { start, len: word.len() as u32 });
            start += word.len();
        }
        if !words.is_empty() {
            self.end_request();
        }
        self.at += len + 1;
        Ok(true)
    }

    /// Forgets the complete requests, and reclaims their room where that is cheap.
    pub fn recycle(&mut self) {
        let own_len = |arg: &Arg| if let Arg::Own(blob) = arg { blob.len() } else { 0 };
        let done = self.complete_words();
        if self.own_bytes > 0 {
            self.own_bytes -= self.args[..done].iter().map(own_len).sum::<usize>();
        }
        self.args.drain(..done);
        self.complete.clear();
        let first_start = self.args.iter().take(64).find_map(|arg| match arg {
            Arg::Input { start, .. } => Some(*start),
            Arg::Own(_) => None,
        });
        let used = first_start.unwrap_or(if self.args.len() <= 64 { self.at } else { 0 });
        // Moving no more than was used keeps the total work linear.
        if used > 0 && used >= self.input.len() - used {
            self.input.drain(..used);
            self.at -= used;
            for arg in &mut self.args {
                if let Arg::Input { start, .. } = arg {
                    *start -= used;
                }
            }
        }
    }

    /// Gives back the buffers if they are unused and larger than `keep`.
    pub fn trim(&mut self, keep: usize) {
        if self.input.is_empty() && self.args.is_empty() && self.held_bytes() > keep {
            (self.input, self.args, self.complete) = Default::default();
        }
    }
}

/// Adds the words of the request that `input` starts with, and gives its length.
#[inline(always)]
fn read_short_words(input: &[u8], limits: Limits, args: &mut Vec<Arg>) -> Option<usize> {
    let (count, mut at) = short_length(b'*', input).filter(|&(count, _)| count > 0)?;
    for _ in 0..count {
        let (len, line_len) = short_length(b'$', &input[at..])?;
        let start = at + line_len;
        at = start + len + 2;
        if input.get(at - 2..at)? != b"\r\n" || len > limits.bulk_len {
            return None;
        }
        args.push(Arg::Input { start, len: len as u32 });
    }
    Some(at)
}

/// Reads a line such as `$5`, of up to four digits. Gives the number, and the length of the line.
#[inline(always)]
fn short_length(kind: u8, input: &[u8]) -> Option<(usize, usize)> {
    const { assert!(9999 < LARGE) };
    let number = |digits: &[u8]| {
        let is_canonical =
            digits.iter().all(u8::is_ascii_digit) && (digits[0] != b'0' || digits.len() == 1);
        let append = |number, digit: &u8| number * 10 + usize::from(digit - b'0');
        is_canonical.then(|| (digits.iter().fold(0, append), 1 + digits.len() + 2))
    };
    // Less than this is left of a whole request only if its last word is empty.
    let (&first, line) = input.first_chunk::<7>()?.split_first()?;
    match line {
        _ if first != kind => None,
        [_, b'\r', b'\n', ..] => number(&line[..1]),
        [_, _, b'\r', b'\n', ..] => number(&line[..2]),
        [_, _, _, b'\r', b'\n', ..] => number(&line[..3]),
        [_, _, _, _, b'\r', b'\n'] => number(&line[..4]),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::Rope;
    use crate::resp::encode_request;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    const LIMITS: Limits = Limits { bulk_len: 1 << 20, authenticated: true };
    type Outcome = (Vec<Vec<Vec<u8>>>, Option<ProtocolError>);

    fn parse_in_pieces(
        mut stream: &[u8],
        mut piece: impl FnMut() -> usize,
        limits: Limits,
    ) -> Outcome {
        let (mut parser, mut requests) = (Parser::default(), Vec::new());
        loop {
            parser.receive(|buffer, room| {
                let (now, later) = stream.split_at(piece().min(room).min(stream.len()));
                buffer.extend_from_slice(now);
                stream = later;
            });
            let error = parser.parse(3, limits).err();
            let count = parser.count();
            let words = |index| parser.request(index).words().map(|word| word.to_vec()).collect();
            requests.extend((0..count).map(words));
            for request in (0..count).map(|index| parser.request(index)) {
                let mut encoded = Rope::default();
                encode_request(&mut encoded, request.words());
                assert!(request.encoding().is_none_or(|encoding| encoding == encoded.tail()));
            }
            parser.recycle();
            if error.is_some() || (stream.is_empty() && count == 0) {
                return (requests, error);
            }
        }
    }

    fn error_of(stream: &[u8], limits: Limits) -> String {
        String::from_utf8(parse_in_pieces(stream, || usize::MAX, limits).1.unwrap().0).unwrap()
    }

    #[test]
    fn blank_lines_and_empty_arrays_are_skipped() {
        let outcome = parse_in_pieces(b"\r\n*0\r\n*-10\r\nPING\n", || 1, LIMITS);
        assert_eq!(outcome, (vec![vec![b"PING".to_vec()]], None));
    }

    #[test]
    fn bad_lengths_are_named() {
        assert_eq!(error_of(b"*3000000000\r\n", LIMITS), "invalid multibulk length");
        assert_eq!(error_of(b"*1\r\n$2000000000\r\n", LIMITS), "invalid bulk length");
        assert_eq!(error_of(b"*1\r\n$-1\r\n", LIMITS), "invalid bulk length");
        assert_eq!(error_of(b"*1\r\nfoo\r\n", LIMITS), "expected '$', got 'f'");
        assert_eq!(error_of(&[b'a'; MAX_LINE + 1], LIMITS), "too big inline request");
        let stranger = Limits { authenticated: false, ..LIMITS };
        assert_eq!(error_of(b"*11\r\n", stranger), "unauthenticated multibulk length");
        assert_eq!(error_of(b"*1\r\n$16385\r\n", stranger), "unauthenticated bulk length");
    }

    #[test]
    fn a_declared_length_allocates_nothing() {
        let mut parser = Parser::default();
        parser.receive(|buffer, _| buffer.extend_from_slice(b"*9999999\r\n$500000000\r\nab"));
        parser.parse(1, Limits { bulk_len: 1 << 30, authenticated: true }).unwrap();
        assert!(parser.held_bytes() < 4096);
    }

    #[test]
    fn packet_boundaries_change_nothing_even_in_damaged_streams() {
        let mut rng = SmallRng::seed_from_u64(3);
        for round in 0..1500 {
            let (mut stream, mut sent) = (Vec::new(), Vec::new());
            for _ in 0..rng.random_range(1..8) {
                let words: Vec<Vec<u8>> = (0..rng.random_range(1..5))
                    .map(|_| {
                        let len = if rng.random_ratio(1, 40) { LARGE - 2 } else { 0 };
                        vec![b"a\r\n$*"[rng.random_range(0..5)]; len + rng.random_range(0..120)]
                    })
                    .collect();
                stream.extend(format!("*{}\r\n", words.len()).bytes());
                for word in &words {
                    stream.extend(
                        [format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat(),
                    );
                }
                sent.push(words);
            }
            for _ in 0..round % 3 {
                let at = rng.random_range(0..stream.len());
                stream[at] = b"\r\n$*-019 \"x"[rng.random_range(0..11)];
            }
            let whole = parse_in_pieces(&stream, || usize::MAX, LIMITS);
            let most = [1, 7, 5000][round / 3 % 3];
            assert_eq!(parse_in_pieces(&stream, || rng.random_range(1..=most), LIMITS), whole);
            if round % 3 == 0 {
                assert_eq!(whole, (sent, None));
            }
        }
    }
}
