//! The ID of a stream entry.

use std::fmt;
use std::ops::Deref;

/// A time in milliseconds, and a sequence number within it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId {
    pub ms: u64,
    pub sequence: u64,
}

impl StreamId {
    /// No entry has this ID, so it also stands for "none".
    pub const ZERO: Self = Self::new(0, 0);
    pub const MAX: Self = Self::new(u64::MAX, u64::MAX);

    pub const fn new(ms: u64, sequence: u64) -> Self {
        Self { ms, sequence }
    }

    pub fn next(self) -> Option<Self> {
        self.to_number().checked_add(1).map(Self::from_number)
    }

    pub fn previous(self) -> Option<Self> {
        self.to_number().checked_sub(1).map(Self::from_number)
    }

    pub fn to_be_bytes(self) -> [u8; 16] {
        self.to_number().to_be_bytes()
    }

    pub fn from_be_bytes(bytes: [u8; 16]) -> Self {
        Self::from_number(u128::from_be_bytes(bytes))
    }

    /// `<ms>-<sequence>`, on the stack.
    #[inline]
    pub fn text(self) -> IdText {
        let mut text = IdText { bytes: [b'-'; IdText::CAPACITY], start: IdText::CAPACITY };
        text.prepend(self.sequence);
        text.start -= 1;
        text.prepend(self.ms);
        text
    }

    fn to_number(self) -> u128 {
        u128::from(self.ms) << u64::BITS | u128::from(self.sequence)
    }

    fn from_number(number: u128) -> Self {
        Self::new((number >> u64::BITS) as u64, number as u64)
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.ms, self.sequence)
    }
}

/// An ID as clients see it. Dereferences to `[u8]`.
#[derive(Clone, Copy)]
pub struct IdText {
    bytes: [u8; Self::CAPACITY],
    start: usize,
}

impl IdText {
    /// Two numbers of 20 digits, and a dash.
    const CAPACITY: usize = 41;

    #[inline]
    fn prepend(&mut self, mut number: u64) {
        // Two digits a step halve the chain of divisions, which a reply of many IDs waits for.
        while number >= 100 {
            let pair = (number % 100) as u8;
            number /= 100;
            self.start -= 2;
            self.bytes[self.start..][..2].copy_from_slice(&[b'0' + pair / 10, b'0' + pair % 10]);
        }
        loop {
            self.start -= 1;
            self.bytes[self.start] = b'0' + (number % 10) as u8;
            number /= 10;
            if number == 0 {
                return;
            }
        }
    }
}

impl Deref for IdText {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}
