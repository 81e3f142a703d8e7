//! Which keys and channels a selector allows.

use super::rules::{RuleError, check_word};
use crate::glob;

/// The steps of matching that any request may take: about a tenth of a second.
const BASE_STEPS: usize = 50_000_000;
/// A large request may take time in proportion to its size, as running it does.
const STEPS_PER_BYTE: usize = 16;

/// Keys times patterns times their lengths has no useful bound, so the steps are counted.
pub struct MatchBudget(usize);

/// The budget ran out, so the answer is not known.
pub struct TooCostly;

impl MatchBudget {
    pub fn for_bytes(bytes: usize) -> Self {
        Self(BASE_STEPS + STEPS_PER_BYTE * bytes)
    }

    fn spend(&mut self, steps: usize) -> Result<(), TooCostly> {
        self.0 = self.0.checked_sub(steps).ok_or(TooCostly)?;
        Ok(())
    }

    fn any_matches<'a>(
        &mut self,
        patterns: impl Iterator<Item = &'a Vec<u8>>,
        name: &[u8],
    ) -> Result<bool, TooCostly> {
        for pattern in patterns {
            if glob::matches_within(pattern, name, &mut self.0).ok_or(TooCostly)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// What a pattern grants, or what a command needs. One that needs neither, such as EXISTS, still
/// needs some pattern to match.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct KeyAccess {
    pub reads: bool,
    pub writes: bool,
}

impl KeyAccess {
    pub const BOTH: Self = Self { reads: true, writes: true };

    /// From the letters of `%R~`, `%W~` or `%RW~`.
    pub fn parse(letters: &[u8]) -> Result<Self, RuleError> {
        let is = |known: &[u8]| letters.eq_ignore_ascii_case(known);
        if is(b"rw") || is(b"wr") {
            Ok(Self::BOTH)
        } else if is(b"r") || is(b"w") {
            Ok(Self { reads: is(b"r"), writes: is(b"w") })
        } else {
            Err(RuleError::Syntax)
        }
    }

    fn covers(self, needed: Self) -> bool {
        (self.reads || !needed.reads) && (self.writes || !needed.writes)
    }
}

#[derive(Clone, PartialEq)]
pub enum KeyRights {
    All,
    Matching(Vec<(Vec<u8>, KeyAccess)>),
}

impl KeyRights {
    pub const NONE: Self = Self::Matching(Vec::new());

    pub fn add(&mut self, pattern: &[u8], access: KeyAccess) -> Result<(), RuleError> {
        let Self::Matching(patterns) = self else { return Err(RuleError::PatternAfterAllKeys) };
        check_word(pattern)?;
        match patterns.iter_mut().find(|(known, _)| known == pattern) {
            Some((_, granted)) if *granted != access => *granted = KeyAccess::BOTH,
            Some(_) => {}
            None => patterns.push((pattern.to_vec(), access)),
        }
        Ok(())
    }

    pub fn allows(
        &self,
        key: &[u8],
        needed: KeyAccess,
        budget: &mut MatchBudget,
    ) -> Result<bool, TooCostly> {
        let Self::Matching(patterns) = self else { return Ok(true) };
        budget.spend(patterns.len())?;
        let enough = patterns.iter().filter(|(_, granted)| granted.covers(needed));
        budget.any_matches(enough.map(|(pattern, _)| pattern), key)
    }

    pub fn allows_reading_all(&self) -> bool {
        let Self::Matching(patterns) = self else { return true };
        patterns.iter().any(|(pattern, granted)| pattern == b"*" && granted.reads)
    }

    pub fn rule_count(&self) -> usize {
        if let Self::Matching(patterns) = self { patterns.len() } else { 0 }
    }

    pub fn rules(&self) -> Vec<Vec<u8>> {
        let Self::Matching(patterns) = self else { return vec![b"~*".into()] };
        let rules = patterns.iter().enumerate().map(|(index, (pattern, granted))| {
            let is_last = index + 1 == patterns.len();
            let mark = match (granted.reads, granted.writes) {
                (true, false) => "%R~",
                (false, _) => "%W~",
                // No pattern may follow `~*`, so that would not read back.
                _ if pattern == b"*" && !is_last => "%RW~",
                _ => "~",
            };
            [mark.as_bytes(), pattern].concat()
        });
        rules.collect()
    }
}

#[derive(Clone, PartialEq)]
pub enum ChannelRights {
    All,
    Matching(Vec<Vec<u8>>),
}

impl ChannelRights {
    pub const NONE: Self = Self::Matching(Vec::new());

    pub fn add(&mut self, pattern: &[u8]) -> Result<(), RuleError> {
        let Self::Matching(patterns) = self else { return Err(RuleError::PatternAfterAllChannels) };
        check_word(pattern)?;
        if !patterns.iter().any(|known| known == pattern) {
            patterns.push(pattern.to_vec());
        }
        Ok(())
    }

    /// A pattern to subscribe to must be one of the allowed patterns, letter for letter.
    pub fn allows(
        &self,
        name: &[u8],
        is_pattern: bool,
        budget: &mut MatchBudget,
    ) -> Result<bool, TooCostly> {
        let Self::Matching(patterns) = self else { return Ok(true) };
        budget.spend(patterns.len())?;
        if is_pattern {
            return Ok(patterns.iter().any(|known| known == name));
        }
        budget.any_matches(patterns.iter(), name)
    }

    pub fn rule_count(&self) -> usize {
        if let Self::Matching(patterns) = self { patterns.len() } else { 0 }
    }

    pub fn rules(&self) -> Vec<Vec<u8>> {
        let Self::Matching(patterns) = self else { return vec![b"&*".into()] };
        patterns.iter().map(|pattern| [b"&", &pattern[..]].concat()).collect()
    }
}
