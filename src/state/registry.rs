//! Who is interested in which name: the shape that watches, waits and subscriptions share.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// What one registration costs beyond its name, which both the registry and the client hold.
const OVERHEAD: usize = 320;

pub fn registration_bytes(name: &[u8]) -> usize {
    2 * name.len() + OVERHEAD
}

/// A tree, so that it grows without a pause and shrinks when names go.
pub struct Registry<T>(BTreeMap<Vec<u8>, BTreeSet<T>>);

impl<T> Default for Registry<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Ord> Registry<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// False if it was there already.
    pub fn add(&mut self, name: &[u8], member: T) -> bool {
        self.0.entry(name.to_vec()).or_default().insert(member)
    }

    pub fn remove(&mut self, name: &[u8], member: &T) {
        let Some(members) = self.0.get_mut(name) else { return };
        members.remove(member);
        if members.is_empty() {
            self.0.remove(name);
        }
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&BTreeSet<T>> {
        self.0.get(name)
    }

    /// The least member of a name within `range`.
    pub fn first_in(&self, name: &[u8], range: Range<T>) -> Option<&T> {
        self.0.get(name)?.range(range).next()
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.0.keys().map(Vec::as_slice)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &BTreeSet<T>)> {
        self.0.iter().map(|(name, members)| (&name[..], members))
    }
}
