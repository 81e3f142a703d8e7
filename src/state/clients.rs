//! Every client, and the way to reach one that another thread serves.

use super::{Class, Client, Closing, ReplyMode, Wakeups};
use crate::config::{BufferLimit, OutputLimits};
use crate::resp::Reply;
use std::ops::{Index, IndexMut};

/// Never reused, so a stale one finds nobody. Ordered by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId {
    /// What `CLIENT ID` shows.
    pub number: u64,
    slot: usize,
}

pub struct Clients {
    slots: Vec<Option<(u64, Box<Client>)>>,
    free: Vec<usize>,
    last_number: u64,
    /// For each worker, the clients whose output or state changed outside their own turn.
    news: Vec<Vec<ClientId>>,
    pub wakeups: Wakeups,
    pub(super) limits: OutputLimits,
}

impl Clients {
    pub fn new(workers: usize) -> Self {
        Self {
            slots: Vec::new(),
            free: Vec::new(),
            last_number: 0,
            news: vec![Vec::new(); workers],
            wakeups: Wakeups::default(),
            limits: OutputLimits::default(),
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

    /// Adds to a client's output, unless it is gone or going.
    pub fn push(&mut self, id: ClientId, write: impl FnOnce(&mut Reply)) {
        let Some(class) = self.get(id).filter(|c| c.closing.is_none()).map(Client::class) else {
            return;
        };
        let (hard, client) = (self.output_limit(class).hard, &mut self[id]);
        // Once over the limit it gets no more, and its own thread closes it and says why.
        if !client.pushes.overflowed {
            write(&mut client.pushes);
            client.pushes.overflowed |= hard > 0 && client.pushes.out.len() > hard;
            self.alert(id);
        }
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
