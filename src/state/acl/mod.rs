//! Users, their rights, and who each client is logged in as.

mod commands;
mod log;
mod login;
mod password;
mod patterns;
mod rules;
mod selector;
mod sha256;
mod user;

pub use commands::{CommandRule, CommandSet};
pub use log::{Reason, Refused};
pub use login::Login;
pub use patterns::{ChannelRights, KeyAccess, KeyRights, MatchBudget, TooCostly};
pub use rules::{MAX_RULES_PER_USER, MAX_WORD_BYTES, RuleContext, RuleError, ends_word};
pub use selector::Selector;
pub use user::User;

use super::{ClientId, Closing, Shared};
use crate::config::Config;
use log::AclLog;
use std::collections::BTreeMap;
use std::sync::Arc;

pub const DEFAULT_USER: &str = "default";

/// By name. The default user is always among them.
pub type Users = BTreeMap<Arc<str>, User>;

pub struct Acl {
    users: Users,
    /// The setting as it was last applied, since rules may have changed the passwords since.
    requirepass: Option<Vec<u8>>,
    log: AclLog,
}

impl Default for Acl {
    fn default() -> Self {
        let users = Users::from([(DEFAULT_USER.into(), User::unrestricted(None))]);
        Self { users, requirepass: None, log: AclLog::default() }
    }
}

impl Acl {
    pub(super) fn configure(&mut self, config: &Config) {
        if self.requirepass != config.requirepass {
            self.requirepass = config.requirepass.clone();
            self.apply_requirepass();
        }
    }

    fn apply_requirepass(&mut self) {
        let user = self.users.get_mut(DEFAULT_USER).expect("the default user is never removed");
        user.set_only_password(self.requirepass.as_deref());
    }

    pub fn users(&self) -> &Users {
        &self.users
    }

    pub fn user(&self, name: &[u8]) -> Option<&User> {
        self.users.get(str::from_utf8(name).ok()?)
    }

    pub fn has_user(&self, name: &[u8]) -> bool {
        self.user(name).is_some()
    }

    pub fn default_user(&self) -> &User {
        &self.users[DEFAULT_USER]
    }

    pub fn log(&self) -> &AclLog {
        &self.log
    }

    /// Whether a new connection must authenticate before it runs commands.
    pub fn requires_password(&self) -> bool {
        !self.default_user().is_open_to_anyone()
    }

    /// What a new connection starts with.
    pub(super) fn initial_login(&self) -> Login {
        let (name, user) = self.users.get_key_value(DEFAULT_USER).expect("it is never removed");
        Login::new(name.clone(), user.selectors().clone(), user.is_open_to_anyone())
    }

    /// Whether a client may run commands without authenticating first.
    #[inline]
    pub fn admits(&self, login: &Login) -> bool {
        login.is_authenticated() || !self.requires_password()
    }

    /// What follows a connection's `present` login, if the password is right.
    pub fn authenticate(&self, present: &Login, name: &[u8], password: &[u8]) -> Option<Login> {
        let (name, user) = self.users.get_key_value(str::from_utf8(name).ok()?)?;
        let login =
            || present.followed_by(Login::new(name.clone(), user.selectors().clone(), true));
        user.accepts(password).then(login)
    }
}

/// In each of these, `by` is the client that asked. If it must be closed, it gets its reply first.
impl Shared {
    pub fn set_user(&mut self, name: &str, user: User, by: ClientId) {
        self.acl.users.insert(name.into(), user);
        self.update_logins(Some(by));
    }

    /// Returns how many there were. The default user stays.
    pub fn delete_users<'a>(
        &mut self,
        names: impl Iterator<Item = &'a str>,
        by: ClientId,
    ) -> usize {
        let removable = names.filter(|&name| name != DEFAULT_USER);
        let deleted = removable.filter_map(|name| self.acl.users.remove(name)).count();
        self.update_logins(Some(by));
        deleted
    }

    pub fn replace_users(&mut self, users: Users, by: Option<ClientId>) {
        debug_assert!(users.contains_key(DEFAULT_USER));
        self.acl.users = users;
        self.update_logins(by);
    }

    /// For when `requirepass` is set to the value that it has, after a rule took that password away.
    pub fn restore_requirepass(&mut self) {
        let acl = &mut self.acl;
        if acl.requirepass.as_ref().is_some_and(|known| !acl.default_user().has_password(known)) {
            acl.apply_requirepass();
            self.wake_everyone();
        }
    }

    /// Gives every client its user's present rights, and closes those that have lost their user
    /// or one of their channels.
    fn update_logins(&mut self, by: Option<ClientId>) {
        let users = &self.acl.users;
        let selectors_of = |login: &Login| users.get(login.user_name()).map(User::selectors);
        let outdated = self.clients.ids_where(|client| {
            let login = client.login();
            selectors_of(login).is_none_or(|present| !Arc::ptr_eq(present, login.selectors()))
        });
        for id in outdated {
            let client = &mut self.clients[id];
            let selectors = selectors_of(client.login()).cloned();
            let stays = selectors.as_ref().is_some_and(|new| client.keeps_its_channels_under(new));
            // The rest of a deleted user's transaction may still be run.
            let selectors = selectors.unwrap_or_else(|| Arc::new(vec![Selector::NOTHING]));
            client.log_in(client.login().with_selectors(selectors));
            if !stays {
                self.clients
                    .close(id, if by == Some(id) { Closing::AfterReply } else { Closing::Now });
            }
        }
        // Workers keep a copy of `requires_password`.
        self.wake_everyone();
    }
}
