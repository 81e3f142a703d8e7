//! A field with its value and deadline, as one item of a packed run or a table.
//!
//! An item is a header, the deadline if there is one, the name and the value. The header is a
//! varint of the name's length and, in its lowest bit, whether there is a deadline.

use crate::store::collection::Pieces;

/// In a byte of a varint: another follows.
const MORE: u8 = 0x80;
const VARINT_BITS: usize = 7;
const MAX_VARINT: usize = (usize::BITS as usize).div_ceil(VARINT_BITS);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    /// In Unix milliseconds.
    pub deadline: Option<u64>,
}

impl<'a> Field<'a> {
    /// Nothing is due at time zero, which stands for a clock that is ignored.
    #[inline]
    pub fn is_due(self, now: u64) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= now && now != 0)
    }

    /// The name and the value.
    #[inline]
    pub(super) fn pair(self) -> (&'a [u8], &'a [u8]) {
        (self.name, self.value)
    }

    #[inline]
    pub(super) fn decode(item: &'a [u8]) -> Self {
        let (header, rest) = read_varint(item);
        let (deadline, rest) = match rest.split_first_chunk() {
            Some((deadline, rest)) if header & 1 == 1 => {
                (Some(u64::from_le_bytes(*deadline)), rest)
            }
            _ => (None, rest),
        };
        let (name, value) = rest.split_at(header >> 1);
        Self { name, value, deadline }
    }

    /// Gives `write` the pieces of this field's item.
    #[inline]
    pub(super) fn encode(self, write: impl FnOnce(Pieces)) {
        let mut prefix = [0; MAX_VARINT + size_of::<u64>()];
        let header = self.name.len() << 1 | usize::from(self.deadline.is_some());
        let mut len = write_varint(header, &mut prefix);
        if let Some(deadline) = self.deadline {
            prefix[len..len + size_of::<u64>()].copy_from_slice(&deadline.to_le_bytes());
            len += size_of::<u64>();
        }
        write(&[&prefix[..len], self.name, self.value]);
    }
}

#[inline]
fn read_varint(bytes: &[u8]) -> (usize, &[u8]) {
    let (mut number, mut len) = (usize::from(bytes[0] & !MORE), 1);
    while bytes[len - 1] & MORE != 0 {
        number |= usize::from(bytes[len] & !MORE) << (len * VARINT_BITS);
        len += 1;
    }
    (number, &bytes[len..])
}

/// Returns how many bytes it wrote.
#[inline]
fn write_varint(mut number: usize, bytes: &mut [u8]) -> usize {
    let mut len = 0;
    while number >= MORE.into() {
        bytes[len] = number as u8 | MORE;
        number >>= VARINT_BITS;
        len += 1;
    }
    bytes[len] = number as u8;
    len + 1
}
