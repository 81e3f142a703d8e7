//! Loading what a batch of requests will read, before they run.
//!
//! A lookup is a chain of cache misses, each of which waits for the one before. Taking one step
//! for many keys at a time lets the misses of different keys overlap.

use super::Table;
use crate::store::cells::{NO_SLOT, Slot};
use crate::store::collection::warm_members;
use crate::store::key::Hint;
use crate::store::payload::Payload;
use crate::store::record::Section;
use crate::sys::memory::{prefetch, prefetch_start};

/// With more, the first key's buckets would leave the nearest cache before they are read.
const KEYS_PER_STEP: usize = 128;

#[inline]
fn found(hints: &[Hint]) -> impl Iterator<Item = Slot> {
    hints.iter().map(|hint| hint.slot).filter(|&slot| slot != NO_SLOT)
}

impl Table {
    /// Starts loading what lookups of these keys will need, and notes their slots.
    pub fn warm(&self, hints: &mut [Hint]) {
        for hints in hints.chunks_mut(KEYS_PER_STEP) {
            hints.iter().for_each(|hint| self.index.prefetch(hint.hash));
            for hint in hints.iter_mut() {
                hint.slot = self.index.likely_slot(hint.hash).unwrap_or(NO_SLOT);
            }
            found(hints).for_each(|slot| prefetch_start(self.cells.get(slot)));
        }
        if self.externals.len() > 0 || self.deadlines.len() > 0 || self.queues.queued() > 0 {
            self.warm_beyond_records(hints);
        }
    }

    #[inline(never)]
    fn warm_beyond_records(&self, hints: &[Hint]) {
        let (mut previous, mut has_externals) = (NO_SLOT, false);
        for slot in found(hints) {
            if std::mem::replace(&mut previous, slot) == slot {
                continue;
            }
            let record = self.record(slot);
            self.deadlines.prefetch(record);
            if record.header.has(Section::Link) {
                self.queues.prefetch_neighbours(&self.cells, slot);
            }
            if let Some(position) = record.external() {
                prefetch(&self.externals[position]);
                has_externals = true;
            }
        }
        if has_externals {
            self.warm_large_collections(hints);
        }
    }

    fn warm_large_collections(&self, hints: &[Hint]) {
        let mut lookups = Vec::new();
        let same_key = |a: &Hint, b: &Hint| a.slot == b.slot;
        for run in hints.chunk_by(same_key).filter(|run| run[0].slot != NO_SLOT) {
            let Some(Payload::Large(large)) = self.external(self.record(run[0].slot)) else {
                continue;
            };
            large.prefetch();
            if let Some(members) = large.members() {
                lookups.extend(run.iter().filter_map(|hint| Some((members, hint.member?.get()))));
            }
        }
        warm_members(&lookups);
    }

    /// Starts loading what the removal of these records will need.
    pub fn warm_removals(&self, slots: impl Iterator<Item = Slot> + Clone) {
        slots.clone().for_each(|slot| prefetch_start(self.cells.get(slot)));
        let hints = slots.map(|slot| Hint::new(self.key(self.record(slot))));
        self.warm(&mut hints.collect::<Vec<_>>());
    }
}
