//! A command name and its arguments, as places in the buffer that they arrived in.

use crate::bytes::{Blob, Bytes};

#[derive(Clone)]
pub enum Arg {
    Input {
        start: usize,
        len: u32,
    },
    /// Received into an allocation of its own, which the store can keep.
    Own(Blob),
}

/// Never empty. Word 0 is the command's name.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    input: &'a [u8],
    args: &'a [Arg],
    layout: Layout,
}

/// What `input` holds. A whole word, since copying a request stalls on a byte that was just set.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Layout {
    /// The request's words, and maybe more.
    Words,
    /// The request in RESP, and nothing else.
    Encoding,
}

impl<'a> Request<'a> {
    #[inline]
    pub fn new(input: &'a [u8], args: &'a [Arg]) -> Self {
        Self { input, args, layout: Layout::Words }
    }

    /// `encoding` is what [`encode_request`](super::encode_request) would write for these words.
    #[inline]
    pub(super) fn encoded(encoding: &'a [u8], args: &'a [Arg]) -> Self {
        Self { input: encoding, args, layout: Layout::Encoding }
    }

    /// The request in RESP, if that is at hand.
    #[inline]
    pub fn encoding(self) -> Option<&'a [u8]> {
        (self.layout == Layout::Encoding).then_some(self.input)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.args.len()
    }

    #[inline(always)]
    pub fn bytes(self, index: usize) -> Bytes<'a> {
        match &self.args[index] {
            Arg::Input { start, len } => Bytes::Plain(&self.input[*start..*start + *len as usize]),
            Arg::Own(blob) => Bytes::Shared(blob),
        }
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> &'a [u8] {
        self.bytes(index).as_slice()
    }

    #[inline]
    pub fn words(self) -> impl ExactSizeIterator<Item = Bytes<'a>> + Clone {
        (0..self.len()).map(move |index| self.bytes(index))
    }

    /// The request that starts at word `count`.
    pub fn skip(self, count: usize) -> Self {
        Self::new(self.input, &self.args[count..])
    }

    /// The total length of the words.
    pub fn payload_len(self) -> usize {
        self.words().map(|word| word.len()).sum()
    }

    /// A little more than [`Request::payload_len`], where that is quicker to tell.
    #[inline(always)]
    pub fn rough_len(self) -> usize {
        self.encoding().map_or_else(|| self.payload_len(), <[u8]>::len)
    }
}

/// A request kept for later: queued in a transaction, or blocked.
pub struct OwnedRequest {
    input: Vec<u8>,
    args: Vec<Arg>,
}

impl OwnedRequest {
    pub fn new(request: Request) -> Self {
        Self::from_words(request.words())
    }

    pub fn from_words<'a>(words: impl Iterator<Item = Bytes<'a>>) -> Self {
        let mut input = Vec::new();
        let args = words.map(|word| Arg::keep(word, &mut input)).collect();
        Self { input, args }
    }

    pub fn as_request(&self) -> Request<'_> {
        Request::new(&self.input, &self.args)
    }

    pub fn held_bytes(&self) -> usize {
        2 * size_of::<Self>() + size_of_val(&self.args[..]) + self.as_request().payload_len()
    }
}

impl Arg {
    fn keep(word: Bytes, input: &mut Vec<u8>) -> Self {
        match word {
            Bytes::Shared(blob) => Self::Own(blob.clone()),
            Bytes::Plain(bytes) => {
                input.extend_from_slice(bytes);
                Self::Input { start: input.len() - bytes.len(), len: bytes.len() as u32 }
            }
        }
    }
}
