//! Users and their permissions.

mod every_command;
mod files;
mod secrets;
mod users;
mod ways_in;

use crate::support::{Talk, connect};
use mayfly::Server;

/// Defines the user anew, with any password and these rules, and logs a client in.
#[track_caller]
fn log_in_new_user(server: &Server, name: &str, rules: &str) -> Talk {
    let mut talk = connect(server);
    talk.expect(&[
        (&format!("ACL SETUSER {name} reset on nopass {rules}"), "OK"),
        (&format!("AUTH {name} any"), "OK"),
    ]);
    talk
}

const NO_KEY: &str = "-NOPERM No permissions to access a key";
const NO_CHANNEL: &str = "-NOPERM No permissions to access a channel";
const WRONG_PASSWORD: &str = "-WRONGPASS invalid username-password pair or user is disabled.";
