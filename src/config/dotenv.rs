//! `.env` files. One may belong to another program, so only our own lines have to make sense.

use super::encoding::{check_value, lines, trim};
use super::sources::Assignment;
use super::variables::without_prefix;

pub fn parse(text: &[u8], warnings: &mut Vec<String>) -> Result<Vec<Assignment>, String> {
    let lines: Vec<&[u8]> = lines(text).map(trim).collect();
    let mut assignments = Vec::new();
    let (mut number, mut plain_count, mut unused_port) = (0, 0, None);
    while let Some(&line) = lines.get(number) {
        number += 1;
        let line = without_keyword(line);
        let (name, value) = match line.iter().position(|&byte| byte == b'=') {
            Some(equals) => (trim(&line[..equals]), Some(&line[equals + 1..])),
            None => (line, None),
        };
        if name == b"PORT" && value.is_some() {
            unused_port = Some(number);
        } else if name == b"MAX_KEYS"
            && let Some(value) = value
        {
            let place = format!(".env:{number}");
            let value = unquote(value).map_err(|reason| format!("{place}: {reason}"))?;
            if !value.is_empty() {
                // In front, so that the prefixed form wins.
                assignments.insert(plain_count, Assignment::new(place, b"maxkeys", vec![value]));
                plain_count += 1;
            }
        } else if let Some(name) = without_prefix(name) {
            let place = format!(".env:{number}");
            let is_name =
                name.iter().all(|&byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
            let value = value.filter(|_| is_name).ok_or("write NAME=value").and_then(unquote);
            let value = value.map_err(|reason| format!("{place}: {reason}"))?;
            assignments.push(Assignment::new(place, name, vec![value]));
        } else if let Some([quote @ (b'"' | b'\''), rest @ ..]) = value.map(trim)
            && !line.starts_with(b"#")
            && !rest.contains(quote)
            && let Some(last) = lines[number..].iter().position(|line| line.contains(quote))
            && lines[number + last].iter().filter(|&byte| byte == quote).count() % 2 == 1
        {
            // Someone else's value of several lines: what is inside it is not a setting.
            let is_ours = |line: &&[u8]| without_prefix(without_keyword(line)).is_some();
            if let Some(offset) = lines[number..=number + last].iter().position(is_ours) {
                let inside = number + offset + 1;
                warnings.push(format!(".env:{inside} is not used: it lies inside the quote that opens on line {number}"));
            }
            number += last + 1;
        }
    }
    if let Some(number) = unused_port
        && !assignments.iter().any(|assignment| assignment.setting() == Some("port"))
    {
        warnings.push(format!(
            ".env:{number} is not used: PORT there is often another program's. Write MAYFLY_PORT"
        ));
    }
    Ok(assignments)
}

/// Drops what a shell needs in front of a name.
fn without_keyword(line: &[u8]) -> &[u8] {
    let keywords = ["export ", "export\t", "set ", "$env:"];
    let rest = keywords.iter().find_map(|keyword| {
        let (start, rest) = line.split_at_checked(keyword.len())?;
        start.eq_ignore_ascii_case(keyword.as_bytes()).then_some(rest)
    });
    trim(rest.unwrap_or(line))
}

/// A bare value ends at ` #`. In double quotes, a backslash escapes a quote, a backslash or `$`.
fn unquote(value: &[u8]) -> Result<Vec<u8>, &'static str> {
    let [quote @ (b'"' | b'\''), quoted @ ..] = trim(value) else {
        let comment = value.windows(2).position(|pair| matches!(pair, [b' ' | b'\t', b'#']));
        let bare = trim(&value[..comment.unwrap_or(value.len())]);
        return check_value(bare).map(|()| bare.to_vec());
    };
    let (mut rest, mut text) = (quoted, Vec::new());
    loop {
        rest = match rest {
            [b'\\', byte @ (b'"' | b'\\' | b'$'), rest @ ..] if *quote == b'"' => {
                text.push(*byte);
                rest
            }
            [byte, rest @ ..] if byte == quote => {
                return match trim(rest) {
                    [] | [b'#', ..] => check_value(&text).map(|()| text),
                    _ => Err("text follows the closing quote"),
                };
            }
            [byte, rest @ ..] => {
                text.push(*byte);
                rest
            }
            [] => return Err("unbalanced quotes"),
        };
    }
}
