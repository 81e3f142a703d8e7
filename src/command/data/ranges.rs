//! Ranges of a sorted set. Whatever bounds one, it is first turned into a span of ranks.

use super::browse::reply_entries;
use super::common::{before_nul, counted_from, measure, span, store_result, window};
use crate::bytes::Bytes;
use crate::command::prelude::*;
use crate::number::Decimal;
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
        Command::new("zrange", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| zrange(c, a, None))
            .doc(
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
            zrange(c, a, Some((Rank, Back)))
        })
        .doc("key start stop [WITHSCORES]", "ZRANGE with REV."),
        Command::new("zrangebyscore", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            zrange(c, a, Some((Score, Front)))
        })
        .doc("key min max [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE."),
        Command::new("zrevrangebyscore", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            zrange(c, a, Some((Score, Back)))
        })
        .doc("key max min [WITHSCORES] [LIMIT offset count]", "ZRANGE with BYSCORE and REV."),
        Command::new("zrangebylex", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            zrange(c, a, Some((Lex, Front)))
        })
        .doc("key min max [LIMIT offset count]", "ZRANGE with BYLEX."),
        Command::new("zrevrangebylex", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| {
            zrange(c, a, Some((Lex, Back)))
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

/// A min or max, as a point between members.
/// `after` puts it after those that equal the value, not before them.
#[derive(Clone, Copy)]
enum Bound<'a> {
    First,
    Last,
    Score { score: f64, after: bool },
    Name { name: &'a [u8], after: bool },
}

impl<'a> Bound<'a> {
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

enum RangeSpec<'a> {
    /// Counted from an end.
    Ranks(i64, i64, End),
    Between(Bound<'a>, Bound<'a>),
}

impl<'a> RangeSpec<'a> {
    /// The first word is the bound nearer `from`.
    fn parse(by: By, from: End, near: &'a [u8], far: &'a [u8]) -> Result<Self> {
        let invalid = match by {
            Rank => return Ok(Self::Ranks(integer(near)?, integer(far)?, from)),
            Score => "ERR min or max is not a float",
            Lex => "ERR min or max not valid string range item",
        };
        let (min, max) = if from == Front { (near, far) } else { (far, near) };
        let bound = |word, is_max| Bound::parse(by, word, is_max).ok_or(Error::fixed(invalid));
        Ok(Self::Between(bound(min, false)?, bound(max, true)?))
    }

    /// Where scores differ, names are in no order, and where a search for one ends depends on how
    /// the set is laid out. A replica's layout is another, so such a write is logged by rank.
    fn depends_on_layout(&self, set: SortedSetRef) -> bool {
        let score_at =
            |end: End| set.range(end.span(1, set.len()), end).next().map(|(_, score)| score);
        matches!(self, Self::Between(Bound::Name { .. }, _) | Self::Between(_, Bound::Name { .. }))
            && score_at(Front) != score_at(Back)
    }

    fn ranks(&self, set: SortedSetRef) -> Range<usize> {
        match *self {
            Self::Ranks(start, stop, from) => {
                counted_from(from, span(start, stop, set.len()), 0..set.len())
            }
            Self::Between(min, max) => {
                let start = min.rank(set);
                start..max.rank(set).max(start)
            }
        }
    }
}

struct Query<'a> {
    spec: RangeSpec<'a>,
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
        Ok(Self { spec: RangeSpec::parse(by, from, near, far)?, from, offset, count, with_scores })
    }

    fn ranks(&self, set: SortedSetRef) -> Range<usize> {
        let Ok(offset) = usize::try_from(self.offset) else { return 0..0 };
        let whole = self.spec.ranks(set);
        counted_from(self.from, window(offset, self.count, whole.len()), whole)
    }
}

fn zrange(call: &mut Call, args: Args, fixed: Option<(By, End)>) -> Result {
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

/// Logs `head` and then the first and last of `ranks`, which is not empty.
fn log_by_rank(call: &mut Call, head: &[Bytes], ranks: Range<usize>) {
    let [start, stop] = [ranks.start, ranks.end - 1].map(|rank| Decimal::new(rank as i64));
    call.log_as(&[head, &[Bytes::Plain(&start), Bytes::Plain(&stop)]].concat());
}

fn zrangestore(call: &mut Call, args: Args) -> Result {
    let (destination, query) = (args.key(1), Query::parse(args.cursor(3), None, true)?);
    let empty = SortedSet::default();
    let source = call.db.read_collection::<SortedSet>(args.key(2))?.unwrap_or(empty.view());
    let (ranks, depends_on_layout) = (query.ranks(source), query.spec.depends_on_layout(source));
    let result: SortedSet = source.range(ranks.clone(), Front).collect();
    let deletes = ranks.is_empty() && call.db.peek(destination).is_some();
    store_result(call, destination, (Events::SORTED_SET, "zrangestore"), ranks.len(), result)?;
    if depends_on_layout && deletes {
        call.log_as(&["DEL".into(), args.bytes(1)]);
    } else if depends_on_layout && !ranks.is_empty() {
        log_by_rank(call, &["ZRANGESTORE".into(), args.bytes(1), args.bytes(2)], ranks);
    }
    Ok(())
}

fn count(call: &mut Call, args: Args, by: By) -> Result {
    let spec = RangeSpec::parse(by, Front, args.get(2), args.get(3))?;
    measure::<SortedSet>(call, args, |set| spec.ranks(set).len())
}

fn remove_range(call: &mut Call, args: Args, by: By) -> Result {
    let spec = RangeSpec::parse(by, Front, args.get(2), args.get(3))?;
    let (key, event) = (args.key(1), call.command.name);
    let Some(set) = call.db.peek(key).map(Found::collection::<SortedSet>).transpose()? else {
        call.reply.count(0);
        return Ok(());
    };
    let (ranks, depends_on_layout) = (spec.ranks(set), spec.depends_on_layout(set));
    call.reply.count(ranks.len());
    if ranks.is_empty() {
        return Ok(());
    }
    if ranks.len() == set.len() {
        // Removing the whole key frees a large set outside the lock.
        call.db.remove(key);
    } else {
        call.db.update(key, |set: &mut SortedSet| set.remove_range(ranks.clone()))?;
    }
    call.changed(Events::SORTED_SET, event, key);
    if depends_on_layout {
        log_by_rank(call, &["ZREMRANGEBYRANK".into(), args.bytes(1)], ranks);
    }
    Ok(())
}
