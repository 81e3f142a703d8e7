//! Every client, and the way to reach one that another thread serves.

use super::output::{OutputRules, TurnBudget};
use super::{Class, Client, Closing, OutputLimit, Role, Route, Traffic};
use crate::bytes::{Mark, Rope};
use crate::config::Config;
use crate::resp::Reply;
use std::collections::VecDeque;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

/// An empty outbox keeps a buffer of up to this size.
const KEPT_OUTBOX_BYTES: usize = 4096;

/// Never reused, so a stale one finds nobody. Ordered by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId {
    /// What `CLIENT ID` shows.
    pub number: u64,
    slot: usize,
}

impl ClientId {
    /// Sort before and after every client's.
    pub(super) const LEAST: Self = Self { number: 0, slot: 0 };
    pub(super) const GREATEST: Self = Self { number: u64::MAX, slot: 0 };
}

/// Output that others produced for a client, until its connection's thread collects it.
#[derive(Default)]
pub(super) struct Outbox {
    /// It also records the client's protocol version.
    pushes: Reply,
    /// `pushes` holds the reply to a write, which must wait for the AOF.
    holds_write_reply: bool,
    /// The part of [`Traffic::buffer_bytes`] that is `pushes`.
    accounted_bytes: usize,
    /// `None` for the AOF and the primary, whose commands come from threads of their own.
    route: Option<Route>,
    is_alerted: bool,
}

impl Client {
    #[inline]
    pub fn uses_resp3(&self) -> bool {
        self.outbox.pushes.resp3
    }

    pub fn set_resp3(&mut self, resp3: bool) {
        self.outbox.pushes.resp3 = resp3;
    }

    /// Output that the kernel has yet to take.
    pub fn unsent_bytes(&self) -> usize {
        self.outbox.pushes.out.len() + self.gauges().unsent()
    }

    /// Whether [`Clients::collect`] has anything for it.
    #[inline]
    pub fn has_pushes(&self) -> bool {
        !self.outbox.pushes.out.is_empty() || self.outbox.pushes.has_overflowed()
    }

    /// Where its next push will go.
    pub fn end_of_pushes(&self) -> Mark {
        self.outbox.pushes.mark()
    }

    /// Whether `maxmemory-clients` applies to it. Replicas have a limit of their own.
    #[inline]
    fn is_evictable(&self) -> bool {
        self.role() != Role::Replica && !self.has_no_evict()
    }
}

pub struct Clients {
    /// Each with its number.
    slots: Vec<Option<(u64, Box<Client>)>>,
    free_slots: Vec<usize>,
    last_number: u64,
    /// For each worker, the clients whose output or state changed outside their own turn.
    alerted: Vec<VecDeque<ClientId>>,
    /// Workers that have not been woken for those.
    unaware_workers: Vec<usize>,
    rules: OutputRules,
}

impl Clients {
    pub(super) fn new(workers: usize, traffic: Arc<Traffic>) -> Self {
        Self {
            slots: Vec::new(),
            free_slots: Vec::new(),
            last_number: 0,
            alerted: vec![VecDeque::new(); workers],
            unaware_workers: Vec::new(),
            rules: OutputRules::new(traffic),
        }
    }

    pub(super) fn configure(&mut self, config: &Config) {
        self.rules.configure(config);
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free_slots.len()
    }

    pub(super) fn add(&mut self, client: Client) -> ClientId {
        self.last_number += 1;
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some((self.last_number, Box::new(client)));
        ClientId { number: self.last_number, slot }
    }

    pub(super) fn remove(&mut self, id: ClientId) {
        self.rules.traffic().resize_buffer(self[id].outbox.accounted_bytes, 0);
        self.slots[id.slot] = None;
        self.free_slots.push(id.slot);
    }

    #[inline]
    pub fn get(&self, id: ClientId) -> Option<&Client> {
        let (number, client) = self.slots[id.slot].as_ref()?;
        (*number == id.number).then_some(client)
    }

    #[inline]
    pub fn get_mut(&mut self, id: ClientId) -> Option<&mut Client> {
        let (number, client) = self.slots[id.slot].as_mut()?;
        (*number == id.number).then_some(client)
    }

    pub fn iter(&self) -> impl Iterator<Item = (ClientId, &Client)> {
        self.slots.iter().enumerate().filter_map(|(slot, held)| {
            held.as_ref().map(|(number, client)| (ClientId { number: *number, slot }, &**client))
        })
    }

    /// Oldest first.
    pub fn ids_where(&self, is_wanted: impl Fn(&Client) -> bool) -> Vec<ClientId> {
        let wanted = self.iter().filter(|(_, client)| is_wanted(client));
        let mut ids: Vec<_> = wanted.map(|(id, _)| id).collect();
        ids.sort_unstable();
        ids
    }

    /// The client whose `CLIENT ID` this is.
    pub fn numbered(&self, number: u64) -> Option<ClientId> {
        self.iter().map(|(id, _)| id).find(|id| id.number == number)
    }

    #[inline]
    pub fn output_limit(&self, class: Class) -> OutputLimit {
        self.rules.limit(class)
    }

    #[inline]
    pub fn turn_budget(&self, id: ClientId, unsent: usize) -> TurnBudget {
        self.rules.turn_budget(self[id].class(), self[id].is_evictable(), unsent)
    }

    /// Adds to a client's output, unless it is gone or going.
    pub fn push(&mut self, id: ClientId, write: impl FnOnce(&mut Reply)) {
        let Some(client) = self.get_mut(id) else { return };
        if client.closing().is_some() || client.outbox.pushes.has_overflowed() {
            return;
        }
        let (class, is_evictable) = (client.class(), client.is_evictable());
        let pushes = &mut client.outbox.pushes;
        write(pushes);
        let (len, copied) = (pushes.out.len(), pushes.out.tail().len());
        if !self.rules.allows_pushes(class, is_evictable, len, copied) {
            self.drop_for_output(id);
        }
        self.account_pushes(id);
        self.alert(id);
    }

    /// Gives up on a client that is over an output limit. Its own thread closes it, and says why.
    pub fn drop_for_output(&mut self, id: ClientId) {
        let pushes = &mut self[id].outbox.pushes;
        pushes.out = Rope::default();
        pushes.overflow();
        self.alert(id);
    }

    /// Notes that what was just pushed acknowledges a write.
    pub fn note_write_reply(&mut self, id: ClientId) {
        let outbox = &mut self[id].outbox;
        outbox.holds_write_reply = !outbox.pushes.out.is_empty();
    }

    /// Moves what was pushed to the end of `output`. True if it acknowledges a write.
    pub fn collect(&mut self, id: ClientId, output: &mut Reply) -> bool {
        let outbox = &mut self[id].outbox;
        if outbox.pushes.has_overflowed() {
            output.overflow();
        }
        output.append(&outbox.pushes);
        outbox.pushes.out.clear();
        outbox.pushes.out.trim(KEPT_OUTBOX_BYTES);
        let holds_write_reply = std::mem::take(&mut outbox.holds_write_reply);
        self[id].gauges().set_unsent(output.out.len());
        self.account_pushes(id);
        holds_write_reply
    }

    fn account_pushes(&mut self, id: ClientId) {
        let client = &mut self[id];
        let is_counted = client.role() != Role::Replica;
        let held = if is_counted { client.outbox.pushes.out.tail().capacity() } else { 0 };
        let before = std::mem::replace(&mut client.outbox.accounted_bytes, held);
        self.rules.traffic().resize_buffer(before, held);
    }

    /// Closes the largest clients until the rest are within `maxmemory-clients`. Returns how many.
    pub fn evict_largest(&mut self) -> usize {
        let held = |client: &Client| client.gauges().held() + client.outbox.accounted_bytes;
        let candidates = self
            .iter()
            .filter(|(_, client)| client.is_evictable() && client.closing() != Some(Closing::Now));
        let mut sizes: Vec<_> = candidates.map(|(id, client)| (held(client), id)).collect();
        sizes.sort_unstable();
        let mut total: usize = sizes.iter().map(|(bytes, _)| bytes).sum();
        let mut closed = 0;
        while self.rules.all_clients().is_exceeded_by(total)
            && let Some((bytes, id)) = sizes.pop()
        {
            self.kill(id);
            total -= bytes;
            closed += 1;
        }
        closed
    }

    pub fn kill(&mut self, id: ClientId) {
        self.close(id, Closing::Now);
    }

    pub fn close(&mut self, id: ClientId, when: Closing) {
        if let Some(client) = self.get_mut(id) {
            client.close(when);
            self.alert(id);
        }
    }

    /// Records which worker has the connection. It may have been killed on its way there.
    pub fn set_route(&mut self, id: ClientId, route: Route) {
        self[id].outbox.route = Some(route);
        self.alert(id);
    }

    /// Has the client's thread look at it.
    pub fn alert(&mut self, id: ClientId) {
        let outbox = &mut self[id].outbox;
        let Some(route) = outbox.route.filter(|_| !outbox.is_alerted) else { return };
        outbox.is_alerted = true;
        if self.alerted[route.worker].is_empty() {
            self.unaware_workers.push(route.worker);
        }
        self.alerted[route.worker].push_back(id);
    }

    /// The token of a worker's next alerted connection. The worker then needs no waking.
    #[inline]
    pub fn next_alerted(&mut self, worker: usize) -> Option<usize> {
        while let Some(id) = self.alerted[worker].pop_front() {
            if self.alerted[worker].is_empty() {
                self.unaware_workers.retain(|&other| other != worker);
            }
            if let Some(client) = self.get_mut(id) {
                client.outbox.is_alerted = false;
                return client.outbox.route.map(|route| route.token);
            }
        }
        None
    }

    /// The workers that have alerted clients, and have yet to be woken.
    #[inline]
    pub(super) fn take_unaware_workers(&mut self) -> Vec<usize> {
        if self.unaware_workers.is_empty() {
            return Vec::new();
        }
        std::mem::take(&mut self.unaware_workers)
    }
}

impl Index<ClientId> for Clients {
    type Output = Client;

    #[inline]
    fn index(&self, id: ClientId) -> &Client {
        self.get(id).expect("the client is registered")
    }
}

impl IndexMut<ClientId> for Clients {
    #[inline]
    fn index_mut(&mut self, id: ClientId) -> &mut Client {
        self.get_mut(id).expect("the client is registered")
    }
}
