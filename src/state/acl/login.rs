//! Who a client is.

use super::patterns::{ChannelRights, MatchBudget};
use super::selector::Selector;
use crate::state::{ChannelKind, Client};
use std::sync::Arc;

/// It carries the user's rights, so that no command has to look the user up.
#[derive(Clone)]
pub struct Login {
    user_name: Arc<str>,
    selectors: Arc<Vec<Selector>>,
    is_authenticated: bool,
    may_do_anything: bool,
    /// A name that is no user's means the default user. Browsers insist on sending one.
    takes_any_name: bool,
}

impl Login {
    pub(super) fn new(
        user_name: Arc<str>,
        selectors: Arc<Vec<Selector>>,
        is_authenticated: bool,
    ) -> Self {
        let may_do_anything = is_authenticated && selectors.iter().any(Selector::allows_everything);
        Self { user_name, selectors, is_authenticated, may_do_anything, takes_any_name: false }
    }

    /// The same login, after its user has changed.
    pub(super) fn with_selectors(&self, selectors: Arc<Vec<Selector>>) -> Self {
        self.followed_by(Self::new(self.user_name.clone(), selectors, self.is_authenticated))
    }

    /// The next login of the same connection.
    pub(super) fn followed_by(&self, next: Self) -> Self {
        Self { takes_any_name: self.takes_any_name, ..next }
    }

    pub fn takes_any_name(&self) -> bool {
        self.takes_any_name
    }

    pub fn user_name(&self) -> &str {
        &self.user_name
    }

    #[inline]
    pub fn selectors(&self) -> &Arc<Vec<Selector>> {
        &self.selectors
    }

    #[inline]
    pub(super) fn is_authenticated(&self) -> bool {
        self.is_authenticated
    }

    /// Whether there is nothing to check.
    #[inline]
    pub fn may_do_anything(&self) -> bool {
        self.may_do_anything
    }
}

impl Client {
    /// From now on, a name that is no user's means the default user.
    pub fn take_any_user_name(&mut self) {
        self.log_in(Login { takes_any_name: true, ..self.login().clone() });
    }

    /// Whether it could still make each of its subscriptions, if these became its selectors.
    pub(super) fn keeps_its_channels_under(&self, selectors: &[Selector]) -> bool {
        let rights = || selectors.iter().map(Selector::channels);
        let are_unchanged = rights().eq(self.login().selectors.iter().map(Selector::channels));
        if are_unchanged || rights().any(|channels| *channels == ChannelRights::All) {
            return true;
        }
        let mut budget = MatchBudget::for_bytes(self.subscriptions.held_bytes());
        [ChannelKind::Plain, ChannelKind::Pattern, ChannelKind::Shard].into_iter().all(|kind| {
            let is_pattern = kind == ChannelKind::Pattern;
            self.subscriptions(kind).all(|name| {
                rights()
                    .any(|channels| channels.allows(name, is_pattern, &mut budget).unwrap_or(false))
            })
        })
    }
}
