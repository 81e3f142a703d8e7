//! Running commands that already ran: from the AOF, or from a primary.

use super::Locked;
use crate::command::{Caller, NoOtherClients, Origin, PreparedRequests, dispatch};
use crate::resp::{Reply, Request};
use crate::state::{ClientId, Peer, Role};

/// A client without a connection. No check or limit applies to it, and no key is dead to it.
pub struct Replayer {
    id: ClientId,
    origin: Origin<'static>,
    prepared: PreparedRequests,
    reply: Reply,
}

impl Replayer {
    /// Remove the client with `Shared::remove_client` when done.
    pub fn new(state: &mut Locked, role: Role, peer: Peer) -> Self {
        Self {
            id: state.shared.add_client(role, peer),
            origin: if role == Role::Primary { Origin::Primary } else { Origin::Replay },
            prepared: PreparedRequests::default(),
            reply: Reply::default(),
        }
    }

    pub fn id(&self) -> ClientId {
        self.id
    }

    /// Runs a batch of a few hundred requests. It stops after the first that fails, even inside
    /// EXEC, and gives its position in the batch and its error.
    pub fn run<'a>(
        &mut self,
        state: &mut Locked,
        requests: impl Iterator<Item = Request<'a>> + Clone,
    ) -> Result<(), (usize, String)> {
        self.prepared.clear();
        requests.clone().for_each(|request| self.prepared.push(request));
        let (id, origin, now) = (self.id, self.origin, state.shared.now());
        state.store.warm(state.shared.clients()[id].db(), self.prepared.hints_from_mut(0));
        state.shared.client_mut(id).mark_active(now);
        self.reply.clear();
        for (position, request) in requests.enumerate() {
            let prepared = self.prepared.get(position);
            let (reply, other_clients) = (&mut self.reply, &mut NoOtherClients);
            dispatch(state, Caller { id, origin, reply, other_clients }, request, prepared);
            if let Some(error) = state.shared.client_mut(id).take_replay_error() {
                return Err((position, error));
            }
        }
        Ok(())
    }
}
