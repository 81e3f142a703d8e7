//! Setting, reading and removing the deadlines of a hash's fields.

use super::edit::{FieldChange, IfMissing, edit_fields};
use super::syntax::{BAD_FIELD_COUNT, parse_deadline, parse_fields, wrong_type_first};
use crate::command::data::expiry::{MILLIS, SECONDS, TimeUnit, UNIX_MILLIS, UNIX_SECONDS};
use crate::command::prelude::*;
use crate::store::collection::Hash;

// The replies for one field.
const NO_SUCH_FIELD: i64 = -2;
const NO_DEADLINE: i64 = -1;
const CONDITION_NOT_MET: i64 = 0;
const CHANGED: i64 = 1;
const DELETED: i64 = 2;

const UPDATED_KEY: &[KeySpec] = &[key(1, RW | UPDATE)];
const READ_KEY: &[KeySpec] = &[key(1, RO | ACCESS)];
const KEY_AND_FIELDS: &str = "key FIELDS numfields field [field ...]";

pub(super) const FAMILY: Family = Family {
    group: "hash",
    categories: Categories::HASH,
    commands: &[
        Command::new("hexpire", -6, WRITE | FAST, UPDATED_KEY, |c, a| expire(c, a, SECONDS)).doc(
            "key seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
            "Give fields a time to live.",
        ),
        Command::new("hpexpire", -6, WRITE | FAST, UPDATED_KEY, |c, a| expire(c, a, MILLIS)).doc(
            "key milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
            "HEXPIRE in milliseconds.",
        ),
        Command::new("hexpireat", -6, WRITE | FAST, UPDATED_KEY, |c, a| expire(c, a, UNIX_SECONDS))
            .doc(
                "key unix-seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
                "Give fields a deadline.",
            ),
        Command::new("hpexpireat", -6, WRITE | FAST, UPDATED_KEY, |c, a| expire(c, a, UNIX_MILLIS))
            .doc(
                "key unix-milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
                "HEXPIREAT in milliseconds.",
            ),
        Command::new("httl", -5, READONLY | FAST, READ_KEY, |c, a| list_times(c, a, SECONDS))
            .doc(KEY_AND_FIELDS, "Give the seconds that fields have left."),
        Command::new("hpttl", -5, READONLY | FAST, READ_KEY, |c, a| list_times(c, a, MILLIS))
            .doc(KEY_AND_FIELDS, "HTTL in milliseconds."),
        Command::new("hexpiretime", -5, READONLY | FAST, READ_KEY, |c, a| {
            list_times(c, a, UNIX_SECONDS)
        })
        .doc(KEY_AND_FIELDS, "Give fields' deadlines in Unix seconds."),
        Command::new("hpexpiretime", -5, READONLY | FAST, READ_KEY, |c, a| {
            list_times(c, a, UNIX_MILLIS)
        })
        .doc(KEY_AND_FIELDS, "HEXPIRETIME in milliseconds."),
        Command::new("hpersist", -5, WRITE | FAST, UPDATED_KEY, hpersist)
            .doc(KEY_AND_FIELDS, "Remove fields' deadlines."),
    ],
};

/// Which fields get a new deadline. One without a deadline counts as expiring last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Condition {
    Nx,
    Xx,
    Gt,
    Lt,
}

impl Condition {
    /// Reads as many as can hold together. Redis takes one, and Valkey also XX with GT or LT.
    fn parse_all(args: Args, cursor: &mut Cursor) -> Vec<Self> {
        let keywords = [("NX", Self::Nx), ("XX", Self::Xx), ("GT", Self::Gt), ("LT", Self::Lt)];
        let mut conditions: Vec<Self> = Vec::new();
        while let Some(next) = args.cursor(cursor.at).take_one_of(&keywords)
            && conditions.iter().all(|earlier| earlier.goes_with(next))
        {
            cursor.at += 1;
            if !conditions.contains(&next) {
                conditions.push(next);
            }
        }
        conditions
    }

    fn goes_with(self, other: Self) -> bool {
        use Condition::*;
        self == other || matches!((self, other), (Xx, Gt | Lt) | (Gt | Lt, Xx))
    }

    fn allows(self, old: Option<u64>, new: u64) -> bool {
        match self {
            Self::Nx => old.is_none(),
            Self::Xx => old.is_some(),
            Self::Gt => old.is_some_and(|old| new > old),
            Self::Lt => old.is_none_or(|old| new < old),
        }
    }
}

/// Applies `change` to the fields from word `first` on, unless `objection`, which is given a field's
/// deadline, has a reply for it.
fn change_fields(
    call: &mut Call,
    args: Args,
    first: usize,
    change: FieldChange,
    objection: impl Fn(Option<u64>) -> Option<i64>,
) -> Result {
    let (key, names, mut changed) = (args.key(1), args.from(first), Vec::new());
    call.reply.array(names.len());
    edit_fields(call, key, names.clone(), IfMissing::LeaveMissing, |hash, reply| {
        for name in names.clone() {
            let field = hash.view().field(name);
            if let Some(code) = field.map_or(Some(NO_SUCH_FIELD), |field| objection(field.deadline))
            {
                reply.integer(code);
                continue;
            }
            change.apply(hash, name);
            changed.push(name);
            reply.integer(if change == FieldChange::Delete { DELETED } else { CHANGED });
        }
    })?;
    change.report(call, key, &changed);
    Ok(())
}

fn expire(call: &mut Call, args: Args, unit: TimeUnit) -> Result {
    let mut cursor = args.cursor(3);
    let conditions = Condition::parse_all(args, &mut cursor);
    let parsed = parse_deadline(call, unit, args.get(2)).and_then(|deadline| {
        Ok((deadline, parse_fields(cursor, "ERR Parameter `numFields` should be greater than 0")?))
    });
    let (deadline, first) = wrong_type_first(call, args.key(1), parsed)?;
    change_fields(call, args, first, FieldChange::for_deadline(call, deadline), |old| {
        let is_allowed = conditions.iter().all(|condition| condition.allows(old, deadline));
        (!is_allowed).then_some(CONDITION_NOT_MET)
    })
}

fn hpersist(call: &mut Call, args: Args) -> Result {
    let first = wrong_type_first(call, args.key(1), parse_fields(args.cursor(2), BAD_FIELD_COUNT))?;
    change_fields(call, args, first, FieldChange::Persist, |old| {
        old.is_none().then_some(NO_DEADLINE)
    })
}

fn list_times(call: &mut Call, args: Args, unit: TimeUnit) -> Result {
    let now = call.db.now();
    let hash = call.db.read_collection::<Hash>(args.key(1))?;
    let names = args.from(parse_fields(args.cursor(2), BAD_FIELD_COUNT)?);
    call.reply.array(names.len());
    for name in names {
        call.reply.integer(match hash.and_then(|hash| hash.field(name)) {
            Some(field) => field.deadline.map_or(NO_DEADLINE, |at| unit.rounded_up(at, now) as i64),
            None => NO_SUCH_FIELD,
        });
    }
    Ok(())
}
