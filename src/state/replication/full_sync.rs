//! A full sync as its primary sees it, from the request to the replica's going online.

use super::replica::Stage;
use super::{Announced, Replica, SyncCommand};
use crate::bytes::{Blob, Bytes};
use crate::persist::rdb::{Format, ReplicationPoint, WriteOptions};
use crate::state::{Class, ClientId, Closing, Counter, Shared, Signal, State};
use crate::store::{Snapshot, Store};
use std::sync::Arc;

/// Each takes a thread, and keeps the old versions of keys that change under it.
const MAX_FULL_SYNCS: usize = 16;
/// The walk pauses while the replica has this much unread.
const WINDOW: usize = 2 << 20;
/// Old versions may always take this much, however small the dataset.
const LEAST_ROOM_FOR_OLD_VERSIONS: usize = 16 << 20;

/// All that a thread needs to send one snapshot.
pub struct FullSync {
    pub client: ClientId,
    pub announced: Announced,
    pub snapshot: Snapshot,
    /// The sources of the function libraries.
    pub libraries: Vec<Arc<[u8]>>,
    pub point: ReplicationPoint,
    pub options: WriteOptions,
    /// The most bytes in one piece, and how many the replica may have unread before the next.
    pub window: usize,
}

pub struct TooManyFullSyncs;

impl Shared {
    /// Makes the client a replica that starts with a snapshot of this instant, which it gives.
    pub fn start_full_sync(
        &mut self,
        store: &mut Store,
        client: ClientId,
        command: SyncCommand,
    ) -> Result<ReplicationPoint, TooManyFullSyncs> {
        let announced = self.clients[client].announced.clone();
        if !self.has_room_for_full_sync(&announced) {
            return Err(TooManyFullSyncs);
        }
        self.flush_feed();
        if !self.replication.history.is_recorded() && !announced.wants_snapshot_only {
            // Writes so far were not counted, so no earlier offset under this id may be honoured.
            self.replication.history.start_recording();
            self.reset_feed();
        }
        let (point, format) = (self.starting_point(), self.choose_format(store, client));
        self.replication.full_syncs.push(FullSync {
            client,
            announced,
            snapshot: store.begin_snapshot(),
            libraries: self.scripting.libraries.sources(),
            point: point.clone(),
            options: WriteOptions { format, compress: self.config.rdbcompression },
            window: self.clients.output_limit(Class::Replica).safe_window().clamp(1, WINDOW),
        });
        self.stats.add(Counter::FullSyncs, 1);
        let mut replica = Replica::new(client, &self.clients[client], command, point.offset);
        replica.is_vetted |= format != Format::Redis70;
        self.add_replica(replica, "starts a full sync");
        self.signal(Signal::Replication);
        Ok(point)
    }

    fn receiving_replicas(&self) -> impl Iterator<Item = &Replica> {
        self.replication.replicas.iter().filter(|replica| replica.is_receiving())
    }

    /// Without an end marker the snapshot is gathered in memory first, so one such is enough.
    fn has_room_for_full_sync(&self, announced: &Announced) -> bool {
        let gathers = |it: &Replica| !self.clients[it.client].announced.reads_until_marker;
        self.receiving_replicas().count() < MAX_FULL_SYNCS
            && (announced.reads_until_marker || !self.receiving_replicas().any(gathers))
    }

    pub fn waiting_full_syncs(&self) -> usize {
        self.replication.full_syncs.len()
    }

    pub fn take_full_sync(&mut self) -> Option<FullSync> {
        self.replication.full_syncs.pop()
    }

    /// False once the replica has gone, or has been dropped.
    pub fn is_receiving_snapshot(&self, client: ClientId) -> bool {
        self.receiving_replicas().any(|replica| replica.client == client)
            && self.clients[client].closing().is_none()
    }

    pub fn note_gathered_snapshot(&mut self, client: ClientId, gathered_bytes: usize) {
        if let Some(replica) = self.replication.replica_mut(client) {
            replica.stage = Stage::Receiving { gathered_bytes };
        }
    }

    /// Adds a piece of its snapshot to the replica's output, unless it has enough to read.
    pub fn offer_snapshot_piece(&mut self, sync: &FullSync, piece: &Blob) -> bool {
        let has_room = self.clients[sync.client].unsent_bytes() < sync.window;
        if has_room {
            self.clients.push(sync.client, |reply| reply.out.push(Bytes::Shared(piece)));
        }
        has_room
    }

    /// Sends the end marker, if there is one, in the same step: an ACK may follow it at once.
    pub fn finish_full_sync(&mut self, client: ClientId, marker: Option<&str>) {
        self.clients.push(client, |reply| reply.out.push(marker.unwrap_or_default().into()));
        if self.clients[client].announced.wants_snapshot_only {
            self.clients.close(client, Closing::AfterReply);
        } else if marker.is_none() {
            self.put_online(client);
        } else if let Some(replica) = self.replication.replica_mut(client) {
            replica.stage = Stage::Loading;
        }
    }
}

impl State {
    /// The old versions that snapshots keep may take half of `maxmemory`, or of the dataset if that
    /// is larger. Beyond that, a full sync that is owed its share of them or more must end.
    pub fn keeps_too_many_old_versions(&self, snapshot: &Snapshot) -> bool {
        let dataset = self.store.used_bytes().max(self.shared.config.maxmemory);
        let room = (dataset / 2).max(LEAST_ROOM_FOR_OLD_VERSIONS);
        let share = room / self.shared.receiving_replicas().count().max(1);
        self.store.snapshot_bytes() > room && self.store.snapshot_bytes_of(snapshot) >= share
    }
}
