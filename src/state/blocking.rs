//! Clients that wait for something. A parked client holds no thread: whoever ends the wait writes
//! the reply, and the client's own thread then goes on with its next request.

use super::registry::{Registry, registration_bytes};
use super::{ClientId, Clients};
use crate::resp::{OwnedRequest, Reply};
use std::collections::{BTreeSet, VecDeque};
use std::ops::Bound;

pub enum Wait {
    /// For one of `keys` to hold a value of this type. Then `request` runs again.
    Keys { keys: Vec<Vec<u8>>, type_name: &'static str, request: OwnedRequest },
    /// For this many replicas to confirm the client's last write.
    Replicas(usize),
    /// For a background thread, which holds the client's id.
    Task,
}

pub struct Parked {
    pub wait: Wait,
    db: usize,
    /// First come, first served.
    ticket: u64,
    deadline: Option<u64>,
    held_bytes: usize,
}

impl Parked {
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    fn keys(&self) -> &[Vec<u8>] {
        if let Wait::Keys { keys, .. } = &self.wait { keys } else { &[] }
    }
}

/// A database, a ticket and its holder.
pub type Waiter = (usize, u64, ClientId);

#[derive(Default)]
pub struct Blocking {
    waiters: Registry<Waiter>,
    deadlines: BTreeSet<(u64, ClientId)>,
    /// Keys with waiters that changed during the current command.
    ready: VecDeque<(usize, Vec<u8>)>,
    /// The same keys, so that each is queued once.
    is_ready: BTreeSet<(usize, Vec<u8>)>,
    tickets: u64,
    parked: usize,
}

impl Blocking {
    pub fn parked(&self) -> usize {
        self.parked
    }

    /// `deadline` is in Unix milliseconds.
    pub fn park(&mut self, clients: &mut Clients, id: ClientId, wait: Wait, deadline: Option<u64>) {
        self.tickets += 1;
        self.parked += 1;
        let (db, ticket) = (clients[id].db, self.tickets);
        let held_bytes = match &wait {
            Wait::Keys { keys, request, .. } => {
                request.held_bytes() + keys.iter().map(|key| registration_bytes(key)).sum::<usize>()
            }
            _ => 0,
        };
        let parked = Parked { wait, db, ticket, deadline, held_bytes };
        for key in parked.keys() {
            self.waiters.add(key, (db, ticket, id));
        }
        self.deadlines.extend(deadline.map(|at| (at, id)));
        clients[id].parked = Some(parked);
    }

    /// Ends a wait without a reply. `None` if the client is gone or was not waiting.
    pub fn unpark(&mut self, clients: &mut Clients, id: ClientId) -> Option<Wait> {
        let parked = clients.get_mut(id)?.parked.take()?;
        self.parked -= 1;
        for key in parked.keys() {
            self.waiters.remove(key, &(parked.db, parked.ticket, id));
        }
        if let Some(at) = parked.deadline {
            self.deadlines.remove(&(at, id));
        }
        Some(parked.wait)
    }

    /// Ends a wait with a reply, if the client is still there and waiting.
    pub fn resume(&mut self, clients: &mut Clients, id: ClientId, write: impl FnOnce(&mut Reply)) {
        if self.unpark(clients, id).is_some() {
            clients.answer(id, write);
        }
    }

    pub fn next_deadline(&self) -> Option<(u64, ClientId)> {
        self.deadlines.first().copied()
    }

    #[inline]
    pub fn key_changed(&mut self, db: usize, key: &[u8]) {
        if !self.waiters.is_empty()
            && self.waiters.get(key).is_some()
            && self.is_ready.insert((db, key.to_vec()))
        {
            self.ready.push_back((db, key.to_vec()));
        }
    }

    /// Treats every key of a database as changed.
    pub fn recheck(&mut self, db: usize) {
        let keys = self.waiters.iter().map(|(key, _)| (db, key.to_vec()));
        self.ready.extend(keys.filter(|ready| self.is_ready.insert(ready.clone())));
    }

    #[inline]
    pub fn next_ready(&mut self) -> Option<(usize, Vec<u8>)> {
        self.ready.pop_front().inspect(|ready| _ = self.is_ready.remove(ready))
    }

    /// The first client to have waited on a key, after the one given.
    pub fn next_waiter(&self, db: usize, key: &[u8], after: Option<Waiter>) -> Option<Waiter> {
        let from = Bound::Excluded(after.unwrap_or((db, 0, ClientId::LEAST)));
        let next = self.waiters.get(key)?.range((from, Bound::Unbounded)).next();
        next.filter(|waiter| waiter.0 == db).copied()
    }
}

impl super::Shared {
    /// Ends a wait as its timeout would.
    pub fn time_out(&mut self, id: ClientId) {
        match self.blocking.unpark(&mut self.clients, id) {
            Some(Wait::Replicas(_)) => {
                let confirmed = self.replication.confirming(self.clients[id].write_offset);
                self.clients.answer(id, |reply| reply.count(confirmed));
            }
            Some(_) => self.clients.answer(id, Reply::null_array),
            None => {}
        }
    }
}
