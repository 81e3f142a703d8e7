//! What applying a rule needs from outside, and how it can fail.

use super::commands::CommandRule;
use super::password::MAX_PASSWORD_BYTES;
use std::fmt::{self, Display};

/// One user's passwords, patterns, command rules and selectors, all counted together.
pub const MAX_RULES_PER_USER: usize = 4096;
/// For a name, a pattern or a first argument.
pub const MAX_WORD_BYTES: usize = 1024;

#[derive(Clone, Copy)]
pub struct RuleContext {
    /// Makes a rule of a name in lower case, such as `get`, `config|set` or `@read`.
    pub command_rule: fn(name: &[u8], allows: bool) -> Result<CommandRule, RuleError>,
    /// `acl-pubsub-default`.
    pub starts_with_all_channels: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleError {
    Syntax,
    UnknownCommand,
    FirstArgumentOfSubcommand,
    PatternAfterAllKeys,
    PatternAfterAllChannels,
    NoSuchPassword,
    BadHash,
    PasswordTooLong,
    WordTooLong,
    TooManyRules,
    ParenthesisInSelector,
}

impl Display for RuleError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Syntax => write!(out, "Syntax error"),
            Self::UnknownCommand => write!(out, "Unknown command or category name in ACL"),
            Self::FirstArgumentOfSubcommand => {
                write!(out, "Allowing first-arg of a subcommand is not supported")
            }
            Self::PatternAfterAllKeys => write!(
                out,
                "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and \
                does not have any effect. Try 'resetkeys' to start with an empty list of patterns"
            ),
            Self::PatternAfterAllChannels => write!(
                out,
                "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid \
                and does not have any effect. Try 'resetchannels' to start with an empty list of \
                channels"
            ),
            Self::NoSuchPassword => {
                write!(out, "The password you are trying to remove from the user does not exist")
            }
            Self::BadHash => write!(
                out,
                "The password hash must be exactly 64 characters and contain only lowercase \
                hexadecimal characters"
            ),
            Self::PasswordTooLong => {
                write!(out, "A password is limited to {MAX_PASSWORD_BYTES} bytes")
            }
            Self::WordTooLong => {
                write!(out, "A pattern or first argument is limited to {MAX_WORD_BYTES} bytes")
            }
            Self::TooManyRules => write!(out, "A user is limited to {MAX_RULES_PER_USER} rules"),
            Self::ParenthesisInSelector => write!(
                out,
                "Syntax error: a rule inside a selector cannot end in ')'. In a pattern, write [)]"
            ),
        }
    }
}

/// Whether a byte would end a word in an ACL file.
pub fn ends_word(byte: &u8) -> bool {
    const VERTICAL_TAB: u8 = 0x0b;
    byte.is_ascii_whitespace() || matches!(*byte, 0 | VERTICAL_TAB)
}

/// Refuses a pattern or first argument that would not read back from a file.
pub fn check_word(word: &[u8]) -> Result<(), RuleError> {
    if word.len() > MAX_WORD_BYTES {
        return Err(RuleError::WordTooLong);
    }
    if word.iter().any(ends_word) { Err(RuleError::Syntax) } else { Ok(()) }
}

/// Whether a rule is one of these keywords, in any letter case.
pub fn is_one_of(rule: &[u8], keywords: &[&str]) -> bool {
    keywords.iter().any(|keyword| keyword.as_bytes().eq_ignore_ascii_case(rule))
}
