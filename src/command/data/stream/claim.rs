//! Taking pending entries over from other consumers.

use super::effects::Effects;
use super::groups::{Visit, visit};
use super::replies::{self, elapsed};
use super::{ids, read_group};
use crate::command::data::common::before_nul;
use crate::command::data::limits::{MAX_REPEATED_BYTES, check_total};
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::store::stream::{Delivery, StreamId};

pub const COMMANDS: &[Command] = &[
    Command::new("xclaim", -6, WRITE | FAST, &[key(1, RW | UPDATE)], xclaim).doc(
        "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-ms] \
         [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
        "Take over pending entries that have been idle.",
    ),
    Command::new("xautoclaim", -6, WRITE | FAST, &[key(1, RW | DELETE)], xautoclaim).doc(
        "key group consumer min-idle-time start [COUNT count] [JUSTID]",
        "Find pending entries that have been idle, and take them over.",
    ),
];

const DEFAULT_COUNT: usize = 100;
const MAX_COUNT: i64 = i64::MAX / 16;
/// XAUTOCLAIM looks at this many pending entries for each that it may claim.
const ATTEMPTS_AN_ENTRY: usize = 10;

/// Which entries may be claimed, and what is then noted of their delivery.
#[derive(Default)]
struct Terms {
    min_idle: i64,
    /// In place of the present.
    time: Option<u64>,
    /// In place of one more than before.
    count: Option<u64>,
    /// Entries that are not pending are claimed too.
    force: bool,
    /// The reply has no fields, so it counts as no delivery.
    just_ids: bool,
}

fn number(word: &[u8], what: &str) -> Result<i64> {
    parse_integer(word).ok_or_else(|| Error::new(format_args!("Invalid {what}")))
}

/// One command's claims, in order.
struct Claims<'a> {
    visit: Visit<'a>,
    terms: Terms,
    claimed: Vec<(StreamId, Delivery)>,
    /// Pending entries that are no longer in the stream, and have left the list.
    vanished: Vec<StreamId>,
}

impl<'a> Claims<'a> {
    fn new(visit: Visit<'a>, terms: Terms) -> Self {
        Self { visit, terms, claimed: Vec::new(), vanished: Vec::new() }
    }

    fn len(&self) -> usize {
        self.claimed.len() + self.vanished.len()
    }

    fn attempt(&mut self, id: StreamId) {
        let (Visit { group, entries, consumer, now, .. }, terms) = (&mut self.visit, &self.terms);
        if entries.get(id).is_none() {
            self.vanished.extend(group.acknowledge(id).then_some(id));
            return;
        }
        let old = match group.pending_entry(id).map(|pending| pending.delivery) {
            Some(old) if elapsed(old.time, *now) >= terms.min_idle => old,
            None if terms.force => Delivery { time: *now, count: 1 },
            _ => return,
        };
        let usual = if terms.just_ids { old } else { old.repeated_at(*now) };
        let (time, count) = (terms.time.unwrap_or(*now), terms.count.unwrap_or(usual.count));
        let claim = (id, Delivery { time, count });
        group.deliver(consumer, &[claim], *now);
        self.claimed.push(claim);
    }

    /// Replies with what was claimed, and records all that was done.
    fn finish(&mut self) {
        let Visit { name, consumer, entries, effects, reply, .. } = &mut self.visit;
        let ids = self.claimed.iter().map(|&(id, _)| id);
        if self.terms.just_ids {
            replies::ids(reply, ids);
        } else {
            replies::entries(reply, ids.filter_map(|id| entries.get(id)));
        }
        effects.delivered(*name, consumer, &self.claimed);
        effects.acknowledged(*name, &self.vanished);
    }
}

/// Runs `act`, which says whether it changed anything, for the consumer at word 3.
fn claim(call: &mut Call, args: Args, terms: Terms, act: impl FnOnce(Claims) -> bool) -> Result {
    let (mut effects, group) = (Effects::new(call), (args.key(1), args.get(2)));
    if visit(call, &mut effects, group, args.get(3), |visit| act(Claims::new(visit, terms)))? {
        call.mark_changed();
    }
    effects.log(call);
    Ok(())
}

/// XCLAIM's options, and its LASTID.
fn parse_options(
    mut cursor: Cursor,
    mut terms: Terms,
    now: u64,
    origin: Origin,
) -> Result<(Terms, StreamId)> {
    let mut last_id = StreamId::ZERO;
    // A time that cannot be counts as the present. But a primary's clock may be ahead of ours.
    let possible =
        |time: i64| u64::try_from(time).ok().filter(|&time| time <= now || origin.is_replayed());
    while !cursor.is_done() {
        if cursor.take("FORCE") {
            terms.force = true;
        } else if cursor.take("JUSTID") {
            terms.just_ids = true;
        } else if let Some(word) = cursor.take_value("IDLE") {
            let idle = number(word, "IDLE option argument for XCLAIM")?;
            terms.time = possible((now as i64).saturating_sub(idle.max(0)));
        } else if let Some(word) = cursor.take_value("TIME") {
            terms.time = possible(number(word, "TIME option argument for XCLAIM")?);
        } else if let Some(word) = cursor.take_value("RETRYCOUNT") {
            terms.count = number(word, "RETRYCOUNT option argument for XCLAIM")?.try_into().ok();
        } else if let Some(word) = cursor.take_value("LASTID") {
            last_id = ids::exact(word)?;
        } else {
            return Err(Error::about(
                "Unrecognized XCLAIM option '",
                before_nul(cursor.word()?),
                "'",
            ));
        }
    }
    Ok((terms, last_id))
}

fn xclaim(call: &mut Call, args: Args) -> Result {
    const IDS_AT: usize = 5;
    let (now, origin) = (call.db.now(), call.origin);
    let (stream, _) = read_group(&mut call.db, args)?;
    let min_idle = number(args.get(4), "min-idle-time argument for XCLAIM")?;
    let ids: Vec<_> = args.from(IDS_AT).map_while(|word| ids::exact(word).ok()).collect();
    let terms = Terms { min_idle, ..Terms::default() };
    let (terms, last_id) = parse_options(args.cursor(IDS_AT + ids.len()), terms, now, origin)?;
    if !terms.just_ids && !ids.is_sorted_by(StreamId::lt) {
        // One large entry may be named again and again.
        let entries = ids.iter().filter_map(|&id| stream.entries().get(id));
        check_total(MAX_REPEATED_BYTES, entries.map(|entry| entry.packed_size()))?;
    }
    claim(call, args, terms, |mut claims| {
        let Visit { name, group, entries, effects, .. } = &mut claims.visit;
        let moves_on = last_id > group.progress().last_delivered_id;
        if moves_on {
            group.set_progress(entries.counters().progress(last_id, group.progress().entries_read));
            effects.progressed(*name, group.progress());
        }
        ids.into_iter().for_each(|id| claims.attempt(id));
        claims.finish();
        moves_on || claims.len() > 0
    })
}

fn xautoclaim(call: &mut Call, args: Args) -> Result {
    // As in Redis, the key is looked up first, but a mistake in the words is reported first.
    let lookup = read_group(&mut call.db, args).map(drop);
    let min_idle = number(args.get(4), "min-idle-time argument for XAUTOCLAIM")?;
    let (start, mut cursor) = (ids::range_start(args.get(5))?, args.cursor(6));
    let (mut terms, mut count) = (Terms { min_idle, ..Terms::default() }, DEFAULT_COUNT);
    while !cursor.is_done() {
        if cursor.take("JUSTID") {
            terms.just_ids = true;
        } else {
            let given = parse_integer(cursor.take_value("COUNT").ok_or(Error::SYNTAX)?);
            let given = given.filter(|count| (1..=MAX_COUNT).contains(count));
            count = given.ok_or(Error::fixed("ERR COUNT must be > 0"))? as usize;
        }
    }
    lookup?;
    claim(call, args, terms, |mut claims| {
        let pending_from = |claims: &Claims, id| Some(claims.visit.group.pending(id).next()?.0);
        let mut next = pending_from(&claims, start);
        for _ in 0..count * ATTEMPTS_AN_ENTRY {
            let Some(id) = next.filter(|_| claims.len() < count) else { break };
            claims.attempt(id);
            next = id.next().and_then(|from| pending_from(&claims, from));
        }
        claims.visit.reply.array(3);
        replies::id(claims.visit.reply, next.unwrap_or(StreamId::ZERO));
        claims.finish();
        replies::ids(claims.visit.reply, claims.vanished.iter().copied());
        claims.len() > 0
    })
}
