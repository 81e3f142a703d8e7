//! Replies in the two forms that redis-cli prints.

use crate::client::Frame;
use crate::resp::quoted;

/// A reply in either form, with its line ending.
pub fn line(reply: &Frame, is_raw: bool) -> Vec<u8> {
    let mut text = if is_raw { raw(reply) } else { formatted(reply).into() };
    text.push(b'\n');
    text
}

/// For a program: bytes as they are, one value a line. The last line has no ending.
pub fn raw(reply: &Frame) -> Vec<u8> {
    match reply {
        Frame::Simple(text) => text.as_str().into(),
        Frame::Error(text) => format!("{text}\n").into(),
        Frame::Integer(number) => number.to_string().into(),
        Frame::Double(number) => number.to_string().into(),
        Frame::Boolean(truth) => format!("({truth})").into(),
        Frame::Bulk(bytes) | Frame::Verbatim(bytes) => bytes.clone(),
        Frame::Null => Vec::new(),
        Frame::Array(items) | Frame::Set(items) | Frame::Push(items) => {
            items.iter().map(raw).collect::<Vec<_>>().join(&b'\n')
        }
        Frame::Map(pairs) => {
            let lines = pairs.iter().map(|(name, value)| [raw(name), raw(value)].join(&b' '));
            lines.collect::<Vec<_>>().join(&b'\n')
        }
    }
}

/// For a person: types named, strings quoted, lists numbered. The last line has no ending.
fn formatted(reply: &Frame) -> String {
    match reply {
        Frame::Simple(text) => text.clone(),
        Frame::Error(text) => format!("(error) {text}"),
        Frame::Integer(number) => format!("(integer) {number}"),
        Frame::Double(number) => format!("(double) {number}"),
        Frame::Boolean(truth) => format!("({truth})"),
        Frame::Bulk(bytes) => quoted(bytes),
        Frame::Verbatim(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        Frame::Null => "(nil)".into(),
        Frame::Array(items) | Frame::Push(items) => numbered(items, ')', "array", formatted),
        Frame::Set(items) => numbered(items, '~', "set", formatted),
        Frame::Map(pairs) => numbered(pairs, '#', "hash", |(name, value)| {
            let (name, value) = (formatted(name), formatted(value));
            if value.contains('\n') {
                format!("{name} =>\n{value}")
            } else {
                format!("{name} => {value}")
            }
        }),
    }
}

fn numbered<T>(items: &[T], mark: char, kind: &str, format: impl Fn(&T) -> String) -> String {
    if items.is_empty() {
        return format!("(empty {kind})");
    }
    let width = items.len().to_string().len();
    let indent = format!("\n{}", " ".repeat(width + 2));
    let lines = (1..).zip(items).map(|(number, item): (usize, _)| {
        format!("{number:width$}{mark} {}", format(item).replace('\n', &indent))
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_lists_line_up() {
        let inner = Frame::Array(vec![Frame::Bulk(b"a\n\xff".into()), Frame::Array(Vec::new())]);
        let mut items = vec![Frame::Integer(7); 8];
        items.extend([Frame::Null, inner]);
        let reply = Frame::Array(items);
        let end = " 8) (integer) 7\n 9) (nil)\n10) 1) \"a\\n\\xff\"\n    2) (empty array)";
        assert!(formatted(&reply).ends_with(end));
        assert!(raw(&reply).ends_with(b"7\n\na\n\xff\n"));
    }
}
