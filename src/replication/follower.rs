//! Following a primary: handshake, full or partial sync, then its stream, and again when it breaks.

use super::handshake::{Answer, Handshake};
use super::socket::PrimarySocket;
use super::{apply, load};
use crate::engine::{Engine, Locked};
use crate::state::Signal;
use crate::state::replication::Address;
use std::convert::Infallible;
use std::io::{self, BufReader};
use std::time::Duration;

/// The pause before reconnecting doubles from the one to the other.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const READ_BUFFER_BYTES: usize = 64 * 1024;

/// Why a connection to the primary ended.
pub enum Stop {
    /// The connection failed, or the primary refused it. Trying again may help.
    Broken(String),
    /// What arrived makes no sense. Once may be the network's doing.
    Garbled(String),
    /// The primary holds or sent something that we cannot apply. Going on would diverge.
    Unsupported(String),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Broken(error.to_string())
    }
}

struct Follower<'a> {
    engine: &'a Engine,
    primary: &'a Address,
    generation: u64,
    handshake: Handshake,
    pause: Duration,
    /// The last reason for a retry, which is logged only once.
    last_cause: String,
    /// The offset at which the input was last garbled.
    garbled_at: Option<u64>,
}

/// Returns when REPLICAOF has moved on from `generation`, or replication cannot go on.
pub fn run(engine: &Engine, primary: &Address, generation: u64) {
    engine.logger.notice(format_args!("Following the primary at {primary}"));
    let mut follower = Follower {
        engine,
        primary,
        generation,
        handshake: Handshake::default(),
        pause: FIRST_PAUSE,
        last_cause: String::new(),
        garbled_at: None,
    };
    loop {
        let Err(stop) = follower.follow();
        let mut state = engine.lock();
        if follower.is_outdated(&state) || !follower.should_retry(&mut state, stop) {
            return;
        }
        if follower.is_outdated(&state.wait(Signal::Replication, follower.pause)) {
            return;
        }
        follower.pause = (2 * follower.pause).min(LONGEST_PAUSE);
    }
}

impl Follower<'_> {
    fn follow(&mut self) -> Result<Infallible, Stop> {
        let socket = PrimarySocket::connect(self.engine, self.primary, self.generation)?;
        let mut input = BufReader::with_capacity(READ_BUFFER_BYTES, socket);
        match self.handshake.perform(&mut input)? {
            Answer::FullResync { id, offset } => load::full_sync(&mut input, id, offset)?,
            Answer::Continue { id } => {
                input.get_mut().lock()?.shared.resume_following(id.as_deref());
                self.engine.logger.notice("Resumed from the primary's backlog");
            }
        }
        apply::follow_stream(input)
    }

    fn is_outdated(&self, state: &Locked) -> bool {
        self.engine.is_stopping()
            || state.shared.replication().link().generation() != self.generation
    }

    fn should_retry(&mut self, state: &mut Locked, stop: Stop) -> bool {
        let (now, shared) = (state.shared.now(), &mut state.shared);
        if shared.replication().link().is_up() {
            self.pause = FIRST_PAUSE;
            self.last_cause.clear();
        }
        shared.link_mut().go_down(now);
        let (Stop::Broken(cause) | Stop::Garbled(cause) | Stop::Unsupported(cause)) = &stop;

        // A target that may have taken over must be asked again, or both would take writes.
        if shared.replication().failover().is_active() && !self.handshake.may_have_promoted_target()
        {
            shared.abort_failover(&format!("{} did not take over: {cause}", self.primary));
            return false;
        }
        let offset = shared.stream_offset();
        let is_final = match stop {
            Stop::Broken(_) => false,
            Stop::Garbled(_) => self.garbled_at.replace(offset) == Some(offset),
            Stop::Unsupported(_) => true,
        };
        let (logger, primary) = (&self.engine.logger, self.primary);
        if is_final {
            logger.warning(format_args!(
                "Replication from {primary} stopped: {cause}. Remove the cause, then repeat REPLICAOF"
            ));
            shared.link_mut().stop(cause.clone());
        } else if *cause != self.last_cause {
            logger.warning(format_args!("No link to the primary at {primary}, retrying: {cause}"));
            self.last_cause.clone_from(cause);
        }
        !is_final
    }
}
