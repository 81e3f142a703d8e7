//! Whether a client's user may run a command. Every origin that has a user passes through here.

use super::args::Args;
use super::call::Call;
use super::error::{Error, Result, excerpt};
use super::flags::*;
use super::key_specs::{ACCESS, DELETE, INSERT, KeyUse, UPDATE};
use super::origin::Origin;
use super::row::Channels;
use super::table::Listed;
use crate::command::server::acl::log_refusal;
use crate::state::acl::{
    ChannelRights, KeyAccess, KeyRights, MAX_WORD_BYTES, MatchBudget, Reason, Selector, TooCostly,
};
use crate::state::{ClientId, Shared};
use std::cell::LazyCell;

/// Why a selector refuses a request, with the position of the key or channel. Of several, the
/// greatest is reported: that of the selector which came closest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Denial {
    Command,
    Key(usize),
    Channel(usize),
    TooCostly,
}

impl From<TooCostly> for Denial {
    fn from(_: TooCostly) -> Self {
        Self::TooCostly
    }
}

#[inline(always)]
pub fn check(
    shared: &mut Shared,
    id: ClientId,
    origin: Origin,
    command: &Listed,
    args: &Args,
) -> Result {
    if shared.clients()[id].login().may_do_anything() {
        return Ok(());
    }
    check_restricted(shared, id, origin, command, *args)
}

#[inline(never)]
fn check_restricted(
    shared: &mut Shared,
    id: ClientId,
    origin: Origin,
    command: &Listed,
    args: Args,
) -> Result {
    let login = shared.clients()[id].login();
    if origin == Origin::Client && !command.has(NO_AUTH) && !shared.acl().admits(login) {
        return Err(Error::fixed("NOAUTH Authentication required."));
    }
    let Err(denial) = judge(login.selectors().iter(), command, args) else { return Ok(()) };
    let user_name = login.user_name().to_owned();
    let (reason, object) = match denial {
        Denial::Command => (Reason::Command, command.full_name.as_bytes()),
        Denial::Key(position) => (Reason::Key, args.get(position)),
        Denial::Channel(position) => (Reason::Channel, args.get(position)),
        Denial::TooCostly => return Err(Error::new(TOO_COSTLY)),
    };
    log_refusal(shared, id, origin, reason, object, user_name.as_bytes());
    Err(denial.error(origin, &user_name, command))
}

/// Whether the client's user may run a request of the right arity. A refusal is not logged.
pub fn allows(shared: &Shared, id: ClientId, command: &Listed, args: Args) -> bool {
    let login = shared.clients()[id].login();
    login.may_do_anything() || judge(login.selectors().iter(), command, args).is_ok()
}

/// For a command that reads keys which its request does not name, as SORT's patterns do.
pub fn may_read_any_key(call: &Call, args: Args) -> bool {
    let selectors = call.client().login().selectors().iter();
    let reading_all = selectors.filter(|selector| selector.keys().allows_reading_all());
    call.origin.is_replayed() || judge(reading_all, call.command, args).is_ok()
}

/// A request of the right arity is allowed if one selector allows all of it.
pub fn judge<'a>(
    selectors: impl Iterator<Item = &'a Selector>,
    command: &Listed,
    args: Args,
) -> std::result::Result<(), Denial> {
    // Logging in and out takes no rights.
    if command.has(NO_AUTH) {
        return Ok(());
    }
    // A request too malformed to have keys is refused by its handler.
    let keys = LazyCell::new(|| command.keys_in(args).unwrap_or_default());
    let mut budget = MatchBudget::for_bytes(args.request.payload_len());
    let mut judge_by = |selector: &Selector| {
        if !selector.commands().allows(command.number, args.from(1).next()) {
            return Err(Denial::Command);
        }
        if !matches!(selector.keys(), KeyRights::All) {
            judge_keys(selector.keys(), &keys, args, &mut budget)?;
        }
        judge_channels(selector.channels(), command.channels, args, &mut budget)
    };
    let mut closest = Denial::Command;
    for selector in selectors {
        match judge_by(selector) {
            Ok(()) => return Ok(()),
            Err(denial) => closest = closest.max(denial),
        }
    }
    Err(closest)
}

fn judge_keys(
    rights: &KeyRights,
    keys: &[KeyUse],
    args: Args,
    budget: &mut MatchBudget,
) -> std::result::Result<(), Denial> {
    for &KeyUse { position, flags } in keys {
        let needed = KeyAccess {
            reads: flags & ACCESS != 0,
            writes: flags & (INSERT | UPDATE | DELETE) != 0,
        };
        if !rights.allows(args.get(position), needed, budget)? {
            return Err(Denial::Key(position));
        }
    }
    Ok(())
}

fn judge_channels(
    rights: &ChannelRights,
    channels: Channels,
    args: Args,
    budget: &mut MatchBudget,
) -> std::result::Result<(), Denial> {
    let positions = match channels {
        Channels::None => return Ok(()),
        Channels::First => 1..2,
        Channels::All | Channels::Patterns => 1..args.len(),
    };
    for position in positions {
        if !rights.allows(args.get(position), channels == Channels::Patterns, budget)? {
            return Err(Denial::Channel(position));
        }
    }
    Ok(())
}

const TOO_COSTLY: &str = "matching this request against the user's ACL patterns takes too long; send fewer or shorter names";

impl Denial {
    fn error(self, origin: Origin, user_name: &str, command: &Listed) -> Error {
        let cause = match (self, origin == Origin::Transaction) {
            (Self::Command, false) => &command_refusal(user_name, command),
            (Self::Key(_), false) => "No permissions to access a key",
            (Self::Channel(_), false) => "No permissions to access a channel",
            (Self::Command, true) => "no permission to execute the command or subcommand",
            (Self::Key(_), true) => "no permission to touch the specified keys",
            (Self::Channel(_), true) => {
                "no permission to access one of the channels used as arguments"
            }
            (Self::TooCostly, _) => TOO_COSTLY,
        };
        Error::coded(match origin {
            Origin::Script => format!("ERR ACL failure in script: {cause}"),
            Origin::Transaction => format!(
                "NOPERM ACLs rules changed between the moment the transaction was accumulated and \
                the EXEC call. This command is no longer allowed for the following reason: {cause}"
            ),
            _ => format!("NOPERM {cause}"),
        })
    }

    /// The answer of ACL DRYRUN, which unlike the error names the key or channel.
    pub fn explain(self, user_name: &str, command: &Listed, args: Args) -> Vec<u8> {
        let (position, noun) = match self {
            Self::Command => return command_refusal(user_name, command).into(),
            Self::Key(position) => (position, "' key"),
            Self::Channel(position) => (position, "' channel"),
            Self::TooCostly => return TOO_COSTLY.into(),
        };
        let start = format!("User {user_name} has no permissions to access the '");
        [start.as_bytes(), excerpt(args.get(position), MAX_WORD_BYTES), noun.as_bytes()].concat()
    }
}

fn command_refusal(user_name: &str, command: &Listed) -> String {
    format!("User {user_name} has no permissions to run the '{}' command", command.full_name)
}
