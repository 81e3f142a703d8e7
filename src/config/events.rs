//! The flags of `notify-keyspace-events`.

/// A set of event classes and channel kinds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Events(u16);

impl Events {
    pub const KEYSPACE: Self = Self(1);
    pub const KEYEVENT: Self = Self(1 << 1);
    pub const GENERIC: Self = Self(1 << 2);
    pub const STRING: Self = Self(1 << 3);
    pub const LIST: Self = Self(1 << 4);
    pub const SET: Self = Self(1 << 5);
    pub const HASH: Self = Self(1 << 6);
    pub const SORTED_SET: Self = Self(1 << 7);
    pub const EXPIRED: Self = Self(1 << 8);
    pub const EVICTED: Self = Self(1 << 9);
    pub const MISS: Self = Self(1 << 10);
    pub const NEW: Self = Self(1 << 11);
    /// Streams and modules raise nothing here, but their letters are kept.
    pub const STREAM: Self = Self(1 << 12);
    const MODULE: Self = Self(1 << 13);
    /// What `A` stands for: every class but misses and new keys.
    const ALL: Self = Self(0xff << 2 | Self::STREAM.0 | Self::MODULE.0);

    /// In the order of printing.
    const LETTERS: [(u8, Self); 15] = [
        (b'A', Self::ALL),
        (b'g', Self::GENERIC),
        (b'$', Self::STRING),
        (b'l', Self::LIST),
        (b's', Self::SET),
        (b'h', Self::HASH),
        (b'z', Self::SORTED_SET),
        (b'x', Self::EXPIRED),
        (b'e', Self::EVICTED),
        (b't', Self::STREAM),
        (b'd', Self::MODULE),
        (b'n', Self::NEW),
        (b'K', Self::KEYSPACE),
        (b'E', Self::KEYEVENT),
        (b'm', Self::MISS),
    ];

    #[inline]
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub(super) fn from_letters(letters: &[u8]) -> Option<Self> {
        letters.iter().try_fold(Self(0), |events, letter| {
            let (_, more) = Self::LETTERS.iter().find(|known| known.0 == *letter)?;
            Some(Self(events.0 | more.0))
        })
    }

    pub(super) fn letters(mut self) -> Vec<u8> {
        let mut letters = Vec::new();
        for (letter, events) in Self::LETTERS {
            if self.contains(events) {
                letters.push(letter);
                self.0 &= !events.0;
            }
        }
        letters
    }
}
