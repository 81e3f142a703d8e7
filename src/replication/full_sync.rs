//! Sending a snapshot to a replica, straight from the keyspace and at the pace that it reads.

use crate::engine::{Engine, Locked};
use crate::persist::rdb::Writer;
use crate::state::replication::FullSync;
use crate::store::Slice;
use crate::sys::memory_bound::MemoryBound;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

const PIECE_BYTES: usize = 1 << 20;
/// The most slices of the keyspace that are copied under one hold of the lock.
const MAX_SLICES: usize = 32;
/// A replica with enough to read is looked at again after the one, and at last after the other.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(10);
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_millis(500);

pub fn send_next(engine: &Engine) {
    let Some(sync) = engine.lock().shared.take_full_sync() else { return };
    let sent = Sender { engine, sync: &sync }.send();
    let mut state = engine.lock();
    state.store.end_snapshot(sync.snapshot);
    if let Err(error) = sent
        && state.shared.is_receiving_snapshot(sync.client)
    {
        state.shared.drop_replica(sync.client, &error.to_string());
    }
}

/// Writes to the replica's output, which its pool thread sends on.
#[derive(Clone, Copy)]
struct Sender<'a> {
    engine: &'a Engine,
    sync: &'a FullSync,
}

impl<'a> Sender<'a> {
    fn send(mut self) -> io::Result<()> {
        let marker = self.sync.announced.reads_until_marker.then(crate::hash::random_id);
        if let Some(marker) = &marker {
            self.write_all(format!("$EOF:{marker}\r\n").as_bytes())?;
            self.write_snapshot(BufWriter::with_capacity(PIECE_BYTES, self))?;
        } else {
            let mut whole = Gatherer { sender: self, bytes: Vec::new(), spoke_at: Instant::now() };
            self.write_snapshot(&mut whole)?;
            self.write_all(format!("${}\r\n", whole.bytes.len()).as_bytes())?;
            self.write_all(&whole.bytes)?;
        }
        self.lock()?.shared.finish_full_sync(self.sync.client, marker.as_deref());
        Ok(())
    }

    fn write_snapshot(self, sink: impl Write) -> io::Result<()> {
        let FullSync { announced, libraries, point, options, .. } = self.sync;
        let mut writer = Writer::start(sink, *options)?;
        writer.replication_point(point)?;
        if !announced.omits_functions {
            libraries.iter().try_for_each(|source| writer.function(source))?;
        }
        if !announced.omits_keys {
            self.write_keys(&mut writer)?;
        }
        writer.finish().map(drop)
    }

    fn write_keys(self, writer: &mut Writer<impl Write>) -> io::Result<()> {
        loop {
            let slices = self.next_slices()?;
            if slices.is_empty() {
                return Ok(());
            }
            for entry in slices.iter().flat_map(Slice::entries) {
                writer.entry(entry.db, entry.key, entry.value, entry.deadline)?;
            }
        }
    }

    /// One slice, and more for as long as the lock was waited for. With one for each turn, slow
    /// commands could drag a full sync out until its stream passed the output limit.
    fn next_slices(self) -> io::Result<Vec<Slice>> {
        let (asked_at, mut state) = (Instant::now(), self.lock()?);
        let (until, mut slices) = (Instant::now() + asked_at.elapsed(), Vec::new());
        while let Some(slice) = state.store.snapshot_slice(&self.sync.snapshot) {
            slices.push(slice);
            if slices.len() == MAX_SLICES || Instant::now() >= until {
                break;
            }
        }
        Ok(slices)
    }

    /// Takes the lock, unless the full sync must end.
    fn lock(self) -> io::Result<Locked<'a>> {
        let state = self.engine.lock_politely();
        if self.engine.is_stopping() {
            Err(io::Error::other("the server is stopping"))
        } else if !state.shared.is_receiving_snapshot(self.sync.client) {
            Err(io::Error::other("it is gone"))
        } else if state.keeps_too_many_old_versions(&self.sync.snapshot) {
            Err(io::Error::other("too many keys changed before it had read them"))
        } else {
            Ok(state)
        }
    }
}

impl Write for Sender<'_> {
    /// Waits for room. A replica that stops reading is dropped at `repl-timeout`, like a silent one.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = Arc::new(bytes[..bytes.len().min(PIECE_BYTES).min(self.sync.window)].to_vec());
        let mut pause = FIRST_PAUSE;
        while !self.lock()?.shared.offer_snapshot_piece(self.sync, &piece) {
            std::thread::sleep(pause);
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gathers a snapshot whose length must go first. Newlines keep the replica waiting meanwhile.
struct Gatherer<'a> {
    sender: Sender<'a>,
    bytes: Vec<u8>,
    spoke_at: Instant,
}

impl Write for Gatherer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let must_grow = self.bytes.len() + bytes.len() > self.bytes.capacity();
        if must_grow && !MemoryBound::of_process().can_spare(2 * (self.bytes.len() + bytes.len())) {
            return Err(io::Error::other(
                "it lacks capa eof, and its snapshot does not fit in memory",
            ));
        }
        self.bytes.extend_from_slice(bytes);
        let client = self.sender.sync.client;
        self.sender.lock()?.shared.note_gathered_snapshot(client, self.bytes.len());
        if self.spoke_at.elapsed() >= KEEP_ALIVE_INTERVAL {
            self.spoke_at = Instant::now();
            self.sender.write_all(b"\n")?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
