//! One user: how it logs in, and what it may do.

use super::password::PasswordHash;
use super::rules::{MAX_RULES_PER_USER, RuleContext, RuleError, is_one_of};
use super::selector::Selector;
use std::sync::Arc;

#[derive(Clone, PartialEq)]
pub struct User {
    is_enabled: bool,
    /// `nopass`. There are then no `passwords`.
    takes_any_password: bool,
    passwords: Vec<PasswordHash>,
    /// Only reported: RESTORE checks every payload.
    sanitizes_payloads: bool,
    /// The first holds the rules outside parentheses. Shared with the user's clients.
    selectors: Arc<Vec<Selector>>,
}

impl User {
    /// Off, with no password and no rights.
    pub fn new(context: RuleContext) -> Self {
        Self::with_selector(Selector::new(context))
    }

    /// The default user, as it is when no rule mentions it.
    pub fn unrestricted(requirepass: Option<&[u8]>) -> Self {
        let mut user = Self { is_enabled: true, ..Self::with_selector(Selector::EVERYTHING) };
        user.set_only_password(requirepass);
        user
    }

    fn with_selector(selector: Selector) -> Self {
        Self {
            is_enabled: false,
            takes_any_password: false,
            passwords: Vec::new(),
            sanitizes_payloads: true,
            selectors: Arc::new(vec![selector]),
        }
    }

    /// A selector is one rule, parentheses and all. After an error the user is to be dropped.
    pub fn apply(&mut self, rule: &[u8], context: RuleContext) -> Result<(), RuleError> {
        let is = |keyword| is_one_of(rule, &[keyword]);
        match rule {
            [] => {}
            _ if is("on") || is("off") => self.is_enabled = is("on"),
            _ if is("nopass") || is("resetpass") => {
                self.passwords.clear();
                self.takes_any_password = is("nopass");
            }
            _ if is("sanitize-payload") => self.sanitizes_payloads = true,
            _ if is("skip-sanitize-payload") => self.sanitizes_payloads = false,
            _ if is("clearselectors") => self.selectors_mut().truncate(1),
            _ if is("reset") => *self = Self::new(context),
            [b'>', password @ ..] => self.add_password(PasswordHash::of(password)?),
            [b'#', hex @ ..] => self.add_password(PasswordHash::from_hex(hex)?),
            [b'<', password @ ..] => self.remove_password(PasswordHash::of(password)?)?,
            [b'!', hex @ ..] => self.remove_password(PasswordHash::from_hex(hex)?)?,
            [b'(', inner @ .., b')'] => self.selectors_mut().push(Selector::parse(inner, context)?),
            _ => self.selectors_mut()[0].apply(rule, context)?,
        }
        let in_selectors: usize = self.selectors.iter().map(Selector::rule_count).sum();
        if self.passwords.len() + in_selectors > MAX_RULES_PER_USER {
            return Err(RuleError::TooManyRules);
        }
        Ok(())
    }

    fn selectors_mut(&mut self) -> &mut Vec<Selector> {
        Arc::make_mut(&mut self.selectors)
    }

    fn add_password(&mut self, hash: PasswordHash) {
        self.takes_any_password = false;
        if !self.passwords.contains(&hash) {
            self.passwords.push(hash);
        }
    }

    fn remove_password(&mut self, hash: PasswordHash) -> Result<(), RuleError> {
        let index = self.passwords.iter().position(|known| *known == hash);
        self.passwords.remove(index.ok_or(RuleError::NoSuchPassword)?);
        Ok(())
    }

    /// What `requirepass` does. `None` means `nopass`.
    pub fn set_only_password(&mut self, password: Option<&[u8]>) {
        self.takes_any_password = password.is_none();
        self.passwords = password.into_iter().flat_map(PasswordHash::of).collect();
    }

    pub fn has_password(&self, password: &[u8]) -> bool {
        PasswordHash::of(password).is_ok_and(|given| {
            self.passwords.iter().fold(false, |found, known| found | known.matches(&given))
        })
    }

    pub(super) fn accepts(&self, password: &[u8]) -> bool {
        (self.takes_any_password || self.has_password(password)) && self.is_enabled
    }

    pub fn takes_any_password(&self) -> bool {
        self.takes_any_password
    }

    pub(super) fn is_open_to_anyone(&self) -> bool {
        self.is_enabled && self.takes_any_password
    }

    pub fn passwords(&self) -> &[PasswordHash] {
        &self.passwords
    }

    pub fn selectors(&self) -> &Arc<Vec<Selector>> {
        &self.selectors
    }

    pub fn flags(&self) -> Vec<&'static str> {
        let mut flags = vec![if self.is_enabled { "on" } else { "off" }];
        flags.extend(self.takes_any_password.then_some("nopass"));
        flags.push(if self.sanitizes_payloads {
            "sanitize-payload"
        } else {
            "skip-sanitize-payload"
        });
        flags
    }

    /// Rules that make this user out of a new one.
    pub fn rules(&self) -> Vec<Vec<u8>> {
        let mut rules: Vec<Vec<u8>> = self.flags().into_iter().map(Into::into).collect();
        rules.extend(self.passwords.iter().map(|hash| format!("#{}", hash.to_hex()).into()));
        rules.extend(self.selectors[0].rules());
        for selector in &self.selectors[1..] {
            rules.push([b"(", &selector.rules().join(&b' ')[..], b")"].concat());
        }
        rules
    }
}
