//! Decoding of LZF, with which Redis compresses long strings.

/// `None` unless `packed` expands to exactly `length` bytes. Memory follows the bytes produced.
pub fn expand(mut packed: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut output = Vec::with_capacity(length.min(packed.len() * 4));
    while let Some(&control) = packed.split_off_first() {
        let (kind, low) = (usize::from(control >> 5), usize::from(control & 0x1F));
        if kind == 0 {
            output.extend_from_slice(packed.split_off(..=low)?);
        } else {
            let extra = if kind == 7 { *packed.split_off_first()? } else { 0 };
            let distance = (low << 8 | usize::from(*packed.split_off_first()?)) + 1;
            let start = output.len().checked_sub(distance)?;
            let end = output.len() + kind + usize::from(extra) + 2;
            // A match may run into its own output, which repeats it.
            while output.len() < end {
                let count = (end - output.len()).min(output.len() - start);
                output.extend_from_within(start..start + count);
            }
        }
        if output.len() > length {
            return None;
        }
    }
    output.shrink_to_fit();
    (output.len() == length).then_some(output)
}

#[cfg(test)]
mod tests {
    use super::expand;

    #[test]
    fn matches_may_overlap_their_output() {
        assert_eq!(expand(b"\x01ab\xa0\x01\x00!", 10).unwrap(), b"ababababa!");
        assert_eq!(expand(b"\x00a\xe0\x5a\x00", 100).unwrap(), [b'a'; 100]);
    }

    #[test]
    fn wrong_lengths_and_distances_are_refused() {
        assert_eq!(expand(b"\x01ab", 1), None);
        assert_eq!(expand(b"\x01ab", usize::MAX), None);
        assert_eq!(expand(b"\x05ab", 6), None);
        assert_eq!(expand(b"\x00a\x20\x01", 4), None);
    }
}
