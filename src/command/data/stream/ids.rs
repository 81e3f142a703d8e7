//! The ways in which a request spells an entry's ID.

use crate::command::prelude::*;
use crate::store::stream::StreamId;

const INVALID: Error = Error::fixed("ERR Invalid stream ID specified as stream command argument");
const MAX_ID_LEN: usize = 127;

/// As in Redis, leading spaces, zeros and a plus sign are let through.
#[inline]
fn number(text: &[u8]) -> Result<u64> {
    let text = str::from_utf8(text.trim_ascii_start()).or(Err(INVALID))?;
    text.parse().or(Err(INVALID))
}

/// The time, and the text after the dash if there is one.
#[inline]
fn split(word: &[u8]) -> Result<(u64, Option<&[u8]>)> {
    if word.len() > MAX_ID_LEN {
        return Err(INVALID);
    }
    let mut parts = word.splitn(2, |&byte| byte == b'-');
    Ok((number(parts.next().unwrap_or_default())?, parts.next()))
}

#[inline]
fn with_default_sequence(word: &[u8], default: u64) -> Result<StreamId> {
    let (ms, sequence) = split(word)?;
    Ok(StreamId::new(ms, sequence.map_or(Ok(default), number)?))
}

/// `<ms>-<sequence>`, or `<ms>` for its first ID.
#[inline]
pub fn exact(word: &[u8]) -> Result<StreamId> {
    with_default_sequence(word, 0)
}

pub fn all_exact<'a>(words: impl Iterator<Item = &'a [u8]>) -> Result<Vec<StreamId>> {
    words.map(exact).collect()
}

/// Also `-` and `+`, for the lowest and highest ID.
pub fn exact_or_extreme(word: &[u8], default_sequence: u64) -> Result<StreamId> {
    match word {
        b"-" => Ok(StreamId::ZERO),
        b"+" => Ok(StreamId::MAX),
        _ => with_default_sequence(word, default_sequence),
    }
}

/// The first ID of a range. After `(`, the ID itself is left out.
pub fn range_start(word: &[u8]) -> Result<StreamId> {
    let Some(excluded) = word.strip_prefix(b"(") else { return exact_or_extreme(word, 0) };
    exact(excluded)?.next().ok_or(Error::fixed("ERR invalid start ID for the interval"))
}

/// The last ID of a range. A time alone stands for its last ID.
pub fn range_end(word: &[u8]) -> Result<StreamId> {
    let Some(excluded) = word.strip_prefix(b"(") else { return exact_or_extreme(word, u64::MAX) };
    let previous = with_default_sequence(excluded, u64::MAX)?.previous();
    previous.ok_or(Error::fixed("ERR invalid end ID for the interval"))
}

/// The ID that XADD is asked to give an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NewId {
    /// `*`
    Automatic,
    /// `<ms>-*`
    NextIn(u64),
    Exact(StreamId),
}

impl NewId {
    #[inline]
    pub fn parse(word: &[u8]) -> Result<Self> {
        if word == b"*" {
            return Ok(Self::Automatic);
        }
        match split(word)? {
            (ms, Some(b"*")) => Ok(Self::NextIn(ms)),
            _ => exact(word).map(Self::Exact),
        }
    }

    /// The ID that it stands for in a stream whose last was `last`.
    #[inline]
    pub fn after(self, last: StreamId, now: u64) -> Result<StreamId> {
        let next = last.next().ok_or(Error::fixed(
            "ERR The stream has exhausted the last possible ID, unable to add more items",
        ))?;
        let id = match self {
            // The clock may have gone back.
            Self::Automatic => next.max(StreamId::new(now, 0)),
            Self::NextIn(ms) if ms == next.ms => next,
            Self::NextIn(ms) => StreamId::new(ms, 0),
            Self::Exact(id) => id,
        };
        (id > last).then_some(id).ok_or(Error::fixed(
            "ERR The ID specified in XADD is equal or smaller than the target stream top item",
        ))
    }
}
