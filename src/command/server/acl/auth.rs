//! Logging in.

use super::log::log_refusal;
use crate::command::prelude::*;
use crate::state::acl::{DEFAULT_USER, Reason};

pub const FAMILY: Family = Family {
    group: "connection",
    categories: Categories::CONNECTION,
    commands: &[Command::new(
        "auth",
        -2,
        NOSCRIPT | ANY_TIME | FAST | NO_AUTH | ALLOW_BUSY,
        NO_KEYS,
        auth,
    )
    .secrets(|_, _| true)
    .doc("[username] password", "Log in as a user, or else as `default`.")],
};

/// Logs the client in, for AUTH and HELLO. After a failure it is who it was before.
pub fn authenticate(call: &mut Call, args: Args, name: &[u8], password: &[u8]) -> Result {
    let (acl, present) = (call.shared.acl(), call.client().login());
    let means_default = present.takes_any_name() && !acl.has_user(name);
    let name = if means_default { DEFAULT_USER.as_bytes() } else { name };
    let Some(login) = acl.authenticate(present, name, password) else {
        log_refusal(call.shared, call.id, call.origin, Reason::Auth, args.get(0), name);
        return Err(Error::fixed("WRONGPASS invalid username-password pair or user is disabled."));
    };
    call.client_mut().log_in(login);
    Ok(())
}

fn auth(call: &mut Call, args: Args) -> Result {
    match args.len() {
        2 if call.shared.acl().default_user().takes_any_password() => Err(Error::new(
            "AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?",
        )),
        2 => authenticate(call, args, DEFAULT_USER.as_bytes(), args.get(1)),
        3 => authenticate(call, args, args.get(1), args.get(2)),
        _ => Err(Error::SYNTAX),
    }?;
    call.reply.ok();
    Ok(())
}
