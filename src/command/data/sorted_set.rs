//! Sorted sets: members, pops, and combinations. Ranges have a file of their own.

use super::algebra::{self, Aggregate, Input, Operation, Operation::*};
use super::browse::{random, reply_entries, scan};
use super::common::{measure, pop_count, remove, store_result};
use super::pop::{Shape, blocking_pop, multi_pop, pop};
use crate::command::prelude::*;
use crate::number::float::parse_float;
use crate::resp::Reply;
use crate::store::collection::End::{self, Back, Front};
use crate::store::collection::{SortedSet, SortedSetRef};
use std::cmp::Ordering::{Equal, Greater, Less};

const LISTED: &str =
    "numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]";
const STORED: &str =
    "destination numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX]";

pub const FAMILY: Family = Family {
    group: "sorted-set",
    categories: Categories::SORTED_SET,
    commands: &[
        Command::new("zadd", -4, GROWS | FAST, &[key(1, RW | UPDATE)], |c, a| zadd(c, a, false))
            .member_at(3)
            .doc(
                "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
                "Add members or change their scores.",
            ),
        Command::new("zincrby", 4, GROWS | FAST, &[key(1, RW | ACCESS | UPDATE)], |c, a| {
            zadd(c, a, true)
        })
        .member_at(3)
        .doc("key amount member", "Add to a member's score."),
        Command::new("zrem", -3, WRITE | FAST, &[key(1, RW | DELETE)], zrem)
            .member_at(2)
            .doc("key member [member ...]", "Remove members."),
        Command::new("zcard", 2, READONLY | FAST, &[key(1, RO)], |c, a| {
            measure::<SortedSet>(c, a, |set| set.len())
        })
        .doc("key", "Count the members."),
        Command::new("zscore", 3, READONLY | FAST, &[key(1, RO | ACCESS)], reply_scores)
            .member_at(2)
            .doc("key member", "Give a member's score."),
        Command::new("zmscore", -3, READONLY | FAST, &[key(1, RO | ACCESS)], zmscore)
            .member_at(2)
            .doc("key member [member ...]", "Give several members' scores."),
        Command::new("zrank", -3, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            zrank(c, a, Front)
        })
        .member_at(2)
        .doc("key member [WITHSCORE]", "Give a member's rank, from the lowest score."),
        Command::new("zrevrank", -3, READONLY | FAST, &[key(1, RO | ACCESS)], |c, a| {
            zrank(c, a, Back)
        })
        .member_at(2)
        .doc("key member [WITHSCORE]", "Give a member's rank, from the highest score."),
        Command::new("zrandmember", -2, READONLY, &[key(1, RO | ACCESS)], random::<SortedSet>).doc(
            "key [count [WITHSCORES]]",
            "Pick members at random. A negative count allows repeats.",
        ),
        Command::new("zscan", -3, READONLY, &[key(1, RO | ACCESS)], scan::<SortedSet>).doc(
            "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
            "Read members and scores a few at a time.",
        ),
        Command::new("zpopmin", -2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], |c, a| {
            zpop(c, a, Front)
        })
        .doc("key [count]", "Take the members with the lowest scores."),
        Command::new("zpopmax", -2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], |c, a| {
            zpop(c, a, Back)
        })
        .doc("key [count]", "Take the members with the highest scores."),
        Command::new(
            "bzpopmin",
            -3,
            WRITE | BLOCKING | FAST,
            &[keys(1, -2, RW | ACCESS | DELETE)],
            |c, a| blocking_pop::<SortedSet>(c, a, Front),
        )
        .doc("key [key ...] timeout", "Take the lowest member, waiting for one if need be."),
        Command::new(
            "bzpopmax",
            -3,
            WRITE | BLOCKING | FAST,
            &[keys(1, -2, RW | ACCESS | DELETE)],
            |c, a| blocking_pop::<SortedSet>(c, a, Back),
        )
        .doc("key [key ...] timeout", "Take the highest member, waiting for one if need be."),
        Command::new(
            "zmpop",
            -4,
            WRITE,
            &[counted_keys(1, RW | ACCESS | DELETE)],
            multi_pop::<SortedSet, false>,
        )
        .doc(
            "numkeys key [key ...] MIN|MAX [COUNT count]",
            "Take members from the first sorted set that has any.",
        ),
        Command::new(
            "bzmpop",
            -5,
            WRITE | BLOCKING,
            &[counted_keys(2, RW | ACCESS | DELETE)],
            multi_pop::<SortedSet, true>,
        )
        .doc("timeout numkeys key [key ...] MIN|MAX [COUNT count]", "Like ZMPOP, but wait."),
        Command::new("zunion", -3, READONLY, &[counted_keys(1, RO | ACCESS)], |c, a| {
            combine(c, a, Union)
        })
        .doc(LISTED, "List the members of any of the inputs, with their scores combined."),
        Command::new("zinter", -3, READONLY, &[counted_keys(1, RO | ACCESS)], |c, a| {
            combine(c, a, Intersection)
        })
        .doc(LISTED, "List the members that all the inputs share, with their scores combined."),
        Command::new("zdiff", -3, READONLY, &[counted_keys(1, RO | ACCESS)], |c, a| {
            combine(c, a, Difference)
        })
        .doc(
            "numkeys key [key ...] [WITHSCORES]",
            "List the members that only the first input has.",
        ),
        Command::new(
            "zunionstore",
            -4,
            GROWS,
            &[key(1, OW | UPDATE), counted_keys(2, RO | ACCESS)],
            |c, a| combine(c, a, Union),
        )
        .doc(STORED, "Store the result of ZUNION."),
        Command::new(
            "zinterstore",
            -4,
            GROWS,
            &[key(1, OW | UPDATE), counted_keys(2, RO | ACCESS)],
            |c, a| combine(c, a, Intersection),
        )
        .doc(STORED, "Store the result of ZINTER."),
        Command::new(
            "zdiffstore",
            -4,
            GROWS,
            &[key(1, OW | UPDATE), counted_keys(2, RO | ACCESS)],
            |c, a| combine(c, a, Difference),
        )
        .doc("destination numkeys key [key ...]", "Store the result of ZDIFF."),
        Command::new("zintercard", -3, READONLY, &[counted_keys(1, RO | ACCESS)], zintercard).doc(
            "numkeys key [key ...] [LIMIT limit]",
            "Count the members that all the inputs share.",
        ),
    ],
};

#[derive(Clone, Copy)]
enum AddOption {
    Nx,
    Xx,
    Gt,
    Lt,
    Ch,
    Incr,
}

const ADD_OPTIONS: [(&str, AddOption); 6] = [
    ("NX", AddOption::Nx),
    ("XX", AddOption::Xx),
    ("GT", AddOption::Gt),
    ("LT", AddOption::Lt),
    ("CH", AddOption::Ch),
    ("INCR", AddOption::Incr),
];

#[derive(Clone, Copy, Default)]
struct AddOptions {
    only_new: bool,
    only_existing: bool,
    only_greater: bool,
    only_less: bool,
    counts_updates: bool,
    increments: bool,
}

impl AddOptions {
    /// Leaves the cursor at the first of one or more pairs of score and member.
    #[inline]
    fn parse(cursor: &mut Cursor, increments: bool) -> Result<Self> {
        let mut options = Self { increments, ..Self::default() };
        while let Some(option) = cursor.take_one_of(&ADD_OPTIONS) {
            match option {
                AddOption::Nx => options.only_new = true,
                AddOption::Xx => options.only_existing = true,
                AddOption::Gt => options.only_greater = true,
                AddOption::Lt => options.only_less = true,
                AddOption::Ch => options.counts_updates = true,
                AddOption::Incr => options.increments = true,
            }
        }
        let exclusive = [options.only_new, options.only_greater, options.only_less];
        if cursor.is_done() || !cursor.remaining().is_multiple_of(2) {
            Err(Error::SYNTAX)
        } else if options.only_new && options.only_existing {
            Err(Error::new("XX and NX options at the same time are not compatible"))
        } else if exclusive.into_iter().filter(|&given| given).count() > 1 {
            Err(Error::new("GT, LT, and/or NX options at the same time are not compatible"))
        } else if options.increments && cursor.remaining() > 2 {
            Err(Error::new("INCR option supports a single increment-element pair"))
        } else {
            Ok(options)
        }
    }

    /// The score that a member is to get, unless the options rule that out.
    #[inline]
    fn decide(self, set: SortedSetRef, member: &[u8], given: f64) -> Result<Option<f64>> {
        if !(self.only_new
            || self.only_existing
            || self.only_greater
            || self.only_less
            || self.increments)
        {
            return Ok(Some(given));
        }
        let Some(old) = set.score(member) else {
            return Ok((!self.only_existing).then_some(given));
        };
        if self.only_new {
            return Ok(None);
        }
        let score = if self.increments { old + given } else { given };
        let allowed = match score.partial_cmp(&old) {
            None => return Err(Error::new("resulting score is not a number (NaN)")),
            Some(Less) => !self.only_greater,
            Some(Greater) => !self.only_less,
            Some(Equal) => !self.only_greater && !self.only_less,
        };
        Ok(allowed.then_some(score))
    }
}

fn zadd(call: &mut Call, args: Args, increments: bool) -> Result {
    let (key, mut cursor) = (args.key(1), args.cursor(2));
    let options = AddOptions::parse(&mut cursor, increments)?;
    let pair = |at| Ok((parse_float(args.get(at)).ok_or(Error::NOT_FLOAT)?, args.get(at + 1)));
    // All scores are read before any is stored. The usual single one needs no allocation.
    let first = pair(cursor.at)?;
    let rest: Vec<_> = (cursor.at + 2..args.len()).step_by(2).map(pair).collect::<Result<_>>()?;
    let (mut added, mut updated, mut last) = (0, 0, None);
    call.db.upsert(key, |set: &mut SortedSet| -> Result {
        for (given, member) in [first].into_iter().chain(rest) {
            last = options.decide(set.view(), member, given)?;
            let Some(score) = last else { continue };
            match set.replace(member, score) {
                None => added += 1,
                Some(old) => updated += usize::from(old != score),
            }
        }
        Ok(())
    })??;
    if added + updated > 0 {
        call.changed(Events::SORTED_SET, if options.increments { "zincr" } else { "zadd" }, key);
    }
    if options.increments {
        reply_score(call.reply, last);
    } else {
        call.reply.count(if options.counts_updates { added + updated } else { added });
    }
    Ok(())
}

fn zrem(call: &mut Call, args: Args) -> Result {
    remove(call, args, (Events::SORTED_SET, "zrem"), |set: &mut SortedSet| {
        args.from(2).filter(|member| set.remove(member)).count()
    })
}

fn reply_score(reply: &mut Reply, score: Option<f64>) {
    match score {
        Some(score) => reply.double(score),
        None => reply.null(),
    }
}

fn reply_scores(call: &mut Call, args: Args) -> Result {
    let set = call.db.read_collection::<SortedSet>(args.key(1))?;
    args.from(2).for_each(|member| reply_score(call.reply, set.and_then(|set| set.score(member))));
    Ok(())
}

fn zmscore(call: &mut Call, args: Args) -> Result {
    call.reply.array(args.len() - 2);
    reply_scores(call, args)
}

fn zrank(call: &mut Call, args: Args, from: End) -> Result {
    if args.len() > 4 {
        return Err(Error::arity(call.command.name));
    }
    let (member, mut cursor) = (args.get(2), args.cursor(3));
    let with_score = cursor.take("WITHSCORE");
    cursor.finish()?;
    let set = call.db.read_collection::<SortedSet>(args.key(1))?;
    let Some((set, rank)) = set.and_then(|set| Some((set, set.rank(member)?))) else {
        if with_score {
            call.reply.null_array()
        } else {
            call.reply.null()
        }
        return Ok(());
    };
    let rank = if from == Front { rank } else { set.len() - 1 - rank };
    if with_score {
        call.reply.array(2);
        call.reply.count(rank);
        reply_score(call.reply, set.score(member));
    } else {
        call.reply.count(rank);
    }
    Ok(())
}

fn zpop(call: &mut Call, args: Args, end: End) -> Result {
    let count = pop_count(args)?;
    let shape = if call.reply.resp3 && count.is_some() { Shape::Nested } else { Shape::Flat };
    if pop::<SortedSet>(call, args.key(1), end, count.unwrap_or(1), shape)?.is_none() {
        call.reply.array(0);
    }
    Ok(())
}

/// Reads `numkeys key [key ...]`.
fn read_counted<'a>(
    db: &'a mut Database,
    name: &str,
    args: Args,
    cursor: &mut Cursor,
) -> Result<Vec<Input<'a>>> {
    let count = cursor.integer()?;
    if count < 1 {
        return Err(Error::new(format_args!(
            "at least 1 input key is needed for '{name}' command"
        )));
    }
    if count > cursor.remaining() as i64 {
        return Err(Error::SYNTAX);
    }
    let first = cursor.at;
    cursor.at += count as usize;
    algebra::read_inputs(db, args, first..cursor.at, true)
}

/// A command that writes has a destination as word 1.
fn combine(call: &mut Call, args: Args, operation: Operation) -> Result {
    let (name, stores) = (call.command.name, call.command.has(WRITE));
    let mut cursor = args.cursor(1 + usize::from(stores));
    let mut inputs = read_counted(&mut call.db, name, args, &mut cursor)?;
    let (mut aggregate, mut with_scores) = (Aggregate::default(), false);
    while !cursor.is_done() {
        if operation != Difference && cursor.remaining() > inputs.len() && cursor.take("WEIGHTS") {
            for input in &mut inputs {
                input.weight = parse_float(cursor.word()?)
                    .ok_or(Error::fixed("ERR weight value is not a float"))?;
            }
        } else if operation != Difference && cursor.take("AGGREGATE") {
            let choices =
                [("SUM", Aggregate::Sum), ("MIN", Aggregate::Min), ("MAX", Aggregate::Max)];
            aggregate = cursor.take_one_of(&choices).ok_or(Error::SYNTAX)?;
        } else if !stores && cursor.take("WITHSCORES") {
            with_scores = true;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    let mut entries = operation.apply(&mut inputs, aggregate);
    entries.sort_unstable_by(|a, b| (a.1, a.0).partial_cmp(&(b.1, b.0)).unwrap_or(Equal));
    if stores {
        let set: SortedSet = entries.iter().map(|(member, score)| (&**member, *score)).collect();
        store_result(call, args.key(1), (Events::SORTED_SET, name), set.view().len(), set)?;
    } else {
        reply_entries(call.reply, entries.len(), entries, with_scores);
    }
    Ok(())
}

fn zintercard(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(1);
    let mut inputs = read_counted(&mut call.db, call.command.name, args, &mut cursor)?;
    call.reply.count(algebra::count_shared(&mut inputs, algebra::parse_limit(cursor)?));
    Ok(())
}
