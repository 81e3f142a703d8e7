//! What a handler works with.

use super::args::Args;
use super::error::{Error, Result};
use super::table::Listed;
use crate::bytes::Bytes;
use crate::config::Events;
use crate::resp::{OwnedRequest, Reply};
use crate::state::{Client, ClientId, Shared, Signal, Wait, registration_bytes};
use crate::store::{Body, Key, Store};

/// One run of one handler. If the handler fails, its error replaces what it wrote to `reply`.
pub struct Call<'a> {
    /// With the client's database selected.
    pub store: &'a mut Store,
    pub shared: &'a mut Shared,
    pub reply: &'a mut Reply,
    pub id: ClientId,
    pub command: &'static Listed,
    /// Set when a blocked command runs again: the key to serve it from.
    pub woken_by: Option<&'a [u8]>,
    /// False inside EXEC, for the log and the primary, and when woken.
    pub may_block: bool,
    pub(super) effect: Effect,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effect {
    None,
    /// The request is to be logged as it came.
    Changed,
    Logged,
}

impl Call<'_> {
    #[inline]
    pub fn client(&mut self) -> &mut Client {
        &mut self.shared.clients[self.id]
    }

    /// Reports a change to a key of the selected database, after making it. This is what gets a
    /// command logged, aborts watchers, wakes blocked clients and publishes `event`. If a change to
    /// a collection left it empty, `del` is published too.
    #[inline]
    pub fn changed(&mut self, class: Events, event: &str, key: Key) {
        let db = self.store.db();
        self.changed_all();
        self.shared.watching.touch(&mut self.shared.clients, db, &key);
        self.shared.blocking.key_changed(db, &key);
        if self.shared.config.notify_keyspace_events != Events::default() {
            self.notify(class, event, key);
            if class != Events::GENERIC && !self.store.holds(db, key) {
                self.notify(Events::GENERIC, "del", key);
            }
        }
    }

    /// Reports a change that is about no one key.
    #[inline]
    pub fn changed_all(&mut self) {
        self.shared.changes += 1;
        self.effect = self.effect.max(Effect::Changed);
    }

    /// Publishes a further event for a change that is already reported.
    #[inline]
    pub fn notify(&mut self, class: Events, event: &str, key: Key) {
        self.shared.settle(self.store);
        self.shared.notify(class, event, self.store.db(), &key);
    }

    /// Logs this in place of the request, which would not replay to the same result.
    /// Call it after the last lookup.
    #[inline]
    pub fn log_as(&mut self, words: &[Bytes]) {
        self.shared.settle(self.store);
        self.shared.journal.record(self.store.db(), words.iter().copied());
        self.effect = Effect::Logged;
    }

    /// Refuses a string length that no write may reach.
    pub fn check_string_len(&mut self, len: u64) -> Result<usize> {
        let (trusted, config) = (self.client().is_trusted(), &self.shared.config);
        if len > if trusted { u32::MAX.into() } else { config.proto_max_bulk_len as u64 } {
            return Err(Error::new("string exceeds maximum allowed size (proto-max-bulk-len)"));
        }
        if !trusted && super::admission::can_never_fit(config, Body::capacity_for(len as usize)) {
            return Err(Error::OUT_OF_MEMORY);
        }
        Ok(len as usize)
    }

    /// Refuses to watch, subscribe to or wait on more names than the client's input limit covers.
    pub fn check_registrations(&mut self, args: Args) -> Result {
        let bytes =
            self.client().retained_bytes() + args.from(1).map(registration_bytes).sum::<usize>();
        if bytes > self.shared.config.client_query_buffer_limit {
            return Err(Error::new("too many keys or channels for client-query-buffer-limit"));
        }
        Ok(())
    }

    /// Parks the client until one of `keys` holds a value of the type that TYPE calls `type_name`,
    /// and then runs the request again. At `deadline` the reply is a null array. Check `may_block`.
    pub fn block<'k>(
        &mut self,
        args: Args,
        keys: impl Iterator<Item = &'k [u8]>,
        type_name: &'static str,
        deadline: Option<u64>,
    ) {
        if let Err(error) = self.check_registrations(args) {
            return self.reply.error(error.text());
        }
        let (keys, request) = (keys.map(<[u8]>::to_vec).collect(), OwnedRequest::new(args.request));
        self.park(Wait::Keys { keys, type_name, request }, deadline);
    }

    /// Leaves the reply to someone else. `deadline` is in Unix milliseconds. Check `may_block`.
    pub fn park(&mut self, wait: Wait, deadline: Option<u64>) {
        debug_assert!(self.may_block);
        self.shared.blocking.park(&mut self.shared.clients, self.id, wait, deadline);
        if deadline.is_some_and(|at| at < self.shared.sweeper_wakes_at) {
            self.shared.signal(Signal::Sweeper);
        }
    }

    /// A database number.
    pub fn database(&self, number: i64) -> Result<usize> {
        let valid = usize::try_from(number).ok().filter(|&db| db < self.store.databases());
        valid.ok_or(Error::fixed("ERR DB index is out of range"))
    }

    /// Runs `act` with another database selected.
    pub fn in_database<R>(&mut self, db: usize, act: impl FnOnce(&mut Self) -> R) -> R {
        let selected = self.store.db();
        self.store.select(db);
        let result = act(self);
        self.store.select(selected);
        result
    }
}
