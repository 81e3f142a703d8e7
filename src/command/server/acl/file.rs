//! The ACL file: a line `user name rule ...` for each user.

use super::definition::words_of;
use crate::config::{self, Config};
use crate::resp::{quoted, split_words};
use crate::state::acl::{Users, ends_word};
use std::io;
use std::path::{Path, PathBuf};

/// A user's name and rules, and where a person would go to correct them.
pub struct Line {
    pub place: String,
    pub words: Vec<Vec<u8>>,
}

/// As in Redis, a relative path starts from `dir`, if that is set.
pub fn path(config: &Config) -> Option<PathBuf> {
    let path = config.aclfile.as_ref()?;
    Some(if config.is_given("dir") { config.dir.join(path) } else { path.clone() })
}

pub fn read(path: &Path) -> Result<Vec<Line>, String> {
    let text = config::check_is_file(path).and_then(|()| config::read_text(path));
    let text = text.map_err(|error| {
        format!("Error loading ACLs, opening file '{}': {error}", path.display())
    })?;
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(config::lines(&text)) {
        let (place, line) = (format!("{}:{number}", path.display()), config::trim(line));
        if line.is_empty() || line.starts_with(b"#") {
            continue;
        }
        match &split(line).map_err(|cause| format!("{place}: {cause}"))?[..] {
            [keyword, words @ ..] if keyword.eq_ignore_ascii_case(b"user") && !words.is_empty() => {
                lines.push(Line { place, words: words.to_vec() });
            }
            _ => {
                return Err(format!(
                    "{place} should start with user keyword followed by the username"
                ));
            }
        }
    }
    Ok(lines)
}

/// As in Redis, a quote inside a word is an ordinary character. No rule starts with one, so a
/// whole word can be put in double quotes, with escapes.
fn split(mut line: &[u8]) -> Result<Vec<Vec<u8>>, &'static str> {
    let text = str::from_utf8(line).or(Err("the line is not UTF-8; save the file as UTF-8"))?;
    if text.contains('\u{a0}') {
        return Err("the line holds a no-break space; use an ordinary one");
    }
    let mut words = Vec::new();
    while let Some(start) = line.iter().position(|byte| !ends_word(byte)) {
        line = &line[start..];
        let len = if line.starts_with(b"\"") {
            let len = quoted_len(line).ok_or("unbalanced quotes")?;
            words.extend(split_words(&line[..len]).ok_or("unbalanced quotes")?);
            len
        } else {
            let len = line.iter().position(ends_word).unwrap_or(line.len());
            config::check_value(&line[..len])?;
            words.push(line[..len].to_vec());
            len
        };
        line = &line[len..];
    }
    Ok(words)
}

/// The length of the quoted word that starts `text`, with both of its quotes.
fn quoted_len(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    while *text.get(at)? != b'"' {
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
    text.get(at + 1).is_none_or(ends_word).then_some(at + 1)
}

pub fn write(path: &Path, users: &Users) -> io::Result<()> {
    let mut text = String::new();
    for (name, user) in users {
        let words: Vec<_> = words_of(name, user).iter().map(|word| spell(word)).collect();
        text += &format!("user {}\n", words.join(" "));
    }
    config::check_is_file(path)?;
    config::replace_file(path, text.as_bytes())
}

/// A word as it is, or in quotes if it would not read back otherwise.
fn spell(word: &[u8]) -> String {
    let reads_back =
        config::trim(word) == word && split(word).is_ok_and(|parts| parts.join(&b' ') == word);
    if reads_back { String::from_utf8_lossy(word).into_owned() } else { quoted(word) }
}
