//! Subscriptions, and delivery to them. Messages go out in the order that the lock gives them.

use super::registry::{Registry, registration_bytes};
use super::{Client, ClientId, Clients};
use crate::bytes::Bytes;
use crate::config::Events;
use crate::glob;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChannelKind {
    Plain,
    Pattern,
    Shard,
}

#[derive(Default)]
pub struct PubSub([Registry<ClientId>; 3]);

impl PubSub {
    pub fn names(&self, kind: ChannelKind) -> impl Iterator<Item = &[u8]> {
        self.0[kind as usize].iter().map(|(name, _)| name)
    }

    pub fn name_count(&self, kind: ChannelKind) -> usize {
        self.0[kind as usize].len()
    }

    pub fn subscriber_count(&self, kind: ChannelKind, name: &[u8]) -> usize {
        self.0[kind as usize].get(name).map_or(0, |subscribers| subscribers.len())
    }

    pub fn subscribe(&mut self, id: ClientId, client: &mut Client, kind: ChannelKind, name: &[u8]) {
        if self.0[kind as usize].add(name, id) {
            client.registered_bytes += registration_bytes(name);
            client.subscriptions[kind as usize].insert(name.to_vec());
        }
    }

    pub fn unsubscribe(
        &mut self,
        id: ClientId,
        client: &mut Client,
        kind: ChannelKind,
        name: &[u8],
    ) {
        if client.subscriptions[kind as usize].remove(name) {
            client.registered_bytes -= registration_bytes(name);
            self.0[kind as usize].remove(name, &id);
        }
    }

    pub fn forget(&mut self, id: ClientId, client: &mut Client) {
        for (registry, names) in self.0.iter_mut().zip(&mut client.subscriptions) {
            for name in std::mem::take(names) {
                client.registered_bytes -= registration_bytes(&name);
                registry.remove(&name, &id);
            }
        }
    }

    /// Returns the number of deliveries.
    pub fn publish(
        &self,
        clients: &mut Clients,
        kind: ChannelKind,
        channel: &[u8],
        message: Bytes,
    ) -> usize {
        let mut deliveries = 0;
        let mut deliver = |id: &ClientId, words: &[Bytes]| {
            deliveries += 1;
            clients.push(*id, |reply| {
                reply.push(words.len());
                words.iter().for_each(|&word| reply.bulk(word));
            });
        };
        let label = if kind == ChannelKind::Shard { "smessage" } else { "message" };
        for id in self.0[kind as usize].get(channel).into_iter().flatten() {
            deliver(id, &[label.into(), channel.into(), message]);
        }
        if kind == ChannelKind::Plain {
            let patterns = self.0[ChannelKind::Pattern as usize].iter();
            for (pattern, ids) in patterns.filter(|(pattern, _)| glob::matches(pattern, channel)) {
                let words = ["pmessage".into(), pattern.into(), channel.into(), message];
                ids.iter().for_each(|id| deliver(id, &words));
            }
        }
        deliveries
    }

    /// Publishes a keyspace notification on the channels that `events` turns on.
    pub(super) fn announce(
        &self,
        clients: &mut Clients,
        events: Events,
        event: &str,
        db: usize,
        key: &[u8],
    ) {
        if self.0.iter().all(Registry::is_empty) {
            return;
        }
        for (flag, space, subject, message) in [
            (Events::KEYSPACE, "keyspace", key, event.as_bytes()),
            (Events::KEYEVENT, "keyevent", event.as_bytes(), key),
        ] {
            if events.contains(flag) {
                let channel = [format!("__{space}@{db}__:").as_bytes(), subject].concat();
                self.publish(clients, ChannelKind::Plain, &channel, message.into());
            }
        }
    }
}
