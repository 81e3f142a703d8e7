//! Earlier lines, kept in a file between sessions. A line that may hold a password is never kept.

use crate::resp::split_words;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

const FILE_VARIABLE: &str = "MAYFLYCLI_HISTFILE";
const FILE_IN_HOME: &str = ".mayflycli_history";
const KEPT_LINES: usize = 1000;
/// A password follows a word that ends in one of these, as in `AUTH`, `HELLO 3 AUTH`,
/// `MIGRATE … AUTH2`, `ACL SETUSER` and `CONFIG SET requirepass` or `masterauth`.
const BEFORE_A_PASSWORD: [&str; 4] = ["auth", "auth2", "setuser", "pass"];

pub struct History {
    lines: Vec<Vec<u8>>,
    path: Option<PathBuf>,
}

impl History {
    /// A file that cannot be read or written is no reason to do without a prompt.
    pub fn load() -> Self {
        let in_home = || Some(PathBuf::from(std::env::var_os("HOME")?).join(FILE_IN_HOME));
        let path = std::env::var_os(FILE_VARIABLE).map(PathBuf::from).or_else(in_home);
        let text = path.as_ref().and_then(|path| fs::read(path).ok()).unwrap_or_default();
        let lines = text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
        let mut history = Self { lines: lines.map(Vec::from).collect(), path };
        if history.lines.len() > 2 * KEPT_LINES {
            history.lines.drain(..history.lines.len() - KEPT_LINES);
            let _ = history.write(File::options().write(true).truncate(true), &history.lines);
        }
        history
    }

    /// The line that was entered `age` lines ago, counting from 1.
    pub fn recall(&self, age: usize) -> Option<&[u8]> {
        Some(self.lines.get(self.lines.len().checked_sub(age)?)?)
    }

    pub fn add(&mut self, line: &[u8]) {
        if line.trim_ascii().is_empty() || self.recall(1) == Some(line) || may_hold_password(line) {
            return;
        }
        // Appending lets several sessions share the file.
        let _ = self.write(File::options().append(true), &[line.to_vec()]);
        self.lines.push(line.to_vec());
    }

    fn write(&self, options: &mut fs::OpenOptions, lines: &[Vec<u8>]) -> io::Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let mut text = lines.join(&b'\n');
        text.push(b'\n');
        options.create(true).mode(0o600).open(path)?.write_all(&text)
    }
}

/// Looks at every word, so that a line with a slip elsewhere in it is caught too.
fn may_hold_password(line: &[u8]) -> bool {
    let is_separator = |byte: &u8| byte.is_ascii_whitespace() || b"\"'=".contains(byte);
    let unescaped = split_words(line).map_or_else(|| line.to_vec(), |words| words.join(&b' '));
    let lowercase = unescaped.to_ascii_lowercase();
    let words = lowercase.split(is_separator).filter(|word| !word.is_empty());
    let is_before_password = |word: &[u8]| {
        // A key such as `user:auth` is no command or setting.
        !word.contains(&b':') && BEFORE_A_PASSWORD.iter().any(|end| word.ends_with(end.as_bytes()))
    };
    words.rev().skip(1).any(is_before_password)
}

#[cfg(test)]
mod tests {
    use super::may_hold_password;

    #[test]
    fn every_way_to_give_a_password_is_recognised() {
        for line in [
            "AUTH pw",
            "  \"\\x61uth\" user pw",
            "auth 'unbalanced",
            "hello 3 setname a auth default pw",
            "config set timeout 0 RequirePass pw",
            "confg set masterauth=pw",
            "config set primaryauth pw",
            "acl setuser app on >pw",
            "migrate host 1 key 0 5 auth2 user pw",
            "sentinel set cache auth-pass pw",
        ] {
            assert!(may_hold_password(line.as_bytes()), "{line}");
        }
        for line in ["set user:auth 1", "config get requirepass", "help auth", "set author me"] {
            assert!(!may_hold_password(line.as_bytes()), "{line}");
        }
    }
}
