//! The length of a stream, and ranges of its entries.

use super::{ids, replies};
use crate::command::prelude::*;
use crate::store::collection::End::{self, Back, Front};
use crate::store::stream::Stream;

pub const COMMANDS: &[Command] = &[
    Command::new("xlen", 2, READONLY | FAST, &[key(1, RO)], xlen).doc("key", "Count the entries."),
    Command::new("xrange", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| xrange(c, a, Front))
        .doc("key start end [COUNT count]", "List the entries in a range of IDs."),
    Command::new("xrevrange", -4, READONLY, &[key(1, RO | ACCESS)], |c, a| xrange(c, a, Back))
        .doc("key end start [COUNT count]", "Like XRANGE, newest first."),
];

fn xlen(call: &mut Call, args: Args) -> Result {
    call.reply.count(call.db.read_collection::<Stream>(args.key(1))?.map_or(0, Stream::len));
    Ok(())
}

fn xrange(call: &mut Call, args: Args, from: End) -> Result {
    let (start, end) = if from == Front { (2, 3) } else { (3, 2) };
    let (first, last) = (ids::range_start(args.get(start))?, ids::range_end(args.get(end))?);
    let (mut cursor, mut count) = (args.cursor(4), usize::MAX);
    while let Some(word) = cursor.take_value("COUNT") {
        count = integer(word)?.try_into().unwrap_or(0);
    }
    cursor.finish()?;
    match call.db.read_collection::<Stream>(args.key(1))?.map(Stream::entries) {
        None => call.reply.array(0),
        Some(_) if count == 0 => call.reply.null_array(),
        Some(entries) if from == Front => {
            replies::entries(call.reply, entries.range(first, last).take(count));
        }
        Some(entries) => {
            replies::entries(call.reply, entries.reverse_range(first, last).take(count))
        }
    }
    Ok(())
}
