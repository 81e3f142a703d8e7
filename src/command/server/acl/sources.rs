//! Users from the settings or the ACL file, and back into the settings.

use super::definition::{Fault, user_name, with_rules, words_of};
use super::file::{self, Line};
use super::names::rule_context;
use crate::config::Config;
use crate::log::Logger;
use crate::state::Shared;
use crate::state::acl::{DEFAULT_USER, User, Users};

/// The users that the settings define. An error names the file, the line and the cause.
pub fn configured_users(config: &Config, logger: &Logger) -> Result<Users, String> {
    let mut lines: Vec<_> = config.users.iter().map(|words| setting_line(config, words)).collect();
    if let Some(path) = file::path(config) {
        if let Some(Line { place, .. }) = lines.first() {
            return Err(format!(
                "{place}: users cannot be defined both here and in an aclfile; move this one to {}",
                path.display()
            ));
        }
        lines = file::read(&path)?;
    }
    let (mut users, context) = (Users::new(), rule_context(config));
    for Line { place, words } in lines {
        let placed = |fault: Fault| format!("{place}: {}", fault.for_file());
        let name = user_name(&words[0]).map_err(placed)?;
        let rules = words[1..].iter().map(Vec::as_slice);
        let mut user = with_rules(User::new(context), rules, context).map_err(placed)?;
        if name == DEFAULT_USER {
            add_requirepass(&mut user, config, &place, logger);
        }
        if users.insert(name.into(), user).is_some() {
            return Err(format!("{place}: Duplicate user '{name}' found"));
        }
    }
    users.entry(DEFAULT_USER.into()).or_insert(User::unrestricted(config.requirepass.as_deref()));
    Ok(users)
}

fn setting_line(config: &Config, words: &[Vec<u8>]) -> Line {
    let place = config.user_places.get(&words[0]).cloned();
    Line { place: place.unwrap_or("the setting 'user'".into()), words: words.to_vec() }
}

/// Redis's CONFIG REWRITE leaves `user default on nopass ...` behind. That line must not cancel a
/// `requirepass` which someone adds later.
fn add_requirepass(user: &mut User, config: &Config, place: &str, logger: &Logger) {
    let Some(password) = config.requirepass.as_deref() else { return };
    if user.passwords().is_empty() {
        user.set_only_password(Some(password));
    } else if !user.has_password(password) {
        logger.warning(format_args!(
            "requirepass has no effect, because {place} gives the default user other passwords"
        ));
    }
}

/// The settings for CONFIG REWRITE: those that would start a server with the present users.
pub fn config_with_users(shared: &Shared) -> Config {
    let (mut config, acl) = (Config::clone(shared.config()), shared.acl());
    if config.aclfile.is_some() {
        return config;
    }
    config.requirepass.take_if(|password| !acl.default_user().has_password(password));
    // A default user that `requirepass` describes in full needs no line.
    let needs_default = config.users.iter().any(|words| words[0] == DEFAULT_USER.as_bytes())
        || *acl.default_user() != User::unrestricted(config.requirepass.as_deref());
    let stated = acl.users().iter().filter(|(name, _)| needs_default || &name[..] != DEFAULT_USER);
    config.users = stated.map(|(name, user)| words_of(name, user)).collect();
    config
}
