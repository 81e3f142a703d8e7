//! CLIENT: naming, listing and ending connections.

use super::prelude::*;
use crate::number::parse_integer;
use crate::state::{Class, Client, ClientId, Closing, ReplyMode, Role, Wait};
use std::sync::atomic::Ordering::Relaxed;

pub const FAMILY: Family = Family {
    group: "connection",
    commands: &[Command::container(
        "client",
        "Look at and manage connections.",
        &[
            Command::new("id", 2, STALE, Keys::NONE, id).doc("", "Give this connection's number."),
            Command::new("setname", 3, STALE, Keys::NONE, setname)
                .doc("name", "Name this connection."),
            Command::new("getname", 2, STALE, Keys::NONE, getname)
                .doc("", "Give this connection's name."),
            Command::new("setinfo", 4, STALE, Keys::NONE, setinfo)
                .doc("LIB-NAME|LIB-VER value", "Say which library this connection uses."),
            Command::new("info", 2, STALE, Keys::NONE, info).doc("", "Describe this connection."),
            Command::new("list", -2, ADMIN | STALE, Keys::NONE, list)
                .doc("[TYPE type|ID id ...]", "Describe connections."),
            Command::new("kill", -3, ADMIN | STALE, Keys::NONE, kill).doc(
                "[ID id] [TYPE type] [ADDR ip:port] [LADDR ip:port] [USER name] [SKIPME yes|no]",
                "Close connections.",
            ),
            Command::new("unblock", -3, ADMIN | STALE, Keys::NONE, unblock)
                .doc("id [TIMEOUT|ERROR]", "End a connection's blocking command."),
            Command::new("reply", 3, STALE, Keys::NONE, reply)
                .doc("ON|OFF|SKIP", "Turn this connection's replies on or off, or skip the next."),
            Command::HELP,
        ],
    )],
};

const MAX_LABEL: usize = 4096;

/// A word that can stand in CLIENT LIST without breaking its format.
pub fn label(word: &[u8], what: &str) -> Result<String> {
    if !word.iter().all(u8::is_ascii_graphic) {
        return Err(Error::new(format_args!(
            "{what} cannot contain spaces, newlines or special characters."
        )));
    }
    if word.len() > MAX_LABEL {
        return Err(Error::new(format_args!("{what} cannot be longer than {MAX_LABEL} bytes.")));
    }
    Ok(String::from_utf8_lossy(word).into_owned())
}

fn id(call: &mut Call, _: Args) -> Result {
    call.reply.integer(call.id.number as i64);
    Ok(())
}

fn setname(call: &mut Call, args: Args) -> Result {
    call.client().name = label(args.get(2), "Client names")?;
    call.reply.ok();
    Ok(())
}

fn getname(call: &mut Call, _: Args) -> Result {
    let name = call.shared.clients[call.id].name.as_str();
    call.reply.bulk_or_null(Some(name).filter(|name| !name.is_empty()));
    Ok(())
}

fn setinfo(call: &mut Call, args: Args) -> Result {
    match &args.get(2).to_ascii_lowercase()[..] {
        b"lib-name" => call.client().library_name = label(args.get(3), "lib-name")?,
        b"lib-ver" => call.client().library_version = label(args.get(3), "lib-ver")?,
        _ => return Err(Error::about("Unrecognized option '", args.get(2), "'")),
    }
    call.reply.ok();
    Ok(())
}

fn describe(id: ClientId, client: &Client, now: u64) -> String {
    let flags = [
        ('O', client.is_monitor),
        ('S', client.role == Role::Replica),
        ('M', client.role == Role::Primary),
        ('P', client.is_subscribed()),
        ('x', client.transaction.is_some()),
        ('b', client.parked.is_some()),
        ('d', client.watch_broken),
        ('c', client.closing == Some(Closing::AfterReply)),
        ('A', client.closing == Some(Closing::Now)),
        ('U', client.peer.socket.is_none()),
    ];
    let flags: String = flags.iter().filter(|flag| flag.1).map(|flag| flag.0).collect();
    let [sub, psub, ssub] = client.subscriptions.each_ref().map(|names| names.len());
    let (input, output) = (client.gauges.input.load(Relaxed), client.unsent_bytes());
    let seconds_since = |at: u64| now.saturating_sub(at) / 1000;
    format!(
        "id={} addr={} laddr={} fd={} name={} age={} idle={} flags={} db={} sub={sub} psub={psub} \
         ssub={ssub} multi={} qbuf={input} qbuf-free=0 argv-mem=0 multi-mem={} obl=0 oll=0 omem={output} \
         tot-mem={} events={} cmd={} user=default redir=-1 resp={} lib-name={} lib-ver={}\n",
        id.number,
        client.peer.address,
        client.peer.local_address,
        client.peer.fd,
        client.name,
        seconds_since(client.connected_at),
        seconds_since(client.active_at),
        if flags.is_empty() { "N" } else { &flags },
        client.db,
        client.transaction.as_ref().map_or(-1, |queued| queued.queue.len() as i64),
        client.transaction.as_ref().map_or(0, |queued| queued.held_bytes),
        size_of::<Client>() + input + output + client.retained_bytes(),
        if output > 0 { "rw" } else { "r" },
        if client.last_command.is_empty() { "NULL" } else { client.last_command },
        if client.pushes.resp3 { 3 } else { 2 },
        client.library_name,
        client.library_version,
    )
}

fn info(call: &mut Call, _: Args) -> Result {
    call.reply.verbatim(&describe(call.id, &call.shared.clients[call.id], call.store.now));
    Ok(())
}

type Filter<'a> = Box<dyn Fn(ClientId, &Client) -> bool + 'a>;

fn of_type(word: &[u8]) -> Result<Filter<'static>> {
    let class = match &word.to_ascii_lowercase()[..] {
        b"normal" => Class::Normal,
        b"pubsub" => Class::PubSub,
        b"replica" | b"slave" => Class::Replica,
        b"master" => Class::Primary,
        _ => return Err(Error::about("Unknown client type '", word, "'")),
    };
    // A monitor has a subscriber's output limit, but is listed as normal.
    Ok(Box::new(move |_, client| {
        class == if client.is_monitor { Class::Normal } else { client.class() }
    }))
}

/// Oldest first.
fn matching(call: &Call, filters: &[Filter]) -> Vec<ClientId> {
    let clients =
        call.shared.clients.iter().filter(|(_, client)| client.closing != Some(Closing::Now));
    let passing = clients.filter(|&(id, client)| filters.iter().all(|passes| passes(id, client)));
    let mut ids: Vec<_> = passing.map(|(id, _)| id).collect();
    ids.sort_unstable();
    ids
}

fn list(call: &mut Call, args: Args) -> Result {
    let (mut cursor, mut filters) = (args.cursor(2), Vec::new());
    if cursor.remaining() == 2 && cursor.take("TYPE") {
        filters.push(of_type(cursor.word()?)?);
    } else if cursor.remaining() >= 2 && cursor.take("ID") {
        let numbers: Option<std::collections::BTreeSet<_>> =
            args.from(3).map(parse_integer).collect();
        let numbers = numbers.ok_or(Error::fixed("ERR Invalid client ID"))?;
        filters.push(Box::new(move |id, _| numbers.contains(&(id.number as i64))));
    } else {
        cursor.finish()?;
    }
    let ids = matching(call, &filters).into_iter();
    let lines: String =
        ids.map(|id| describe(id, &call.shared.clients[id], call.store.now)).collect();
    call.reply.verbatim(&lines);
    Ok(())
}

fn kill(call: &mut Call, args: Args) -> Result {
    let by_address =
        |word| -> Filter { Box::new(move |_, client| client.peer.address.as_bytes() == word) };
    let (mut cursor, old_form) = (args.cursor(2), args.len() == 3);
    // A repeated filter replaces the earlier one.
    let (mut filters, mut spares_self): ([Option<Filter>; 4], _) = (Default::default(), !old_form);
    while !cursor.is_done() {
        if old_form {
            filters[0] = Some(by_address(cursor.word()?));
        } else if let Some(word) = cursor.take_value("ADDR") {
            filters[0] = Some(by_address(word));
        } else if let Some(word) = cursor.take_value("LADDR") {
            filters[1] =
                Some(Box::new(move |_, client| client.peer.local_address.as_bytes() == word));
        } else if let Some(word) = cursor.take_value("TYPE") {
            filters[2] = Some(of_type(word)?);
        } else if let Some(word) = cursor.take_value("ID") {
            let number = parse_integer(word).filter(|&number| number > 0);
            let number = number.ok_or(Error::fixed("ERR client-id should be greater than 0"))?;
            filters[3] = Some(Box::new(move |id, _| id.number == number as u64));
        } else if let Some(word) = cursor.take_value("USER") {
            if word != b"default" {
                return Err(Error::about("No such user '", word, "'"));
            }
        } else {
            let choice =
                cursor.take("SKIPME").then(|| cursor.take_one_of(&[("yes", true), ("no", false)]));
            spares_self = choice.flatten().ok_or(Error::SYNTAX)?;
        }
    }
    let mut ids = matching(call, &filters.into_iter().flatten().collect::<Vec<_>>());
    ids.retain(|&id| id != call.id || !spares_self);
    for &id in &ids {
        if id == call.id {
            call.client().closing = Some(Closing::AfterReply);
        } else {
            call.shared.clients.kill(id);
        }
    }
    match (old_form, ids.len()) {
        (true, 0) => return Err(Error::new("No such client")),
        (true, _) => call.reply.ok(),
        (false, killed) => call.reply.count(killed),
    }
    Ok(())
}

fn unblock(call: &mut Call, args: Args) -> Result {
    let with_error = match args.len() {
        3 => false,
        4 => args
            .cursor(3)
            .take_one_of(&[("TIMEOUT", false), ("ERROR", true)])
            .ok_or(Error::fixed("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR"))?,
        _ => return Err(super::introspection::subcommand_syntax(args)),
    };
    let number = args.integer(2)? as u64;
    let is_waiting =
        |client: &Client| client.parked.as_ref().is_some_and(|p| !matches!(p.wait, Wait::Task));
    let shared = &mut *call.shared;
    let found =
        shared.clients.iter().find(|(id, client)| id.number == number && is_waiting(client));
    let found = found.map(|(id, _)| id);
    match found {
        Some(id) if with_error => {
            let text = b"UNBLOCKED client unblocked via CLIENT UNBLOCK";
            shared.stats.count_error(text);
            shared.blocking.resume(&mut shared.clients, id, |reply| reply.error(text));
        }
        Some(id) => shared.time_out(id),
        None => {}
    }
    call.reply.flag(found.is_some());
    Ok(())
}

fn reply(call: &mut Call, args: Args) -> Result {
    let modes = [("ON", ReplyMode::On), ("OFF", ReplyMode::Off), ("SKIP", ReplyMode::SkipNext)];
    let mode = args.cursor(2).take_one_of(&modes).ok_or(Error::SYNTAX)?;
    if mode == ReplyMode::On {
        call.reply.ok();
    }
    if (call.client().reply_mode, mode) != (ReplyMode::Off, ReplyMode::SkipNext) {
        call.client().reply_mode = mode;
    }
    Ok(())
}
