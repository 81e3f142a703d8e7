//! The quoting that inline commands, the prompt and configuration files share.

use std::fmt::Write;

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

/// Splits a line into words, honouring quotes and escapes. `None` if the quotes are unbalanced.
pub fn split_words(mut line: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut words = Vec::new();
    while let Some(start) = line.iter().position(|&byte| !is_space(byte)) {
        line = &line[start..];
        let plain = line.iter().take_while(|&&byte| !is_space(byte) && !b"\"'".contains(&byte));
        let mut word: Vec<u8> = plain.copied().collect();
        line = &line[word.len()..];
        if let [quote @ (b'"' | b'\''), rest @ ..] = line {
            line = unquote(rest, *quote, &mut word)?;
            if line.first().is_some_and(|&byte| !is_space(byte)) {
                return None;
            }
        }
        words.push(word);
    }
    Some(words)
}

/// Appends the quoted text to `word` and returns what follows the closing quote.
fn unquote<'a>(mut text: &'a [u8], quote: u8, word: &mut Vec<u8>) -> Option<&'a [u8]> {
    let hex = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as u8;
    loop {
        let (byte, width) = match (quote, text) {
            (b'"', &[b'\\', b'x', high, low, ..])
                if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() =>
            {
                (hex(high) << 4 | hex(low), 4)
            }
            (b'"', &[b'\\', letter, ..]) => {
                (ESCAPES.iter().find(|escape| escape.1 == letter).map_or(letter, |e| e.0), 2)
            }
            (b'\'', [b'\\', b'\'', ..]) => (b'\'', 2),
            (_, [byte, rest @ ..]) if *byte == quote => return Some(rest),
            (_, &[byte, ..]) => (byte, 1),
            (_, []) => return None,
        };
        word.push(byte);
        text = &text[width..];
    }
}

/// Each byte that has a named escape, with the letter that follows the backslash.
const ESCAPES: [(u8, u8); 7] = [
    (b'\n', b'n'),
    (b'\r', b'r'),
    (b'\t', b't'),
    (7, b'a'),
    (8, b'b'),
    (b'"', b'"'),
    (b'\\', b'\\'),
];

/// Any bytes as one printable, double-quoted word that [`split_words`] reads back.
pub fn quoted(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for &byte in bytes {
        match ESCAPES.iter().find(|escape| escape.0 == byte) {
            Some(&(_, letter)) => text.extend(['\\', letter.into()]),
            None if (b' '..=b'~').contains(&byte) => text.push(byte.into()),
            None => _ = write!(text, "\\x{byte:02x}"),
        }
    }
    text + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_quoting() {
        let bytes: Vec<u8> = (0..=255).collect();
        assert_eq!(split_words(quoted(&bytes).as_bytes()), Some(vec![bytes]));
    }

    #[test]
    fn quotes_must_balance_and_end_a_word() {
        let words = split_words(br#" set  'it\'s' a"b c" "" "#).unwrap();
        assert_eq!(words, [&b"set"[..], b"it's", b"ab c", b""]);
        assert_eq!(split_words(b"set \"a"), None);
        assert_eq!(split_words(b"set \"a\"b"), None);
    }
}
