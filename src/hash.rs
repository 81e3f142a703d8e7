//! Keyed hashing and random numbers. The key is secret, so clients cannot choose collisions.

use crate::siphash::SipHash;
use rand::{SeedableRng, rngs::SmallRng};
use std::hash::{BuildHasher, BuildHasherDefault, Hasher, RandomState};
use std::sync::LazyLock;

/// Multiplying by this spreads any bits of a number over the high ones.
pub const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

static KEYED: LazyLock<SipHash> =
    LazyLock::new(|| SipHash::with_key([0, 1].map(|part| RandomState::new().hash_one(part))));

/// The same bytes give the same hash for the life of the process. It is SipHash-1-3, as in std.
#[inline]
pub fn keyed(bytes: &[u8]) -> u32 {
    KEYED.hash::<1, 3>(bytes) as u32
}

/// A fast generator with a fresh seed.
pub fn fresh_rng() -> SmallRng {
    SmallRng::seed_from_u64(RandomState::new().hash_one(std::time::SystemTime::now()))
}

/// Forty random hex digits, the form of Redis's run and replication ids.
pub fn random_id() -> String {
    (0..5).map(|part| format!("{:08x}", RandomState::new().hash_one(part) as u32)).collect()
}

/// For maps whose `u32` keys already came from [`keyed`].
pub type Prehashed = BuildHasherDefault<Spread>;

/// Spreads 32 random bits over the 64 that `HashMap` reads from both ends.
#[derive(Default, Clone, Copy)]
pub struct Spread(u64);

impl Hasher for Spread {
    #[inline]
    fn write_u32(&mut self, hash: u32) {
        self.0 = (self.0 ^ u64::from(hash)).wrapping_mul(GOLDEN_RATIO);
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
