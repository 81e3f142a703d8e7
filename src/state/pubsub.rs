//! Subscriptions, and delivery to them. Messages go out in the order that the lock gives them.

use super::registry::{Registry, registration_bytes};
use super::{Client, ClientId, Shared};
use crate::bytes::Bytes;
use crate::glob;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChannelKind {
    Plain,
    Pattern,
    Shard,
}

/// The subscribers of each name, by [`ChannelKind`].
#[derive(Default)]
pub struct PubSub([Registry<ClientId>; 3]);

impl PubSub {
    pub fn names(&self, kind: ChannelKind) -> impl Iterator<Item = &[u8]> {
        self.0[kind as usize].names()
    }

    pub fn name_count(&self, kind: ChannelKind) -> usize {
        self.0[kind as usize].len()
    }

    pub fn subscriber_count(&self, kind: ChannelKind, name: &[u8]) -> usize {
        self.0[kind as usize].get(name).map_or(0, BTreeSet::len)
    }

    pub(super) fn is_unused(&self) -> bool {
        self.0.iter().all(Registry::is_empty)
    }
}

/// One client's.
#[derive(Default)]
pub(super) struct Subscriptions {
    /// By [`ChannelKind`].
    names: [BTreeSet<Vec<u8>>; 3],
    held_bytes: usize,
}

impl Subscriptions {
    #[inline]
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }
}

impl Client {
    #[inline]
    pub fn is_subscribed(&self) -> bool {
        self.subscriptions.held_bytes > 0
    }

    pub fn subscriptions(&self, kind: ChannelKind) -> impl ExactSizeIterator<Item = &[u8]> {
        self.subscriptions.names[kind as usize].iter().map(Vec::as_slice)
    }
}

impl Shared {
    pub fn subscribe(&mut self, id: ClientId, kind: ChannelKind, name: &[u8]) {
        if self.pubsub.0[kind as usize].add(name, id) {
            let subscriptions = &mut self.clients[id].subscriptions;
            subscriptions.held_bytes += registration_bytes(name);
            subscriptions.names[kind as usize].insert(name.to_vec());
        }
    }

    pub fn unsubscribe(&mut self, id: ClientId, kind: ChannelKind, name: &[u8]) {
        let subscriptions = &mut self.clients[id].subscriptions;
        if subscriptions.names[kind as usize].remove(name) {
            subscriptions.held_bytes -= registration_bytes(name);
            self.pubsub.0[kind as usize].remove(name, &id);
        }
    }

    pub(super) fn unsubscribe_from_all(&mut self, id: ClientId) {
        let subscriptions = std::mem::take(&mut self.clients[id].subscriptions);
        for (registry, names) in self.pubsub.0.iter_mut().zip(subscriptions.names) {
            names.iter().for_each(|name| registry.remove(name, &id));
        }
    }

    /// Returns the number of deliveries.
    pub fn publish(&mut self, kind: ChannelKind, channel: &[u8], message: Bytes) -> usize {
        let mut deliveries = 0;
        let mut deliver = |id: &ClientId, words: &[Bytes]| {
            deliveries += 1;
            self.clients.push(*id, |reply| {
                reply.push(words.len());
                words.iter().for_each(|&word| reply.bulk(word));
            });
        };
        let label = if kind == ChannelKind::Shard { "smessage" } else { "message" };
        for id in self.pubsub.0[kind as usize].get(channel).into_iter().flatten() {
            deliver(id, &[label.into(), channel.into(), message]);
        }
        if kind == ChannelKind::Plain {
            let patterns = self.pubsub.0[ChannelKind::Pattern as usize].iter();
            for (pattern, ids) in patterns.filter(|(pattern, _)| glob::matches(pattern, channel)) {
                let words = ["pmessage".into(), pattern.into(), channel.into(), message];
                ids.iter().for_each(|id| deliver(id, &words));
            }
        }
        deliveries
    }
}
