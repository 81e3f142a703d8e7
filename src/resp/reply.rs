//! Writing replies: in the client's protocol version, or as values for a script.

use super::values::{self, ReplyValues};
use crate::bytes::{Bytes, LARGE, Mark, Rope};
use crate::number::{Decimal, float::format_double};
use crate::sys::can_spare;

/// Room for what goes around a string, and for the headers before the next one.
const FRAMING: usize = 64;
/// Whole doubles below this are written without an exponent.
const PLAIN_DOUBLES: i64 = 10i64.pow(17);

pub struct Reply {
    pub out: Rope,
    pub resp3: bool,
    /// Whether `out` holds values rather than RESP.
    is_sink: bool,
    /// Strings that would take `out` past this many bytes are dropped, and the reply overflows.
    limit: usize,
    overflowed: bool,
}

impl Default for Reply {
    fn default() -> Self {
        Self::new(false)
    }
}

#[inline(always)]
fn header(out: &mut Vec<u8>, kind: u8, number: i64) {
    match number {
        0..10 => out.extend_from_slice(&[kind, b'0' + number as u8, b'\r', b'\n']),
        10..100 => {
            let (tens, ones) = (number as u8 / 10, number as u8 % 10);
            out.extend_from_slice(&[kind, b'0' + tens, b'0' + ones, b'\r', b'\n']);
        }
        _ => long_header(out, kind, number),
    }
}

#[inline(never)]
fn long_header(out: &mut Vec<u8>, kind: u8, number: i64) {
    out.push(kind);
    Decimal::new(number).append_to(out);
    out.extend_from_slice(b"\r\n");
}

fn line(out: &mut Vec<u8>, kind: u8, text: &[u8]) {
    out.push(kind);
    out.extend_from_slice(text);
    out.extend_from_slice(b"\r\n");
}

#[inline(always)]
fn string(out: &mut Rope, kind: u8, bytes: Bytes) {
    header(out.tail(), kind, bytes.len() as i64);
    out.push(bytes);
    out.tail().extend_from_slice(b"\r\n");
}

/// Appends a request, as clients, the AOF and replication write it.
#[inline]
pub fn encode_request<'a>(out: &mut Rope, words: impl ExactSizeIterator<Item = Bytes<'a>>) {
    header(out.tail(), b'*', words.len() as i64);
    words.for_each(|word| string(out, b'$', word));
}

impl Reply {
    pub fn new(resp3: bool) -> Self {
        Self { out: Rope::default(), resp3, is_sink: false, limit: usize::MAX, overflowed: false }
    }

    /// A reply that is read back with [`Reply::values`], and never sent.
    pub fn sink() -> Self {
        Self { is_sink: true, ..Self::default() }
    }

    /// What a sink holds.
    #[inline]
    pub fn values(&mut self) -> ReplyValues<'_> {
        debug_assert!(self.is_sink);
        ReplyValues(self.out.tail())
    }

    /// Empties it, and ends any overflow.
    pub fn clear(&mut self) {
        self.out.clear();
        self.overflowed = false;
    }

    #[inline]
    pub fn set_limit(&mut self, bytes: usize) {
        self.limit = bytes;
    }

    /// Whether part of the output was dropped. The connection must then close without sending it.
    #[inline]
    pub fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    pub fn overflow(&mut self) {
        self.overflowed = true;
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        self.out.mark()
    }

    /// Takes back what was written after `mark`.
    pub fn truncate(&mut self, mark: Mark) {
        self.out.truncate(mark);
    }

    #[inline]
    pub fn truncate_if_overflowed(&mut self, mark: Mark) {
        if self.overflowed || self.out.len() > self.limit {
            self.overflow();
            self.truncate(mark);
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.out.append(&other.out);
    }

    #[inline]
    fn header(&mut self, kind: u8, number: i64) {
        if self.is_sink {
            values::write_header(self.out.tail(), kind, number);
        } else {
            header(self.out.tail(), kind, number);
        }
    }

    /// A type whose text ends with its line.
    fn one_line(&mut self, kind: u8, text: &[u8]) {
        if self.is_sink {
            return self.string(kind, text.into());
        }
        let unbroken = |&byte: &u8| if byte == b'\r' || byte == b'\n' { b' ' } else { byte };
        let out = self.out.tail();
        out.push(kind);
        out.extend(text.iter().map(unbroken));
        out.extend_from_slice(b"\r\n");
    }

    /// The commonest reply, with the least work: a string that the buffer has room for.
    #[inline(never)]
    fn plain_bulk(&mut self, bytes: &[u8]) {
        let is_allowed = self.out.len() + bytes.len() <= self.limit;
        let tail = self.out.tail();
        if self.is_sink || !is_allowed || tail.capacity() - tail.len() < bytes.len() + FRAMING {
            return self.string(b'$', bytes.into());
        }
        string(&mut self.out, b'$', bytes.into());
    }

    /// A type whose text follows its length.
    #[inline(never)]
    fn string(&mut self, kind: u8, bytes: Bytes) {
        let tail = self.out.tail();
        let may_grow = tail.capacity() - tail.len() < bytes.len() + FRAMING;
        if self.out.len() + bytes.len() > self.limit || may_grow && !self.can_grow_for(&bytes) {
            self.overflow();
        } else if self.is_sink {
            values::write_header(self.out.tail(), kind, bytes.len() as i64);
            self.out.tail().extend_from_slice(&bytes);
        } else {
            string(&mut self.out, kind, bytes);
        }
    }

    /// Whether the process has the memory for the buffer to double.
    #[inline(never)]
    fn can_grow_for(&mut self, bytes: &Bytes) -> bool {
        let is_copied =
            self.is_sink || !matches!(bytes, Bytes::Shared(blob) if blob.len() >= LARGE);
        let copied = if is_copied { bytes.len() } else { 0 };
        !self.overflowed && can_spare(self.out.tail().capacity().max(copied))
    }

    #[inline]
    pub fn ok(&mut self) {
        if self.is_sink {
            self.status("OK");
        } else {
            self.out.tail().extend_from_slice(b"+OK\r\n");
        }
    }

    pub fn status(&mut self, text: &(impl AsRef<[u8]> + ?Sized)) {
        self.one_line(b'+', text.as_ref());
    }

    /// `text` starts with its code, such as `ERR`.
    pub fn error(&mut self, text: &[u8]) {
        self.one_line(b'-', text);
    }

    #[inline]
    pub fn integer(&mut self, value: i64) {
        self.header(b':', value);
    }

    #[inline]
    pub fn count(&mut self, count: usize) {
        self.integer(count as i64);
    }

    /// 1 or 0.
    #[inline]
    pub fn flag(&mut self, value: bool) {
        self.integer(value.into());
    }

    /// 1 or 0 under RESP2.
    pub fn boolean(&mut self, value: bool) {
        match (self.resp3, self.is_sink) {
            (false, _) => self.flag(value),
            (true, true) => self.header(b'#', value.into()),
            (true, false) => self.one_line(b'#', if value { b"t" } else { b"f" }),
        }
    }

    pub fn big_number(&mut self, digits: &[u8]) {
        if self.resp3 { self.one_line(b'(', digits) } else { self.bulk(digits) }
    }

    #[inline(always)]
    pub fn bulk<'a>(&mut self, bytes: impl Into<Bytes<'a>>) {
        match bytes.into() {
            Bytes::Plain(bytes) => self.plain_bulk(bytes),
            shared => self.string(b'$', shared),
        }
    }

    #[inline(always)]
    pub fn bulk_or_null<'a>(&mut self, bytes: Option<impl Into<Bytes<'a>>>) {
        match bytes {
            Some(bytes) => self.bulk(bytes),
            None => self.null(),
        }
    }

    /// An array of strings.
    pub fn bulks<'a>(&mut self, items: impl ExactSizeIterator<Item = impl Into<Bytes<'a>>>) {
        self.array(items.len());
        items.for_each(|item| self.bulk(item));
    }

    #[inline]
    fn null_or(&mut self, in_resp2: &[u8]) {
        if self.is_sink {
            self.header(b'_', 0);
        } else {
            self.out.tail().extend_from_slice(if self.resp3 { b"_\r\n" } else { in_resp2 });
        }
    }

    #[inline]
    pub fn null(&mut self) {
        self.null_or(b"$-1\r\n");
    }

    pub fn null_array(&mut self) {
        self.null_or(b"*-1\r\n");
    }

    pub fn double(&mut self, value: f64) {
        // Most scores are counts or times. Comparing bits keeps minus zero out.
        let whole = value as i64;
        let is_count =
            (0..PLAIN_DOUBLES).contains(&whole) && (whole as f64).to_bits() == value.to_bits();
        if self.resp3 && self.is_sink {
            self.header(b',', value.to_bits() as i64);
        } else if is_count && !self.is_sink {
            let (out, digits) = (self.out.tail(), Decimal::new(whole));
            if self.resp3 {
                out.push(b',');
            } else {
                header(out, b'$', digits.len() as i64);
            }
            digits.append_to(out);
            out.extend_from_slice(b"\r\n");
        } else {
            self.double_spelt(value, &format_double(value));
        }
    }

    /// A double with other digits than the usual 17.
    pub fn double_spelt(&mut self, value: f64, text: &[u8]) {
        match (self.resp3, self.is_sink) {
            (false, _) => self.bulk(text),
            (true, true) => self.double(value),
            (true, false) => line(self.out.tail(), b',', text),
        }
    }

    /// Text for people, such as INFO's.
    pub fn verbatim(&mut self, text: &str) {
        self.verbatim_as(b"txt", text.as_bytes());
    }

    pub fn verbatim_as(&mut self, format: &[u8; 3], text: &[u8]) {
        if self.resp3 {
            self.string(b'=', Bytes::Plain(&[format, &b":"[..], text].concat()));
        } else {
            self.bulk(text);
        }
    }

    /// Starts an array; `len` replies must follow.
    #[inline]
    pub fn array(&mut self, len: usize) {
        self.header(b'*', len as i64);
    }

    /// Starts a map; a name and a value must follow for each pair.
    pub fn map(&mut self, pairs: usize) {
        if self.resp3 { self.header(b'%', pairs as i64) } else { self.array(2 * pairs) }
    }

    /// Writes a name in a map. Its value must follow.
    pub fn field(&mut self, name: &str) -> &mut Self {
        self.bulk(name);
        self
    }

    pub fn set(&mut self, len: usize) {
        self.header(if self.resp3 { b'~' } else { b'*' }, len as i64);
    }

    pub fn push(&mut self, len: usize) {
        self.header(if self.resp3 { b'>' } else { b'*' }, len as i64);
    }

    /// An array whose length is only known afterwards: `write` returns how many items it wrote.
    pub fn counted_array(&mut self, write: impl FnOnce(&mut Self) -> usize) {
        let start = self.mark();
        let len = write(self);
        self.insert_header(start, |header| header.array(len));
    }

    /// Starts an aggregate at `start`, after its items have been written.
    pub fn insert_header(&mut self, start: Mark, write: impl FnOnce(&mut Self)) {
        let mut header = Self { is_sink: self.is_sink, ..Self::new(self.resp3) };
        write(&mut header);
        self.out.replace(start..start, header.out.tail());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resp::ReplyValue::*;

    #[test]
    fn a_sink_gives_back_what_each_protocol_version_would_say() {
        for resp3 in [false, true] {
            let mut sink = Reply { resp3, ..Reply::sink() };
            sink.counted_array(|reply| {
                reply.map(1);
                reply.bulk("a\r\n");
                reply.double(1.5);
                reply.null_array();
                reply.ok();
                3
            });
            let (map, double) =
                if resp3 { (Map(1), Double(1.5)) } else { (Array(2), Bulk(b"1.5")) };
            let expected = [Array(3), map, Bulk(b"a\r\n"), double, Null, Status(b"OK")];
            assert_eq!(sink.values().collect::<Vec<_>>(), expected);
        }
    }
}
