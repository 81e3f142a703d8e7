//! SORT: the members of a list, set or sorted set, ordered by themselves or by other keys.

use super::common::{before_nul, counted_from, log_members, store_result, window};
use super::limits::{MAX_REPEATED_BYTES, MAX_REPEATED_MEMBERS, check_total};
use crate::command::machinery::permissions::may_read_any_key;
use crate::command::prelude::*;
use crate::number::float::parse_float;
use crate::store::collection::{End, List, Member};
use crate::store::{Collection, Found, Value, ValueRef};
use std::cmp::Ordering;

pub const FAMILY: Family = Family {
    group: "generic",
    categories: Categories::SET.and(Categories::SORTED_SET).and(Categories::LIST).and(Categories::DANGEROUS),
    commands: &[
        Command::new("sort", -2, GROWS, &[key(1, RO | ACCESS), unlisted_keys(RO | ACCESS), unlisted_keys(OW | UPDATE)], sort).key_finder(source_and_destination)
            .doc(
                "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA] [STORE destination]",
                "Order the members of a list, set or sorted set.",
            ),
        Command::new("sort_ro", -2, READONLY, &[key(1, RO | ACCESS), unlisted_keys(RO | ACCESS)], sort).key_finder(|_| Some(vec![SOURCE])).doc(
            "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA]",
            "SORT that only reads.",
        ),
    ],
};

const SOURCE: KeyUse = KeyUse { position: 1, flags: RO | ACCESS };

fn source_and_destination(args: Args) -> Option<Vec<KeyUse>> {
    let destination = Options::parse(args, true, true).ok().and_then(|options| options.destination);
    let destination = destination.map(|position| KeyUse { position, flags: OW | UPDATE });
    Some([SOURCE].into_iter().chain(destination).collect())
}

/// How to get from a member to a string.
#[derive(Clone, Copy)]
enum Pattern<'a> {
    /// `#`
    Member,
    /// `before*after`, or `before*after->field` for a hash.
    Lookup { before: &'a [u8], after: &'a [u8], field: Option<&'a [u8]> },
    /// Without a `*`, which leads nowhere.
    Constant,
}

impl<'a> Pattern<'a> {
    fn parse(word: &'a [u8]) -> Self {
        let Some(star) = word.iter().position(|&byte| byte == b'*') else {
            return if word == b"#" { Self::Member } else { Self::Constant };
        };
        let (before, rest) = (&word[..star], &word[star + 1..]);
        match rest.windows(3).position(|next| next.starts_with(b"->")) {
            Some(at) => Self::Lookup { before, after: &rest[..at], field: Some(&rest[at + 2..]) },
            None => Self::Lookup { before, after: rest, field: None },
        }
    }

    /// `find` looks up a key, whose name is put together in `name`.
    fn follow<'v>(
        self,
        member: &'v [u8],
        name: &mut Vec<u8>,
        find: impl FnOnce(Key) -> Option<Found<'v>>,
    ) -> Option<&'v [u8]> {
        name.clear();
        let Self::Lookup { before, after, field } = self else {
            return matches!(self, Self::Member).then_some(member);
        };
        [before, member, after].iter().for_each(|part| name.extend_from_slice(part));
        match (find(Key::new(name))?.value(), field) {
            (ValueRef::String(string), None) => Some(string),
            (ValueRef::Hash(hash), Some(field)) => hash.get(field),
            _ => None,
        }
    }

    fn field_len(self) -> usize {
        if let Self::Lookup { field: Some(field), .. } = self { field.len() } else { 0 }
    }
}

/// What each pattern gives for each member, member by member.
fn follow_all<'a>(
    db: &'a mut Database,
    members: &'a [Member],
    patterns: &[Pattern],
) -> Result<Vec<Option<&'a [u8]>>> {
    check_total(MAX_REPEATED_MEMBERS, patterns.iter().skip(1).map(|_| members.len()))?;
    let pairs = members.iter().flat_map(|member| patterns.iter().map(move |&by| (&**member, by)));
    let mut name = Vec::new();
    // The first pass counts as the use of each key, and removes those that are due.
    let sizes = pairs.clone().map(|(member, pattern)| {
        let found = pattern.follow(member, &mut name, |key| db.read(key));
        found.map_or(0, <[u8]>::len) + name.len() + pattern.field_len()
    });
    check_total(MAX_REPEATED_BYTES, sizes)?;
    Ok(pairs
        .map(|(member, pattern)| pattern.follow(member, &mut name, |key| db.view(key)))
        .collect())
}

struct Options<'a> {
    /// `None` leaves the members in the order they have.
    by: Option<Pattern<'a>>,
    gets: Vec<Pattern<'a>>,
    offset: i64,
    count: i64,
    from: End,
    alphabetic: bool,
    /// The position of that key.
    destination: Option<usize>,
}

impl<'a> Options<'a> {
    fn parse(args: Args<'a>, may_store: bool, may_read_any_key: bool) -> Result<Self> {
        let mut options = Self {
            by: Some(Pattern::Member),
            gets: Vec::new(),
            offset: 0,
            count: -1,
            from: End::Front,
            alphabetic: false,
            destination: None,
        };
        let check_may_follow = |option| {
            let denial = "option of SORT denied due to insufficient ACL permissions.";
            if may_read_any_key {
                Ok(())
            } else {
                Err(Error::new(format_args!("{option} {denial}")))
            }
        };
        let mut cursor = args.cursor(2);
        while !cursor.is_done() {
            if let Some(from) = cursor.take_one_of(&[("ASC", End::Front), ("DESC", End::Back)]) {
                options.from = from;
            } else if cursor.take("ALPHA") {
                options.alphabetic = true;
            } else if cursor.remaining() > 2 && cursor.take("LIMIT") {
                (options.offset, options.count) = (cursor.integer()?, cursor.integer()?);
            } else if let Some(word) = cursor.take_value("BY") {
                if word.contains(&b'*') {
                    check_may_follow("BY")?;
                }
                options.by = options.by.and(word.contains(&b'*').then(|| Pattern::parse(word)));
            } else if let Some(word) = cursor.take_value("GET") {
                check_may_follow("GET")?;
                options.gets.push(Pattern::parse(word));
            } else {
                cursor.take_value("STORE").filter(|_| may_store).ok_or(Error::SYNTAX)?;
                options.destination = Some(cursor.at - 1);
            }
        }
        if options.gets.is_empty() {
            options.gets.push(Pattern::Member);
        }
        Ok(options)
    }

    /// A replay takes a dead field for alive, and Redis leaves equal ALPHA weights in any order.
    fn replays_alike(&self) -> bool {
        let reads_field =
            |pattern: &Pattern| matches!(pattern, Pattern::Lookup { field: Some(_), .. });
        let may_tie = self.alphabetic && matches!(self.by, Some(Pattern::Lookup { .. }));
        !may_tie && !self.by.iter().chain(&self.gets).any(reads_field)
    }

    /// The members that LIMIT leaves, in their final order.
    fn select<'v>(
        &self,
        db: &mut Database,
        source: ValueRef<'v>,
        is_scripted: bool,
    ) -> Result<Vec<Member<'v>>> {
        let limit = |len| window(self.offset.max(0) as usize, self.count, len);
        let unsorted = |len| match self.by {
            Some(_) => (0..len, End::Front),
            None => (counted_from(self.from, limit(len), 0..len), self.from),
        };
        let mut members: Vec<_> = match source {
            ValueRef::List(list) => {
                let (range, from) = unsorted(list.len());
                list.range(range, from).map(Member::Text).collect()
            }
            ValueRef::SortedSet(set) => {
                let (ranks, from) = unsorted(set.len());
                set.range(ranks, from).map(|(member, _)| member.into()).collect()
            }
            ValueRef::Set(set) => set.iter().collect(),
            _ => return Err(Error::WRONG_TYPE),
        };
        let is_set = matches!(source, ValueRef::Set(_));
        if is_set && (self.destination.is_some() || is_scripted) {
            // A set's own order may be another when the log is replayed. Redis sorts for scripts too.
            members.sort_unstable();
            if self.by.is_none() && self.from == End::Back {
                members.reverse();
            }
        }
        match self.by {
            Some(by) => members = self.order(db, &members, by)?,
            None if is_set => {}
            None => return Ok(members),
        }
        Ok(members[limit(members.len())].to_vec())
    }

    fn order<'v>(
        &self,
        db: &mut Database,
        members: &[Member<'v>],
        by: Pattern,
    ) -> Result<Vec<Member<'v>>> {
        let weights = follow_all(db, members, &[by])?.into_iter().zip(members);
        if self.alphabetic {
            return Ok(sorted(weights.collect(), self.from));
        }
        let numbers = weights.map(|(weight, member)| Ok(((parse_weight(weight)?, member), member)));
        Ok(sorted(numbers.collect::<Result<_>>()?, self.from))
    }
}

/// A missing or empty weight is zero.
fn parse_weight(weight: Option<&[u8]>) -> Result<f64> {
    let Some(text @ [_, ..]) = weight.map(before_nul) else { return Ok(0.0) };
    parse_float(text.trim_ascii_start())
        .ok_or(Error::fixed("ERR One or more scores can't be converted into double"))
}

/// Members with equal weights keep their order.
fn sorted<'v, W: PartialOrd>(mut weighed: Vec<(W, &Member<'v>)>, from: End) -> Vec<Member<'v>> {
    weighed.sort_by(|(a, _), (b, _)| {
        let order = a.partial_cmp(b).unwrap_or(Ordering::Equal);
        if from == End::Front { order } else { order.reverse() }
    });
    weighed.into_iter().map(|(_, member)| *member).collect()
}

fn sort(call: &mut Call, args: Args) -> Result {
    let options = Options::parse(args, call.command.has(WRITE), may_read_any_key(call, args))?;
    // A clone costs little, and frees the store for the lookups that patterns make.
    let source = match call.db.read(args.key(1)).map(Found::value) {
        None => Value::List(List::default()),
        Some(source @ (ValueRef::List(_) | ValueRef::Set(_) | ValueRef::SortedSet(_))) => {
            source.to_value()
        }
        Some(_) => return Err(Error::WRONG_TYPE),
    };
    let members = options.select(&mut call.db, source.as_ref(), call.origin == Origin::Script)?;
    let results = follow_all(&mut call.db, &members, &options.gets)?;
    let Some(destination) = options.destination.map(|at| args.key(at)) else {
        call.reply.array(results.len());
        results.into_iter().for_each(|result| call.reply.bulk_or_null(result));
        return Ok(());
    };
    let mut list = List::default();
    results.into_iter().for_each(|result| list.push_back(result.unwrap_or_default()));
    let to_log = (!options.replays_alike() && !list.is_empty()).then(|| list.clone());
    store_result(call, destination, (Events::LIST, "sortstore"), list.view().len(), list)?;
    if let Some(list) = to_log {
        call.atomically(|call| {
            call.log_as(&["DEL".into(), destination.bytes.into()]);
            log_members(call, "RPUSH", destination, &list.view().iter().collect::<Vec<_>>());
        });
    }
    Ok(())
}
