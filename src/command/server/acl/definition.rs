//! A user's name and rules as words, the same in ACL SETUSER, an ACL file and a `user` line.

use crate::command::machinery::error::excerpt;
use crate::command::prelude::Error;
use crate::state::acl::{
    MAX_RULES_PER_USER, MAX_WORD_BYTES, RuleContext, RuleError, User, ends_word,
};

/// A full user is listed in up to three words a rule.
const MAX_WORDS: usize = 4 * MAX_RULES_PER_USER;
const MAX_BYTES: usize = 8 << 20;
const SHOWN_BYTES: usize = 256;
/// The first bytes of the rules that hold a password or its hash.
const SECRET_MARKS: &[u8] = b"><#!";

pub enum Fault {
    Name(String),
    TooLarge,
    /// With the word that opens the selector.
    UnmatchedParenthesis(String),
    /// `number` counts the rules from 1.
    Rule {
        number: usize,
        shown: String,
        error: RuleError,
    },
}

impl Fault {
    pub fn for_client(self) -> Error {
        match self {
            Self::Rule { shown, error, .. } => {
                Error::new(format_args!("Error in ACL SETUSER modifier '{shown}': {error}"))
            }
            other => Error::new(other.for_file()),
        }
    }

    /// This reaches logs. A word that is no rule may be part of a password, so it is only counted.
    pub fn for_file(self) -> String {
        match self {
            Self::Name(cause) => cause,
            Self::TooLarge => {
                format!("The rules are limited to {MAX_WORDS} words and {} MB", MAX_BYTES >> 20)
            }
            Self::UnmatchedParenthesis(shown) => {
                format!("Unmatched parenthesis in acl selector starting at '{shown}'.")
            }
            Self::Rule { number, error: error @ RuleError::Syntax, .. } => {
                format!("Error in rule {number} after the name: {error}")
            }
            Self::Rule { shown, error, .. } => {
                format!("Error in applying operation '{shown}': {error}")
            }
        }
    }
}

pub fn user_name(word: &[u8]) -> Result<&str, Fault> {
    let refuse = |cause: &str| Fault::Name(format!("Usernames {cause}"));
    if word.is_empty() || word.len() > MAX_WORD_BYTES {
        return Err(refuse(&format!("must be 1 to {MAX_WORD_BYTES} bytes long")));
    }
    if word.iter().any(ends_word) {
        return Err(refuse("can't contain spaces or null characters"));
    }
    str::from_utf8(word).map_err(|_| refuse("must be UTF-8"))
}

/// `user` with all of the rules applied.
pub fn with_rules<'a>(
    mut user: User,
    words: impl Iterator<Item = &'a [u8]> + Clone,
    context: RuleContext,
) -> Result<User, Fault> {
    // A selector can hold many rules in one word.
    let parts = words.clone().flat_map(|word| word.split(ends_word));
    if words.clone().map(<[u8]>::len).sum::<usize>() > MAX_BYTES || parts.count() > MAX_WORDS {
        return Err(Fault::TooLarge);
    }
    for (number, rule) in (1..).zip(join_selectors(words)?) {
        let fault = |error| Fault::Rule { number, shown: without_secrets(&rule), error };
        user.apply(&rule, context).map_err(fault)?;
    }
    Ok(user)
}

/// Makes one rule of the words from an opening parenthesis to a closing one.
fn join_selectors<'a>(mut words: impl Iterator<Item = &'a [u8]>) -> Result<Vec<Vec<u8>>, Fault> {
    let mut rules = Vec::new();
    while let Some(first) = words.next() {
        let mut rule = first.to_vec();
        while rule.starts_with(b"(") && !rule.ends_with(b")") {
            let next = words.next();
            rule.push(b' ');
            rule.extend(next.ok_or_else(|| Fault::UnmatchedParenthesis(without_secrets(first)))?);
        }
        rules.push(rule);
    }
    Ok(rules)
}

/// The start of a rule, up to anything that looks like a password.
fn without_secrets(rule: &[u8]) -> String {
    let rule = excerpt(rule, SHOWN_BYTES);
    let starts_word =
        |at: usize| at == 0 || ends_word(&rule[at - 1]) || b"(\"'".contains(&rule[at - 1]);
    match (0..rule.len()).find(|&at| SECRET_MARKS.contains(&rule[at]) && starts_word(at)) {
        Some(mark) => format!("{}(redacted)", String::from_utf8_lossy(&rule[..=mark])),
        None => String::from_utf8_lossy(rule).into_owned(),
    }
}

/// The name and then the rules.
pub fn words_of(name: &str, user: &User) -> Vec<Vec<u8>> {
    [name.into()].into_iter().chain(user.rules()).collect()
}
