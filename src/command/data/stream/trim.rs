//! XTRIM, and the options for trimming that XADD shares with it.

use super::effects::Effects;
use super::ids;
use crate::command::prelude::*;
use crate::store::stream::{References, Stream, Threshold, Trim, Trimmed};

pub const COMMANDS: &[Command] = &[Command::new("xtrim", -4, WRITE, &[key(1, RW | DELETE)], xtrim)
    .doc(
        "key MAXLEN|MINID [=|~] threshold [LIMIT count] [KEEPREF|DELREF|ACKED]",
        "Remove the oldest entries.",
    )];

pub const REFERENCES: &[(&str, References)] = &[
    ("KEEPREF", References::Keep),
    ("DELREF", References::Delete),
    ("ACKED", References::Respect),
];

/// Without LIMIT, an approximate trim takes the entries of this many nodes at most.
const DEFAULT_LIMIT_NODES: usize = 100;
/// The same for nodes that have no set number of entries, and the most that it ever is.
const DEFAULT_LIMIT_ENTRIES: usize = 10_000;
const MAX_DEFAULT_LIMIT: usize = 1_000_000;

#[derive(Default)]
pub struct TrimOptions {
    threshold: Option<Threshold>,
    approximate: bool,
    limit: Option<u64>,
    references: Option<References>,
}

impl TrimOptions {
    /// Takes the next option. False if the next word starts none.
    #[inline]
    pub fn take(&mut self, cursor: &mut Cursor) -> Result<bool> {
        let has_value = cursor.remaining() >= 2;
        if has_value && cursor.take("MAXLEN") {
            let max_len = not_negative(self.threshold_word(cursor)?, "MAXLEN")?;
            self.threshold = Some(Threshold::MaxLen(max_len));
        } else if has_value && cursor.take("MINID") {
            self.threshold = Some(Threshold::MinId(ids::exact(self.threshold_word(cursor)?)?));
        } else if let Some(word) = cursor.take_value("LIMIT") {
            self.limit = Some(not_negative(word, "LIMIT")?);
        } else if self.references.is_none()
            && let Some(references) = cursor.take_one_of(REFERENCES)
        {
            self.references = Some(references);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn threshold_word<'a>(&mut self, cursor: &mut Cursor<'a>) -> Result<&'a [u8]> {
        if self.threshold.is_some() {
            return Err(Error::new(
                "syntax error, MAXLEN and MINID options at the same time are not compatible",
            ));
        }
        if cursor.remaining() >= 2 {
            self.approximate = cursor.take_one_of(&[("~", true), ("=", false)]).unwrap_or(false);
        }
        cursor.word()
    }

    /// The trim that the options ask for, if any.
    #[inline]
    pub fn finish(self, call: &Call) -> Result<Option<Trim>> {
        let Self { threshold, approximate, limit, references } = self;
        if threshold.is_none() && limit.is_some_and(|limit| limit > 0) {
            return Err(Error::new(
                "syntax error, LIMIT cannot be used without specifying a trimming strategy",
            ));
        }
        let limit = match limit {
            // Redis logs an approximate trim as the exact one that it came to, but leaves LIMIT in.
            _ if call.origin.is_replayed() => None,
            Some(_) if !approximate => {
                return Err(Error::new(
                    "syntax error, LIMIT cannot be used without the special ~ option",
                ));
            }
            Some(limit) => Some(limit).filter(|&limit| limit > 0),
            None => approximate.then(|| default_limit(call)),
        };
        let references = references.unwrap_or_default();
        Ok(threshold.map(|threshold| Trim { threshold, approximate, limit, references }))
    }
}

fn default_limit(call: &Call) -> u64 {
    let limit = match call.shared.config().stream_node_max_entries {
        0 => DEFAULT_LIMIT_ENTRIES,
        entries => entries.saturating_mul(DEFAULT_LIMIT_NODES).min(MAX_DEFAULT_LIMIT),
    };
    limit as u64
}

fn not_negative(word: &[u8], option: &str) -> Result<u64> {
    let number = integer(word)?.try_into();
    number.map_err(|_| Error::new(format_args!("The {option} argument must be >= 0.")))
}

/// Records all that a trim did beyond taking entries off the front. If it did take them off the
/// front, gives the length that it left, which is for the caller to log.
pub fn record_side_effects(
    effects: &mut Effects,
    key: &[u8],
    stream: &Stream,
    trimmed: &Trimmed,
) -> Option<usize> {
    effects.dropped_references(key, &trimmed.dropped_references);
    if trimmed.scattered.is_empty() {
        return (trimmed.count > 0).then_some(stream.len());
    }
    // Deleting leaves a mark in the counters that trimming does not.
    effects.deleted(key, &trimmed.scattered);
    effects.set_history(key, stream.entries().counters());
    None
}

fn xtrim(call: &mut Call, args: Args) -> Result {
    let (key, mut cursor, mut options) = (args.key(1), args.cursor(2), TrimOptions::default());
    while options.take(&mut cursor)? {}
    cursor.finish()?;
    if options.threshold.is_none() && options.limit.unwrap_or(0) == 0 {
        return Err(Error::new("syntax error, XTRIM must be called with a trimming strategy"));
    }
    let trim = options.finish(call)?.ok_or(Error::SYNTAX)?;
    let mut effects = Effects::new(call);
    let count = call.db.update(key, |stream: &mut Stream| {
        let trimmed = stream.trim(trim);
        if let Some(len) = record_side_effects(&mut effects, &key, stream, &trimmed) {
            effects.trimmed_to(&key, len);
        }
        trimmed.count
    })?;
    let count = count.unwrap_or(0);
    if count > 0 {
        call.changed(Events::STREAM, "xtrim", key);
        effects.log(call);
    }
    call.reply.count(count);
    Ok(())
}
