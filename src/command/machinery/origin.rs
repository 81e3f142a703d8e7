//! Where a command comes from.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin<'a> {
    /// Straight from a connection.
    Client,
    /// Queued by MULTI, and run by EXEC.
    Transaction,
    /// `redis.call`.
    Script,
    /// A blocked command, run again because this key changed.
    Woken(&'a [u8]),
    /// The AOF, at start-up.
    Replay,
    /// This replica's primary.
    Primary,
}

impl Origin<'_> {
    /// Whether the reply may come later. If not, a blocking command acts as if it had timed out.
    #[inline]
    pub fn may_block(self) -> bool {
        matches!(self, Self::Client | Self::Woken(_))
    }

    /// Whether the command has already taken effect elsewhere, so that no check or limit may stop
    /// it, and no key is dead to it.
    #[inline]
    pub fn is_replayed(self) -> bool {
        matches!(self, Self::Replay | Self::Primary)
    }
}
