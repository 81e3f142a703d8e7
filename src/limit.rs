//! A bound that a setting of zero turns off.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Limit(usize);

impl Default for Limit {
    fn default() -> Self {
        Self::NONE
    }
}

impl Limit {
    pub const NONE: Self = Self(usize::MAX);

    #[inline]
    pub fn new(setting: usize) -> Self {
        if setting == 0 { Self::NONE } else { Self(setting) }
    }

    #[inline]
    pub fn is_exceeded_by(self, used: usize) -> bool {
        used > self.0
    }

    /// How much may be added to `used`.
    #[inline]
    pub fn room_after(self, used: usize) -> usize {
        self.0.saturating_sub(used)
    }

    /// The most that it allows.
    #[inline]
    pub fn most(self) -> usize {
        self.0
    }
}
