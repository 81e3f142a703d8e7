//! Ranges of a sorted set. Whatever bounds one, it is first turned into a span of ranks.

use super::browse::reply_entries;
use super::common::{before_nul, counted_from, measure, span, store_result, window};
use crate::command::prelude::*;
use crate::number::float::parse_float_loosely;
use crate::store::Found;
use crate::store::collection::End::{self, Back, Front};
use crate::store::collection::{SortedSet, SortedSetRef};
use By::{Lex, Rank, Score};
use std::ops::Range;

pub const FAMILY: Family = Family {
    group: "sorted-set",
    categories: Categories::SORTED_SET,
    commands: &[
        Command::new("zrange", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| list(c, a, None)).doc(
            "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
            "Read the members between two ranks, scores or names.",
        ),
        Command::new(
            "zrangestore",
            -5,
            GROWS,
            &[key(1, OW | UPDATE), key(2, RO | ACCESS)],
            zrangestore,
        )
        .doc(
            "destination key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
            "Store the result of ZRANGE.",
        ),
        Command::new("zrevrange", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list(c, a, Some((Rank, Back)))
        })
        .doc("key start stop [WITHSCORES]", "ZRANGE with REV."),
        Command::new("zrangebyscore", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list(c, a, Some((Score, Front)))
        })
        .doc("key min max [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE."),
        Command::new("zrevrangebyscore", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list(c, a, Some((Score, Back)))
        })
        .doc("key max min [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE and REV."),
        Command::new("zrangebylex", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list(c, a, Some((Lex, Front)))
        })
        .doc("key min max [LIMIT offset count]", "ZRANGE with BYLEX."),
        Command::new("zrevrangebylex", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            list(c, a, Some((Lex, Back)))
        })
        .doc("key max min [LIMIT offset count]", "ZRANGE with BYLEX and REV."),
        Command::new("zcount", 4, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            count(c, a, Score)
        })
        .doc("key min max", "Count the members between two scores."),
        Command::new("zlexcount", 4, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            count(c, a, Lex)
        })
        .doc("key min max", "Count the members between two names."),
        Command::new("zremrangebyrank", 4, WRITE, &[key(1, RW | DELETE)], |c, a| {
            remove_range(c, a, Rank)
        })
        .doc("key start stop", "Remove the members between two ranks."),
        Command::new("zremrangebyscore", 4, WRITE, &[key(1, RW | DELETE)], |c, a| {
            remove_range(c, a, Score)
        })
        .doc("key min max", "Remove the members between two scores."),
        Command::new("zremrangebylex", 4, WRITE, &[key(1, RW | DELETE)], |c, a| {
            remove_range(c, a, Lex)
        })
        .doc("key min max", "Remove the members between two names."),
    ],
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum By {
    Rank,
    Score,
    Lex,
}

/// A point between members. `after` puts it after those that equal the value, not before them.
#[derive(Clone, Copy)]
enum Cut<'a> {
    First,
    Last,
    Score { score: f64, after: bool },
    Name { name: &'a [u8], after: bool },
}

impl<'a> Cut<'a> {
    fn parse(by: By, word: &'a [u8], is_max: bool) -> Option<Self> {
        let exclusive = word.strip_prefix(b"(");
        let after = is_max != exclusive.is_some();
        match (by, word) {
            (Score, _) => Some(Self::Score {
                score: parse_float_loosely(before_nul(exclusive.unwrap_or(word)))?,
                after,
            }),
            (_, [b'-'] | [b'-', 0, ..]) => Some(Self::First),
            (_, [b'+'] | [b'+', 0, ..]) => Some(Self::Last),
            (_, [b'(' | b'[', name @ ..]) => Some(Self::Name { name, after }),
            _ => None,
        }
    }

    /// The number of members before it.
    fn rank(self, set: SortedSetRef) -> usize {
        match self {
            Self::First => 0,
            Self::Last => set.len(),
            Self::Score { score, after } => {
                set.count_by_score(|other| if after { other <= score } else { other < score })
            }
            Self::Name { name, after } => {
                set.count_by_member(|other| if after { other <= name } else { other < name })
            }
        }
    }
}

enum Bounds<'a> {
    /// Counted from an end.
    Ranks(i64, i64, End),
    Cuts(Cut<'a>, Cut<'a>),
}

impl<'a> Bounds<'a> {
    /// The first word is the bound nearer `from`.
    fn parse(by: By, from: End, near: &'a [u8], far: &'a [u8]) -> Result<Self> {
        let invalid = match by {
            Rank => return Ok(Self::Ranks(integer(near)?, integer(far)?, from)),
            Score => "ERR min or max is not a float",
            Lex => "ERR min or max not valid string range item",
        };
        let (min, max) = if from == Front { (near, far) } else { (far, near) };
        let cut = |word, is_max| Cut::parse(by, word, is_max).ok_or(Error::fixed(invalid));
        Ok(Self::Cuts(cut(min, false)?, cut(max, true)?))
    }

    fn ranks(&self, set: SortedSetRef) -> Range<usize> {
        match *self {
            Self::Ranks(start, stop, from) => {
                counted_from(from, span(start, stop, set.len()), 0..set.len())
            }
            Self::Cuts(min, max) => {
                let start = min.rank(set);
                start..max.rank(set).max(start)
            }
        }
    }
}

struct Query<'a> {
    bounds: Bounds<'a>,
    from: End,
    offset: i64,
    /// Negative for no limit.
    count: i64,
    with_scores: bool,
}

impl<'a> Query<'a> {
    /// Reads two bounds and the options. The older commands have their kind and direction `fixed`.
    fn parse(mut cursor: Cursor<'a>, fixed: Option<(By, End)>, stores: bool) -> Result<Self> {
        let (near, far) = (cursor.word()?, cursor.word()?);
        let (mut by, mut from) = fixed.unzip();
        let (mut offset, mut count, mut with_scores) = (0, -1, false);
        while !cursor.is_done() {
            if !stores && cursor.take("WITHSCORES") {
                with_scores = true;
            } else if cursor.remaining() > 2 && cursor.take("LIMIT") {
                (offset, count) = (cursor.integer()?, cursor.integer()?);
            } else if from.is_none() && cursor.take("REV") {
                from = Some(Back);
            } else {
                let kind = cursor.take_one_of(&[("BYSCORE", Score), ("BYLEX", Lex)]);
                by = Some(kind.filter(|_| by.is_none()).ok_or(Error::SYNTAX)?);
            }
        }
        let (by, from) = (by.unwrap_or(Rank), from.unwrap_or(Front));
        if by == Rank && count != -1 {
            return Err(Error::new(
                "syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX",
            ));
        }
        if by == Lex && with_scores {
            return Err(Error::new(
                "syntax error, WITHSCORES not supported in combination with BYLEX",
            ));
        }
        let offset = if by == Rank { 0 } else { offset };
        Ok(Self { bounds: Bounds::parse(by, from, near, far)?, from, offset, count, with_scores })
    }

    fn ranks(&self, set: SortedSetRef) -> Range<usize> {
        let Ok(offset) = usize::try_from(self.offset) else { return 0..0 };
        let whole = self.bounds.ranks(set);
        counted_from(self.from, window(offset, self.count, whole.len()), whole)
    }
}

fn list(call: &mut Call, args: Args, fixed: Option<(By, End)>) -> Result {
    let query = Query::parse(args.cursor(2), fixed, false)?;
    match call.db.read_collection::<SortedSet>(args.key(1))? {
        Some(set) => {
            let ranks = query.ranks(set);
            reply_entries(call.reply, ranks.len(), set.range(ranks, query.from), query.with_scores);
        }
        None => call.reply.array(0),
    }
    Ok(())
}

fn zrangestore(call: &mut Call, args: Args) -> Result {
    let query = Query::parse(args.cursor(3), None, true)?;
    let source = call.db.read_collection::<SortedSet>(args.key(2))?;
    let mut set = SortedSet::default();
    for (member, score) in source.into_iter().flat_map(|all| all.range(query.ranks(all), Front)) {
        set.insert(member, score);
    }
    store_result(call, args.key(1), (Events::SORTED_SET, "zrangestore"), set.view().len(), set)?;
    Ok(())
}

fn count(call: &mut Call, args: Args, by: By) -> Result {
    let bounds = Bounds::parse(by, Front, args.get(2), args.get(3))?;
    measure::<SortedSet>(call, args, |set| bounds.ranks(set).len())
}

fn remove_range(call: &mut Call, args: Args, by: By) -> Result {
    let bounds = Bounds::parse(by, Front, args.get(2), args.get(3))?;
    let (key, event) = (args.key(1), call.command.name);
    let set = call.db.peek(key).map(Found::collection::<SortedSet>).transpose()?;
    let (ranks, len) = set.map_or((0..0, 0), |set| (bounds.ranks(set), set.len()));
    call.reply.count(ranks.len());
    if ranks.is_empty() {
        return Ok(());
    }
    if ranks.len() == len {
        // Removing the whole key frees a large set outside the lock.
        call.db.remove(key);
    } else {
        call.db.update(key, |set: &mut SortedSet| set.remove_range(ranks))?;
    }
    call.changed(Events::SORTED_SET, event, key);
    Ok(())
}
