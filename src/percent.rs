//! Percent-encoding, as in URLs.

/// Resolves a URL's `%XX` escapes. `None` if one is malformed.
pub fn percent_decode(text: &[u8]) -> Option<Vec<u8>> {
    let mut pieces = text.split(|&byte| byte == b'%');
    let mut decoded = pieces.next()?.to_vec();
    for piece in pieces {
        let digit = |at: usize| char::from(*piece.get(at)?).to_digit(16);
        decoded.push((digit(0)? << 4 | digit(1)?) as u8);
        decoded.extend_from_slice(&piece[2..]);
    }
    Some(decoded)
}
