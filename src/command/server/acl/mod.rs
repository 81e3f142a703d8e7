//! ACL: users and their permissions.

mod auth;
mod definition;
mod file;
mod log;
mod names;
mod sources;

pub use auth::authenticate;
pub use log::log_refusal;
pub use sources::{config_with_users, configured_users};

use crate::command::machinery::{permissions, table};
use crate::command::prelude::*;
use crate::resp::Reply;
use crate::state::acl::{DEFAULT_USER, Selector, User};
use definition::Fault;
use std::io::Read;
use std::path::PathBuf;

pub const FAMILIES: &[Family] = &[auth::FAMILY, FAMILY];

const FAMILY: Family = Family {
    group: "server",
    categories: Categories::NONE,
    commands: &[Command::container(
        "acl",
        "Manage users and their permissions.",
        &[
            Command::new("setuser", -3, MANAGES, NO_KEYS, set_user)
                .secrets(follows_subcommand)
                .doc("username [rule ...]", "Create or change a user: by all the rules, or none."),
            Command::new("getuser", 3, MANAGES, NO_KEYS, get_user)
                .secrets(follows_subcommand)
                .doc("username", "Describe a user."),
            Command::new("deluser", -3, MANAGES, NO_KEYS, delete_users)
                .secrets(follows_subcommand)
                .doc("username [username ...]", "Delete users, and close their connections."),
            Command::new("users", 2, MANAGES, NO_KEYS, users).doc("", "Name the users."),
            Command::new("list", 2, MANAGES, NO_KEYS, list)
                .doc("", "Give every user as a line of an ACL file."),
            Command::new("whoami", 2, NOSCRIPT | ANY_TIME, NO_KEYS, who_am_i)
                .doc("", "Name this connection's user."),
            Command::new("cat", -2, NOSCRIPT | ANY_TIME, NO_KEYS, categories)
                .doc("[category]", "Name the categories, or the commands in one."),
            Command::new("dryrun", -4, MANAGES, NO_KEYS, dry_run)
                .secrets(|_, position| position > DRY_RUN_COMMAND)
                .doc("username command [arg ...]", "Say whether a user may run a command."),
            Command::new("genpass", -2, NOSCRIPT | ANY_TIME, NO_KEYS, generate_password)
                .doc("[bits]", "Make a random password."),
            Command::new("log", -2, MANAGES, NO_KEYS, log::log)
                .doc("[count|RESET]", "List the latest refusals, or forget them."),
            Command::new("load", 2, MANAGES, NO_KEYS, load)
                .doc("", "Replace the users with those of the ACL file."),
            Command::new("save", 2, MANAGES, NO_KEYS, save)
                .doc("", "Write the users to the ACL file."),
            Command::HELP,
        ],
    )],
};

const MAX_USERS: usize = 100_000;
/// The position of the command that DRYRUN asks about. Its arguments may be passwords.
const DRY_RUN_COMMAND: usize = 3;
const DEFAULT_PASSWORD_BITS: i64 = 256;
const MAX_PASSWORD_BITS: i64 = 4096;

fn follows_subcommand(_: Args, position: usize) -> bool {
    position >= 2
}

fn set_user(call: &mut Call, args: Args) -> Result {
    let name = definition::user_name(args.get(2)).map_err(Fault::for_client)?;
    let (users, context) = (call.shared.acl().users(), names::rule_context(call.shared.config()));
    let user = match users.get(name) {
        Some(user) => user.clone(),
        None if users.len() < MAX_USERS => User::new(context),
        None => return Err(Error::new(format_args!("There can be at most {MAX_USERS} users"))),
    };
    let user = definition::with_rules(user, args.from(3), context).map_err(Fault::for_client)?;
    call.shared.set_user(name, user, call.id);
    call.reply.ok();
    Ok(())
}

fn get_user(call: &mut Call, args: Args) -> Result {
    const SELECTOR_FIELDS: usize = 3;
    let reply = &mut *call.reply;
    let Some(user) = call.shared.acl().user(args.get(2)) else {
        reply.null();
        return Ok(());
    };
    let (flags, selectors) = (user.flags(), user.selectors());
    reply.map(3 + SELECTOR_FIELDS);
    reply.field("flags").set(flags.len());
    flags.into_iter().for_each(|flag| reply.bulk(flag));
    reply.field("passwords").array(user.passwords().len());
    user.passwords().iter().for_each(|hash| reply.bulk(hash.to_hex().as_str()));
    write_selector_fields(reply, &selectors[0]);
    reply.field("selectors").array(selectors.len() - 1);
    for selector in &selectors[1..] {
        reply.map(SELECTOR_FIELDS);
        write_selector_fields(reply, selector);
    }
    Ok(())
}

fn write_selector_fields(reply: &mut Reply, selector: &Selector) {
    reply.field("commands").bulk(&selector.commands().rules().join(&b' ')[..]);
    reply.field("keys").bulk(&selector.keys().rules().join(&b' ')[..]);
    reply.field("channels").bulk(&selector.channels().rules().join(&b' ')[..]);
}

fn delete_users(call: &mut Call, args: Args) -> Result {
    if args.from(2).any(|name| name == DEFAULT_USER.as_bytes()) {
        return Err(Error::new("The 'default' user cannot be removed"));
    }
    let deleted = call.shared.delete_users(args.from(2).flat_map(str::from_utf8), call.id);
    call.reply.count(deleted);
    Ok(())
}

fn users(call: &mut Call, _: Args) -> Result {
    call.reply.bulks(call.shared.acl().users().keys().map(|name| &name[..]));
    Ok(())
}

fn list(call: &mut Call, _: Args) -> Result {
    let users = call.shared.acl().users();
    call.reply.array(users.len());
    for (name, user) in users {
        let words = definition::words_of(name, user).join(&b' ');
        call.reply.bulk(&[b"user ", &words[..]].concat()[..]);
    }
    Ok(())
}

fn who_am_i(call: &mut Call, _: Args) -> Result {
    call.reply.bulk(call.shared.clients()[call.id].login().user_name());
    Ok(())
}

fn categories(call: &mut Call, args: Args) -> Result {
    let names: Vec<&str> = match args.len() {
        2 => Categories::NAMES.iter().map(|(name, _)| *name).collect(),
        3 => {
            let unknown = || Error::about("Unknown category '", args.get(2), "'");
            let category = Categories::named(args.get(2)).ok_or_else(unknown)?;
            names::commands_in(category).map(|command| command.full_name.as_str()).collect()
        }
        _ => return Err(Error::subcommand_syntax(args)),
    };
    call.reply.bulks(names.into_iter());
    Ok(())
}

fn dry_run(call: &mut Call, args: Args) -> Result {
    let (name, tried) = (args.get(2), Args::new(args.request.skip(DRY_RUN_COMMAND)));
    let user = call.shared.acl().user(name);
    let user = user.ok_or_else(|| Error::about("User '", name, "' not found"))?;
    let command = table::lookup(tried.request);
    let command = command.ok_or_else(|| Error::about("Command '", tried.get(0), "' not found"))?;
    if !command.accepts(tried.len()) {
        return Err(Error::arity(&command.full_name));
    }
    match permissions::judge(user.selectors().iter(), command, tried) {
        Ok(()) => call.reply.ok(),
        Err(denial) => {
            call.reply.bulk(&denial.explain(&String::from_utf8_lossy(name), command, tried)[..]);
        }
    }
    Ok(())
}

fn generate_password(call: &mut Call, args: Args) -> Result {
    const BITS_PER_DIGIT: usize = 4;
    let bits = match args.len() {
        2 => DEFAULT_PASSWORD_BITS,
        3 => args.integer(2)?,
        _ => return Err(Error::subcommand_syntax(args)),
    };
    if !(1..=MAX_PASSWORD_BITS).contains(&bits) {
        return Err(Error::new(format_args!(
            "ACL GENPASS argument must be the number of bits for the output password, a positive number up to {MAX_PASSWORD_BITS}"
        )));
    }
    let mut random = vec![0; (bits as usize).div_ceil(BITS_PER_DIGIT)];
    std::fs::File::open("/dev/urandom")
        .and_then(|mut source| source.read_exact(&mut random))
        .map_err(|error| Error::new(format_args!("Cannot read /dev/urandom: {error}")))?;
    let password: String = random.iter().map(|byte| format!("{:x}", byte % 16)).collect();
    call.reply.bulk(password.as_str());
    Ok(())
}

fn acl_file(call: &Call) -> Result<PathBuf> {
    file::path(call.shared.config()).ok_or(Error::fixed(
        "ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store users in the Redis configuration.",
    ))
}

fn load(call: &mut Call, _: Args) -> Result {
    acl_file(call)?;
    let users = configured_users(call.shared.config(), call.shared.logger()).map_err(|cause| {
        Error::new(format_args!(
            "{}. WARNING: ACL errors detected, no change to the previously active ACL rules was performed",
            cause.trim_end_matches('.')
        ))
    })?;
    call.shared.replace_users(users, Some(call.id));
    call.reply.ok();
    Ok(())
}

fn save(call: &mut Call, _: Args) -> Result {
    let path = acl_file(call)?;
    if let Err(error) = file::write(&path, call.shared.acl().users()) {
        call.shared
            .logger()
            .warning(format_args!("Cannot save users to {}: {error}", path.display()));
        return Err(Error::new(
            "There was an error trying to save the ACLs. Please check the server logs for more information",
        ));
    }
    call.reply.ok();
    Ok(())
}
