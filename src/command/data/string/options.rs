//! The options of SET and its kin.

use crate::command::data::expiry::{self, TimeUnit};
use crate::command::prelude::*;

/// What a key must hold for the write to happen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Condition<'a> {
    Always,
    IfMissing,
    IfPresent,
    IfEqual(&'a [u8]),
}

impl<'a> Condition<'a> {
    /// Reads NX or XX, if one comes next. It may be repeated, but not contradicted.
    #[inline]
    pub fn read(&mut self, cursor: &mut Cursor<'a>) -> Result<bool> {
        match cursor.take_one_of(&[("NX", Self::IfMissing), ("XX", Self::IfPresent)]) {
            None => Ok(false),
            Some(given) if [Self::Always, given].contains(self) => {
                *self = given;
                Ok(true)
            }
            Some(_) => Err(Error::SYNTAX),
        }
    }

    #[inline(always)]
    pub fn holds(self, call: &mut Call, key: Key) -> Result<bool> {
        Ok(match self {
            Self::Always => true,
            Self::IfMissing => call.db.peek(key).is_none(),
            Self::IfPresent => call.db.peek(key).is_some(),
            Self::IfEqual(wanted) => super::current(call, key)? == Some(wanted),
        })
    }
}

/// The option of SET or GETEX that concerns the deadline.
#[derive(Clone, Copy)]
pub enum Lifetime<'a> {
    Unstated,
    /// KEEPTTL or PERSIST.
    Keyword,
    Time(TimeUnit, &'a [u8]),
}

impl<'a> Lifetime<'a> {
    /// Reads one such option. It may be repeated, but not contradicted.
    pub fn read(self, cursor: &mut Cursor<'a>, keyword: &str) -> Result<Self> {
        if cursor.take(keyword) {
            return if matches!(self, Self::Time(..)) {
                Err(Error::SYNTAX)
            } else {
                Ok(Self::Keyword)
            };
        }
        let unit = cursor.take_one_of(&expiry::UNITS).ok_or(Error::SYNTAX)?;
        match self {
            Self::Keyword => Err(Error::SYNTAX),
            Self::Time(earlier, _) if earlier != unit => Err(Error::SYNTAX),
            _ => Ok(Self::Time(unit, cursor.word()?)),
        }
    }

    #[inline(always)]
    pub fn expiry(self, call: &Call, unstated: Expiry, keyword: Expiry) -> Result<Expiry> {
        Ok(match self {
            Self::Unstated => unstated,
            Self::Keyword => keyword,
            Self::Time(unit, amount) => Expiry::At(deadline_from(call, unit, amount)?),
        })
    }
}

fn deadline_from(call: &Call, unit: TimeUnit, amount: &[u8]) -> Result<u64> {
    let amount = integer(amount)?;
    let deadline = unit.deadline(amount, call.db.now()).filter(|_| amount > 0);
    Ok(deadline.ok_or_else(|| expiry::invalid_time(call))? as u64)
}
