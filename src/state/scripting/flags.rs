//! What a script or function declares about itself, and the `#!` line that it may start with.

use super::Refusal;
use crate::resp::split_words;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ScriptFlags(u8);

impl ScriptFlags {
    pub const NO_WRITES: Self = Self(1);
    pub const ALLOW_OOM: Self = Self(1 << 1);
    pub const ALLOW_STALE: Self = Self(1 << 2);

    /// The last two only have a meaning in a cluster.
    const NAMES: [(&str, Self); 5] = [
        ("no-writes", Self::NO_WRITES),
        ("allow-oom", Self::ALLOW_OOM),
        ("allow-stale", Self::ALLOW_STALE),
        ("no-cluster", Self(1 << 3)),
        ("allow-cross-slot-keys", Self(1 << 4)),
    ];

    /// These and one more. `None` if no flag has that name.
    pub fn with_named(self, name: &[u8]) -> Option<Self> {
        let (_, flag) = Self::NAMES.iter().find(|(known, _)| known.as_bytes() == name)?;
        Some(Self(self.0 | flag.0))
    }

    #[inline]
    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }

    pub fn names(self) -> Vec<&'static str> {
        Self::NAMES.iter().filter(|(_, flag)| self.has(*flag)).map(|(name, _)| *name).collect()
    }

    /// The flags of an EVAL script, which has none without a `#!` line, and its code.
    pub fn split_from(source: &[u8]) -> Result<(Option<Self>, &[u8]), Refusal> {
        if !source.starts_with(b"#!") {
            return Ok((None, source));
        }
        let (line, code) = split_first_line(source).ok_or("Invalid script shebang")?;
        let words = split_words(line).ok_or("Invalid engine in script shebang")?;
        if words[0] != b"#!lua" {
            return Err(complaint("Unexpected engine in script shebang: ", &words[0]));
        }
        let mut flags = Self::default();
        for option in &words[1..] {
            let Some(names) = option.strip_prefix(b"flags=") else {
                return Err(complaint("Unknown lua shebang option: ", option));
            };
            for name in names.split(|&byte| byte == b',').filter(|_| !names.is_empty()) {
                let unknown = || complaint("Unexpected flag in script shebang: ", name);
                flags = flags.with_named(name).ok_or_else(unknown)?;
            }
        }
        Ok((Some(flags), code))
    }
}

/// The code keeps the line's end, so that its lines keep their numbers.
pub(super) fn split_first_line(source: &[u8]) -> Option<(&[u8], &[u8])> {
    source.iter().position(|&byte| byte == b'\n').map(|end| source.split_at(end))
}

/// A message that ends with the start of a client's word.
pub(super) fn complaint(message: &str, word: &[u8]) -> Refusal {
    const QUOTED_BYTES: usize = 128;
    [message.as_bytes(), &word[..word.len().min(QUOTED_BYTES)]].concat()
}
