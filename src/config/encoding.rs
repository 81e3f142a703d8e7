//! Text as editors and shells save it.

use std::borrow::Cow;

/// Drops a byte-order mark and converts UTF-16 and UTF-32. Other bytes pass unchanged.
///
/// Without a mark, the zeros around the first character, which is ASCII in every format read
/// here, give the encoding away.
pub fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, &'static str> {
    let (width, big_endian) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => (4, false),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => (4, true),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => (2, false),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => (2, true),
        _ => return Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).into()),
    };
    let push = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
    let units = bytes.chunks_exact(width).map(|unit| {
        if big_endian { unit.iter().fold(0, push) } else { unit.iter().rfold(0, push) }
    });
    let text: Option<String> = match width {
        2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
        _ => units.map(char::from_u32).collect(),
    };
    let text = text.filter(|_| bytes.len().is_multiple_of(width));
    let text =
        text.ok_or("it starts as UTF-16 or UTF-32 but does not go on so; save it as UTF-8")?;
    Ok(text.trim_start_matches('\u{feff}').as_bytes().to_vec().into())
}

/// Lines that end in LF, CRLF or CR, without their endings.
pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').flat_map(|line| {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r')
    })
}

/// Trims white space, and the invisible characters that pasting and joining files leave behind.
pub fn trim(mut line: &[u8]) -> &[u8] {
    const INVISIBLE: [&str; 4] = ["\u{feff}", "\u{a0}", "\u{200b}", "\u{1a}"];
    loop {
        line = line.trim_ascii();
        let shorter = INVISIBLE
            .iter()
            .map(|mark| mark.as_bytes())
            .find_map(|mark| line.strip_prefix(mark).or_else(|| line.strip_suffix(mark)));
        match shorter {
            Some(shorter) => line = shorter,
            None => return line,
        }
    }
}

/// Refuses a value that would silently differ from what its author saw: one in a legacy code
/// page, or in a word processor's quotes.
pub fn check_value(value: &[u8]) -> Result<(), &'static str> {
    let value = str::from_utf8(value).or(Err("the value is not UTF-8; save the file as UTF-8"))?;
    if value.starts_with(['“', '‘', '„']) {
        return Err("the value is in typographic quotes; use straight ones");
    }
    Ok(())
}
