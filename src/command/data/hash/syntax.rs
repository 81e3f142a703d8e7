//! The words that the commands on fields' deadlines share.

use crate::command::data::common::at_least;
use crate::command::data::expiry::{TimeUnit, invalid_time};
use crate::command::prelude::*;
use crate::store::Found;
use crate::store::collection::Hash;

/// The latest deadline that Redis gives a field, in the year 4199.
const MAX_DEADLINE: i64 = (1 << 46) - 1;

pub const BAD_FIELD_COUNT: &str = "ERR Number of fields must be a positive integer";

/// The deadline that a word stands for, in Unix milliseconds.
pub fn parse_deadline(call: &Call, unit: TimeUnit, word: &[u8]) -> Result<u64> {
    let amount = integer(word)?;
    if amount < 0 {
        return Err(Error::new("invalid expire time, must be >= 0"));
    }
    // Valkey allows later deadlines, and its replica must follow.
    let is_allowed = |&deadline: &i64| deadline <= MAX_DEADLINE || call.origin.is_replayed();
    let deadline = unit.deadline(amount, call.db.now()).filter(is_allowed);
    deadline.map(i64::unsigned_abs).ok_or_else(|| invalid_time(call))
}

/// Reads `FIELDS numfields field [field ...]` to the end, and gives the position of the first field.
pub fn parse_fields(mut cursor: Cursor, bad_count: &'static str) -> Result<usize> {
    if !cursor.take("FIELDS") {
        return Err(Error::fixed(
            "ERR Mandatory argument FIELDS is missing or not at the right position",
        ));
    }
    if at_least(1, cursor.word().unwrap_or_default(), bad_count)? != cursor.remaining() {
        return Err(Error::fixed(
            "ERR The `numfields` parameter must match the number of arguments",
        ));
    }
    Ok(cursor.at)
}

/// As in Redis, a key of the wrong type is reported in place of an error in the other words.
pub fn wrong_type_first<T>(call: &mut Call, key: Key, parsed: Result<T>) -> Result<T> {
    if parsed.is_err() {
        call.db.peek(key).map(Found::collection::<Hash>).transpose()?;
    }
    parsed
}
