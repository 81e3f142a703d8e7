//! Client-side caching: which client may have cached which key, and telling it when that changes.
//!
//! As in Redis, keys are tracked by name, whatever their database.

use super::registry::registration_bytes;
use super::{Client, ClientId, Shared, Signal};
use crate::limit::Limit;
use crate::resp::Reply;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

/// Where a RESP2 connection hears the invalidations that are redirected to it.
const CHANNEL: &str = "__redis__:invalidate";
/// The table's memory is bounded too, at this much for each of `tracking-table-max-keys`.
const BYTES_ALLOWED_PER_KEY: usize = 1024;
/// What the table holds beyond names.
const KEY_OVERHEAD: usize = 256;
const READER_OVERHEAD: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum TrackingMode {
    /// Every key that the client reads.
    #[default]
    Default,
    /// Only the keys that it reads right after `CLIENT CACHING YES`.
    OptIn,
    /// All but the keys that it reads right after `CLIENT CACHING NO`.
    OptOut,
    /// Every key with one of its prefixes, read or not.
    Broadcast,
}

#[derive(Clone, Copy, Default)]
pub struct TrackingOptions {
    pub mode: TrackingMode,
    /// The connection that is told in its place.
    pub redirect: Option<ClientId>,
    /// It is not told of its own writes.
    pub no_loop: bool,
}

/// The tracking of one client.
#[derive(Default)]
pub struct Tracker {
    options: TrackingOptions,
    prefixes: BTreeSet<Vec<u8>>,
    prefix_bytes: usize,
    /// `CLIENT CACHING` has made an exception for the next command.
    has_exception: bool,
    redirect_is_broken: bool,
}

impl Tracker {
    pub fn options(&self) -> TrackingOptions {
        self.options
    }

    pub fn prefixes(&self) -> &BTreeSet<Vec<u8>> {
        &self.prefixes
    }

    pub fn has_exception(&self) -> bool {
        self.has_exception
    }

    pub fn redirect_is_broken(&self) -> bool {
        self.redirect_is_broken
    }

    /// Whether the keys that the running command reads are to be remembered.
    pub fn tracks_reads(&self) -> bool {
        match self.options.mode {
            TrackingMode::Default => true,
            TrackingMode::OptIn => self.has_exception,
            TrackingMode::OptOut => !self.has_exception,
            TrackingMode::Broadcast => false,
        }
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.prefix_bytes
    }
}

impl Client {
    #[inline]
    pub fn tracker(&self) -> Option<&Tracker> {
        self.tracker.as_deref()
    }

    pub fn set_caching_exception(&mut self, has_exception: bool) {
        if let Some(tracker) = &mut self.tracker {
            tracker.has_exception = has_exception;
        }
    }
}

/// From each key to the clients that have read it since it last changed.
#[derive(Default)]
struct ReaderTable {
    readers: BTreeMap<Vec<u8>, BTreeSet<ClientId>>,
    reader_count: usize,
    name_bytes: usize,
    /// The last key that was dropped for room. They go in turn, so that none is always the victim.
    last_dropped: Vec<u8>,
}

impl ReaderTable {
    /// `is_tracking` says which of the earlier readers are still worth keeping.
    fn add(&mut self, key: &[u8], id: ClientId, is_tracking: &BTreeSet<ClientId>) {
        if !self.readers.contains_key(key) {
            self.name_bytes += key.len();
            self.readers.insert(key.to_vec(), BTreeSet::new());
        }
        let Some(readers) = self.readers.get_mut(key) else { return };
        self.reader_count -= readers.len();
        // A key that never changes would otherwise collect every client that ever read it.
        if readers.len() > 2 * is_tracking.len() {
            readers.retain(|reader| is_tracking.contains(reader));
        }
        readers.insert(id);
        self.reader_count += readers.len();
    }

    fn remove(&mut self, key: &[u8]) -> BTreeSet<ClientId> {
        let Some(readers) = self.readers.remove(key) else { return BTreeSet::new() };
        self.name_bytes -= key.len();
        self.reader_count -= readers.len();
        readers
    }

    fn bytes(&self) -> usize {
        self.name_bytes + self.readers.len() * KEY_OVERHEAD + self.reader_count * READER_OVERHEAD
    }

    /// The next key to drop, if the table is too large.
    fn victim(&mut self, max_keys: usize) -> Option<Vec<u8>> {
        let max_bytes = Limit::new(max_keys.saturating_mul(BYTES_ALLOWED_PER_KEY));
        if !Limit::new(max_keys).is_exceeded_by(self.readers.len())
            && !max_bytes.is_exceeded_by(self.bytes())
        {
            return None;
        }
        let later = (Bound::Excluded(&self.last_dropped[..]), Bound::Unbounded);
        let (key, _) = self.readers.range::<[u8], _>(later).chain(&self.readers).next()?;
        self.last_dropped = key.clone();
        Some(key.clone())
    }
}

/// The keys that changed, each with the client that changed it, if it was one alone.
type Changes = BTreeMap<Vec<u8>, Option<ClientId>>;

#[derive(Default)]
struct Broadcasts {
    listeners: BTreeMap<Vec<u8>, BTreeSet<ClientId>>,
    /// How many prefixes have each length, so that a key is only cut at those.
    prefix_lengths: BTreeMap<usize, usize>,
    /// By prefix. One command's changes go out as one message.
    unsent: BTreeMap<Vec<u8>, Changes>,
}

impl Broadcasts {
    fn add(&mut self, prefix: &[u8], id: ClientId) {
        let listeners = self.listeners.entry(prefix.to_vec()).or_default();
        *self.prefix_lengths.entry(prefix.len()).or_default() += usize::from(listeners.is_empty());
        listeners.insert(id);
    }

    fn remove(&mut self, prefix: &[u8], id: ClientId) {
        let Some(listeners) = self.listeners.get_mut(prefix) else { return };
        listeners.remove(&id);
        if listeners.is_empty() {
            self.listeners.remove(prefix);
            let count = self.prefix_lengths.entry(prefix.len()).or_insert(1);
            *count -= 1;
            if *count == 0 {
                self.prefix_lengths.remove(&prefix.len());
            }
        }
    }

    #[inline(never)]
    fn key_modified(&mut self, key: &[u8], by: Option<ClientId>) {
        let prefixes = self.prefix_lengths.range(..=key.len()).map(|(&len, _)| &key[..len]);
        for prefix in prefixes.filter(|&prefix| self.listeners.contains_key(prefix)) {
            let changes = self.unsent.entry(prefix.to_vec()).or_default();
            let only_writer = changes.entry(key.to_vec()).or_insert(by);
            *only_writer = only_writer.filter(|&earlier| Some(earlier) == by);
        }
    }
}

#[derive(Default)]
pub(super) struct Tracking {
    clients: BTreeSet<ClientId>,
    table: ReaderTable,
    broadcasts: Broadcasts,
    /// A database was emptied or replaced, and the clients have yet to hear of it.
    flush_is_unsent: bool,
}

/// For INFO.
pub struct TrackingFigures {
    pub clients: usize,
    pub keys: usize,
    pub readers: usize,
    pub prefixes: usize,
    pub bytes: usize,
}

impl Shared {
    #[inline]
    pub fn is_tracking_anyone(&self) -> bool {
        !self.tracking.clients.is_empty()
    }

    /// Turns tracking on, or changes its options and adds to its prefixes.
    pub fn start_tracking(&mut self, id: ClientId, options: TrackingOptions, prefixes: &[&[u8]]) {
        let tracker = self.clients[id].tracker.get_or_insert_default();
        (tracker.options, tracker.redirect_is_broken) = (options, false);
        for &prefix in prefixes {
            if tracker.prefixes.insert(prefix.to_vec()) {
                tracker.prefix_bytes += registration_bytes(prefix);
                self.tracking.broadcasts.add(prefix, id);
            }
        }
        if !self.is_tracking_anyone() {
            // The expiry mode may depend on it.
            self.signal(Signal::Sweeper);
        }
        self.tracking.clients.insert(id);
    }

    pub fn stop_tracking(&mut self, id: ClientId) {
        let Some(tracker) = self.clients[id].tracker.take() else { return };
        tracker.prefixes.iter().for_each(|prefix| self.tracking.broadcasts.remove(prefix, id));
        self.tracking.clients.remove(&id);
        if !self.is_tracking_anyone() {
            self.forget_readers();
            self.signal(Signal::Sweeper);
        }
    }

    fn forget_readers(&mut self) {
        if !self.tracking.table.readers.is_empty() {
            let table = std::mem::take(&mut self.tracking.table);
            self.free_later(table);
        }
    }

    /// Remembers that the client may have cached these keys.
    pub fn track_reads<'k>(&mut self, id: ClientId, keys: impl ExactSizeIterator<Item = &'k [u8]>) {
        let added = keys.len();
        keys.for_each(|key| self.tracking.table.add(key, id, &self.tracking.clients));
        self.shrink_tracking_table(2 * added);
    }

    /// Invalidates up to `most` keys while the table is too large. True if more may have to go.
    pub fn shrink_tracking_table(&mut self, most: usize) -> bool {
        for _ in 0..most {
            match self.tracking.table.victim(self.config.tracking_table_max_keys) {
                Some(key) => self.tell_readers(&key, None),
                None => return false,
            }
        }
        true
    }

    #[inline(always)]
    pub(super) fn invalidate(&mut self, key: &[u8], by: Option<ClientId>) {
        if self.is_tracking_anyone() {
            self.tracking.broadcasts.key_modified(key, by);
            self.tell_readers(key, by);
        }
    }

    pub(super) fn invalidate_everything(&mut self) {
        self.tracking.flush_is_unsent = self.is_tracking_anyone();
        self.forget_readers();
    }

    #[inline(never)]
    fn tell_readers(&mut self, key: &[u8], by: Option<ClientId>) {
        for id in self.tracking.table.remove(key) {
            let tracker = self.clients.get(id).and_then(Client::tracker);
            let Some(options) = tracker.map(Tracker::options) else { continue };
            let is_own_write = options.no_loop && by == Some(id);
            if options.mode != TrackingMode::Broadcast && !is_own_write {
                self.send_invalidation(id, |reply| reply.bulks([key].into_iter()));
            }
        }
    }

    /// Sends what was gathered during a command or a slice of background work.
    #[inline(always)]
    pub fn send_gathered_invalidations(&mut self) {
        if self.tracking.flush_is_unsent || !self.tracking.broadcasts.unsent.is_empty() {
            self.send_flush();
            self.send_broadcasts();
        }
    }

    #[inline(never)]
    fn send_flush(&mut self) {
        if std::mem::take(&mut self.tracking.flush_is_unsent) {
            for id in self.tracking.clients.clone() {
                self.send_invalidation(id, Reply::null);
            }
        }
    }

    #[inline(never)]
    fn send_broadcasts(&mut self) {
        for (prefix, changes) in std::mem::take(&mut self.tracking.broadcasts.unsent) {
            let listeners = self.tracking.broadcasts.listeners.get(&prefix).cloned();
            for id in listeners.unwrap_or_default() {
                let no_loop = self.clients[id].tracker().is_some_and(|it| it.options.no_loop);
                let wanted = changes.iter().filter(|(_, by)| !(no_loop && **by == Some(id)));
                let keys: Vec<_> = wanted.map(|(key, _)| &key[..]).collect();
                if !keys.is_empty() {
                    self.send_invalidation(id, |reply| reply.bulks(keys.into_iter()));
                }
            }
        }
    }

    /// A RESP2 connection can only be told through another, which has subscribed.
    fn send_invalidation(&mut self, id: ClientId, write_keys: impl FnOnce(&mut Reply)) {
        let redirect = self.clients[id].tracker().and_then(|tracker| tracker.options.redirect);
        let recipient = redirect.unwrap_or(id);
        let Some(client) = self.clients.get(recipient).filter(|it| it.closing().is_none()) else {
            return self.report_broken_redirect(id, recipient);
        };
        let heading: &[&str] = if client.uses_resp3() {
            &["invalidate"]
        } else if redirect.is_some() && client.is_subscribed() {
            &["message", CHANNEL]
        } else {
            return;
        };
        self.clients.push(recipient, |reply| {
            reply.push(heading.len() + 1);
            heading.iter().for_each(|&word| reply.bulk(word));
            write_keys(reply);
        });
    }

    fn report_broken_redirect(&mut self, id: ClientId, recipient: ClientId) {
        if let Some(tracker) = &mut self.clients[id].tracker {
            tracker.redirect_is_broken = true;
        }
        if self.clients[id].uses_resp3() {
            self.clients.push(id, |reply| {
                reply.push(2);
                reply.bulk("tracking-redir-broken");
                reply.integer(recipient.number as i64);
            });
        }
    }

    pub fn tracking_figures(&self) -> TrackingFigures {
        let Tracking { clients, table, broadcasts, .. } = &self.tracking;
        TrackingFigures {
            clients: clients.len(),
            keys: table.readers.len(),
            readers: table.reader_count,
            prefixes: broadcasts.listeners.len(),
            bytes: table.bytes(),
        }
    }
}
