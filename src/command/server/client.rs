//! CLIENT: naming, listing and ending connections.

use crate::command::prelude::*;
use crate::number::parse_integer;
use crate::state::{ChannelKind, Class, Client, ClientId, Closing, ReplyMode, Role};
use std::fmt::Display;

pub const FAMILY: Family = Family {
    group: "connection",
    categories: Categories::CONNECTION,
    commands: &[Command::container(
        "client",
        "Look at and manage connections.",
        &[
            Command::new("id", 2, NOSCRIPT | ANY_TIME, NO_KEYS, id)
                .doc("", "Give this connection's number."),
            Command::new("setname", 3, NOSCRIPT | ANY_TIME, NO_KEYS, setname)
                .doc("name", "Name this connection."),
            Command::new("getname", 2, NOSCRIPT | ANY_TIME, NO_KEYS, getname)
                .doc("", "Give this connection's name."),
            Command::new("setinfo", 4, NOSCRIPT | ANY_TIME, NO_KEYS, setinfo)
                .doc("LIB-NAME|LIB-VER value", "Say which library this connection uses."),
            Command::new("info", 2, NOSCRIPT | ANY_TIME, NO_KEYS, info)
                .doc("", "Describe this connection."),
            Command::new("list", -2, MANAGES, NO_KEYS, list)
                .doc("[TYPE type|ID id ...]", "Describe connections."),
            Command::new("kill", -3, MANAGES, NO_KEYS, kill).doc(
                "[ID id] [TYPE type] [ADDR ip:port] [LADDR ip:port] [USER name] [SKIPME yes|no]",
                "Close connections.",
            ),
            Command::new("unblock", -3, MANAGES, NO_KEYS, unblock)
                .doc("id [TIMEOUT|ERROR]", "End a connection's blocking command."),
            Command::new("reply", 3, NOSCRIPT | ANY_TIME, NO_KEYS, reply)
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
    call.client_mut().labels_mut().name = label(args.get(2), "Client names")?;
    call.reply.ok();
    Ok(())
}

fn getname(call: &mut Call, _: Args) -> Result {
    let name = call.shared.clients()[call.id].labels().name.as_str();
    call.reply.bulk_or_null(Some(name).filter(|name| !name.is_empty()));
    Ok(())
}

fn setinfo(call: &mut Call, args: Args) -> Result {
    match &args.get(2).to_ascii_lowercase()[..] {
        b"lib-name" => {
            call.client_mut().labels_mut().library_name = label(args.get(3), "lib-name")?
        }
        b"lib-ver" => {
            call.client_mut().labels_mut().library_version = label(args.get(3), "lib-ver")?
        }
        _ => return Err(Error::about("Unrecognized option '", args.get(2), "'")),
    }
    call.reply.ok();
    Ok(())
}

fn flags(client: &Client) -> String {
    let flags = [
        ('O', client.is_monitor()),
        ('S', client.role() == Role::Replica),
        ('M', client.role() == Role::Primary),
        ('P', client.is_subscribed()),
        ('x', client.transaction().is_some()),
        ('b', client.wait().is_some()),
        ('d', client.watches().is_broken()),
        ('c', client.closing() == Some(Closing::AfterReply)),
        ('A', client.closing() == Some(Closing::Now)),
        ('U', client.peer().socket.is_none()),
    ];
    let letters: String =
        flags.iter().filter(|(_, is_set)| *is_set).map(|(letter, _)| letter).collect();
    if letters.is_empty() { "N".into() } else { letters }
}

fn describe(id: ClientId, client: &Client, now: u64) -> String {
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
        ("qbuf", &input),
        ("qbuf-free", &0),
        ("argv-mem", &0),
        ("multi-mem", &transaction.map_or(0, |queued| queued.held_bytes())),
        ("obl", &0),
        ("oll", &0),
        ("omem", &output),
        ("tot-mem", &(size_of::<Client>() + input + output + client.retained_bytes())),
        ("events", if output > 0 { &"rw" } else { &"r" }),
        ("cmd", &client.last_command()),
        ("user", &client.login().user_name()),
        ("redir", &-1),
        ("resp", if client.uses_resp3() { &3 } else { &2 }),
        ("lib-name", &labels.library_name),
        ("lib-ver", &labels.library_version),
    ];
    let fields: Vec<_> = fields.iter().map(|(name, value)| format!("{name}={value}")).collect();
    fields.join(" ") + "\n"
}

fn info(call: &mut Call, _: Args) -> Result {
    call.reply.verbatim(&describe(call.id, call.client(), call.db.now()));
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
        class == if client.is_monitor() { Class::Normal } else { client.class() }
    }))
}

/// Oldest first.
fn matching(call: &Call, filters: &[Filter]) -> Vec<ClientId> {
    let clients =
        call.shared.clients().iter().filter(|(_, client)| client.closing() != Some(Closing::Now));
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
        ids.map(|id| describe(id, &call.shared.clients()[id], call.db.now())).collect();
    call.reply.verbatim(&lines);
    Ok(())
}

fn kill(call: &mut Call, args: Args) -> Result {
    let by_address =
        |word| -> Filter { Box::new(move |_, client| client.peer().address.as_bytes() == word) };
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
                Some(Box::new(move |_, client| client.peer().local_address.as_bytes() == word));
        } else if let Some(word) = cursor.take_value("TYPE") {
            filters[2] = Some(of_type(word)?);
        } else if let Some(word) = cursor.take_value("ID") {
            let number = parse_integer(word).filter(|&number| number > 0);
            let number = number.ok_or(Error::fixed("ERR client-id should be greater than 0"))?;
            filters[3] = Some(Box::new(move |id, _| id.number == number as u64));
        } else if let Some(word) = cursor.take_value("USER") {
            if !call.shared.acl().has_user(word) {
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
            call.client_mut().close(Closing::AfterReply);
        } else {
            call.shared.clients_mut().kill(id);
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
        _ => return Err(Error::subcommand_syntax(args)),
    };
    let number = args.integer(2)? as u64;
    let clients = call.shared.clients();
    let found = clients.numbered(number).filter(|&id| clients[id].is_in_blocking_command());
    match found {
        Some(id) if with_error => {
            call.shared.resume_with_error(id, "UNBLOCKED client unblocked via CLIENT UNBLOCK");
        }
        Some(id) => call.shared.time_out(id),
        None => {}
    }
    call.reply.flag(found.is_some());
    Ok(())
}

fn reply(call: &mut Call, args: Args) -> Result {
    let modes = [("ON", ReplyMode::On), ("OFF", ReplyMode::Off), ("SKIP", ReplyMode::SkipNext)];
    let mode = args.cursor(2).take_one_of(&modes).ok_or(Error::SYNTAX)?;
    call.client_mut().set_reply_mode(mode);
    call.reply.ok();
    Ok(())
}
