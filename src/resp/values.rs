//! A reply as values, for a script. They are a kind and eight bytes each, so none is ever parsed.

/// One reply, or the start of one that holds others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ReplyValue<'a> {
    Status(&'a [u8]),
    Error(&'a [u8]),
    Integer(i64),
    Bulk(&'a [u8]),
    Null,
    /// This many values follow.
    Array(usize),
    /// RESP3: a name and a value follow for each pair.
    Map(usize),
    /// RESP3.
    Set(usize),
    /// RESP3.
    Double(f64),
    /// RESP3.
    Boolean(bool),
    /// RESP3.
    BigNumber(&'a [u8]),
    /// RESP3: three letters that name the format, a colon, and the text.
    Verbatim(&'a [u8]),
}

/// `kind` is RESP's first byte for the type. `number` is the value, or a length.
#[inline]
pub(super) fn write_header(out: &mut Vec<u8>, kind: u8, number: i64) {
    out.push(kind);
    out.extend_from_slice(&number.to_ne_bytes());
}

/// The values in a sink, in order.
pub struct ReplyValues<'a>(pub(super) &'a [u8]);

impl<'a> Iterator for ReplyValues<'a> {
    type Item = ReplyValue<'a>;

    #[inline]
    fn next(&mut self) -> Option<ReplyValue<'a>> {
        let kind = *self.0.split_off_first()?;
        let (number, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        let number = i64::from_ne_bytes(*number);
        let len = number as usize;
        Some(match kind {
            b'+' => ReplyValue::Status(self.0.split_off(..len)?),
            b'-' => ReplyValue::Error(self.0.split_off(..len)?),
            b'$' => ReplyValue::Bulk(self.0.split_off(..len)?),
            b'(' => ReplyValue::BigNumber(self.0.split_off(..len)?),
            b'=' => ReplyValue::Verbatim(self.0.split_off(..len)?),
            b':' => ReplyValue::Integer(number),
            b',' => ReplyValue::Double(f64::from_bits(number as u64)),
            b'#' => ReplyValue::Boolean(number != 0),
            b'*' | b'>' => ReplyValue::Array(len),
            b'%' => ReplyValue::Map(len),
            b'~' => ReplyValue::Set(len),
            _ => ReplyValue::Null,
        })
    }
}
