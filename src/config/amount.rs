//! Amounts of memory that may be given as a percentage.

use super::Config;
use super::compound::SIZE;
use super::kinds::{Kind, Parsed, Syntax};
use crate::sys::memory_bound::MemoryBound;

/// `maxmemory-clients auto` is a share of the process's memory, up to a fixed size.
const AUTO_CLIENTS_PERCENT: usize = 25;
const AUTO_CLIENTS_MOST: usize = 2 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Bytes(usize),
    Percent(usize),
}

impl Amount {
    fn of(self, whole: usize) -> usize {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Percent(percent) => (whole as u128 * percent as u128 / 100) as usize,
        }
    }
}

pub struct SizeOrPercent;

impl Kind for SizeOrPercent {
    type Value = Amount;

    fn parse(&self, text: &[u8]) -> Parsed<Amount> {
        let Some(number) = text.strip_suffix(b"%") else {
            return SIZE.parse(text).map(Amount::Bytes);
        };
        match String::from_utf8_lossy(number).parse() {
            Ok(percent @ ..=100) => Ok(Amount::Percent(percent)),
            Ok(_) => Err("percentage argument must be less or equal to 100".into()),
            Err(_) => {
                Err("argument must be a memory or percent value, such as 100mb or 75%".into())
            }
        }
    }

    fn print(&self, value: &Amount) -> Vec<u8> {
        match value {
            Amount::Bytes(bytes) => SIZE.print(bytes),
            Amount::Percent(percent) => format!("{percent}%").into(),
        }
    }

    fn syntax(&self) -> Syntax {
        Syntax::Word("size, or a percentage".into())
    }
}

impl Config {
    /// Works out `maxmemory` and `maxmemory_clients` from the amounts that were chosen.
    pub(super) fn resolve_amounts(&mut self) {
        let bound = MemoryBound::of_process().bytes;
        self.maxmemory = self.chosen_maxmemory.of(bound);
        self.maxmemory_clients = match self.chosen_maxmemory_clients {
            Some(amount) => amount.of(if self.maxmemory > 0 { self.maxmemory } else { bound }),
            None => Amount::Percent(AUTO_CLIENTS_PERCENT).of(bound).min(AUTO_CLIENTS_MOST),
        };
    }

    /// Whether `maxmemory` keeps the data within the memory that the system allows. If not, growing
    /// writes have to ask [`Headroom`](crate::sys::Headroom).
    #[inline]
    pub fn maxmemory_is_within_bound(&self) -> bool {
        self.maxmemory > 0 && self.maxmemory < MemoryBound::of_process().write_limit()
    }
}
