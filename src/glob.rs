//! Redis's glob patterns: `*`, `?`, `[a-z]`, `[^a]` and `\` escapes.

/// A pattern and a text up to these lengths get all the steps that they could need.
const EXACT_PATTERN: usize = 1024;
const EXACT_TEXT: usize = 4096;
/// Longer ones get this many more for each byte of text. One that runs out counts as no match.
const STEPS_PER_BYTE: usize = 64;

/// Whether `pattern` matches all of `text`. Time is linear in the text's length.
pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    let mut budget = EXACT_PATTERN * (1 + text.len().min(EXACT_TEXT)) + STEPS_PER_BYTE * text.len();
    pattern.len() <= budget && matches_within(pattern, text, &mut budget) == Some(true)
}

/// Takes its steps out of `budget`. `None` if that runs out.
pub fn matches_within(pattern: &[u8], text: &[u8], budget: &mut usize) -> Option<bool> {
    if text.is_empty() {
        // As in Redis, not even a star matches the empty string.
        return Some(pattern.is_empty());
    }
    let (mut p, mut t) = (0, 0);
    // Only the latest star needs another try: it can absorb whatever an earlier one could.
    let mut retry = None;
    while t < text.len() {
        if pattern.get(p) == Some(&b'*') {
            p += 1;
            if p == pattern.len() {
                return Some(true);
            }
            retry = Some((p, t));
            continue;
        }
        let (hit, width) = match_one(&pattern[p..], text[t]);
        *budget = budget.checked_sub(width.max(1))?;
        if hit {
            (p, t) = (p + width, t + 1);
        } else if let Some((after_star, absorbed)) = retry {
            (p, t) = (after_star, absorbed + 1);
            retry = Some((p, t));
        } else {
            return Some(false);
        }
    }
    Some(pattern[p..].iter().all(|&byte| byte == b'*'))
}

/// Tests `byte` against the first element of `pattern`, and gives that element's width.
fn match_one(pattern: &[u8], byte: u8) -> (bool, usize) {
    match *pattern {
        [] => (false, 0),
        [b'?', ..] => (true, 1),
        [b'\\', escaped, ..] => (escaped == byte, 2),
        [b'[', ..] => match_class(pattern, byte),
        [literal, ..] => (literal == byte, 1),
    }
}

fn match_class(pattern: &[u8], byte: u8) -> (bool, usize) {
    let negated = pattern.get(1) == Some(&b'^');
    let (mut at, mut hit) = (1 + usize::from(negated), false);
    loop {
        let (low, high, width) = match pattern[at..] {
            [] => return (hit != negated, at),
            [b'\\', escaped, ..] => (escaped, escaped, 2),
            [b']', ..] => return (hit != negated, at + 1),
            [from, b'-', to, ..] => (from.min(to), from.max(to), 3),
            [single, ..] => (single, single, 1),
        };
        hit |= (low..=high).contains(&byte);
        at += width;
    }
}

#[cfg(test)]
mod tests {
    use super::matches;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn each_kind_of_element_matches() {
        for (pattern, text, expected) in [
            ("h?llo", "hello", true),
            ("h*llo", "hllo", true),
            ("h[^e]llo", "hello", false),
            ("h[z-a]llo", "hello", true),
            ("h\\*", "h*", true),
            ("h\\*", "hx", false),
            ("[ab", "a", true),
            ("a*b", "acbc", false),
            ("", "", true),
        ] {
            assert_eq!(matches(pattern.as_bytes(), text.as_bytes()), expected, "{pattern} {text}");
        }
    }

    #[test]
    fn a_wide_class_tried_at_every_offset_still_matches() {
        let pattern = format!("*[^{}]", "a".repeat(1000));
        assert!(matches(pattern.as_bytes(), format!("{}b", "a".repeat(4000)).as_bytes()));
    }

    #[test]
    fn many_stars_do_not_blow_up() {
        let pattern = format!("{}b", "a*".repeat(500));
        assert!(!matches(pattern.as_bytes(), &[b'a'; 100_000]));
    }

    #[test]
    fn random_patterns_agree_with_a_backtracking_model() {
        fn model(pattern: &[u8], text: &[u8]) -> bool {
            match (pattern, text) {
                ([], _) => text.is_empty(),
                ([b'*', rest @ ..], _) => (0..=text.len()).any(|n| model(rest, &text[n..])),
                (_, []) => false,
                (_, [byte, rest @ ..]) => {
                    let (hit, width) = super::match_one(pattern, *byte);
                    hit && model(&pattern[width..], rest)
                }
            }
        }
        let mut rng = SmallRng::seed_from_u64(1);
        let mut draw = |alphabet: &[u8]| -> Vec<u8> {
            let len = rng.random_range(0..8);
            (0..len).map(|_| alphabet[rng.random_range(0..alphabet.len())]).collect()
        };
        for _ in 0..50_000 {
            let (pattern, text) = (draw(b"ab**?[]^-\\"), draw(b"aab-]"));
            let expected = model(&pattern, &text) && (pattern.is_empty() || !text.is_empty());
            assert_eq!(matches(&pattern, &text), expected, "{pattern:?} {text:?}");
        }
    }
}
