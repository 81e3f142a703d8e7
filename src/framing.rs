//! The binary protocol's bytes, for both of its ends. Integers are little-endian `u32`.
//!
//! A request is `length | list`, a reply is `length | status | data`, and a list is
//! `count | (length | bytes)...`. Each leading length counts the bytes that follow it.

pub const OK: u32 = 0;
pub const ERROR: u32 = 1;
pub const NOT_FOUND: u32 = 2;

pub fn take_integer(bytes: &mut &[u8]) -> Option<u32> {
    let (integer, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u32::from_le_bytes(*integer))
}

/// `None` unless `bytes` is exactly one list of at most `limit` items.
pub fn read_list(mut bytes: &[u8], limit: u32) -> Option<Vec<Vec<u8>>> {
    let mut items = Vec::new();
    for _ in 0..take_integer(&mut bytes).filter(|&count| count <= limit)? {
        let length = take_integer(&mut bytes)?;
        items.push(bytes.split_off(..length as usize)?.to_vec());
    }
    bytes.is_empty().then_some(items)
}

/// The items of a list, without the count. A length that wraps here fails in [`write_frame`].
pub fn list_items(items: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for item in items.iter().map(AsRef::as_ref) {
        bytes.extend((item.len() as u32).to_le_bytes());
        bytes.extend_from_slice(item);
    }
    bytes
}

/// Writes `length | first | rest`, or nothing if that is too long for the length.
pub fn write_frame(first: u32, rest: &[u8], output: &mut Vec<u8>) -> Option<()> {
    output.extend(u32::try_from(4 + rest.len()).ok()?.to_le_bytes());
    output.extend(first.to_le_bytes());
    output.extend_from_slice(rest);
    Some(())
}
