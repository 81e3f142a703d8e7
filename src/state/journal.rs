//! The effects of commands, in execution order, on their way to the AOF and to replicas.

use crate::bytes::{Bytes, Rope};
use crate::number::Decimal;
use crate::persist::aof::Aof;
use crate::resp::{Request, encode_request};

#[derive(Default)]
pub struct Journal {
    aof_buffer: Buffer,
    /// For replicas.
    feed: Buffer,
    /// How many atomic groups are open.
    depth: u32,
}

#[derive(Default)]
pub struct Buffer {
    /// While false, records are dropped.
    enabled: bool,
    /// A script has asked, with `redis.set_repl`, that its records skip this buffer.
    skipped: bool,
    pending: Rope,
    /// The position at which `pending` starts.
    taken: u64,
    /// The database that the last record applied to.
    db: Option<usize>,
    /// MULTI is written, and EXEC is not.
    in_multi: bool,
}

impl Buffer {
    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    #[inline]
    fn takes_records(&self) -> bool {
        self.enabled && !self.skipped
    }

    pub fn set_enabled(&mut self, enabled: bool) {
        self.enabled = enabled;
    }

    /// Grows with every record. For the AOF's buffer, it is a position of the AOF.
    #[inline]
    pub fn position(&self) -> u64 {
        self.taken + self.pending.len() as u64
    }

    #[inline]
    pub fn pending(&self) -> &Rope {
        &self.pending
    }

    /// Swaps the pending records for `empty`, whose buffer is then reused.
    pub fn take(&mut self, empty: &mut Rope) {
        debug_assert!(empty.is_empty());
        self.taken = self.position();
        std::mem::swap(&mut self.pending, empty);
    }

    /// Makes the next record start with SELECT, for a reader that starts there.
    pub fn restart(&mut self) {
        self.db = None;
    }

    /// Adds a record that applies to no database.
    pub fn control<'a>(&mut self, words: impl ExactSizeIterator<Item = Bytes<'a>>) {
        encode_request(&mut self.pending, words);
    }

    /// Adds what must come before a record for `db`.
    #[inline(always)]
    fn prepare(&mut self, atomic: bool, db: usize) {
        if self.db != Some(db) || (atomic && !self.in_multi) {
            self.select_and_begin(atomic, db);
        }
    }

    fn select_and_begin(&mut self, atomic: bool, db: usize) {
        if self.db != Some(db) {
            self.db = Some(db);
            self.control(["SELECT".into(), Bytes::Plain(&Decimal::new(db as i64))].into_iter());
        }
        if atomic && !std::mem::replace(&mut self.in_multi, true) {
            self.control(["MULTI".into()].into_iter());
        }
    }
}

impl Journal {
    #[inline]
    pub fn aof_buffer(&self) -> &Buffer {
        &self.aof_buffer
    }

    pub fn aof_buffer_mut(&mut self) -> &mut Buffer {
        &mut self.aof_buffer
    }

    #[inline]
    pub fn feed(&self) -> &Buffer {
        &self.feed
    }

    pub fn feed_mut(&mut self) -> &mut Buffer {
        &mut self.feed
    }

    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.aof_buffer.enabled || self.feed.enabled
    }

    #[inline]
    pub fn record<'a>(
        &mut self,
        db: usize,
        words: impl ExactSizeIterator<Item = Bytes<'a>> + Clone,
    ) {
        if !self.aof_buffer.takes_records() {
            return self.forward(db, words);
        }
        self.aof_buffer.prepare(self.depth > 0, db);
        let records = &mut self.aof_buffer.pending;
        let (len_before, start) = (records.len(), records.tail().len());
        encode_request(records, words.clone());
        if !self.feed.takes_records() {
            return;
        }
        // Copying is quicker than encoding again, unless a large word is shared rather than copied.
        if records.len() - len_before == records.tail().len() - start {
            self.feed.prepare(self.depth > 0, db);
            self.feed.pending.push(Bytes::Plain(&records.tail()[start..]));
        } else {
            self.forward(db, words);
        }
    }

    /// Records a request as it came.
    #[inline]
    pub fn record_request(&mut self, db: usize, request: Request) {
        let Some(encoding) = request.encoding() else { return self.record(db, request.words()) };
        for buffer in [&mut self.aof_buffer, &mut self.feed] {
            if buffer.takes_records() {
                buffer.prepare(self.depth > 0, db);
                buffer.pending.tail().extend_from_slice(encoding);
            }
        }
    }

    /// Gives the AOF the records that have gathered for it, as one block.
    #[inline]
    pub fn append_to(&mut self, aof: &Aof) {
        let buffer = &mut self.aof_buffer;
        if !buffer.pending.is_empty() {
            aof.append(&mut buffer.pending);
            buffer.taken = aof.appended();
        }
    }

    /// Records something that replicas need and the AOF does not.
    #[inline]
    pub fn forward<'a>(&mut self, db: usize, words: impl ExactSizeIterator<Item = Bytes<'a>>) {
        if self.feed.takes_records() {
            self.feed.prepare(self.depth > 0, db);
            encode_request(&mut self.feed.pending, words);
        }
    }

    /// Chooses where records go, until [`Journal::record_everywhere`].
    #[inline]
    pub fn record_only(&mut self, to_aof: bool, to_replicas: bool) {
        (self.aof_buffer.skipped, self.feed.skipped) = (!to_aof, !to_replicas);
    }

    /// Returns what [`Journal::record_only`] was given.
    #[inline]
    pub fn record_everywhere(&mut self) -> (bool, bool) {
        let chosen = (!self.aof_buffer.skipped, !self.feed.skipped);
        self.record_only(true, true);
        chosen
    }

    /// Records from here to the matching [`Journal::end_atomic`] apply together or not at all.
    pub fn begin_atomic(&mut self) {
        self.depth += 1;
    }

    /// Leaves the open group without its end, so that none of it ever applies. The keyspace then
    /// holds changes that no record does, so the server must stop, and must not save.
    pub fn abandon_atomic(&mut self) {
        for buffer in [&mut self.aof_buffer, &mut self.feed] {
            (buffer.enabled, buffer.in_multi) = (false, false);
        }
    }

    pub fn end_atomic(&mut self) {
        self.depth -= 1;
        for buffer in [&mut self.aof_buffer, &mut self.feed] {
            if self.depth == 0 && std::mem::take(&mut buffer.in_multi) {
                buffer.control(["EXEC".into()].into_iter());
            }
        }
    }
}
