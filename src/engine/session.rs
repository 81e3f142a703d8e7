//! One client's requests on their way through the lock.

use super::Locked;
use crate::bytes::Mark;
use crate::command::{Caller, Origin, PreparedRequests, dispatch};
use crate::resp::{Parser, Reply};
use crate::state::{Class, ClientId, Clients, Closing, OutputLimit, Shared, Wait};
use crate::store::Hint;
use std::ops::Range;
use std::time::{Duration, Instant};

/// The most requests that one client runs before others get their turn.
pub const TURN_REQUESTS: usize = 256;
/// Once the lock has been held this long, each client in the batch runs one more slow command.
pub const HOLD_TIME: Duration = Duration::from_micros(500);
/// With this much unsent, a client's requests wait until it reads.
const MAX_UNSENT: usize = 1 << 20;
const MAX_UNSENT_BEFORE_AUTH: usize = 16 * 1024;

pub struct Session {
    pub id: ClientId,
    pub parser: Parser,
    /// Parallel to the parser's requests.
    prepared: PreparedRequests,
    /// The first request that has not run.
    next: usize,
    pub reply: Reply,
    /// The replies that acknowledge writes, until the AOF has them.
    writes: Vec<Range<Mark>>,
    pub status: Status,
}

/// What the connection needs to know of its client, as of the last turn.
pub struct Status {
    db: usize,
    pub authenticated: bool,
    pub parked: bool,
    /// Parked for something that is worth finishing even if the client sends no more.
    pub awaits_task: bool,
    pub closing: Option<Closing>,
    pub class: Class,
    pub limit: OutputLimit,
    pub retained_bytes: usize,
}

impl Session {
    pub fn new(id: ClientId, shared: &Shared) -> Self {
        Self {
            id,
            parser: Parser::default(),
            prepared: PreparedRequests::default(),
            next: 0,
            reply: Reply::default(),
            writes: Vec::new(),
            status: Status::of(shared, id),
        }
    }

    /// Looks up and hashes the requests that the parser has gained. This needs no lock.
    #[inline]
    pub fn prepare(&mut self) {
        for index in self.prepared.len()..self.parser.count() {
            self.prepared.push(self.parser.request(index));
        }
    }

    /// Takes its share of what [`Locked::warm`] found.
    #[inline]
    pub fn take_hints<'a>(&mut self, hints: &mut impl Iterator<Item = &'a Hint>) {
        let own = self.prepared.hints_from_mut(self.next);
        own.iter_mut().zip(hints).for_each(|(own, hint)| *own = *hint);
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
        self.prepared.trim(keep);
        self.writes.shrink_to(keep / size_of::<Range<Mark>>());
    }

    /// Whether `unsent` bytes are enough to hold up further requests. A replica's never are,
    /// since its requests only confirm what it has read.
    #[inline]
    pub fn is_backlogged(&self, unsent: usize) -> bool {
        let most = if self.status.authenticated { MAX_UNSENT } else { MAX_UNSENT_BEFORE_AUTH };
        unsent >= most && self.status.class != Class::Replica
    }

    /// How many replies acknowledge writes that the AOF has yet to vouch for.
    #[inline]
    pub fn unreleased_writes(&self) -> usize {
        self.writes.len()
    }

    /// Lets the replies to writes stand, or replaces each with the reason that it was not logged.
    #[inline]
    pub fn release_write_replies(&mut self, logged: &Result<(), String>) {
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
    #[inline(always)]
    fn collect_pushes(&mut self, clients: &mut Clients) {
        if clients[self.id].has_pushes() {
            self.append_pushes(clients);
        }
    }

    #[inline(never)]
    fn append_pushes(&mut self, clients: &mut Clients) {
        let start = self.reply.mark();
        if clients.collect(self.id, &mut self.reply) {
            self.writes.push(start..self.reply.mark());
        }
    }

    /// Brings the session up to date with its client, and runs nothing.
    #[inline]
    pub fn refresh(&mut self, shared: &mut Shared) {
        self.collect_pushes(shared.clients_mut());
        self.status = Status::of(shared, self.id);
    }

    /// Whether its next request may run now. `enough` is the most output that it should build up.
    #[inline(always)]
    fn can_run(&self, shared: &Shared, enough: usize) -> bool {
        let (client, unsent) = (&shared.clients()[self.id], self.reply.out.len());
        self.waiting() > 0
            && client.wait().is_none()
            && client.closing().is_none()
            && !self.reply.has_overflowed()
            && unsent < enough
            && !self.is_backlogged(unsent)
    }
}

impl Locked<'_> {
    /// Starts loading the keys of every waiting request, so that their cache misses overlap.
    /// Leaves where each is in `hints`.
    #[inline]
    pub fn warm<'a>(&self, sessions: impl Iterator<Item = &'a Session>, hints: &mut Vec<Hint>) {
        let (mut db, mut from) = (0, 0);
        hints.clear();
        for session in sessions {
            if session.status.db != db {
                self.store.warm(std::mem::replace(&mut db, session.status.db), &mut hints[from..]);
                from = hints.len();
            }
            hints.extend_from_slice(session.prepared.hints_from(session.next));
        }
        self.store.warm(db, &mut hints[from..]);
    }

    /// Runs the session's waiting requests until they end or something makes it stop.
    /// `locked_at` is when the lock was taken. A long script calls `serve_own_clients`.
    #[inline]
    pub fn run_turn(
        &mut self,
        session: &mut Session,
        locked_at: Instant,
        serve_own_clients: &mut dyn FnMut(),
    ) {
        let (id, mut goes_on) = (session.id, !self.engine().is_stopping());
        let (state, mut lender) = self.with_lender(serve_own_clients);
        let budget = state.shared.clients().turn_budget(id, session.reply.out.len());
        session.reply.set_limit(budget.most);
        let now = state.shared.now();
        state.shared.client_mut(id).mark_active(now);
        while goes_on {
            session.collect_pushes(state.shared.clients_mut());
            if !session.can_run(&state.shared, budget.enough) {
                break;
            }
            let (request, start) = (session.parser.request(session.next), session.reply.mark());
            let (reply, other_clients) = (&mut session.reply, &mut lender);
            let caller = Caller { id, origin: Origin::Client, reply, other_clients };
            let outcome = dispatch(state, caller, request, session.prepared.get(session.next));
            if outcome.deferred {
                break;
            }
            session.next += 1;
            if outcome.wrote && state.shared.journal().aof_buffer().is_enabled() {
                session.writes.push(start..session.reply.mark());
            }
            if outcome.slow && locked_at.elapsed() > HOLD_TIME {
                state.read_clock();
                goes_on = false;
            }
        }
        session.refresh(&mut state.shared);
    }
}

impl Status {
    #[inline]
    fn of(shared: &Shared, id: ClientId) -> Self {
        let client = &shared.clients()[id];
        let class = client.class();
        Self {
            db: client.db(),
            authenticated: shared.acl().admits(client.login()),
            parked: client.wait().is_some(),
            awaits_task: matches!(client.wait(), Some(Wait::Task | Wait::Shutdown)),
            closing: client.closing(),
            class,
            limit: shared.clients().output_limit(class),
            retained_bytes: client.retained_bytes(),
        }
    }
}
