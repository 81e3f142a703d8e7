//! The steps from a request to stop to the point of no return.

use super::{Shared, Signal, Wait};

#[derive(Clone, Copy, Default)]
pub struct ShutdownRequest {
    /// Whether to take a final snapshot. `None` leaves it to the save rules.
    pub save: Option<bool>,
    /// Do not wait for replicas to catch up.
    pub now: bool,
    /// Stop even if saving fails.
    pub force: bool,
}

#[derive(Default)]
pub struct Shutdown(Stage);

#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Serving,
    /// Writes wait, and the shutdown can be aborted.
    WaitingForReplicas(ShutdownRequest),
    /// The final snapshot must miss no write, so writes are refused, and so is an abort.
    Saving(ShutdownRequest),
}

pub enum AbortError {
    NotShuttingDown,
    AlreadySaving,
}

impl Shutdown {
    /// What was asked for, while a shutdown is in progress.
    pub fn request(&self) -> Option<ShutdownRequest> {
        match self.0 {
            Stage::Serving => None,
            Stage::WaitingForReplicas(request) | Stage::Saving(request) => Some(request),
        }
    }

    #[inline]
    pub(super) fn pauses_writes(&self) -> bool {
        matches!(self.0, Stage::WaitingForReplicas(_))
    }

    #[inline]
    pub fn refuses_writes(&self) -> bool {
        matches!(self.0, Stage::Saving(_))
    }
}

impl Shared {
    /// Starts a shutdown, or makes the one in progress as urgent as `request`.
    pub fn request_shutdown(&mut self, request: ShutdownRequest) {
        match &mut self.shutdown.0 {
            stage @ Stage::Serving => *stage = Stage::WaitingForReplicas(request),
            Stage::WaitingForReplicas(pending) | Stage::Saving(pending) => {
                pending.now |= request.now;
                pending.force |= request.force;
                pending.save = request.save.or(pending.save);
            }
        }
        self.signal(Signal::Supervisor);
    }

    /// Goes past the point at which a client could abort it. `None` if one already has.
    pub fn commit_to_shutdown(&mut self) -> Option<ShutdownRequest> {
        let request = self.shutdown.request()?;
        self.shutdown.0 = Stage::Saving(request);
        self.resume_postponed();
        Some(request)
    }

    pub fn abort_shutdown(&mut self) -> Result<(), AbortError> {
        match self.shutdown.0 {
            Stage::Serving => Err(AbortError::NotShuttingDown),
            Stage::Saving(_) => Err(AbortError::AlreadySaving),
            Stage::WaitingForReplicas(_) => {
                self.cancel_shutdown();
                Ok(())
            }
        }
    }

    /// Goes back to serving, and tells the clients that asked for the shutdown.
    pub fn cancel_shutdown(&mut self) {
        self.shutdown.0 = Stage::Serving;
        self.resume_postponed();
        for id in self.clients.ids_where(|client| matches!(client.wait(), Some(Wait::Shutdown))) {
            self.resume_with_error(id, "ERR Errors trying to SHUTDOWN. Check logs.");
        }
    }
}
