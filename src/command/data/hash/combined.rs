//! Reading or writing fields and changing their deadlines, in one command.

use super::edit::{FieldChange, IfMissing, edit_fields, log_fields};
use super::syntax::{BAD_FIELD_COUNT, parse_deadline, parse_fields, wrong_type_first};
use crate::command::data::common::at_least;
use crate::command::data::expiry::UNITS;
use crate::command::data::limits::{MAX_REPEATED_BYTES, check_total};
use crate::command::prelude::*;
use crate::store::Collection;
use crate::store::collection::{Field, Hash};

pub(super) const FAMILY: Family = Family {
    group: "hash",
    categories: Categories::HASH,
    commands: &[
        Command::new("hgetdel", -5, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], hgetdel)
            .doc("key FIELDS numfields field [field ...]", "Read fields and remove them."),
        Command::new("hgetex", -5, WRITE | FAST, &[key(1, RW | ACCESS | UPDATE)], hgetex).doc(
            "key [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST] \
             FIELDS numfields field [field ...]",
            "Read fields and change their deadlines.",
        ),
        Command::new("hsetex", -6, GROWS | FAST, &[key(1, RW | UPDATE)], hsetex).doc(
            "key [NX|XX] [FNX|FXX] [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT \
             unix-milliseconds|KEEPTTL] FIELDS numfields field value [field value ...]",
            "Store fields with a deadline. NX and XX ask about the key, FNX and FXX about every field.",
        ),
    ],
};

/// Replies with the values of the fields from word `first` on, and applies `change` to them.
fn get_and_change(
    call: &mut Call,
    args: Args,
    first: usize,
    change: Option<FieldChange>,
) -> Result {
    let (key, names, mut changed) = (args.key(1), args.from(first), Vec::new());
    call.reply.array(names.len());
    edit_fields(call, key, names.clone(), IfMissing::LeaveMissing, |hash, reply| -> Result {
        if names.len() > 1 && change != Some(FieldChange::Delete) {
            let values = names.clone().filter_map(|name| hash.view().get(name));
            check_total(MAX_REPEATED_BYTES, values.map(<[u8]>::len))?;
        }
        for name in names.clone() {
            let field = hash.view().field(name);
            reply.bulk_or_null(field.map(|field| field.value));
            if let (Some(field), Some(change)) = (field, change)
                && change.would_alter(field)
            {
                change.apply(hash, name);
                changed.push(name);
            }
        }
        Ok(())
    })??;
    if let Some(change) = change {
        change.report(call, key, &changed);
    }
    Ok(())
}

fn hgetdel(call: &mut Call, args: Args) -> Result {
    let first = wrong_type_first(call, args.key(1), parse_fields(args.cursor(2), BAD_FIELD_COUNT))?;
    get_and_change(call, args, first, Some(FieldChange::Delete))
}

fn parse_hgetex(call: &Call, mut cursor: Cursor) -> Result<(Option<FieldChange>, usize)> {
    let change = match cursor.take_one_of(&UNITS) {
        Some(unit) => {
            Some(FieldChange::for_deadline(call, parse_deadline(call, unit, cursor.word()?)?))
        }
        None => cursor.take("PERSIST").then_some(FieldChange::Persist),
    };
    Ok((change, parse_fields(cursor, BAD_FIELD_COUNT)?))
}

fn hgetex(call: &mut Call, args: Args) -> Result {
    let parsed = parse_hgetex(call, args.cursor(2));
    let (change, first) = wrong_type_first(call, args.key(1), parsed)?;
    get_and_change(call, args, first, change)
}

/// The words of HSETEX.
struct SetOptions {
    /// XX or NX, which only Valkey has.
    key_must_exist: Option<bool>,
    /// FXX or FNX.
    fields_must_exist: Option<bool>,
    expiry: Expiry,
    /// The position of the first field.
    first: usize,
}

impl SetOptions {
    #[inline]
    fn parse(call: &Call, mut cursor: Cursor) -> Result<Self> {
        // Valkey lets an option repeat, and logs it so. The last one counts.
        let only_once = |was_given: bool, options: &str| {
            if was_given && !call.origin.is_replayed() {
                return Err(Error::new(format_args!(
                    "Only one of {options} arguments can be specified"
                )));
            }
            Ok(())
        };
        let expiries = "EX, PX, EXAT, PXAT or KEEPTTL";
        let wrong_arity = || Error::arity(call.command.name);
        let (mut key_must_exist, mut fields_must_exist, mut expiry) = (None, None, Expiry::Never);
        while !cursor.take("FIELDS") {
            if let Some(unit) = cursor.take_one_of(&UNITS) {
                only_once(expiry != Expiry::Never, expiries)?;
                let time = cursor.word().map_err(|_| Error::new("missing expire time"))?;
                expiry = Expiry::At(parse_deadline(call, unit, time)?);
            } else if cursor.take("KEEPTTL") {
                only_once(expiry != Expiry::Never, expiries)?;
                expiry = Expiry::Keep;
            } else if let Some(must_exist) = cursor.take_one_of(&[("FXX", true), ("FNX", false)]) {
                only_once(fields_must_exist.replace(must_exist).is_some(), "FXX or FNX")?;
            } else if let Some(must_exist) = cursor.take_one_of(&[("XX", true), ("NX", false)]) {
                if key_must_exist.replace(must_exist) == Some(!must_exist) {
                    return Err(Error::SYNTAX);
                }
            } else {
                let word = cursor.word().map_err(|_| wrong_arity())?;
                return Err(Error::about("unknown argument: ", word, ""));
            }
        }
        if cursor.remaining() < 3 {
            return Err(wrong_arity());
        }
        let bad_count = "ERR invalid number of fields";
        let count = at_least(1, cursor.word()?, bad_count)?;
        if i32::try_from(count).is_err() {
            return Err(Error::fixed(bad_count));
        }
        if 2 * count != cursor.remaining() {
            return Err(wrong_arity());
        }
        Ok(Self { key_must_exist, fields_must_exist, expiry, first: cursor.at })
    }

    fn allow<'n>(&self, hash: &Hash, mut names: impl Iterator<Item = &'n [u8]>) -> bool {
        let exists = |name| hash.view().field(name).is_some();
        self.key_must_exist.is_none_or(|must_exist| must_exist != hash.is_empty())
            && self
                .fields_must_exist
                .is_none_or(|must_exist| names.all(|name| exists(name) == must_exist))
    }
}

fn hsetex(call: &mut Call, args: Args) -> Result {
    let (key, options) = (args.key(1), SetOptions::parse(call, args.cursor(2))?);
    let names = args.from(options.first).step_by(2);
    let deletes = matches!(options.expiry, Expiry::At(deadline) if call.db.has_passed(deadline));
    let mut stored = Vec::new();
    let is_allowed = edit_fields(call, key, names.clone(), IfMissing::Create, |hash, _| {
        if !options.allow(hash, names.clone()) {
            return false;
        }
        for (name, value) in names.clone().zip(args.from(options.first + 1).step_by(2)) {
            let deadline = match options.expiry {
                Expiry::Keep => hash.view().field(name).and_then(|field| field.deadline),
                Expiry::Never => None,
                Expiry::At(deadline) => Some(deadline),
            };
            if deletes {
                hash.remove(name);
            } else {
                hash.insert_with_deadline(name, value, deadline);
                stored.push(Field { name, value, deadline });
            }
        }
        true
    })?;
    call.reply.flag(is_allowed);
    if is_allowed && deletes {
        call.notify(Events::HASH, "hset", key);
        FieldChange::Delete.report(call, key, &names.collect::<Vec<_>>());
    } else if is_allowed {
        call.changed(Events::HASH, "hset", key);
        if matches!(options.expiry, Expiry::At(_)) {
            call.notify(Events::HASH, "hexpire", key);
        }
        log_fields(call, key, &stored);
    }
    Ok(())
}
