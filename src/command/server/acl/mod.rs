//! Users and their permissions.

use crate::command::prelude::*;

pub const FAMILIES: &[Family] = &[Family {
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
    .doc("[username] password", "Give the password. The only user is `default`.")],
}];

/// Logs the client in, for AUTH and HELLO.
pub fn authenticate(call: &mut Call, user: &[u8], password: &[u8]) -> Result {
    let Some(login) = call.shared.acl().authenticate(user, password) else {
        return Err(Error::fixed("WRONGPASS invalid username-password pair or user is disabled."));
    };
    call.client_mut().log_in(login);
    Ok(())
}

fn auth(call: &mut Call, args: Args) -> Result {
    match args.len() {
        2 if !call.shared.acl().requires_password() => Err(Error::new(
            "AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?",
        )),
        2 => authenticate(call, b"default", args.get(1)),
        3 => authenticate(call, args.get(1), args.get(2)),
        _ => Err(Error::SYNTAX),
    }?;
    call.reply.ok();
    Ok(())
}
