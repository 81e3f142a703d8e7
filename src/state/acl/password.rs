//! Passwords, which are kept only as hashes.

use super::RuleError;
use super::sha256::{self, DIGEST_BYTES};

/// Hashing takes time under the lock. `requirepass` has the same limit.
pub const MAX_PASSWORD_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PasswordHash([u8; DIGEST_BYTES]);

impl PasswordHash {
    pub fn of(password: &[u8]) -> Result<Self, RuleError> {
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(RuleError::PasswordTooLong);
        }
        Ok(Self(sha256::digest(password)))
    }

    pub fn from_hex(text: &[u8]) -> Result<Self, RuleError> {
        let digit = |letter: u8| match letter {
            b'0'..=b'9' => Ok(letter - b'0'),
            b'a'..=b'f' => Ok(letter - b'a' + 10),
            _ => Err(RuleError::BadHash),
        };
        if text.len() != 2 * DIGEST_BYTES {
            return Err(RuleError::BadHash);
        }
        let mut bytes = [0; DIGEST_BYTES];
        for (byte, &[high, low]) in bytes.iter_mut().zip(text.as_chunks().0) {
            *byte = digit(high)? << 4 | digit(low)?;
        }
        Ok(Self(bytes))
    }

    pub fn to_hex(self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// Takes the same time wherever the two differ.
    pub fn matches(&self, other: &Self) -> bool {
        let pairs = self.0.iter().zip(other.0);
        pairs.fold(0, |difference, (a, b)| std::hint::black_box(difference | (a ^ b))) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::PasswordHash;

    #[test]
    fn hashes_are_those_of_sha256sum_on_both_sides_of_a_block_boundary() {
        for (len, hex) in [
            (0, "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"),
            (3, "9834876dcfb05cb167a5c24953eba58c4ac89b1adf57f28f2f9d09af107ee8f0"),
            (55, "9f4390f8d30c2dd92ec9f095b65e2b9ae9b0a925a5258e241c9f1e910f734318"),
            (56, "b35439a4ac6f0948b6d6f9e3c6af0f5f590ce20f1bde7090ef7970686ec6738a"),
            (64, "ffe054fe7ae0cb6dc65c3af9b61d5209f439851db43d0ba5997337df154668eb"),
            (1000, "41edece42d63e8d9bf515a9ba6932e1c20cbc9f5a5d134645adb5db1b9737ea3"),
        ] {
            let hash = PasswordHash::of(&vec![b'a'; len]).unwrap();
            assert_eq!(hash.to_hex(), hex);
            assert!(PasswordHash::from_hex(hex.as_bytes()).unwrap().matches(&hash));
        }
    }
}
