//! Describing connections, and picking some of them to list or close.

use super::tracking::redirect_number;
use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::state::{ChannelKind, Class, Client, ClientId, Closing, Role, TrackingMode};
use std::collections::BTreeSet;
use std::fmt::Display;

fn flags(client: &Client) -> String {
    let tracker = client.tracker();
    let flags = [
        ('O', client.is_monitor()),
        ('S', client.role() == Role::Replica),
        ('M', client.role() == Role::Primary),
        ('P', client.is_subscribed()),
        ('x', client.transaction().is_some()),
        ('b', client.wait().is_some()),
        ('t', tracker.is_some()),
        ('R', tracker.is_some_and(|tracker| tracker.redirect_is_broken())),
        ('B', tracker.is_some_and(|tracker| tracker.options().mode == TrackingMode::Broadcast)),
        ('d', client.watches().is_broken()),
        ('c', client.closing() == Some(Closing::AfterReply)),
        ('A', client.closing() == Some(Closing::Now)),
        ('U', client.peer().socket.is_none()),
        ('e', client.has_no_evict()),
        ('T', client.has_no_touch()),
    ];
    let letters: String =
        flags.iter().filter(|(_, is_set)| *is_set).map(|(letter, _)| letter).collect();
    if letters.is_empty() { "N".into() } else { letters }
}

pub fn describe(id: ClientId, client: &Client, now: u64) -> String {
    let (peer, labels, transaction) = (client.peer(), client.labels(), client.transaction());
    let (input, output) = (client.gauges().unparsed(), client.unsent_bytes());
    let fields: &[(&str, &dyn Display)] = &[
        ("id", &id.number),
        ("addr", &peer.address),
        ("laddr", &peer.local_address),
        ("fd", &peer.fd),
        ("name", &labels.name),
        ("age", &client.age_seconds(now)),
        ("idle", &client.idle_seconds(now)),
        ("flags", &flags(client)),
        ("db", &client.db()),
        ("sub", &client.subscriptions(ChannelKind::Plain).len()),
        ("psub", &client.subscriptions(ChannelKind::Pattern).len()),
        ("ssub", &client.subscriptions(ChannelKind::Shard).len()),
        ("multi", &transaction.map_or(-1, |queued| queued.requests().len() as i64)),
        ("watch", &client.watches().keys().len()),
        ("qbuf", &input),
        ("qbuf-free", &0),
        ("argv-mem", &0),
        ("multi-mem", &transaction.map_or(0, |queued| queued.held_bytes())),
        ("rbs", &0),
        ("rbp", &0),
        ("obl", &0),
        ("oll", &0),
        ("omem", &output),
        ("tot-mem", &(size_of::<Client>() + input + output + client.retained_bytes())),
        ("events", if output > 0 { &"rw" } else { &"r" }),
        ("cmd", &client.last_command()),
        ("user", &client.login().user_name()),
        ("redir", &redirect_number(client)),
        ("resp", if client.uses_resp3() { &3 } else { &2 }),
        ("lib-name", &labels.library_name),
        ("lib-ver", &labels.library_version),
    ];
    let fields: Vec<_> = fields.iter().map(|(name, value)| format!("{name}={value}")).collect();
    fields.join(" ") + "\n"
}

pub fn info(call: &mut Call, _: Args) -> Result {
    call.reply.verbatim(&describe(call.id, call.client(), call.db.now()));
    Ok(())
}

/// A client must meet every condition that is set.
#[derive(Default)]
struct Filter<'a> {
    numbers: Option<BTreeSet<i64>>,
    class: Option<Class>,
    address: Option<&'a [u8]>,
    local_address: Option<&'a [u8]>,
    user: Option<&'a [u8]>,
    least_age_seconds: u64,
    except: Option<ClientId>,
}

impl Filter<'_> {
    fn passes(&self, id: ClientId, client: &Client, now: u64) -> bool {
        let is = |wanted: Option<&[u8]>, text: &[u8]| wanted.is_none_or(|wanted| wanted == text);
        // A monitor has a subscriber's output limit, but is listed as normal.
        let class = if client.is_monitor() { Class::Normal } else { client.class() };
        client.closing() != Some(Closing::Now)
            && self.numbers.as_ref().is_none_or(|numbers| numbers.contains(&(id.number as i64)))
            && self.class.is_none_or(|wanted| wanted == class)
            && is(self.address, client.peer().address.as_bytes())
            && is(self.local_address, client.peer().local_address.as_bytes())
            && is(self.user, client.login().user_name().as_ref())
            && client.age_seconds(now) >= self.least_age_seconds
            && self.except != Some(id)
    }

    /// Oldest first.
    fn apply(&self, call: &Call) -> Vec<ClientId> {
        let clients = call.shared.clients();
        let mut ids = clients.ids_where(|_| true);
        ids.retain(|&id| self.passes(id, &clients[id], call.db.now()));
        ids
    }
}

fn parse_class(word: &[u8]) -> Result<Class> {
    match &word.to_ascii_lowercase()[..] {
        b"normal" => Ok(Class::Normal),
        b"pubsub" => Ok(Class::PubSub),
        b"replica" | b"slave" => Ok(Class::Replica),
        b"master" => Ok(Class::Primary),
        _ => Err(Error::about("Unknown client type '", word, "'")),
    }
}

pub fn list(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut filter) = (args.cursor(2), Filter::default());
    if cursor.remaining() == 2 && cursor.take("TYPE") {
        filter.class = Some(parse_class(cursor.word()?)?);
    } else if cursor.remaining() >= 2 && cursor.take("ID") {
        let numbers: Option<_> = args.from(3).map(parse_integer).collect();
        filter.numbers = Some(numbers.ok_or(Error::fixed("ERR Invalid client ID"))?);
    } else {
        cursor.finish()?;
    }
    let describe = |id| describe(id, &call.shared.clients()[id], call.db.now());
    let lines: String = filter.apply(call).into_iter().map(describe).collect();
    call.reply.verbatim(&lines);
    Ok(())
}

/// A repeated option replaces the earlier one.
fn parse_kill_filter<'a>(call: &Call, mut cursor: Cursor<'a>) -> Result<Filter<'a>> {
    let mut filter = Filter { except: Some(call.id), ..Filter::default() };
    while !cursor.is_done() {
        if let Some(word) = cursor.take_value("ADDR") {
            filter.address = Some(word);
        } else if let Some(word) = cursor.take_value("LADDR") {
            filter.local_address = Some(word);
        } else if let Some(word) = cursor.take_value("TYPE") {
            filter.class = Some(parse_class(word)?);
        } else if let Some(word) = cursor.take_value("ID") {
            let number = parse_integer(word).filter(|&number| number > 0);
            let number = number.ok_or(Error::fixed("ERR client-id should be greater than 0"))?;
            filter.numbers = Some([number].into());
        } else if let Some(word) = cursor.take_value("USER") {
            if !call.shared.acl().has_user(word) {
                return Err(Error::about("No such user '", word, "'"));
            }
            filter.user = Some(word);
        } else if let Some(word) = cursor.take_value("MAXAGE") {
            filter.least_age_seconds = match parse_integer(word) {
                Some(seconds @ 1..) => seconds as u64,
                Some(_) => return Err(Error::new("maxage should be greater than 0")),
                None => return Err(Error::new("maxage is not an integer or out of range")),
            };
        } else if cursor.take("SKIPME") {
            let choices = [("YES", Some(call.id)), ("NO", None)];
            filter.except = cursor.take_one_of(&choices).ok_or(Error::SYNTAX)?;
        } else {
            return Err(Error::SYNTAX);
        }
    }
    Ok(filter)
}

/// Returns how many it closed.
fn close_matching(call: &mut Call, filter: Filter) -> usize {
    let ids = filter.apply(call);
    for &id in &ids {
        let when = if id == call.id { Closing::AfterReply } else { Closing::Now };
        call.shared.clients_mut().close(id, when);
    }
    ids.len()
}

pub fn kill(call: &mut Call, args: Args) -> Result {
    if args.len() > 3 {
        let closed = close_matching(call, parse_kill_filter(call, args.cursor(2))?);
        call.reply.count(closed);
    } else if close_matching(call, Filter { address: Some(args.get(2)), ..Filter::default() }) > 0 {
        call.reply.ok();
    } else {
        return Err(Error::new("No such client"));
    }
    Ok(())
}
