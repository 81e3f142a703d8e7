//! A selector: commands, keys and channels that may be used together in one request.

use super::commands::CommandRights;
use super::patterns::{ChannelRights, KeyAccess, KeyRights};
use super::rules::{MAX_RULES_PER_USER, RuleContext, RuleError, check_word, ends_word, is_one_of};

#[derive(Clone, PartialEq)]
pub struct Selector {
    commands: CommandRights,
    keys: KeyRights,
    channels: ChannelRights,
}

impl Selector {
    pub(super) const EVERYTHING: Self =
        Self { commands: CommandRights::ALL, keys: KeyRights::All, channels: ChannelRights::All };
    pub(super) const NOTHING: Self = Self {
        commands: CommandRights::NONE,
        keys: KeyRights::NONE,
        channels: ChannelRights::NONE,
    };

    pub(super) fn new(context: RuleContext) -> Self {
        let all = context.starts_with_all_channels;
        Self {
            channels: if all { ChannelRights::All } else { ChannelRights::NONE },
            ..Self::NOTHING
        }
    }

    /// From the text between its parentheses.
    pub(super) fn parse(text: &[u8], context: RuleContext) -> Result<Self, RuleError> {
        let mut selector = Self::new(context);
        for rule in text.split(ends_word).filter(|rule| !rule.is_empty()) {
            selector.apply(rule, context)?;
            // In a file, that would be taken for the end of the selector.
            if rule.ends_with(b")") {
                return Err(RuleError::ParenthesisInSelector);
            }
            if selector.rule_count() > MAX_RULES_PER_USER {
                return Err(RuleError::TooManyRules);
            }
        }
        Ok(selector)
    }

    pub(super) fn apply(&mut self, rule: &[u8], context: RuleContext) -> Result<(), RuleError> {
        match rule {
            _ if is_one_of(rule, &["allcommands", "+@all"]) => self.commands = CommandRights::ALL,
            _ if is_one_of(rule, &["nocommands", "-@all"]) => self.commands = CommandRights::NONE,
            _ if is_one_of(rule, &["allkeys", "~*"]) => self.keys = KeyRights::All,
            _ if is_one_of(rule, &["resetkeys"]) => self.keys = KeyRights::NONE,
            _ if is_one_of(rule, &["allchannels", "&*"]) => self.channels = ChannelRights::All,
            _ if is_one_of(rule, &["resetchannels"]) => self.channels = ChannelRights::NONE,
            [b'~', pattern @ ..] => self.keys.add(pattern, KeyAccess::BOTH)?,
            [b'%', ..] if self.keys == KeyRights::All => {
                return Err(RuleError::PatternAfterAllKeys);
            }
            [b'%', rest @ ..] => {
                let mut parts = rest.splitn(2, |&byte| byte == b'~');
                let access = KeyAccess::parse(parts.next().unwrap_or_default())?;
                self.keys.add(parts.next().unwrap_or_default(), access)?;
            }
            [b'&', pattern @ ..] => self.channels.add(pattern)?,
            [sign @ (b'+' | b'-'), name @ ..] => {
                check_word(name)?;
                self.commands
                    .add((context.command_rule)(&name.to_ascii_lowercase(), *sign == b'+')?);
            }
            _ => return Err(RuleError::Syntax),
        }
        Ok(())
    }

    #[inline]
    pub fn commands(&self) -> &CommandRights {
        &self.commands
    }

    #[inline]
    pub fn keys(&self) -> &KeyRights {
        &self.keys
    }

    #[inline]
    pub fn channels(&self) -> &ChannelRights {
        &self.channels
    }

    pub(super) fn allows_everything(&self) -> bool {
        self.commands.allows_all()
            && self.keys == KeyRights::All
            && self.channels == ChannelRights::All
    }

    pub(super) fn rule_count(&self) -> usize {
        1 + self.commands.rule_count() + self.keys.rule_count() + self.channels.rule_count()
    }

    /// Rules that make this selector, whatever `acl-pubsub-default` is.
    pub(super) fn rules(&self) -> Vec<Vec<u8>> {
        let mut rules = self.keys.rules();
        if self.channels != ChannelRights::All {
            rules.push(b"resetchannels".into());
        }
        rules.extend(self.channels.rules());
        rules.extend(self.commands.rules());
        rules
    }
}
