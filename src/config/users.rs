//! `user` lines. They are kept as words; what the rules mean is for the access-control code.

use super::kinds::Parsed;
use crate::resp::split_words;

/// A user's name, then its rules.
pub type UserLine = Vec<Vec<u8>>;

/// As with any other setting, a later line about a user replaces an earlier one.
pub fn add(users: &mut Vec<UserLine>, line: UserLine) {
    users.retain(|earlier| earlier.first() != line.first());
    users.push(line);
}

/// A line that was given as one piece of text.
pub fn parse(text: &[u8]) -> Parsed<UserLine> {
    let line = split_words(text).ok_or("unbalanced quotes")?;
    if line.is_empty() {
        return Err("argument must be a name and rules, such as app on >secret ~* +@all".into());
    }
    Ok(line)
}
