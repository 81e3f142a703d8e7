//! XREAD and XREADGROUP: what is new in several streams, at once or after a wait.

use super::effects::Effects;
use super::groups::{Visit, visit};
use super::{ids, no_key_or_group, replies};
use crate::bytes::Bytes;
use crate::command::data::common::unlimited_if_zero;
use crate::command::data::limits::{MAX_REPEATED_BYTES, check_repeats};
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::resp::{OwnedRequest, Reply};
use crate::state::KeyWait;
use crate::store::stream::{Delivery, Stream, StreamId};
use std::ops::Range;

pub const COMMANDS: &[Command] = &[
    Command::new("xread", -4, READONLY | BLOCKING, &[keys_after_streams(1)], xread)
        .key_finder(|args| find_keys(args, false))
        .doc(
            "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
            "Read the entries after an ID, waiting for one if asked to.",
        ),
    Command::new("xreadgroup", -7, WRITE | BLOCKING, &[keys_after_streams(4)], xreadgroup)
        .key_finder(|args| find_keys(args, true))
        .doc(
            "GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] \
             STREAMS key [key ...] id [id ...]",
            "Take a group's new entries, or read a consumer's pending ones again.",
        ),
];

const fn keys_after_streams(start_from: isize) -> KeySpec {
    KeySpec {
        flags: RO | ACCESS,
        begin: BeginSearch::Keyword { keyword: "STREAMS", start_from },
        find: FindKeys::Range { last_key: -1, step: 1, limit: 2 },
    }
}

/// A search for the keyword would be misled by a group or consumer that is called `streams`.
fn find_keys(args: Args, is_for_group: bool) -> Option<Vec<KeyUse>> {
    let positions = Options::parse(args, is_for_group).ok()?.keys;
    Some(positions.map(|position| KeyUse { position, flags: RO | ACCESS }).collect())
}

#[derive(Default)]
struct Options<'a> {
    /// For each stream.
    count: usize,
    /// In milliseconds. Zero is for ever.
    timeout: Option<u64>,
    group: &'a [u8],
    consumer: &'a [u8],
    skips_acknowledgement: bool,
    /// The positions of the keys. As many IDs follow them.
    keys: Range<usize>,
}

impl<'a> Options<'a> {
    fn parse(args: Args<'a>, is_for_group: bool) -> Result<Self> {
        let only_for_groups = |option| {
            Err(Error::new(format_args!(
                "The {option} option is only supported by XREADGROUP. You called XREAD instead."
            )))
        };
        let (mut cursor, mut has_group) = (args.cursor(1), false);
        let mut options = Self { count: usize::MAX, ..Self::default() };
        while !(cursor.remaining() >= 2 && cursor.take("STREAMS")) {
            if let Some(word) = cursor.take_value("COUNT") {
                options.count = unlimited_if_zero(integer(word)?.try_into().unwrap_or(0));
            } else if let Some(word) = cursor.take_value("BLOCK") {
                options.timeout = Some(parse_timeout(word)?);
            } else if cursor.remaining() >= 3 && cursor.take("GROUP") {
                if !is_for_group {
                    return only_for_groups("GROUP");
                }
                (options.group, options.consumer, has_group) =
                    (cursor.word()?, cursor.word()?, true);
            } else if cursor.take("NOACK") {
                if !is_for_group {
                    return only_for_groups("NOACK");
                }
                options.skips_acknowledgement = true;
            } else {
                return Err(Error::SYNTAX);
            }
        }
        if !cursor.remaining().is_multiple_of(2) {
            let (name, ids) = if is_for_group {
                ("xreadgroup", "ID or '>'")
            } else {
                ("xread", "ID, '+', or '$'")
            };
            return Err(Error::new(format_args!(
                "Unbalanced '{name}' list of streams: for each stream key an {ids} must be specified."
            )));
        }
        if is_for_group && !has_group {
            return Err(Error::new("Missing GROUP option for XREADGROUP"));
        }
        Ok(Self { keys: cursor.at..cursor.at + cursor.remaining() / 2, ..options })
    }

    /// Looks up each stream, and has `resolve` say what its ID word means.
    fn starts<T>(
        &self,
        db: &mut Database,
        args: Args<'a>,
        mut resolve: impl FnMut(Key, Option<&Stream>, &[u8]) -> Result<T>,
    ) -> Result<Vec<(Key<'a>, T)>> {
        let mut starts = Vec::with_capacity(self.keys.len());
        for at in self.keys.clone() {
            let (key, word) = (args.key(at), args.get(at + self.keys.len()));
            starts.push((key, resolve(key, db.read_collection::<Stream>(key)?, word)?));
        }
        if starts.len() > 1 {
            let size = |key| view_stream(db, key).map_or(0, Stream::heap_bytes);
            check_repeats(MAX_REPEATED_BYTES, starts.iter().map(|&(key, _)| (key, size(key))))?;
        }
        Ok(starts)
    }

    /// When a wait is to end, as [`Call::block`] takes it. `None` if there is to be no wait.
    fn deadline(&self, call: &Call) -> Result<Option<Option<u64>>> {
        let Some(timeout) = self.timeout else { return Ok(None) };
        let end = call.db.now() + timeout;
        if i64::try_from(end).is_err() {
            return Err(Error::new("timeout is out of range"));
        }
        // Part of the current millisecond has passed, and a timeout must not come early.
        Ok(call.origin.may_block().then_some((timeout > 0).then_some(end + 1)))
    }

    fn wait_with(&self, args: Args, request: OwnedRequest) -> KeyWait {
        KeyWait::new(request, self.keys.clone().map(|at| args.get(at)), "stream")
    }
}

fn parse_timeout(word: &[u8]) -> Result<u64> {
    let timeout =
        parse_integer(word).ok_or(Error::fixed("ERR timeout is not an integer or out of range"))?;
    timeout.try_into().or(Err(Error::fixed("ERR timeout is negative")))
}

fn view_stream<'a>(db: &'a Database, key: Key) -> Option<&'a Stream> {
    db.view(key)?.collection::<Stream>().ok()
}

/// The streams of a reply are a map under RESP3, and else an array of pairs.
fn start_streams(reply: &mut Reply, count: usize) {
    if reply.resp3 { reply.map(count) } else { reply.array(count) }
}

fn start_stream(reply: &mut Reply, key: Key) {
    if !reply.resp3 {
        reply.array(2);
    }
    reply.bulk(key.bytes);
}

/// Whether the stream has an entry after `id`.
fn has_entry_after(stream: &Stream, id: StreamId) -> bool {
    id < stream.entries().last_id() && stream.entries().after(id).next().is_some()
}

fn xread(call: &mut Call, args: Args) -> Result {
    let options = Options::parse(args, false)?;
    let deadline = options.deadline(call)?;
    let starts = options.starts(&mut call.db, args, |_, stream, word| {
        let entries = stream.map(Stream::entries);
        Ok(match word {
            b"$" => entries.map(|entries| entries.last_id()).unwrap_or_default(),
            b"+" => entries.and_then(|entries| entries.last()?.id.previous()).unwrap_or_default(),
            b">" => {
                return Err(Error::new(
                    "The > ID can be specified only when calling XREADGROUP using the \
                     GROUP <group> <consumer> option.",
                ));
            }
            _ => ids::exact(word)?,
        })
    })?;
    let ready: Vec<_> = starts
        .iter()
        .filter_map(|&(key, after)| Some((key, view_stream(&call.db, key)?, after)))
        .filter(|&(_, stream, after)| has_entry_after(stream, after))
        .collect();
    if !ready.is_empty() {
        start_streams(call.reply, ready.len());
        for (key, stream, after) in ready {
            start_stream(call.reply, key);
            replies::entries(call.reply, stream.entries().after(after).take(options.count));
        }
    } else if let Some(deadline) = deadline {
        // `$` must keep the meaning that it has now.
        let resolved: Vec<_> = starts.iter().map(|(_, after)| after.text()).collect();
        let words = args.request.words().enumerate().map(|(at, word)| {
            let id = at.checked_sub(options.keys.end).filter(|_| &*word == b"$");
            id.map_or(word, |index| Bytes::Plain(&resolved[index]))
        });
        call.block(options.wait_with(args, OwnedRequest::from_words(words)), deadline)?;
    } else {
        call.reply.null_array();
    }
    Ok(())
}

/// What a consumer asks of one stream.
#[derive(Clone, Copy)]
enum Wanted {
    /// `>`
    New,
    PendingAfter(StreamId),
}

fn xreadgroup(call: &mut Call, args: Args) -> Result {
    let options = Options::parse(args, true)?;
    let deadline = options.deadline(call)?;
    let requests = options.starts(&mut call.db, args, |key, stream, word| {
        if stream.and_then(|stream| stream.group(options.group)).is_none() {
            return Err(no_key_or_group(&key, options.group, " in XREADGROUP with GROUP option"));
        }
        match word {
            b">" => Ok(Wanted::New),
            [sign @ (b'$' | b'+')] => Err(meaningless_for_groups(char::from(*sign))),
            _ => ids::exact(word).map(Wanted::PendingAfter),
        }
    })?;

    let (start, mut effects, mut served) = (call.reply.mark(), Effects::new(call), 0);
    for (key, wanted) in requests {
        let has_replied = visit(
            call,
            &mut effects,
            (key, options.group),
            options.consumer,
            |visit| match wanted {
                Wanted::New => deliver_new(visit, key, &options),
                Wanted::PendingAfter(id) => deliver_again(visit, key, id, options.count),
            },
        )?;
        served += usize::from(has_replied);
        if has_replied && matches!(wanted, Wanted::New) {
            call.mark_changed();
        }
    }
    effects.log(call);
    if served > 0 {
        call.reply.insert_header(start, |reply| start_streams(reply, served));
    } else if let Some(deadline) = deadline {
        let wait = options.wait_with(args, OwnedRequest::new(args.request));
        call.block(wait.ending_without_key(), deadline)?;
    } else {
        call.reply.null_array();
    }
    Ok(())
}

fn meaningless_for_groups(sign: char) -> Error {
    Error::new(format_args!(
        "The {sign} ID is meaningless in the context of XREADGROUP: you want to read the history \
         of this consumer by specifying a proper ID, or use the > ID to get new messages. \
         The {sign} ID would just return an empty result set."
    ))
}

/// False, and no reply, if there is nothing new.
fn deliver_new(visit: Visit, key: Key, options: &Options) -> bool {
    let Visit { name, consumer, group, entries, now, effects, reply } = visit;
    let mut progress = group.progress();
    let mut new = entries.after(progress.last_delivered_id).take(options.count).peekable();
    if new.peek().is_none() {
        return false;
    }
    let (counters, mut delivered) = (entries.counters(), Vec::new());
    start_stream(reply, key);
    replies::array_of(reply, new, |reply, entry| {
        replies::entry(reply, entry);
        progress = counters.advance(progress, entry.id);
        if !options.skips_acknowledgement {
            delivered.push((entry.id, Delivery { time: now, count: 1 }));
        }
    });
    group.deliver(consumer, &delivered, now);
    group.set_progress(progress);
    effects.delivered(name, consumer, &delivered);
    effects.progressed(name, progress);
    true
}

/// Always replies. A pending entry that has been deleted comes without fields.
fn deliver_again(visit: Visit, key: Key, after: StreamId, count: usize) -> bool {
    let Visit { name, consumer, group, entries, now, effects, reply } = visit;
    let own = group.consumer(consumer).zip(after.next());
    let pending = own.into_iter().flat_map(|(own, first)| group.pending_of(own, first));
    let mut delivered = Vec::new();
    start_stream(reply, key);
    replies::array_of(reply, pending.take(count), |reply, (id, pending)| match entries.get(id) {
        Some(entry) => {
            replies::entry(reply, entry);
            delivered.push((id, pending.delivery.repeated_at(now)));
        }
        None => {
            reply.array(2);
            replies::id(reply, id);
            reply.null_array();
        }
    });
    group.assign(consumer, delivered.iter().copied());
    // Redis logs nothing here, and so loses these counts in a crash.
    effects.delivered(name, consumer, &delivered);
    true
}
