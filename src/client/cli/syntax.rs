//! Following typed words through a syntax line such as `key value [NX|XX] [EX seconds|KEEPTTL]`.
//!
//! A line is a row of parts. A part is a keyword in capitals, a placeholder, or a choice between
//! rows: optional in `[]`, required in `<>` or bare. A row that ends in `...` may repeat.

/// What is left to type after `typed`. Where the words could be read in two ways, it guesses.
pub fn remaining<'a>(syntax: &'a str, typed: &[Vec<u8>]) -> Vec<&'a str> {
    let mut parts = split(syntax, ' ');
    for word in typed {
        take(&mut parts, word);
    }
    parts
}

/// The keywords that may come next.
pub fn next_keywords<'a>(parts: &[&'a str]) -> Vec<&'a str> {
    let rows = reachable(parts).iter().flat_map(|part| rows(part));
    rows.filter_map(|row| row.first().copied()).filter(|first| is_keyword(first)).collect()
}

fn take(parts: &mut Vec<&str>, word: &[u8]) {
    let is_that_keyword =
        |first: &str| is_keyword(first) && word.eq_ignore_ascii_case(first.as_bytes());
    let find = |matches: &dyn Fn(&str) -> bool| {
        reachable(parts).iter().enumerate().find_map(|(index, part)| {
            let row = rows(part)
                .into_iter()
                .find(|row| row.first().is_some_and(|first| matches(first)))?;
            Some((index, row))
        })
    };
    let keyword = find(&is_that_keyword);
    let is_option = keyword.as_ref().is_some_and(|(index, _)| is_optional(parts[*index]));
    let Some((index, mut row)) = keyword.or_else(|| find(&|first| !is_keyword(first))) else {
        return parts.clear();
    };
    if row.pop_if(|last| *last == "...").is_none() {
        parts.remove(index);
    }
    // Options come in any order. Anything else passes over those before it.
    let passed = if is_option { 0 } else { index };
    parts.splice(..passed, row.into_iter().skip(1));
}

/// The leading optional parts, and the required one after them.
fn reachable<'p, 'a>(parts: &'p [&'a str]) -> &'p [&'a str] {
    let optional = parts.iter().take_while(|part| is_optional(part)).count();
    &parts[..parts.len().min(optional + 1)]
}

/// The rows that a part offers. Where a row starts with a required choice, each counts as one.
fn rows(part: &str) -> Vec<Vec<&str>> {
    let inside = |open, close| part.strip_prefix(open)?.strip_suffix(close);
    let choices = inside('[', ']').or(inside('<', '>')).unwrap_or(part);
    let spread = |choice| {
        let row = split(choice, ' ');
        match row.split_first() {
            Some((first, rest)) if first.starts_with('<') && *first != part => {
                rows(first).into_iter().map(|start| [&start, rest].concat()).collect()
            }
            _ => vec![row],
        }
    };
    split(choices, '|').into_iter().flat_map(spread).collect()
}

fn is_optional(part: &str) -> bool {
    part.starts_with('[')
}

fn is_keyword(part: &str) -> bool {
    !is_optional(part) && !part.contains(char::is_lowercase)
}

/// Splits at `separator`, outside brackets.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0;
    let is_boundary = |character| {
        depth += i32::from("[<".contains(character)) - i32::from("]>".contains(character));
        character == separator && depth == 0
    };
    text.split(is_boundary).filter(|piece| !piece.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resp::split_words;

    #[test]
    fn typed_words_use_up_the_syntax() {
        let set = "key value [NX|XX] [GET] [EX seconds|KEEPTTL]";
        let zadd = "key [NX|XX] [CH] score member [score member ...]";
        let xadd = "key [<MAXLEN|MINID> [=|~] threshold] <*|id> field value";
        for (syntax, typed, left) in [
            (set, "k", "value [NX|XX] [GET] [EX seconds|KEEPTTL]"),
            (set, "k nx ex", "seconds [NX|XX] [GET]"),
            (set, "k v ex 5 xx", "[GET]"),
            (set, "k v nonsense", ""),
            (zadd, "k ch 1", "member [score member ...]"),
            (zadd, "k 1 a 2", "member [score member ...]"),
            (xadd, "k maxlen ~", "threshold <*|id> field value"),
            (xadd, "k *", "field value"),
            ("from LEFT|RIGHT timeout", "a left", "timeout"),
            ("<a [] <> [...] | ]", "a b c", ""),
        ] {
            let words = split_words(typed.as_bytes()).unwrap();
            assert_eq!(remaining(syntax, &words).join(" "), left, "{typed}");
        }
        assert_eq!(next_keywords(&remaining(zadd, &[b"k".into()])), ["NX", "XX", "CH"]);
    }
}
