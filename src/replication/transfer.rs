//! Sending a snapshot to a replica, straight from the keyspace and at the pace that it reads.

use crate::bytes::Bytes;
use crate::engine::{Engine, Locked};
use crate::persist::rdb::Writer;
use crate::state::replication::{Phase, Transfer};
use crate::state::{Class, ClientId, Closing};
use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The walk pauses while the replica has this much unread.
const WINDOW: usize = 2 << 20;
const PIECE: usize = 256 * 1024;

pub fn send_next(engine: &Engine) {
    let Some(transfer) = engine.lock().shared.replication_mut().transfers.pop() else { return };
    let sent = send(engine, &transfer);
    let mut state = engine.lock();
    state.store.end_snapshot(transfer.snapshot);
    if let Err(error) = sent {
        engine.logger.notice(format_args!("A full sync ended early: {error}"));
        state.shared.clients_mut().kill(transfer.client);
    }
}

fn send(engine: &Engine, transfer: &Transfer) -> io::Result<()> {
    let mut replica = Outlet { engine, client: transfer.client };
    let marker = transfer.announced.reads_until_marker.then(crate::hash::random_id);
    if let Some(marker) = &marker {
        replica.write_all(format!("$EOF:{marker}\r\n").as_bytes())?;
        write_snapshot(engine, transfer, &mut replica)?;
    } else {
        let mut whole = Vec::new();
        write_snapshot(engine, transfer, &mut whole)?;
        replica.write_all(format!("${}\r\n", whole.len()).as_bytes())?;
        replica.write_all(&whole)?;
    }
    // In one step with the marker, which the replica's first confirmation may follow at once.
    let mut state = replica.push(marker.as_deref().unwrap_or_default().as_bytes())?;
    let shared = &mut state.shared;
    if transfer.announced.wants_snapshot_only {
        shared.clients_mut().close(transfer.client, Closing::AfterReply);
    } else if marker.is_none() {
        shared.put_online(transfer.client);
    } else if let Some(replica) = shared.replication_mut().replica_mut(transfer.client) {
        (replica.phase, replica.heard_at) = (Phase::Loading, Instant::now());
    }
    Ok(())
}

fn write_snapshot(engine: &Engine, transfer: &Transfer, sink: impl Write) -> io::Result<()> {
    let (offset, db) = (transfer.offset.to_string(), transfer.db.to_string());
    let facts = [("repl-stream-db", &db[..]), ("repl-id", &transfer.id), ("repl-offset", &offset)];
    let mut writer = Writer::new(sink, &facts)?;
    let replica = Outlet { engine, client: transfer.client };
    let next_slice = || io::Result::Ok(replica.lock()?.store.snapshot_slice(&transfer.snapshot));
    while let Some(slice) = next_slice()? {
        for entry in slice.entries() {
            writer.entry(entry.db, entry.key, entry.value, entry.deadline)?;
        }
    }
    writer.finish().map(drop)
}

/// A replica's output, which its pool thread sends on.
struct Outlet<'a> {
    engine: &'a Engine,
    client: ClientId,
}

impl<'a> Outlet<'a> {
    /// Takes the lock, unless the replica is gone.
    fn lock(&self) -> io::Result<Locked<'a>> {
        let state = self.engine.lock_politely();
        let is_there = state
            .shared
            .clients()
            .get(self.client)
            .is_some_and(|client| client.closing().is_none());
        if !is_there || self.engine.is_stopping() {
            return Err(io::Error::other("the replica is gone"));
        }
        Ok(state)
    }

    /// Waits for room, adds `bytes`, and leaves the lock held.
    fn push(&self, bytes: &[u8]) -> io::Result<Locked<'a>> {
        let (piece, started) = (Arc::new(bytes.to_vec()), Instant::now());
        loop {
            let mut state = self.lock()?;
            let shared = &mut state.shared;
            let window = WINDOW.min(shared.clients().output_limit(Class::Replica).safe_window());
            if shared.clients()[self.client].unsent_bytes() <= window {
                shared
                    .clients_mut()
                    .push(self.client, |reply| reply.out.push(Bytes::Shared(&piece)));
                return Ok(state);
            }
            if started.elapsed().as_secs() > shared.config().repl_timeout {
                return Err(io::Error::other("the replica stopped reading"));
            }
            drop(state);
            std::thread::sleep(
                Duration::from_millis(1).max(started.elapsed() / 8).min(Duration::from_millis(100)),
            );
        }
    }
}

impl Write for Outlet<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE)];
        self.push(piece).map(|_| piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
