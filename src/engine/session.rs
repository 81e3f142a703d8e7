//! One client's requests on their way through the lock.

use super::Locked;
use crate::bytes::Mark;
use crate::command::{Prepared, dispatch};
use crate::config::BufferLimit;
use crate::resp::{Parser, Reply};
use crate::state::{Class, ClientId, Clients, Closing, State, Wait};
use std::ops::Range;
use std::time::{Duration, Instant};

/// The most requests that one client runs before others get their turn.
pub const TURN_REQUESTS: usize = 256;
/// Once the lock has been held this long, each client in the batch runs one more slow command.
const HOLD_TIME: Duration = Duration::from_micros(500);
/// With this much unsent, a client's requests wait until it reads.
const BACKLOG: usize = 1 << 20;
const BACKLOG_BEFORE_AUTH: usize = 16 * 1024;

pub struct Session {
    pub id: ClientId,
    pub parser: Parser,
    /// Parallel to the parser's requests.
    prepared: Vec<Prepared>,
    /// The first request that has not run.
    next: usize,
    pub reply: Reply,
    /// The replies that acknowledge writes, until the log has them.
    writes: Vec<Range<Mark>>,
    pub status: Status,
}

/// What the connection needs to know of its client, as of the last turn.
#[derive(Default)]
pub struct Status {
    db: usize,
    pub authenticated: bool,
    pub parked: bool,
    /// Parked for something that is worth finishing even if the client sends no more.
    pub awaits_task: bool,
    pub closing: Option<Closing>,
    pub class: Class,
    pub limit: BufferLimit,
    pub retained_bytes: usize,
}

impl Session {
    pub fn new(id: ClientId, authenticated: bool) -> Self {
        Self {
            id,
            parser: Parser::default(),
            prepared: Vec::new(),
            next: 0,
            reply: Reply::default(),
            writes: Vec::new(),
            status: Status { authenticated, ..Status::default() },
        }
    }

    /// Looks up and hashes the requests that the parser has gained. This needs no lock.
    #[inline]
    pub fn prepare(&mut self) {
        for index in self.prepared.len()..self.parser.count() {
            self.prepared.push(Prepared::new(self.parser.request(index), self.prepared.last()));
        }
    }

    /// Takes its share of what [`Locked::warm`] found.
    #[inline]
    pub fn take_hints<'a>(&mut self, hints: &mut impl Iterator<Item = &'a u32>) {
        let keyed = self.prepared[self.next..].iter_mut().filter(|request| request.hash.is_some());
        keyed.zip(hints).for_each(|(request, hint)| request.hint = *hint);
    }

    /// Requests that are prepared and have not run.
    #[inline]
    pub fn waiting(&self) -> usize {
        self.prepared.len() - self.next
    }

    /// Call when none is waiting.
    #[inline]
    pub fn recycle(&mut self) {
        self.parser.recycle();
        self.prepared.clear();
        self.next = 0;
    }

    /// Forgets all input, parsed or not.
    pub fn discard_requests(&mut self) {
        self.parser = Parser::default();
        self.recycle();
    }

    #[inline]
    pub fn trim(&mut self, keep: usize) {
        self.parser.trim(keep);
        self.reply.out.trim(keep);
        self.prepared.shrink_to(keep / size_of::<Prepared>());
        self.writes.shrink_to(keep / size_of::<Range<Mark>>());
    }

    /// Whether `unsent` bytes are enough to hold up further requests. A replica's never are,
    /// since its requests only confirm what it has read.
    #[inline]
    pub fn is_backlogged(&self, unsent: usize) -> bool {
        let most = if self.status.authenticated { BACKLOG } else { BACKLOG_BEFORE_AUTH };
        unsent >= most && self.status.class != Class::Replica
    }

    /// Lets the replies to writes stand, or replaces each with the reason that it was not logged.
    #[inline]
    pub fn confirm_writes(&mut self, logged: &Result<(), String>) {
        if let Err(error) = logged {
            let mut refusal = Reply::default();
            refusal.error(error.as_bytes());
            for acknowledgement in self.writes.drain(..).rev() {
                self.reply.out.replace(acknowledgement, refusal.out.tail());
            }
        }
        self.writes.clear();
    }

    /// Moves what others wrote for the client behind its own replies so far.
    #[inline]
    fn collect_pushes(&mut self, clients: &mut Clients) {
        let client = &mut clients[self.id];
        self.reply.overflowed |= client.pushes.overflowed;
        if !client.pushes.out.is_empty() {
            let (start, is_write) =
                (self.reply.out.mark(), std::mem::take(&mut client.pushed_a_write));
            clients.collect(self.id, &mut self.reply.out);
            if is_write {
                self.writes.push(start..self.reply.out.mark());
            }
        }
    }
}

impl Locked<'_> {
    /// Starts loading the keys of every waiting request, so that their cache misses overlap.
    /// Leaves a hint for each in `hashes`.
    #[inline]
    pub fn warm<'a>(&self, sessions: impl Iterator<Item = &'a Session>, hashes: &mut Vec<u32>) {
        let (mut db, mut from) = (0, 0);
        hashes.clear();
        for session in sessions {
            if session.status.db != db {
                self.store.warm(std::mem::replace(&mut db, session.status.db), &mut hashes[from..]);
                from = hashes.len();
            }
            hashes
                .extend(session.prepared[session.next..].iter().filter_map(|request| request.hash));
        }
        self.store.warm(db, &mut hashes[from..]);
    }

    /// Runs the session's waiting requests until they end or something makes it stop.
    /// `locked_at` is when the lock was taken.
    #[inline]
    pub fn run_turn(&mut self, session: &mut Session, locked_at: Instant) {
        let (id, now) = (session.id, self.store.now);
        let hard_limit = self.shared.clients.output_limit(Class::Normal).hard;
        // A turn ends at `full`, and only a single reply larger than the room passes the limit.
        let room = self.shared.clients.output_room();
        let full = session.reply.out.len().saturating_add(room);
        let limit = full.saturating_add(room.min(BACKLOG));
        session.reply.limit = if hard_limit == 0 { limit } else { limit.min(hard_limit) };
        let mut goes_on = !self.engine.is_stopping();
        loop {
            session.collect_pushes(&mut self.shared.clients);
            let client = &mut self.shared.clients[id];
            goes_on &=
                client.parked.is_none() && client.closing.is_none() && !session.reply.overflowed;
            let unsent = session.reply.out.len();
            if !goes_on || session.waiting() == 0 || unsent >= full || session.is_backlogged(unsent)
            {
                break;
            }
            client.active_at = now;
            let (request, start) = (session.parser.request(session.next), session.reply.out.mark());
            let outcome =
                dispatch(self, id, request, session.prepared[session.next], &mut session.reply);
            if outcome.deferred {
                break;
            }
            session.next += 1;
            if outcome.wrote && self.shared.journal.log.enabled {
                session.writes.push(start..session.reply.out.mark());
            }
            if outcome.slow && locked_at.elapsed() > HOLD_TIME {
                self.read_clock();
                goes_on = false;
            }
        }
        self.deliver(session);
    }

    /// Brings the session up to date with its client, and runs nothing.
    #[inline]
    pub fn deliver(&mut self, session: &mut Session) {
        session.collect_pushes(&mut self.shared.clients);
        session.status = status(self, session.id);
    }
}

#[inline]
fn status(State { shared, .. }: &State, id: ClientId) -> Status {
    let client = &shared.clients[id];
    let class = client.class();
    Status {
        db: client.db,
        authenticated: client.authenticated || shared.config.requirepass.is_none(),
        parked: client.parked.is_some(),
        awaits_task: client.parked.as_ref().is_some_and(|parked| matches!(parked.wait, Wait::Task)),
        closing: client.closing,
        class,
        limit: shared.clients.output_limit(class),
        retained_bytes: client.retained_bytes(),
    }
}
