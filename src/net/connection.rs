//! One socket's life: receive, prepare, (run under the lock,) send. Nothing here blocks.

use super::stream::Stream;
use super::translated::Translated;
use crate::config::Config;
use crate::engine::{Session, TURN_REQUESTS};
use crate::protocols::translator::{Step, Translator};
use crate::resp::{Limits, ProtocolError};
use crate::state::{
    Class, ClientId, Closing, Counter, Gauges, Shared, SoftLimitTimer, Stats, Traffic,
};
use crate::sys::{Interest, can_spare, socket};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Bytes sent to one client before the others get their turn.
const SEND_QUOTA: usize = 4 << 20;
/// Empty buffers are kept up to these sizes while a client is busy, and once it has gone quiet.
const KEPT_WHILE_BUSY: usize = 2 << 20;
const KEPT_WHILE_QUIET: usize = 1024;
const QUIET: Duration = Duration::from_secs(1);
/// How long a closing connection waits for its client to read, or to stop sending.
const LINGER: Duration = Duration::from_secs(2);
const LAST_REPLY_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Open,
    /// Runs nothing more, and sends what it has.
    Closing,
    /// Has sent everything. Input is read and dropped, since closing on top of it would reset the
    /// connection and could take the last reply with it.
    Lingering,
    Closed,
}

/// Why the server drops a connection.
#[derive(Clone, Copy)]
pub enum Complaint {
    TooMuchInput,
    TooMuchOutput,
    Unwatchable,
}

impl Complaint {
    pub fn text(self) -> &'static str {
        match self {
            Self::TooMuchInput => "its requests passed client-query-buffer-limit",
            Self::TooMuchOutput => {
                "its unread output passed client-output-buffer-limit, maxmemory-clients or the \
                memory that is left"
            }
            Self::Unwatchable => "the system would not watch its socket",
        }
    }

    pub fn count(self, stats: &mut Stats) {
        match self {
            Self::TooMuchInput => stats.add(Counter::DroppedForInput, 1),
            Self::TooMuchOutput => stats.add(Counter::DroppedForOutput, 1),
            Self::Unwatchable => {}
        }
    }
}

/// What a worker's connections did in one round.
#[derive(Default)]
pub struct Tally {
    pub received: usize,
    pub sent: usize,
    pub sent_to_replicas: usize,
}

/// Under `appendfsync always`, what a connection's replies are held back for.
#[derive(Clone, Copy)]
struct AwaitedSync {
    aof_position: u64,
    /// How many of its writes that covers.
    writes: usize,
}

pub struct Connection {
    stream: Stream,
    pub session: Session,
    translated: Option<Translated>,
    gauges: Arc<Gauges>,
    pub phase: Phase,
    pub complaint: Option<Complaint>,
    /// Every whole request that has arrived is parsed.
    starved: bool,
    input_ended: bool,
    /// The error that ends the connection, once the requests before it are answered.
    fault: Option<Vec<u8>>,
    active_at: Instant,
    /// When it last had a request or changed phase.
    progressed_at: Instant,
    soft_limit_timer: SoftLimitTimer,
    awaited_sync: Option<AwaitedSync>,

    // The worker's bookkeeping.
    pub registered: Interest,
    pub scheduled: bool,
}

impl Connection {
    pub fn new(
        stream: Stream,
        translator: Option<Box<dyn Translator>>,
        id: ClientId,
        shared: &Shared,
    ) -> Self {
        Self {
            stream,
            session: Session::new(id, shared),
            translated: translator.map(Translated::new),
            gauges: shared.clients()[id].gauges().clone(),
            phase: Phase::Open,
            complaint: None,
            starved: true,
            input_ended: false,
            fault: None,
            active_at: Instant::now(),
            progressed_at: Instant::now(),
            soft_limit_timer: SoftLimitTimer::default(),
            awaited_sync: None,
            registered: Interest::READ,
            scheduled: false,
        }
    }

    pub fn fd(&self) -> RawFd {
        self.stream.as_fd().as_raw_fd()
    }

    #[inline]
    fn unsent(&self) -> usize {
        self.translated
            .as_ref()
            .map_or(&self.session.reply.out, |translated| &translated.output)
            .len()
    }

    #[inline]
    fn held_bytes(&self) -> usize {
        if self.phase == Phase::Closed || self.session.status.class == Class::Replica {
            return 0;
        }
        let Session { parser, reply, status, .. } = &self.session;
        let translated = self.translated.as_ref().map(Translated::held_bytes);
        parser.held_bytes()
            + reply.out.held_bytes()
            + status.retained_bytes
            + translated.unwrap_or(0)
    }

    /// Brings its part of the total for `maxmemory-clients` up to date.
    #[inline]
    pub fn account(&self, traffic: &Traffic) {
        self.gauges.set_held(self.held_bytes(), traffic);
    }

    /// Gives back empty buffers, except those worth keeping for a busy client.
    #[inline]
    pub fn trim(&mut self, is_busy: bool) {
        let keep = if is_busy { KEPT_WHILE_BUSY } else { KEPT_WHILE_QUIET };
        self.session.trim(keep);
        self.translated.iter_mut().for_each(|translated| translated.output.trim(keep));
    }

    /// Its requests must wait, for its own reading, for the disk or for what it is parked on.
    #[inline]
    fn is_stalled(&self) -> bool {
        self.session.status.parked
            || self.awaits_sync()
            || self.session.is_backlogged(self.unsent())
    }

    #[inline]
    pub fn awaits_sync(&self) -> bool {
        self.awaited_sync.is_some()
    }

    /// Holds its replies back until the AOF is synced up to `aof_position`, if it has writes that
    /// no earlier such call covers. True if so.
    #[inline]
    pub fn await_sync(&mut self, aof_position: u64) -> bool {
        let writes = self.session.unreleased_writes();
        let has_new_writes = writes > self.awaited_sync.map_or(0, |awaited| awaited.writes);
        if has_new_writes {
            self.awaited_sync = Some(AwaitedSync { aof_position, writes });
        }
        has_new_writes
    }

    /// Ends the wait if a sync up to `aof_position` covers it. True if so.
    pub fn end_sync_wait(&mut self, aof_position: u64) -> bool {
        self.awaited_sync.take_if(|awaited| awaited.aof_position <= aof_position).is_some()
    }

    /// Whether it could run a request without any further event.
    #[inline]
    pub fn has_work(&self) -> bool {
        self.phase == Phase::Open
            && (self.session.waiting() > 0 || !self.starved)
            && !self.is_stalled()
    }

    /// A stalled client is still read from, or one that sends a whole pipeline before it reads
    /// would deadlock. Unauthenticated clients get no such credit.
    #[inline]
    pub fn interest(&self) -> Interest {
        let refused = !self.session.status.authenticated && self.is_stalled();
        Interest { read: !self.input_ended && !refused, write: self.unsent() > 0 }
    }

    pub fn drop_with(&mut self, complaint: Complaint) {
        (self.phase, self.complaint) = (Phase::Closed, Some(complaint));
    }

    /// Makes one read, unless earlier input is still waiting for its turn.
    #[inline]
    pub fn receive(&mut self, now: Instant, tally: &mut Tally) {
        if self.has_work() {
            return;
        }
        if self.fault.is_none() && !can_spare(self.session.parser.coming_growth()) {
            self.fault =
                Some(b"OOM the process has too little memory left for this request".into());
        }
        let (fd, wanted) = (self.stream.as_fd(), self.phase == Phase::Open && self.fault.is_none());
        let received = match wanted {
            true => self.session.parser.receive(|buffer, room| socket::receive(fd, buffer, room)),
            false => socket::receive(fd, &mut Vec::with_capacity(64 * 1024), usize::MAX),
        };
        match received {
            Ok(count @ 1..) => {
                tally.received += count;
                self.gauges.count(count, 0);
                (self.active_at, self.starved) = (now, !wanted);
            }
            Err(error) if is_transient(&error) => {}
            // Once reading is off, only a hang-up is reported. Sending then fails, and the
            // requests that waited for it run; a parked client would wait for ever.
            _ if self.input_ended && self.session.status.parked => self.phase = Phase::Closed,
            _ => self.input_ended = true,
        }
        if self.input_ended && self.is_blocked() {
            self.phase = Phase::Closed;
        }
    }

    /// Parked on something that it must not be handed once it is on its way out.
    fn is_blocked(&self) -> bool {
        self.session.status.parked && !self.session.status.awaits_task
    }

    /// Parses the next turn's requests, and returns how many are ready to run.
    #[inline]
    pub fn prepare(&mut self, config: &Config, password_required: bool, now: Instant) -> usize {
        if !self.has_work() {
            return 0;
        }
        if self.session.waiting() == 0 {
            let translated = self.translated.as_mut();
            match translated.map(|t| t.advance(&mut self.session, config, password_required)) {
                None => self.parse(config),
                Some(Step::Read) => self.starved = true,
                Some(Step::Run(_)) => self.progressed_at = now,
                Some(Step::Close) => self.enter(Phase::Closing, now),
            }
            self.session.prepare();
        }
        self.session.waiting()
    }

    #[inline]
    fn parse(&mut self, config: &Config) {
        let authenticated = self.session.status.authenticated;
        // Before AUTH, requests go one at a time, since it changes the limits on the next.
        let most = if authenticated { TURN_REQUESTS } else { 1 };
        let limits = Limits { bulk_len: config.proto_max_bulk_len, authenticated };
        self.starved =
            self.session.parser.parse(most, limits).unwrap_or_else(|ProtocolError(cause)| {
                self.fault = Some([b"ERR Protocol error: ", &cause[..]].concat());
                true
            });
    }

    fn enter(&mut self, phase: Phase, now: Instant) {
        (self.phase, self.progressed_at) = (phase, now);
    }

    fn close_with(&mut self, error: &[u8], now: Instant) {
        match &mut self.translated {
            Some(translated) => translated.refuse(error),
            None => self.session.reply.error(error),
        }
        self.session.discard_requests();
        self.enter(Phase::Closing, now);
    }

    /// Sends the round's replies, now that the AOF has had its say, and moves towards closing.
    #[inline]
    pub fn finish(
        &mut self,
        config: &Config,
        logged: &Result<(), String>,
        now: Instant,
        tally: &mut Tally,
    ) {
        self.session.release_write_replies(logged);
        let (exhausted, status) = (self.session.waiting() == 0, &self.session.status);
        let (answered, closing) = (exhausted && !status.parked, status.closing);
        if closing == Some(Closing::Now) || self.phase == Phase::Closed {
            self.phase = Phase::Closed;
            return;
        }
        if exhausted {
            self.session.recycle();
        }
        if let Some(translated) = &mut self.translated {
            translated.answer(&mut self.session, answered);
        }
        if self.phase == Phase::Open {
            let input = self.session.parser.pending_bytes()
                + self.session.status.retained_bytes
                + self.translated.as_ref().map_or(0, Translated::pending_bytes);
            if let Some(fault) = self.fault.take_if(|_| answered && closing.is_none()) {
                self.close_with(&fault, now);
            } else if input > config.client_query_buffer_limit {
                self.complaint = Some(Complaint::TooMuchInput);
                self.close_with(b"ERR the request is larger than client-query-buffer-limit", now);
            } else if closing.is_some()
                || (self.input_ended && (self.is_blocked() || (answered && self.starved)))
            {
                self.enter(Phase::Closing, now);
            }
        }
        if !self.session.reply.has_overflowed() {
            self.send(now, tally);
        }
        self.enforce_output_limit(now);
        if self.phase == Phase::Closing && self.unsent() == 0 {
            self.stream.end_output();
            self.enter(Phase::Lingering, now);
        }
        let is_done = self.phase == Phase::Lingering && (self.input_ended || closing.is_some());
        if is_done || (self.phase != Phase::Open && self.is_blocked()) {
            self.phase = Phase::Closed;
        }

        self.gauges.set_unparsed(self.session.parser.pending_bytes());
        self.gauges.set_unsent(self.unsent());
    }

    #[inline]
    fn send(&mut self, now: Instant, tally: &mut Tally) {
        let output =
            self.translated.as_mut().map_or(&mut self.session.reply.out, |t| &mut t.output);
        let mut sent = 0;
        while !output.is_empty() && sent < SEND_QUOTA {
            match output.write_once(&mut self.stream) {
                Ok(count) => (sent, self.active_at) = (sent + count, now),
                Err(error) if is_transient(&error) => break,
                // The client is gone, but what it sent still runs. Reading will find the end.
                Err(_) => output.clear(),
            }
        }
        tally.sent += sent;
        self.gauges.count(0, sent);
        if self.session.status.class == Class::Replica {
            tally.sent_to_replicas += sent;
        }
    }

    #[inline]
    fn enforce_output_limit(&mut self, now: Instant) {
        let (limit, unsent) = (self.session.status.limit, self.unsent());
        let is_over = self.soft_limit_timer.is_over(limit, unsent, now);
        if is_over || self.session.reply.has_overflowed() {
            self.drop_with(Complaint::TooMuchOutput);
        }
    }

    /// Applies the limits that are about time. True if the connection now needs a round.
    pub fn tick(&mut self, config: &Config, now: Instant) -> bool {
        let (quiet_for, stuck_for) = (now - self.active_at, now - self.progressed_at);
        let phase = self.phase;
        self.trim(quiet_for < QUIET);
        self.enforce_output_limit(now);
        let status = &self.session.status;
        let may_idle = config.timeout == 0 || status.parked || status.class != Class::Normal;
        let expired = match self.phase {
            Phase::Open => !may_idle && quiet_for.as_secs() >= config.timeout,
            Phase::Closing => quiet_for.min(stuck_for) >= LAST_REPLY_TIMEOUT,
            Phase::Lingering | Phase::Closed => stuck_for >= LINGER,
        };
        if expired {
            self.phase = Phase::Closed;
        } else if self.phase == Phase::Open
            && self.translated.as_mut().is_some_and(|t| t.time_out(stuck_for, quiet_for))
        {
            self.enter(Phase::Closing, now);
        }
        self.phase != phase || self.held_bytes() != self.gauges.held()
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
