//! Running commands that already ran: from the log, or from a primary.

use super::Locked;
use crate::command::{Prepared, dispatch};
use crate::resp::{Reply, Request};
use crate::state::{Client, ClientId, Peer, Role};

/// A client without a connection. No check or limit applies to it, and no key is dead to it.
pub struct Replayer {
    pub id: ClientId,
    prepared: Vec<Prepared>,
    hashes: Vec<u32>,
    reply: Reply,
}

impl Replayer {
    /// Remove the client with `Shared::remove_client` when done.
    pub fn new(state: &mut Locked, role: Role, peer: Peer) -> Self {
        let client = Client::new(role, peer, state.store.now);
        let id = state.shared.clients.add(client);
        Self { id, prepared: Vec::new(), hashes: Vec::new(), reply: Reply::default() }
    }

    /// Runs a batch of a few hundred requests. It stops after the first that fails, even inside
    /// EXEC, and gives its position in the batch and its error.
    pub fn run<'a>(
        &mut self,
        state: &mut Locked,
        requests: impl Iterator<Item = Request<'a>> + Clone,
    ) -> Result<(), (usize, String)> {
        self.prepared.clear();
        for request in requests.clone() {
            self.prepared.push(Prepared::new(request, self.prepared.last()));
        }
        self.hashes.clear();
        self.hashes.extend(self.prepared.iter().filter_map(|prepared| prepared.hash));
        state.store.warm(state.shared.clients[self.id].db, &mut self.hashes);
        state.shared.clients[self.id].active_at = state.store.now;
        self.reply.out.clear();
        for (position, (request, &prepared)) in requests.zip(&self.prepared).enumerate() {
            dispatch(state, self.id, request, prepared, &mut self.reply);
            if let Some(error) = state.shared.clients[self.id].error.take() {
                return Err((position, error));
            }
        }
        Ok(())
    }
}
