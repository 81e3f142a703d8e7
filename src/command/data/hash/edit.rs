//! Changing a hash that may hold dead fields, and logging what became of fields' deadlines.

use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::Decimal;
use crate::resp::Reply;
use crate::store::collection::{Field, Hash};

/// What a write does when its key is missing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfMissing {
    Create,
    /// It runs on an empty hash, and must add nothing.
    LeaveMissing,
}

/// Runs `change` on the hash at `key`, where it may touch only the fields `names`.
///
/// Any of those that are dead are removed first, and that is logged, because a replay takes every
/// field for alive. Other dead fields are left to the sweeper.
#[inline]
pub fn edit_fields<'n, R>(
    call: &mut Call,
    key: Key,
    names: impl Iterator<Item = &'n [u8]> + Clone,
    if_missing: IfMissing,
    mut change: impl FnMut(&mut Hash, &mut Reply) -> R,
) -> Result<R> {
    let (now, reply, mut expired) = (call.db.field_clock(), &mut *call.reply, Vec::new());
    let mut change = |hash: &mut Hash| {
        if hash.view().next_deadline().is_some_and(|deadline| deadline <= now) {
            expired.extend(names.clone().filter(|name| {
                hash.view().field(name).is_some_and(|field| field.is_due(now)) && hash.remove(name)
            }));
        }
        change(hash, reply)
    };
    let result = match if_missing {
        IfMissing::Create => call.db.upsert(key, change)?,
        IfMissing::LeaveMissing => {
            call.db.update(key, &mut change)?.unwrap_or_else(|| change(&mut Hash::default()))
        }
    };
    if !expired.is_empty() {
        call.db.note_expired_fields(key, &expired);
    }
    Ok(result)
}

/// What a command does to fields, other than setting their values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FieldChange {
    ExpireAt(u64),
    Persist,
    Delete,
}

impl FieldChange {
    /// A deadline that has passed deletes.
    pub fn for_deadline(call: &Call, deadline: u64) -> Self {
        if call.db.has_passed(deadline) { Self::Delete } else { Self::ExpireAt(deadline) }
    }

    pub fn would_alter(self, field: Field) -> bool {
        self != Self::Persist || field.deadline.is_some()
    }

    pub fn apply(self, hash: &mut Hash, name: &[u8]) {
        match self {
            Self::ExpireAt(deadline) => hash.set_deadline(name, Some(deadline)),
            Self::Persist => hash.set_deadline(name, None),
            Self::Delete => _ = hash.remove(name),
        }
    }

    /// Announces and logs that it was applied to `names`, if there are any.
    pub fn report(self, call: &mut Call, key: Key, names: &[&[u8]]) {
        let event = match self {
            Self::ExpireAt(_) => "hexpire",
            Self::Persist => "hpersist",
            Self::Delete => "hdel",
        };
        if !names.is_empty() {
            call.changed(Events::HASH, event, key);
            self.log(call, key, names);
        }
    }

    /// Uses only what Redis 7.4 knows, and for a deletion what any Redis does.
    fn log(self, call: &mut Call, key: Key, names: &[&[u8]]) {
        let count = Decimal::new(names.len() as i64);
        let head: &[&[u8]] = match self {
            Self::ExpireAt(deadline) => {
                &[b"HPEXPIREAT", key.bytes, &Decimal::new(deadline as i64), b"FIELDS", &count]
            }
            Self::Persist => &[b"HPERSIST", key.bytes, b"FIELDS", &count],
            Self::Delete => &[b"HDEL", key.bytes],
        };
        call.log_as(&head.iter().chain(names).map(|&word| Bytes::Plain(word)).collect::<Vec<_>>());
    }
}

/// Logs, in place of the request, that fields now have these values and deadlines. Without a
/// deadline that is a plain HSET.
pub fn log_fields(call: &mut Call, key: Key, fields: &[Field]) {
    if !call.shared.journal().is_enabled() {
        return;
    }
    let pairs = fields.iter().flat_map(|field| [field.name, field.value]);
    let hset: Vec<_> =
        [&b"HSET"[..], key.bytes].into_iter().chain(pairs).map(Bytes::Plain).collect();
    if fields.iter().all(|field| field.deadline.is_none()) {
        return call.log_as(&hset);
    }
    call.atomically(|call| {
        call.log_as(&hset);
        for run in fields.chunk_by(|field, next| field.deadline == next.deadline) {
            if let Some(deadline) = run[0].deadline {
                let names: Vec<_> = run.iter().map(|field| field.name).collect();
                FieldChange::ExpireAt(deadline).log(call, key, &names);
            }
        }
    });
}
