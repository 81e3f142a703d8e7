//! Clients that wait for something. A parked client holds no thread: whoever ends the wait writes
//! the reply, and the client's own thread then goes on with its next request.

use super::registry::{Registry, registration_bytes};
use super::replication::AckWait;
use super::{Client, ClientId, Shared, Signal};
use crate::resp::{OwnedRequest, Reply};
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

pub enum Wait {
    Keys(KeyWait),
    /// For replicas to acknowledge the client's last write.
    Acks(AckWait),
    /// For a background thread, which holds the client's id.
    Task,
    /// For the server to stop, or to tell why it will not.
    Shutdown,
    /// For a pause to end. The request has not run, and is offered again then.
    Postponed,
}

/// A wait for one of some keys to hold a value of one type. The request then runs again.
pub struct KeyWait {
    request: Arc<OwnedRequest>,
    keys: Vec<Vec<u8>>,
    /// As TYPE gives it.
    type_name: &'static str,
    ends_without_key: bool,
}

impl KeyWait {
    pub fn new<'k>(
        request: OwnedRequest,
        keys: impl Iterator<Item = &'k [u8]>,
        type_name: &'static str,
    ) -> Self {
        let keys = keys.map(<[u8]>::to_vec).collect();
        Self { request: Arc::new(request), keys, type_name, ends_without_key: false }
    }

    /// Also runs the request again when one of the keys is deleted or takes another type.
    pub fn ending_without_key(self) -> Self {
        Self { ends_without_key: true, ..self }
    }

    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.keys.iter().map(Vec::as_slice)
    }

    fn triggers(&self) -> impl Iterator<Item = Trigger> {
        let lacks = self.ends_without_key.then_some(Trigger::Lacks(self.type_name));
        [Trigger::Holds(self.type_name)].into_iter().chain(lacks)
    }
}

/// What a key must be like for a waiter to run. Waiters are filed under it, so that a change costs
/// nothing for those that it cannot serve.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trigger {
    Holds(&'static str),
    Lacks(&'static str),
}

/// First come, first served. The first is 1.
pub type Ticket = u64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waiter {
    db: usize,
    trigger: Trigger,
    ticket: Ticket,
    id: ClientId,
}

pub(super) struct Parked {
    wait: Wait,
    db: usize,
    ticket: Ticket,
    deadline: Option<u64>,
    held_bytes: usize,
}

impl Parked {
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    fn for_each_waiter(&self, id: ClientId, mut act: impl FnMut(&[u8], Waiter)) {
        let Wait::Keys(wait) = &self.wait else { return };
        for trigger in wait.triggers() {
            let waiter = Waiter { db: self.db, trigger, ticket: self.ticket, id };
            wait.keys().for_each(|key| act(key, waiter));
        }
    }
}

impl Client {
    #[inline]
    pub fn wait(&self) -> Option<&Wait> {
        self.parked.as_ref().map(|parked| &parked.wait)
    }

    /// Whether it is in a command such as BLPOP or WAIT, which may be ended early.
    pub fn is_in_blocking_command(&self) -> bool {
        matches!(self.wait(), Some(Wait::Keys(_) | Wait::Acks(_)))
    }

    pub fn blocked_request(&self) -> Option<Arc<OwnedRequest>> {
        match self.wait()? {
            Wait::Keys(wait) => Some(wait.request.clone()),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Blocking {
    waiters: Registry<Waiter>,
    /// The types that anyone has waited with [`Trigger::Lacks`] on.
    lacked_types: BTreeSet<&'static str>,
    deadlines: BTreeSet<(u64, ClientId)>,
    postponed: BTreeSet<(Ticket, ClientId)>,
    /// Keys with waiters that have changed, each with its database.
    ready: VecDeque<(usize, Vec<u8>)>,
    /// The same keys, so that each is queued once.
    is_ready: BTreeSet<(usize, Vec<u8>)>,
    last_ticket: Ticket,
    parked_clients: usize,
}

impl Blocking {
    #[inline]
    pub fn key_modified(&mut self, db: usize, key: &[u8]) {
        if !self.waiters.is_empty()
            && self.waiters.get(key).is_some()
            && self.is_ready.insert((db, key.to_vec()))
        {
            self.ready.push_back((db, key.to_vec()));
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.waiters.is_empty()
    }

    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.waiters.names()
    }
}

/// For INFO.
pub struct BlockingFigures {
    pub clients: usize,
    pub clients_with_timeout: usize,
    pub keys: usize,
    /// Keys whose removal would end a wait.
    pub keys_needed: usize,
}

impl Shared {
    /// `deadline` is in Unix milliseconds.
    pub fn park(&mut self, id: ClientId, wait: Wait, deadline: Option<u64>) {
        let blocking = &mut self.blocking;
        blocking.last_ticket += 1;
        blocking.parked_clients += 1;
        let (db, ticket) = (self.clients[id].db(), blocking.last_ticket);
        let mut held_bytes = 0;
        match &wait {
            Wait::Keys(wait) => {
                held_bytes = wait.request.held_bytes();
                held_bytes += wait.keys().map(registration_bytes).sum::<usize>();
                blocking.lacked_types.extend(wait.ends_without_key.then_some(wait.type_name));
            }
            Wait::Postponed => _ = blocking.postponed.insert((ticket, id)),
            Wait::Acks(_) | Wait::Task | Wait::Shutdown => {}
        }
        let parked = Parked { wait, db, ticket, deadline, held_bytes };
        parked.for_each_waiter(id, |key, waiter| _ = blocking.waiters.add(key, waiter));
        self.clients[id].parked = Some(parked);
        if let Some(at) = deadline {
            blocking.deadlines.insert((at, id));
            self.wake_sweeper_by(at);
        }
    }

    /// Ends a wait without a reply. `None` if the client is gone or was not waiting.
    pub(super) fn unpark(&mut self, id: ClientId) -> Option<Wait> {
        let (parked, blocking) = (self.clients.get_mut(id)?.parked.take()?, &mut self.blocking);
        blocking.parked_clients -= 1;
        parked.for_each_waiter(id, |key, waiter| blocking.waiters.remove(key, &waiter));
        blocking.postponed.remove(&(parked.ticket, id));
        if let Some(at) = parked.deadline {
            blocking.deadlines.remove(&(at, id));
        }
        self.clients.alert(id);
        Some(parked.wait)
    }

    /// Ends a wait with a reply, if the client is still there and waiting.
    pub fn resume(&mut self, id: ClientId, write: impl FnOnce(&mut Reply)) {
        if self.unpark(id).is_some() && self.clients[id].end_request() {
            self.clients.push(id, write);
        }
    }

    pub fn resume_with_error(&mut self, id: ClientId, text: &str) {
        self.stats.count_error(text.as_bytes());
        self.resume(id, |reply| reply.error(text.as_bytes()));
    }

    /// Has every postponed client offer its request again. Call it whenever a pause ends.
    pub fn resume_postponed(&mut self) {
        for (_, id) in std::mem::take(&mut self.blocking.postponed) {
            self.unpark(id);
        }
        // Expiry was held up too.
        self.signal(Signal::Sweeper);
    }

    /// Ends a blocking command as its timeout would.
    pub fn time_out(&mut self, id: ClientId) {
        match self.clients[id].wait() {
            Some(Wait::Acks(_)) => self.answer_with_acks(id),
            _ => self.resume(id, Reply::null_array),
        }
    }

    /// Ends up to `most` waits whose time is up, and any pause. True if there are more to end.
    pub fn end_due_waits(&mut self, most: usize) -> bool {
        self.end_pause_if_due();
        for _ in 0..most {
            match self.blocking.deadlines.first() {
                Some(&(at, id)) if at <= self.now() => self.time_out(id),
                _ => return false,
            }
        }
        true
    }

    /// When [`Shared::end_due_waits`] next has work.
    pub fn next_timeout(&self) -> Option<u64> {
        let first_deadline = self.blocking.deadlines.first().map(|(at, _)| *at);
        first_deadline.into_iter().chain(self.pause.ends_at()).min()
    }

    #[inline]
    pub fn has_ready_keys(&self) -> bool {
        !self.blocking.ready.is_empty()
    }

    /// A key that changed while clients waited on it. None is served in the middle of a script.
    #[inline]
    pub fn next_ready_key(&mut self) -> Option<(usize, Vec<u8>)> {
        if self.is_busy {
            return None;
        }
        self.blocking.ready.pop_front().inspect(|ready| _ = self.blocking.is_ready.remove(ready))
    }

    /// The first client after the ticket `after` that must run, now that `key` holds this type.
    pub fn next_waiter(
        &self,
        db: usize,
        key: &[u8],
        held: Option<&'static str>,
        after: Ticket,
    ) -> Option<(Ticket, ClientId)> {
        let lacked = self.blocking.lacked_types.iter().filter(|&&name| Some(name) != held);
        let triggers = lacked.map(|name| Trigger::Lacks(name)).chain(held.map(Trigger::Holds));
        let first_with = |trigger| {
            let at = |ticket| Waiter { db, trigger, ticket, id: ClientId::LEAST };
            self.blocking.waiters.first_in(key, at(after + 1)..at(Ticket::MAX))
        };
        triggers.filter_map(first_with).map(|waiter| (waiter.ticket, waiter.id)).min()
    }

    pub fn blocking_figures(&self) -> BlockingFigures {
        let blocking = &self.blocking;
        let needs_key = |waiter: &Waiter| matches!(waiter.trigger, Trigger::Lacks(_));
        let needed = blocking.waiters.iter().filter(|(_, waiters)| waiters.iter().any(needs_key));
        BlockingFigures {
            clients: blocking.parked_clients,
            clients_with_timeout: blocking.deadlines.len(),
            keys: blocking.waiters.len(),
            keys_needed: needed.count(),
        }
    }
}
