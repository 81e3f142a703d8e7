//! What a handler works with.

use super::args::Args;
use super::error::{Error, Result};
use super::eviction;
use super::flags::*;
use super::origin::Origin;
use super::run::{Outcome, run};
use super::table::Listed;
use crate::bytes::Bytes;
use crate::config::Events;
use crate::resp::Reply;
use crate::state::{Client, ClientId, KeyWait, Shared, Wait, registration_bytes};
use crate::store::{Database, DueKeys, Key, Store};

/// The longest string that the AOF and the replication stream can carry.
const MAX_REPLAYABLE_LEN: usize = u32::MAX as usize;

/// Everyone who waits while one command runs.
pub trait OtherClients {
    /// Answers what they have sent so far. Only commands with [`ALLOW_BUSY`] run.
    fn serve(&mut self, store: &mut Store, shared: &mut Shared);
}

/// For commands that nobody may interrupt.
pub struct NoOtherClients;

impl OtherClients for NoOtherClients {
    fn serve(&mut self, _: &mut Store, _: &mut Shared) {}
}

/// Who runs a command, and where its reply goes.
pub struct Caller<'a> {
    pub id: ClientId,
    pub origin: Origin<'a>,
    pub reply: &'a mut Reply,
    pub other_clients: &'a mut dyn OtherClients,
}

/// One run of one handler. If the handler fails, its error replaces what it wrote to `reply`.
pub struct Call<'a> {
    /// The client's database, at the instant of the command.
    pub db: Database<'a>,
    pub shared: &'a mut Shared,
    pub reply: &'a mut Reply,
    pub id: ClientId,
    pub command: &'static Listed,
    pub origin: Origin<'a>,
    other_clients: &'a mut dyn OtherClients,
    effect: Effect,
    has_blocked: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    None,
    /// The request is to be logged as it came.
    Changed,
    Logged,
}

impl<'a> Call<'a> {
    #[inline(always)]
    pub(super) fn new(
        store: &'a mut Store,
        shared: &'a mut Shared,
        Caller { id, origin, reply, other_clients }: Caller<'a>,
        command: &'static Listed,
        args: Args,
    ) -> Self {
        let due_keys = if origin.is_replayed() {
            DueKeys::Keep
        } else if command.has(WRITE) || shared.removes_due_keys() {
            DueKeys::Remove
        } else {
            DueKeys::Hide
        };
        let client = &shared.clients()[id];
        let mut db = store.database(client.db(), due_keys);
        db.set_notes_uses(!client.has_no_touch());
        eviction::apply_limits(&mut db, shared, origin, command.flags, args);
        let (effect, has_blocked) = (Effect::None, false);
        Self { db, shared, reply, id, command, origin, other_clients, effect, has_blocked }
    }

    /// Logs what the handler changed, and says whether it changed anything.
    #[inline(always)]
    pub(super) fn finish(&mut self, args: Args) -> bool {
        self.settle();
        if self.effect == Effect::None {
            return false;
        }
        if self.shared.journal().is_enabled() {
            if self.effect == Effect::Changed {
                self.shared.journal_mut().record_request(self.db.index(), args.request);
            }
            self.shared.note_write_by(self.id);
        }
        true
    }

    /// Whether the reply is left for later.
    pub(super) fn has_blocked(&self) -> bool {
        self.has_blocked
    }

    /// Logs and announces what the store did on its own, such as removing a dead key. That must
    /// come before the record or event of the command that caused it.
    #[inline(always)]
    pub fn settle(&mut self) {
        self.shared.settle(self.db.store_mut());
    }

    #[inline]
    pub fn client(&self) -> &Client {
        &self.shared.clients()[self.id]
    }

    #[inline]
    pub fn client_mut(&mut self) -> &mut Client {
        self.shared.client_mut(self.id)
    }

    /// Reports a change to a key, after making it. This is what gets a command logged, tells
    /// watchers, blocked clients and caches, and publishes `event`. If a change to a collection
    /// left it empty, `del` is published too.
    #[inline(always)]
    pub fn changed(&mut self, class: Events, event: &str, key: Key) {
        self.effect = self.effect.max(Effect::Changed);
        self.shared.key_modified(self.db.index(), &key, Some(self.id));
        if self.shared.config().notify_keyspace_events != Events::default() {
            self.notify_of_change(class, event, key);
        }
    }

    #[inline(never)]
    fn notify_of_change(&mut self, class: Events, event: &str, key: Key) {
        self.notify(class, event, key);
        if class != Events::GENERIC && !self.db.store().holds(self.db.index(), key) {
            self.notify(Events::GENERIC, "del", key);
        }
    }

    /// Gets the command logged, for a change that no watcher or cache of a key needs to hear of.
    #[inline]
    pub fn mark_changed(&mut self) {
        self.shared.count_changes(1);
        self.effect = self.effect.max(Effect::Changed);
    }

    /// Publishes a further event for a change that is already reported.
    #[inline]
    pub fn notify(&mut self, class: Events, event: &str, key: Key) {
        self.settle();
        self.shared.notify(class, event, self.db.index(), &key);
    }

    /// Logs this in place of the request, which would not replay to the same result.
    /// Call it after the last lookup. For several records, see [`Call::atomically`].
    #[inline]
    pub fn log_as(&mut self, words: &[Bytes]) {
        self.settle();
        self.shared.journal_mut().record(self.db.index(), words.iter().copied());
        self.effect = Effect::Logged;
    }

    /// What is logged inside `act` replays whole or not at all.
    pub fn atomically<R>(&mut self, act: impl FnOnce(&mut Self) -> R) -> R {
        self.shared.journal_mut().begin_atomic();
        let result = act(self);
        self.shared.journal_mut().end_atomic();
        result
    }

    /// Runs a command of the right arity as part of this one. Its reply goes to `sink`, or else
    /// into this command's own. Call it inside [`Call::atomically`].
    pub fn run_nested(
        &mut self,
        origin: Origin,
        command: &'static Listed,
        args: Args,
        sink: Option<&mut Reply>,
    ) -> Outcome {
        let caller = Caller {
            id: self.id,
            origin: if self.origin.is_replayed() { self.origin } else { origin },
            reply: sink.unwrap_or(self.reply),
            other_clients: self.other_clients,
        };
        let outcome = run(self.db.store_mut(), self.shared, caller, command, args);
        if outcome.wrote {
            self.effect = Effect::Logged;
        }
        outcome
    }

    /// For a script that has run too long: lets the other clients have their `BUSY` replies, and
    /// their chance to end it. No key changes meanwhile, and the command's instant stays the same.
    pub fn serve_other_clients(&mut self) {
        self.other_clients.serve(self.db.store_mut(), self.shared);
    }

    /// The longest string that this command may make.
    pub fn max_string_len(&self) -> usize {
        if self.origin.is_replayed() {
            MAX_REPLAYABLE_LEN
        } else {
            self.shared.config().proto_max_bulk_len.min(MAX_REPLAYABLE_LEN)
        }
    }

    pub fn check_string_len(&self, len: u64) -> Result<usize> {
        let allowed = usize::try_from(len).ok().filter(|&len| len <= self.max_string_len());
        allowed.ok_or(Error::fixed("ERR string exceeds maximum allowed size (proto-max-bulk-len)"))
    }

    /// Refuses to watch, subscribe to or wait on more names than the client's input limit covers.
    pub fn check_registrations<'n>(&self, names: impl Iterator<Item = &'n [u8]>) -> Result {
        let bytes = self.client().retained_bytes() + names.map(registration_bytes).sum::<usize>();
        if bytes > self.shared.config().client_query_buffer_limit {
            return Err(Error::new("too many keys or channels for client-query-buffer-limit"));
        }
        Ok(())
    }

    /// Leaves the client waiting on keys. At `deadline` the reply is a null array. A woken command
    /// that blocks again keeps its place and its first deadline. Check [`Origin::may_block`].
    pub fn block(&mut self, wait: KeyWait, deadline: Option<u64>) -> Result {
        if self.origin == Origin::Client {
            self.check_registrations(wait.keys())?;
            self.park(Wait::Keys(wait), deadline);
        }
        self.has_blocked = true;
        Ok(())
    }

    /// Leaves the reply to someone else. `deadline` is in Unix milliseconds.
    /// Check [`Origin::may_block`].
    pub fn park(&mut self, wait: Wait, deadline: Option<u64>) {
        debug_assert!(self.origin == Origin::Client);
        self.has_blocked = true;
        self.shared.park(self.id, wait, deadline);
    }

    /// A database number.
    pub fn database(&self, number: i64) -> Result<usize> {
        let valid = usize::try_from(number).ok().filter(|&db| db < self.db.store().databases());
        valid.ok_or(Error::fixed("ERR DB index is out of range"))
    }

    /// Runs `act` in another database.
    pub fn in_database<R>(&mut self, index: usize, act: impl FnOnce(&mut Self) -> R) -> R {
        let selected = self.db.index();
        self.db.select(index);
        let result = act(self);
        self.db.select(selected);
        result
    }
}
