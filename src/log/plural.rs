//! Counts in words, for messages.

use std::fmt::Display;

/// `1 key`, `2 keys`, `0 entries`. Only the last word of `noun` changes, by the regular rules.
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    if count == "1" {
        return format!("1 {noun}");
    }
    match noun.strip_suffix('y') {
        Some(stem) if !stem.ends_with(['a', 'e', 'o', 'u']) => format!("{count} {stem}ies"),
        _ if ["s", "x", "sh", "ch"].iter().any(|end| noun.ends_with(end)) => {
            format!("{count} {noun}es")
        }
        _ => format!("{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::counted;

    #[test]
    fn only_one_is_singular() {
        let cases = [(1, "key"), (0, "key"), (11, "log entry"), (2, "hash")];
        let words = cases.map(|(count, noun)| counted(count, noun));
        assert_eq!(words, ["1 key", "0 keys", "11 log entries", "2 hashes"]);
    }
}
