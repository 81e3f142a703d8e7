//! The commands that a client has queued since MULTI.

use super::{Client, ClientId, Shared};
use crate::resp::{OwnedRequest, Request};

pub struct Transaction {
    queue: Vec<OwnedRequest>,
    held_bytes: usize,
    flags_of_any: u32,
    flags_of_all: u32,
    /// A command was refused, so EXEC will be too.
    has_failed: bool,
}

impl Transaction {
    pub fn requests(&self) -> impl ExactSizeIterator<Item = Request<'_>> {
        self.queue.iter().map(OwnedRequest::as_request)
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// The command flags that at least one queued command has.
    pub fn flags_of_any(&self) -> u32 {
        self.flags_of_any
    }

    /// The command flags that every queued command has.
    pub fn flags_of_all(&self) -> u32 {
        self.flags_of_all
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }
}

impl Client {
    #[inline]
    pub fn transaction(&self) -> Option<&Transaction> {
        self.transaction.as_ref()
    }

    pub fn begin_transaction(&mut self) {
        self.transaction = Some(Transaction {
            queue: Vec::new(),
            held_bytes: 0,
            flags_of_any: 0,
            flags_of_all: u32::MAX,
            has_failed: false,
        });
    }

    pub fn enqueue(&mut self, request: Request, flags: u32) {
        if let Some(transaction) = self.transaction.as_mut().filter(|queued| !queued.has_failed) {
            let request = OwnedRequest::new(request);
            transaction.held_bytes += request.held_bytes();
            transaction.flags_of_any |= flags;
            transaction.flags_of_all &= flags;
            transaction.queue.push(request);
        }
    }

    pub fn fail_transaction(&mut self) {
        if let Some(transaction) = &mut self.transaction {
            transaction.has_failed = true;
        }
    }
}

impl Shared {
    /// Takes the client out of its transaction, and ends its watches.
    pub fn end_transaction(&mut self, id: ClientId) -> Option<Transaction> {
        self.unwatch(id);
        self.clients[id].transaction.take()
    }
}
