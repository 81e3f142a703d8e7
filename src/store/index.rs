//! Finds a key's slot by its hash, and lists slots in an order that no write disturbs.

use super::cells::Slot;
use super::segments::Segments;

/// Keys that share a hash lie in one layer each, from the first layer on without a gap. Nearly
/// every key is in the first, so records need neither their hash nor a chain.
#[derive(Default)]
pub struct Index {
    first: Segments,
    deeper: Vec<Segments>,
}

impl Index {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.first.bytes() + self.deeper.iter().map(Segments::bytes).sum::<usize>()
    }

    /// Starts loading what a lookup or change of this hash will need.
    #[inline]
    pub fn prefetch(&self, hash: u32) {
        self.first.prefetch(hash);
    }

    /// The slot that a key with this hash almost certainly has, if it is there.
    #[inline]
    pub fn likely_slot(&self, hash: u32) -> Option<Slot> {
        self.first.get(hash)
    }

    /// The slots of the other keys with this hash.
    #[inline]
    pub fn colliding_slots(&self, hash: u32) -> impl Iterator<Item = Slot> {
        self.deeper.iter().map_while(move |layer| layer.get(hash))
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, slot: Slot) {
        if let Some(displaced) = self.first.insert(hash, slot) {
            let depth = self.colliding_slots(hash).count();
            if depth == self.deeper.len() {
                self.deeper.push(Segments::default());
            }
            self.deeper[depth].insert(hash, displaced);
        }
    }

    #[inline]
    pub fn remove(&mut self, hash: u32, slot: Slot) {
        let Some(depth) = self.colliding_slots(hash).count().checked_sub(1) else {
            self.first.remove(hash);
            return;
        };
        if let Some(deepest) = self.deeper[depth].remove(hash).filter(|&deepest| deepest != slot) {
            self.repoint(hash, slot, deepest);
        }
        self.deeper.pop_if(|layer| layer.len() == 0);
    }

    /// Follows a record that moved.
    #[inline]
    pub fn repoint(&mut self, hash: u32, from: Slot, to: Slot) {
        let layers = std::iter::once(&mut self.first).chain(&mut self.deeper);
        let mut slots = layers.filter_map(|layer| layer.get_mut(hash));
        *slots.find(|slot| **slot == from).expect("every record is indexed") = to;
    }

    /// The next cursor, and the slots of `count` hashes from `cursor` on. Zero starts and ends a scan.
    ///
    /// Keys come in the order of their hashes read backwards, in which each segment is one stretch.
    /// A name's place in that order never changes, whatever happens to its record.
    pub fn scan(&self, cursor: u32, count: usize) -> (u32, Vec<Slot>) {
        // Stretches that hold about twice `count` each, and lie within one segment.
        let stretches = (self.first.len() / count / 2).max(1);
        let bits = stretches.ilog2().max(self.first.segment_bits());
        let (mut next, mut found) = (cursor, Vec::new());
        loop {
            let stretch = self.first.sharing_low_bits(next.reverse_bits(), bits);
            let placed = stretch.map(|(hash, slot)| (hash.reverse_bits(), slot));
            placed.filter(|&(place, _)| place >= cursor).for_each(|entry| found.push(entry));
            next = (next | u32::MAX.unbounded_shr(bits)).wrapping_add(1);
            if next == 0 || found.len() >= count {
                break;
            }
        }
        if found.len() > count {
            next = found.select_nth_unstable(count).1.0;
            found.truncate(count);
        }
        let with_colliding = |(place, slot): (u32, Slot)| {
            std::iter::once(slot).chain(self.colliding_slots(place.reverse_bits()))
        };
        (next, found.into_iter().flat_map(with_colliding).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::SmallRng};
    use std::collections::BTreeSet;

    fn slots_of(index: &Index, hash: u32) -> Vec<Slot> {
        index.likely_slot(hash).into_iter().chain(index.colliding_slots(hash)).collect()
    }

    #[test]
    fn scans_and_lookups_hold_while_it_grows_shrinks_and_collides() {
        let (mut rng, mut index) = (SmallRng::seed_from_u64(3), Index::default());
        let (mut held, mut next_slot) = (Vec::<(u32, Slot)>::new(), 0..);
        for (wanted_len, count) in [(9000, 1), (20, 7), (5000, 10), (5000, 900), (0, 3), (0, 1)] {
            let mut owed: BTreeSet<_> = held.iter().map(|entry| entry.1).collect();
            let (mut seen, mut cursor) = (BTreeSet::new(), Some(0));
            while cursor.is_some() || held.len().abs_diff(wanted_len) > 1 {
                if let Some((next, slots)) = cursor.map(|cursor| index.scan(cursor, count)) {
                    assert!(slots.into_iter().all(|slot| seen.insert(slot)), "a slot came twice");
                    cursor = Some(next).filter(|&next| next != 0);
                }
                for _ in 0..20 {
                    let other = (!held.is_empty()).then(|| rng.random_range(0..held.len()));
                    if let Some(other) = other.filter(|_| held.len() >= wanted_len) {
                        let (hash, slot) = held.swap_remove(other);
                        index.remove(hash, slot);
                        assert!(!slots_of(&index, hash).contains(&slot));
                        owed.remove(&slot);
                    } else {
                        let twin = other.filter(|_| rng.random_ratio(1, 5));
                        let hash = twin.map_or_else(|| rng.random(), |twin| held[twin].0);
                        held.push((hash, next_slot.next().unwrap()));
                        index.insert(hash, held[held.len() - 1].1);
                    }
                }
            }
            assert!(owed.is_subset(&seen));
            assert!(held.iter().all(|(hash, slot)| slots_of(&index, *hash).contains(slot)));
        }
        assert!(index.bytes() < 300, "{}", index.bytes());
    }
}
