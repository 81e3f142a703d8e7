//! Writing replies in the client's protocol version.

use crate::bytes::{Bytes, Mark, Rope};
use crate::number::{Decimal, float::format_double};

pub struct Reply {
    pub out: Rope,
    pub resp3: bool,
    /// Strings that would take `out` past this many bytes are dropped, and set `overflowed`.
    pub limit: usize,
    /// The output is broken, and the connection must close without sending it.
    pub overflowed: bool,
}

impl Default for Reply {
    fn default() -> Self {
        Self { out: Rope::default(), resp3: false, limit: usize::MAX, overflowed: false }
    }
}

#[inline]
fn header(out: &mut Vec<u8>, kind: u8, number: i64) {
    match number {
        0..10 => out.extend_from_slice(&[kind, b'0' + number as u8, b'\r', b'\n']),
        10..100 => {
            let (tens, ones) = (number as u8 / 10, number as u8 % 10);
            out.extend_from_slice(&[kind, b'0' + tens, b'0' + ones, b'\r', b'\n']);
        }
        _ => line(out, kind, &Decimal::new(number)),
    }
}

fn line(out: &mut Vec<u8>, kind: u8, text: &[u8]) {
    out.push(kind);
    out.extend_from_slice(text);
    out.extend_from_slice(b"\r\n");
}

#[inline]
fn bulk(out: &mut Rope, bytes: Bytes) {
    header(out.tail(), b'$', bytes.len() as i64);
    out.push(bytes);
    out.tail().extend_from_slice(b"\r\n");
}

/// Appends a request, as clients, the log and replication write it.
#[inline]
pub fn encode_request<'a>(out: &mut Rope, words: impl ExactSizeIterator<Item = Bytes<'a>>) {
    header(out.tail(), b'*', words.len() as i64);
    words.for_each(|word| bulk(out, word));
}

impl Reply {
    #[inline]
    pub fn ok(&mut self) {
        self.out.tail().extend_from_slice(b"+OK\r\n");
    }

    pub fn status(&mut self, text: &str) {
        self.one_line(b'+', text.as_bytes());
    }

    /// `text` starts with its code, such as `ERR`.
    pub fn error(&mut self, text: &[u8]) {
        self.one_line(b'-', text);
    }

    fn one_line(&mut self, kind: u8, text: &[u8]) {
        let out = self.out.tail();
        out.push(kind);
        out.extend(
            text.iter().map(|&byte| if byte == b'\r' || byte == b'\n' { b' ' } else { byte }),
        );
        out.extend_from_slice(b"\r\n");
    }

    #[inline]
    pub fn integer(&mut self, value: i64) {
        header(self.out.tail(), b':', value);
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

    #[inline]
    pub fn bulk<'a>(&mut self, bytes: impl Into<Bytes<'a>>) {
        let bytes = bytes.into();
        if self.out.len() + bytes.len() > self.limit {
            self.overflowed = true;
        } else {
            bulk(&mut self.out, bytes);
        }
    }

    #[inline]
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
    pub fn null(&mut self) {
        self.out.tail().extend_from_slice(if self.resp3 { b"_\r\n" } else { b"$-1\r\n" });
    }

    pub fn null_array(&mut self) {
        self.out.tail().extend_from_slice(if self.resp3 { b"_\r\n" } else { b"*-1\r\n" });
    }

    pub fn double(&mut self, value: f64) {
        let text = format_double(value);
        if self.resp3 { line(self.out.tail(), b',', &text) } else { self.bulk(&*text) }
    }

    /// Text for people, such as INFO's.
    pub fn verbatim(&mut self, text: &str) {
        if self.resp3 {
            header(self.out.tail(), b'=', text.len() as i64 + 4);
            self.out.tail().extend_from_slice(&[b"txt:", text.as_bytes(), b"\r\n"].concat());
        } else {
            self.bulk(text);
        }
    }

    /// Starts an array; `len` replies must follow.
    #[inline]
    pub fn array(&mut self, len: usize) {
        header(self.out.tail(), b'*', len as i64);
    }

    /// Starts a map; a name and a value must follow for each pair.
    pub fn map(&mut self, pairs: usize) {
        if self.resp3 { header(self.out.tail(), b'%', pairs as i64) } else { self.array(2 * pairs) }
    }

    pub fn set(&mut self, len: usize) {
        header(self.out.tail(), if self.resp3 { b'~' } else { b'*' }, len as i64);
    }

    pub fn push(&mut self, len: usize) {
        header(self.out.tail(), if self.resp3 { b'>' } else { b'*' }, len as i64);
    }

    /// An array whose length is only known afterwards: `write` returns how many items it wrote.
    pub fn counted_array(&mut self, write: impl FnOnce(&mut Self) -> usize) {
        let start: Mark = self.out.mark();
        let (len, mut prefix) = (write(self), Vec::new());
        header(&mut prefix, b'*', len as i64);
        self.out.replace(start..start, &prefix);
    }
}
