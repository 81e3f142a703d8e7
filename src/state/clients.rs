//! Every client, and the way to reach one that another thread serves.

use super::{Class, Client, Closing, ReplyMode, Role, Traffic, Wakeups};
use crate::bytes::Rope;
use crate::config::{BufferLimit, OutputLimits};
use crate::resp::Reply;
use std::ops::{Index, IndexMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Output that a client may have even when all clients together are at their limit.
const GUARANTEED_OUTPUT: usize = 32 * 1024;

/// Never reused, so a stale one finds nobody. Ordered by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId {
    /// What `CLIENT ID` shows.
    pub number: u64,
    slot: usize,
}

impl ClientId {
    /// Sorts before every client's.
    pub(super) const LEAST: Self = Self { number: 0, slot: 0 };
}

pub struct Clients {
    slots: Vec<Option<(u64, Box<Client>)>>,
    free: Vec<usize>,
    last_number: u64,
    /// For each worker, the clients whose output or state changed outside their own turn.
    news: Vec<Vec<ClientId>>,
    pub wakeups: Wakeups,
    pub(super) limits: OutputLimits,
    /// `maxmemory-clients`. Replicas are outside it: they have a limit of their own.
    pub(super) memory_limit: usize,
    traffic: Arc<Traffic>,
}

impl Clients {
    pub fn new(workers: usize, traffic: Arc<Traffic>) -> Self {
        Self {
            slots: Vec::new(),
            free: Vec::new(),
            last_number: 0,
            news: vec![Vec::new(); workers],
            wakeups: Wakeups::default(),
            limits: OutputLimits::default(),
            memory_limit: 0,
            traffic,
        }
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn add(&mut self, client: Client) -> ClientId {
        self.last_number += 1;
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some((self.last_number, Box::new(client)));
        ClientId { number: self.last_number, slot }
    }

    pub(super) fn remove(&mut self, id: ClientId) {
        self.traffic.account(self[id].accounted_pushes, 0);
        self.slots[id.slot] = None;
        self.free.push(id.slot);
    }

    #[inline]
    pub fn get(&self, id: ClientId) -> Option<&Client> {
        self.slots[id.slot].as_ref().filter(|slot| slot.0 == id.number).map(|slot| &*slot.1)
    }

    #[inline]
    pub fn get_mut(&mut self, id: ClientId) -> Option<&mut Client> {
        self.slots[id.slot].as_mut().filter(|slot| slot.0 == id.number).map(|slot| &mut *slot.1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (ClientId, &Client)> {
        self.slots.iter().enumerate().filter_map(|(slot, held)| {
            held.as_ref().map(|(number, client)| (ClientId { number: *number, slot }, &**client))
        })
    }

    pub fn output_limit(&self, class: Class) -> BufferLimit {
        match class {
            Class::Normal | Class::Primary => self.limits.normal,
            Class::PubSub => self.limits.pubsub,
            Class::Replica => self.limits.replica,
        }
    }

    /// How much more output one client may take on before `maxmemory-clients`.
    #[inline]
    pub fn output_room(&self) -> usize {
        match self.memory_limit {
            0 => usize::MAX,
            limit => {
                limit.saturating_sub(self.traffic.buffer_bytes.load(Relaxed)).max(GUARANTEED_OUTPUT)
            }
        }
    }

    /// Adds to a client's output, unless it is gone or going.
    pub fn push(&mut self, id: ClientId, write: impl FnOnce(&mut Reply)) {
        let open = |client: &&Client| client.closing.is_none() && !client.pushes.overflowed;
        let Some(class) = self.get(id).filter(open).map(Client::class) else { return };
        let (hard, room) = (self.output_limit(class).hard, self.output_room());
        let pushes = &mut self[id].pushes;
        write(pushes);
        pushes.overflowed |= hard > 0 && pushes.out.len() > hard;
        pushes.overflowed |= class != Class::Replica && pushes.out.tail().len() > room;
        if pushes.overflowed {
            // It gets no more. Its own thread closes it, and says why.
            pushes.out = Rope::default();
        }
        self.account_pushes(id);
        self.alert(id);
    }

    /// Moves what was pushed to the end of `output`.
    pub fn collect(&mut self, id: ClientId, output: &mut Rope) {
        let client = &mut self[id];
        output.append(&client.pushes.out);
        client.pushes.out.clear();
        client.pushes.out.trim(4096);
        client.gauges.output.store(output.len(), Relaxed);
        self.account_pushes(id);
    }

    fn account_pushes(&mut self, id: ClientId) {
        let client = &mut self[id];
        let held =
            if client.role == Role::Replica { 0 } else { client.pushes.out.tail().capacity() };
        let before = std::mem::replace(&mut client.accounted_pushes, held);
        self.traffic.account(before, held);
    }

    /// Closes the largest clients until the rest are within `maxmemory-clients`. Returns how many.
    pub fn shed(&mut self) -> usize {
        let staying = self.iter().filter(|(_, client)| client.closing != Some(Closing::Now));
        let held = |client: &Client| client.gauges.held.load(Relaxed) + client.accounted_pushes;
        let mut sizes: Vec<_> = staying.map(|(id, client)| (held(client), id)).collect();
        sizes.sort_unstable();
        let (mut total, mut closed) = (sizes.iter().map(|size| size.0).sum::<usize>(), 0);
        while let Some((held, id)) = sizes.pop().filter(|_| (1..total).contains(&self.memory_limit))
        {
            self.kill(id);
            (total, closed) = (total - held, closed + 1);
        }
        self.traffic.evicted_clients.fetch_add(closed as u64, Relaxed);
        closed
    }

    /// Gives a client that was parked its reply, unless it turned replies off.
    pub fn answer(&mut self, id: ClientId, write: impl FnOnce(&mut Reply)) {
        let wanted = self[id].reply_mode == ReplyMode::On;
        self.push(id, |reply| {
            if wanted {
                write(reply)
            }
        });
    }

    pub fn kill(&mut self, id: ClientId) {
        if let Some(client) = self.get_mut(id) {
            client.closing = Some(Closing::Now);
            self.alert(id);
        }
    }

    /// Has the client's thread look at it.
    pub fn alert(&mut self, id: ClientId) {
        let client = &mut self[id];
        if let Some(route) = client.route
            && !std::mem::replace(&mut client.has_news, true)
        {
            if self.news[route.worker].is_empty() {
                self.wakeups.workers.push(route.worker);
            }
            self.news[route.worker].push(id);
        }
    }

    /// The next alerted client of a worker, which then needs no waking.
    #[inline]
    pub fn next_alerted(&mut self, worker: usize) -> Option<ClientId> {
        while let Some(id) = self.news[worker].pop() {
            if self.news[worker].is_empty() {
                self.wakeups.workers.retain(|&other| other != worker);
            }
            if let Some(client) = self.get_mut(id) {
                client.has_news = false;
                return Some(id);
            }
        }
        None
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
