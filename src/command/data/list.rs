//! Lists.

use super::common::{at_least, measure, pop_count, remove, span, unlimited_if_zero};
use super::pop::{IfEmpty, Queue, Shape, blocking_pop, multi_pop, pop};
use crate::command::prelude::*;
use crate::resp::Reply;
use crate::store::Found;
use crate::store::collection::End::{self, Back, Front};
use crate::store::collection::{List, ListRef};

/// More than are worth freeing under the lock.
const MANY_ITEMS: usize = 10_000;

pub const FAMILY: Family = Family {
    group: "list",
    categories: Categories::LIST,
    commands: &[
        Command::new("lpush", -3, GROWS | FAST, &[key(1, RW | INSERT)], |c, a| push(c, a, Front))
            .doc("key item [item ...]", "Add items at the left."),
        Command::new("rpush", -3, GROWS | FAST, &[key(1, RW | INSERT)], |c, a| push(c, a, Back))
            .doc("key item [item ...]", "Add items at the right."),
        Command::new("lpushx", -3, GROWS | FAST, &[key(1, RW | INSERT)], |c, a| {
            push_if_exists(c, a, Front)
        })
        .doc("key item [item ...]", "Like LPUSH, if the list exists."),
        Command::new("rpushx", -3, GROWS | FAST, &[key(1, RW | INSERT)], |c, a| {
            push_if_exists(c, a, Back)
        })
        .doc("key item [item ...]", "Like RPUSH, if the list exists."),
        Command::new("lpop", -2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], |c, a| {
            pop_now(c, a, Front)
        })
        .doc("key [count]", "Take items from the left."),
        Command::new("rpop", -2, WRITE | FAST, &[key(1, RW | ACCESS | DELETE)], |c, a| {
            pop_now(c, a, Back)
        })
        .doc("key [count]", "Take items from the right."),
        Command::new(
            "blpop",
            -3,
            WRITE | BLOCKING,
            &[keys(1, -2, RW | ACCESS | DELETE)],
            |c, a| blocking_pop::<List>(c, a, Front),
        )
        .doc("key [key ...] timeout", "Take an item from the left, waiting for one if need be."),
        Command::new(
            "brpop",
            -3,
            WRITE | BLOCKING,
            &[keys(1, -2, RW | ACCESS | DELETE)],
            |c, a| blocking_pop::<List>(c, a, Back),
        )
        .doc("key [key ...] timeout", "Take an item from the right, waiting for one if need be."),
        Command::new(
            "lmpop",
            -4,
            WRITE,
            &[counted_keys(1, RW | ACCESS | DELETE)],
            multi_pop::<List, false>,
        )
        .doc(
            "numkeys key [key ...] LEFT|RIGHT [COUNT count]",
            "Take items from the first list that has any.",
        ),
        Command::new(
            "blmpop",
            -5,
            WRITE | BLOCKING,
            &[counted_keys(2, RW | ACCESS | DELETE)],
            multi_pop::<List, true>,
        )
        .doc("timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]", "Like LMPOP, but wait."),
        Command::new(
            "lmove",
            5,
            GROWS,
            &[key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
            lmove,
        )
        .doc("source destination LEFT|RIGHT LEFT|RIGHT", "Move an item between ends of lists."),
        Command::new(
            "blmove",
            6,
            GROWS | BLOCKING,
            &[key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
            lmove,
        )
        .doc("source destination LEFT|RIGHT LEFT|RIGHT timeout", "Like LMOVE, but wait."),
        Command::new(
            "rpoplpush",
            3,
            GROWS,
            &[key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
            rpoplpush,
        )
        .doc("source destination", "LMOVE from the right to the left."),
        Command::new(
            "brpoplpush",
            4,
            GROWS | BLOCKING,
            &[key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
            rpoplpush,
        )
        .doc("source destination timeout", "Like RPOPLPUSH, but wait."),
        Command::new("llen", 2, READONLY | FAST, &[key(1, RO)], |c, a| {
            measure::<List>(c, a, |list| list.len())
        })
        .doc("key", "Count the items."),
        Command::new("lrange", 4, READONLY, &[key(1, RO | ACCESS)], lrange)
            .doc("key start stop", "Read the items between two indexes."),
        Command::new("lindex", 3, READONLY | QUICK, &[key(1, RO | ACCESS)], lindex)
            .doc("key index", "Read one item."),
        Command::new("lpos", -3, READONLY, &[key(1, RO | ACCESS)], lpos)
            .doc("key item [RANK rank] [COUNT count] [MAXLEN length]", "Find where an item is."),
        Command::new("lset", 4, GROWS | QUICK, &[key(1, RW | UPDATE)], lset)
            .doc("key index item", "Replace one item."),
        Command::new("linsert", 5, GROWS, &[key(1, RW | INSERT)], linsert)
            .doc("key BEFORE|AFTER pivot item", "Add an item next to another."),
        Command::new("lrem", 4, WRITE, &[key(1, RW | DELETE)], lrem).doc(
            "key count item",
            "Remove copies of an item: from the right if the count is negative, all if 0.",
        ),
        Command::new("ltrim", 4, WRITE, &[key(1, RW | DELETE)], ltrim)
            .doc("key start stop", "Keep only the items between two indexes."),
    ],
};

fn push_event(end: End) -> &'static str {
    if end == Front { "lpush" } else { "rpush" }
}

/// Adds the items from word 2 on, and returns the new length.
#[inline]
fn push_items(list: &mut List, args: Args, end: End) -> usize {
    args.from(2).for_each(|item| list.push(end, item));
    list.view().len()
}

#[inline]
fn push(call: &mut Call, args: Args, end: End) -> Result {
    let len = call.db.upsert(args.key(1), |list| push_items(list, args, end))?;
    call.changed(Events::LIST, push_event(end), args.key(1));
    call.reply.count(len);
    Ok(())
}

fn push_if_exists(call: &mut Call, args: Args, end: End) -> Result {
    let len = call.db.update(args.key(1), |list| push_items(list, args, end))?;
    if len.is_some() {
        call.changed(Events::LIST, push_event(end), args.key(1));
    }
    call.reply.count(len.unwrap_or(0));
    Ok(())
}

#[inline]
fn pop_now(call: &mut Call, args: Args, end: End) -> Result {
    if args.len() > 3 {
        return Err(Error::arity(call.command.name));
    }
    let (count, shape, null): (_, _, fn(&mut Reply)) = match pop_count(args)? {
        Some(count) => (count, Shape::Flat, Reply::null_array),
        None => (1, Shape::Bare, Reply::null),
    };
    if pop::<List>(call, args.key(1), end, count, shape)?.is_none() {
        null(call.reply);
    }
    Ok(())
}

fn lmove(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(3);
    let mut end = || cursor.take_one_of(&List::ENDS).ok_or(Error::SYNTAX);
    move_item(call, args, end()?, end()?, "LMOVE")
}

fn rpoplpush(call: &mut Call, args: Args) -> Result {
    move_item(call, args, Back, Front, "RPOPLPUSH")
}

/// A blocking command has a timeout as its last word, and is logged without it as `plain_name`.
fn move_item(call: &mut Call, args: Args, from: End, to: End, plain_name: &str) -> Result {
    let (source, destination, blocks) = (args.key(1), args.key(2), call.command.has(BLOCKING));
    let last = args.len() - 1;
    let if_empty =
        if blocks { IfEmpty::from_timeout(call, args.get(last))? } else { IfEmpty::ReplyNull };
    let list = call.db.peek(source).map(Found::collection::<List>).transpose()?;
    let item = list.and_then(|list| list.get(from.span(1, list.len()).start)).map(<[u8]>::to_vec);
    let Some(item) = item else {
        return if_empty.block_or_reply::<List>(call, args, 1..2, Reply::null);
    };
    call.db.check_room_for_key(destination)?;
    // Pushing first leaves the source alone on an error, and alive if it is the destination too.
    call.db.upsert(destination, |list: &mut List| list.push(to, &item))?;
    call.changed(Events::LIST, push_event(to), destination);
    pop::<List>(call, source, from, 1, Shape::Bare)?;
    if blocks {
        let words = [plain_name.into()].into_iter().chain((1..last).map(|at| args.bytes(at)));
        call.log_as(&words.collect::<Vec<_>>());
    }
    Ok(())
}

fn lrange(call: &mut Call, args: Args) -> Result {
    let (start, stop) = (args.integer(2)?, args.integer(3)?);
    let list = call.db.read_collection::<List>(args.key(1))?;
    let range = span(start, stop, list.map_or(0, ListRef::len));
    call.reply.array(range.len());
    if let Some(list) = list {
        list.range(range, Front).for_each(|item| call.reply.bulk(item));
    }
    Ok(())
}

/// The position that the index in word 2 stands for, if the list has it.
fn position(list: ListRef, args: Args) -> Result<Option<usize>> {
    args.integer(2).map(|index| span(index, index, list.len()).next())
}

fn lindex(call: &mut Call, args: Args) -> Result {
    let item = match call.db.read_collection::<List>(args.key(1))? {
        Some(list) => position(list, args)?.and_then(|index| list.get(index)),
        None => None,
    };
    call.reply.bulk_or_null(item);
    Ok(())
}

fn lset(call: &mut Call, args: Args) -> Result {
    let replace = |list: &mut List| -> Result {
        let index = position(list.view(), args)?.ok_or(Error::fixed("ERR index out of range"))?;
        list.remove_range(index..index + 1);
        list.insert(index, args.get(3));
        Ok(())
    };
    call.db.update(args.key(1), replace)?.ok_or(Error::NO_SUCH_KEY)??;
    call.changed(Events::LIST, "lset", args.key(1));
    call.reply.ok();
    Ok(())
}

/// The indexes of `item` among the `within` items nearest an end, nearest first.
fn occurrences(
    list: ListRef,
    item: &[u8],
    from: End,
    within: usize,
) -> impl Iterator<Item = usize> {
    let items = list.range(from.span(within, list.len()), from).enumerate();
    let index = move |step| if from == Front { step } else { list.len() - 1 - step };
    items.filter(move |(_, other)| *other == item).map(move |(step, _)| index(step))
}

/// Reads a signed count as a direction and a size.
fn directed(count: i64) -> (End, usize) {
    (if count < 0 { Back } else { Front }, count.unsigned_abs() as usize)
}

fn lpos(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut rank, mut count, mut within) = (args.cursor(3), 1, None, 0);
    while !cursor.is_done() {
        if let Some(word) = cursor.take_value("RANK") {
            rank = integer(word)?;
            if rank == 0 {
                return Err(Error::new(
                    "RANK can't be zero: use 1 to start from the first match, 2 from the second \
                     ... or use negative to start from the end of the list",
                ));
            }
        } else if let Some(word) = cursor.take_value("COUNT") {
            count = Some(at_least(0, word, "ERR COUNT can't be negative")?);
        } else {
            let word = cursor.take_value("MAXLEN").ok_or(Error::SYNTAX)?;
            within = at_least(0, word, "ERR MAXLEN can't be negative")?;
        }
    }
    let ((from, rank), within) = (directed(rank), unlimited_if_zero(within));
    let list = call.db.read_collection::<List>(args.key(1))?;
    let found = list.into_iter().flat_map(|list| occurrences(list, args.get(2), from, within));
    let mut found = found.skip(rank - 1);
    if let Some(count) = count {
        let found = found.take(unlimited_if_zero(count));
        call.reply.counted_array(|reply| found.map(|index| reply.count(index)).count());
    } else if let Some(index) = found.next() {
        call.reply.count(index);
    } else {
        call.reply.null();
    }
    Ok(())
}

fn linsert(call: &mut Call, args: Args) -> Result {
    let offset = args.cursor(2).take_one_of(&[("BEFORE", 0), ("AFTER", 1)]).ok_or(Error::SYNTAX)?;
    let inserted = call.db.update(args.key(1), |list: &mut List| {
        let pivot = list.view().iter().position(|item| item == args.get(3))?;
        list.insert(pivot + offset, args.get(4));
        Some(list.view().len())
    })?;
    match inserted {
        None => call.reply.integer(0),
        Some(None) => call.reply.integer(-1),
        Some(Some(len)) => {
            call.changed(Events::LIST, "linsert", args.key(1));
            call.reply.count(len);
        }
    }
    Ok(())
}

fn lrem(call: &mut Call, args: Args) -> Result {
    let (from, count) = directed(args.integer(2)?);
    remove(call, args, (Events::LIST, "lrem"), |list: &mut List| {
        let found = occurrences(list.view(), args.get(3), from, usize::MAX);
        let mut indexes: Vec<_> = found.take(unlimited_if_zero(count)).collect();
        indexes.sort_unstable();
        // Highest first, so that the other indexes stay true.
        for run in indexes.chunk_by(|index, next| index + 1 == *next).rev() {
            list.remove_range(run[0]..run[0] + run.len());
        }
        indexes.len()
    })
}

fn ltrim(call: &mut Call, args: Args) -> Result {
    let (start, stop) = (args.integer(2)?, args.integer(3)?);
    let trimmed = call.db.update(args.key(1), |list: &mut List| {
        let len = list.view().len();
        let kept = span(start, stop, len);
        let old = (len - kept.len() > MANY_ITEMS).then(|| list.clone());
        list.remove_range(kept.end..len);
        list.remove_range(0..kept.start);
        old
    })?;
    if let Some(old) = trimmed {
        // The clone is now the last owner of what was cut, and is dropped outside the lock.
        if let Some(old) = old {
            call.db.free_later(old);
        }
        call.changed(Events::LIST, "ltrim", args.key(1));
    }
    call.reply.ok();
    Ok(())
}
