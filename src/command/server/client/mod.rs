//! CLIENT: a connection's own switches, and managing others.

mod list;
mod tracking;

pub use list::describe;

use crate::command::prelude::*;
use crate::state::{PauseMode, ReplyMode};

/// About the connection itself.
const OWN: Flags = NOSCRIPT | ANY_TIME | KEEPS_CACHING;

pub const FAMILY: Family = Family {
    group: "connection",
    categories: Categories::CONNECTION,
    commands: &[Command::container("client", "Look at and manage connections.", SUBCOMMANDS)],
};

const SUBCOMMANDS: &[Command] = &[
    Command::new("id", 2, OWN, NO_KEYS, id).doc("", "Give this connection's number."),
    Command::new("setname", 3, OWN, NO_KEYS, setname).doc("name", "Name this connection."),
    Command::new("getname", 2, OWN, NO_KEYS, getname).doc("", "Give this connection's name."),
    Command::new("setinfo", 4, OWN, NO_KEYS, setinfo)
        .doc("LIB-NAME|LIB-VER value", "Say which library this connection uses."),
    Command::new("info", 2, OWN, NO_KEYS, list::info).doc("", "Describe this connection."),
    Command::new("reply", 3, OWN, NO_KEYS, reply)
        .doc("ON|OFF|SKIP", "Turn this connection's replies on or off, or skip the next."),
    Command::new("no-evict", 3, MANAGES, NO_KEYS, no_evict)
        .doc("ON|OFF", "Exempt this connection from `maxmemory-clients`."),
    Command::new("no-touch", 3, OWN, NO_KEYS, no_touch)
        .doc("ON|OFF", "Keep this connection's commands from counting as uses of keys."),
    Command::new("tracking", -3, OWN, NO_KEYS, tracking::tracking).doc(
        "ON|OFF [REDIRECT id] [BCAST] [PREFIX prefix ...] [OPTIN] [OPTOUT] [NOLOOP]",
        "Be told when keys change, so that the client can cache them.",
    ),
    Command::new("caching", 3, OWN, NO_KEYS, tracking::caching)
        .doc("YES|NO", "Under OPTIN or OPTOUT, say whether the next command's keys are cached."),
    Command::new("getredir", 2, OWN, NO_KEYS, tracking::getredir)
        .doc("", "Give the connection that gets this one's invalidations."),
    Command::new("trackinginfo", 2, OWN, NO_KEYS, tracking::trackinginfo)
        .doc("", "Describe this connection's tracking."),
    Command::new("list", -2, MANAGES, NO_KEYS, list::list)
        .doc("[TYPE type|ID id ...]", "Describe connections."),
    Command::new("kill", -3, MANAGES, NO_KEYS, list::kill).doc(
        "[ID id] [TYPE type] [ADDR ip:port] [LADDR ip:port] [USER name] [MAXAGE seconds] [SKIPME yes|no]",
        "Close connections.",
    ),
    Command::new("unblock", -3, MANAGES, NO_KEYS, unblock)
        .doc("id [TIMEOUT|ERROR]", "End a connection's blocking command."),
    Command::new("pause", -3, MANAGES, NO_KEYS, pause)
        .doc("ms [WRITE|ALL]", "Make writes, or all commands, wait. Nothing expires meanwhile."),
    Command::new("unpause", 2, MANAGES, NO_KEYS, unpause).doc("", "End a pause early."),
    Command::HELP,
];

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

/// Reads word 2.
fn on_or_off(args: Args) -> Result<bool> {
    args.cursor(2).take_one_of(&[("ON", true), ("OFF", false)]).ok_or(Error::SYNTAX)
}

fn no_evict(call: &mut Call, args: Args) -> Result {
    call.client_mut().set_no_evict(on_or_off(args)?);
    call.reply.ok();
    Ok(())
}

fn no_touch(call: &mut Call, args: Args) -> Result {
    call.client_mut().set_no_touch(on_or_off(args)?);
    call.reply.ok();
    Ok(())
}

fn pause(call: &mut Call, args: Args) -> Result {
    let modes = [("WRITE", PauseMode::Writes), ("ALL", PauseMode::All)];
    let mode = match args.len() {
        3 => Some(PauseMode::All),
        4 => args.cursor(3).take_one_of(&modes),
        _ => return Err(Error::subcommand_syntax(args)),
    };
    let mode = mode.ok_or(Error::fixed("ERR CLIENT PAUSE mode must be WRITE or ALL"))?;
    let ends_at = call.db.now() + args.timeout_ms(2)?;
    call.shared.pause_clients(mode, ends_at);
    call.reply.ok();
    Ok(())
}

fn unpause(call: &mut Call, _: Args) -> Result {
    call.shared.unpause_clients();
    call.reply.ok();
    Ok(())
}
