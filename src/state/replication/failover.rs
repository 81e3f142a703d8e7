//! A planned failover, on the primary that hands over.
//!
//! Writes wait until a replica has them all. The primary then becomes that one's replica, and its
//! `PSYNC … FAILOVER` promotes the other. So at no time do both take writes.

use super::{Address, Replica};
use crate::state::{Shared, Signal};

#[derive(Default)]
pub enum Failover {
    #[default]
    None,
    WaitingForSync(FailoverRequest),
    /// This server is a replica already, and has yet to hear that the target has taken over.
    InProgress,
}

pub struct FailoverRequest {
    /// `None` for the first replica that catches up.
    pub target: Option<Address>,
    /// In Unix milliseconds.
    pub deadline: Option<u64>,
    /// At the deadline, hand over to the target rather than give up.
    pub force: bool,
}

impl Failover {
    /// Writes wait for as long as it is.
    #[inline]
    pub fn is_active(&self) -> bool {
        !matches!(self, Self::None)
    }

    pub(super) fn deadline(&self) -> Option<u64> {
        match self {
            Self::WaitingForSync(request) => request.deadline,
            Self::None | Self::InProgress => None,
        }
    }
}

impl Shared {
    /// The replication thread takes it from here, so that no transaction is cut in two.
    pub fn start_failover(&mut self, request: FailoverRequest) {
        let target = request.target.as_ref().map_or("any replica".into(), Address::to_string);
        self.logger.notice(format_args!("Failing over to {target}; writes wait"));
        self.replication.failover = Failover::WaitingForSync(request);
        self.signal(Signal::Replication);
    }

    /// Hands over if a replica has caught up, and acts on the deadline.
    pub fn advance_failover(&mut self) {
        let Failover::WaitingForSync(request) = &self.replication.failover else { return };
        let is_candidate = |replica: &&Replica| match &request.target {
            Some(target) => replica.address() == target,
            None => replica.address().port != 0,
        };
        let mut candidates = self.replication.online().filter(is_candidate);
        let caught_up = candidates.find(|replica| self.has_caught_up(replica));
        let is_due = request.deadline.is_some_and(|deadline| deadline <= self.now());
        let forced = request.target.as_ref().filter(|_| is_due && request.force);
        let target = caught_up.map(Replica::address).or(forced).cloned();
        drop(candidates);
        match target {
            Some(target) => {
                self.replication.failover = Failover::InProgress;
                self.follow(target);
            }
            None if is_due => self.abort_failover("no replica caught up before the timeout"),
            None => self.request_acks(),
        }
    }

    /// The target has taken over. The writes that waited are now refused, as on any replica.
    pub(super) fn complete_failover(&mut self) {
        if self.replication.failover.is_active() {
            self.logger.notice("The failover is complete");
            self.end_failover();
        }
    }

    /// Goes on as the primary.
    pub fn abort_failover(&mut self, reason: &str) {
        self.logger.warning(format_args!("The failover was aborted: {reason}"));
        if matches!(self.replication.failover, Failover::InProgress) {
            self.become_primary();
        }
        self.end_failover();
    }

    fn end_failover(&mut self) {
        self.replication.failover = Failover::None;
        self.resume_postponed();
    }
}
