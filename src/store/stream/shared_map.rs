//! An ordered map whose clones share their unchanged parts: a copy-on-write B-tree.

use super::{allocation_size, shared_size};
use std::borrow::Borrow;
use std::iter;
use std::mem::replace;
use std::sync::Arc;

/// A page splits when it reaches this many slots.
const FULL: usize = 64;
/// A page that falls below this many slots joins a neighbour, if that has room.
const SPARSE: usize = FULL / 4;

/// A key or value that may own memory outside itself. A clone must report the same size.
pub trait HeapBytes {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl HeapBytes for () {}

#[derive(Clone, Debug)]
pub struct SharedMap<K, V> {
    root: Option<Arc<Page<K, V>>>,
    len: usize,
    heap_bytes: usize,
}

/// No page is empty, and all leaves are at one depth.
#[derive(Clone, Debug)]
enum Page<K, V> {
    Leaf(Vec<(K, V)>),
    /// Each child, after its first key.
    Branch(Vec<Child<K, V>>),
}

type Child<K, V> = (K, Arc<Page<K, V>>);

impl<K, V> Default for SharedMap<K, V> {
    fn default() -> Self {
        Self { root: None, len: 0, heap_bytes: 0 }
    }
}

impl<K: Ord + Clone + HeapBytes, V: Clone + HeapBytes> SharedMap<K, V> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    pub fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        self.last_where(|other| other.borrow() <= key).filter(|(found, _)| (*found).borrow() == key)
    }

    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.get_key_value(key).map(|(_, value)| value)
    }

    pub fn last(&self) -> Option<(&K, &V)> {
        self.last_where(|_| true)
    }

    /// The last of the leading keys for which `leads` holds.
    pub fn last_where(&self, leads: impl Fn(&K) -> bool) -> Option<(&K, &V)> {
        let mut page = &**self.root.as_ref()?;
        loop {
            match page {
                Page::Branch(children) => page = &children[route(children, &leads)].1,
                Page::Leaf(slots) => {
                    let (key, value) = slots[..count_leading(slots, &leads)].last()?;
                    return Some((key, value));
                }
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.iter_skipping(|_| false)
    }

    /// In order, without the leading keys for which `skip` holds.
    pub fn iter_skipping(&self, skip: impl Fn(&K) -> bool) -> impl Iterator<Item = (&K, &V)> {
        let mut run = self.root.as_ref().map_or(&[][..], |root| root.run_after(&skip)).iter();
        let mut latest: Option<&K> = None;
        iter::from_fn(move || {
            if run.len() == 0 {
                let latest = latest.take()?;
                run = self.root.as_ref()?.run_after(&|key: &K| key <= latest).iter();
            }
            let (key, value) = run.next()?;
            latest = Some(key);
            Some((key, value))
        })
    }

    /// Gives the value that was there.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        if self.root.is_none() {
            let root = Page::Leaf(Vec::with_capacity(1));
            self.heap_bytes += root.own_bytes();
            self.root = Some(Arc::new(root));
        }
        let (key_bytes, value_bytes) = (key.heap_bytes(), value.heap_bytes());
        let old = self.edit(&key, |slots, found| match found {
            Ok(index) => Some(replace(&mut slots[index].1, value)),
            Err(index) => {
                slots.insert(index, (key.clone(), value));
                None
            }
        });
        self.heap_bytes += value_bytes;
        match &old {
            Some(old) => self.heap_bytes -= old.heap_bytes(),
            None => {
                self.heap_bytes += key_bytes;
                self.len += 1;
            }
        }
        old
    }

    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let (key, value) = self.edit(key, |slots, found| Some(slots.remove(found.ok()?)))?;
        self.heap_bytes -= key.heap_bytes() + value.heap_bytes();
        self.len -= 1;
        Some(value)
    }

    /// `None` if the key is absent.
    pub fn update<Q: Ord + ?Sized, T>(
        &mut self,
        key: &Q,
        change: impl FnOnce(&mut V) -> T,
    ) -> Option<T>
    where
        K: Borrow<Q>,
    {
        let (before, result, after) = self.edit(key, |slots, found| {
            let value = &mut slots[found.ok()?].1;
            Some((value.heap_bytes(), change(value), value.heap_bytes()))
        })?;
        self.heap_bytes = self.heap_bytes + after - before;
        Some(result)
    }

    /// Hands `change` the leaf for `key` and the key's place in it, and then mends the tree.
    /// It counts the bytes of pages; those of keys and values are left to the caller.
    fn edit<Q: Ord + ?Sized, T>(
        &mut self,
        key: &Q,
        change: impl FnOnce(&mut Vec<(K, V)>, Result<usize, usize>) -> Option<T>,
    ) -> Option<T>
    where
        K: Borrow<Q>,
    {
        let root = self.root.as_mut()?;
        let heap_bytes = &mut self.heap_bytes;
        let (result, overflow) = Page::edit(root, key, true, heap_bytes, change);
        if let Some(right) = overflow {
            let branch = Page::Branch(vec![(root.first_key().clone(), root.clone()), right]);
            *heap_bytes += branch.own_bytes();
            *root = Arc::new(branch);
        }
        while let Page::Branch(children) = &**root
            && let [(_, only)] = &children[..]
        {
            *heap_bytes -= root.own_bytes();
            *root = only.clone();
        }
        if root.len() == 0 {
            *heap_bytes -= root.own_bytes();
            self.root = None;
        }
        result
    }
}

/// How many leading keys `leads` holds for. Streams work at their end, so that is tried first.
#[inline]
fn count_leading<K, T>(slots: &[(K, T)], leads: impl Fn(&K) -> bool) -> usize {
    match slots.last() {
        Some((last, _)) if leads(last) => slots.len(),
        _ => slots.partition_point(|(key, _)| leads(key)),
    }
}

/// The child in which the keys for which `leads` holds come to an end.
#[inline]
fn route<K, V>(children: &[Child<K, V>], leads: impl Fn(&K) -> bool) -> usize {
    count_leading(children, leads).saturating_sub(1)
}

/// Splits a full page's slots, and trims the room of a page that has far too much.
fn refit<T>(slots: &mut Vec<T>, grew_at_end: bool) -> Option<Vec<T>> {
    if slots.len() < FULL {
        if slots.len() * 4 < slots.capacity() {
            slots.shrink_to(slots.len() * 2);
        }
        return None;
    }
    // Keys that come in order would leave every page half empty if it were split in the middle.
    let right = slots.split_off(if grew_at_end { FULL - 1 } else { FULL / 2 });
    slots.shrink_to_fit();
    Some(right)
}

impl<K: Ord + Clone, V: Clone> Page<K, V> {
    fn len(&self) -> usize {
        match self {
            Self::Leaf(slots) => slots.len(),
            Self::Branch(children) => children.len(),
        }
    }

    fn first_key(&self) -> &K {
        match self {
            Self::Leaf(slots) => &slots[0].0,
            Self::Branch(children) => &children[0].0,
        }
    }

    fn own_bytes(&self) -> usize {
        let slots = match self {
            Self::Leaf(slots) => slots.capacity() * size_of::<(K, V)>(),
            Self::Branch(children) => children.capacity() * size_of::<Child<K, V>>(),
        };
        shared_size(size_of::<Self>()) + allocation_size(slots)
    }

    /// From the first key that is not skipped to the end of its leaf.
    fn run_after(&self, skip: &impl Fn(&K) -> bool) -> &[(K, V)] {
        match self {
            Self::Leaf(slots) => &slots[count_leading(slots, skip)..],
            Self::Branch(children) => children[route(children, skip)..]
                .iter()
                .map(|(_, child)| child.run_after(skip))
                .find(|run| !run.is_empty())
                .unwrap_or_default(),
        }
    }

    /// Gives `change`'s result, and the page that must follow this one if it split.
    /// `is_last` says that no page follows this one at its depth.
    fn edit<Q: Ord + ?Sized, T>(
        shared: &mut Arc<Self>,
        key: &Q,
        is_last: bool,
        heap_bytes: &mut usize,
        change: impl FnOnce(&mut Vec<(K, V)>, Result<usize, usize>) -> T,
    ) -> (T, Option<Child<K, V>>)
    where
        K: Borrow<Q>,
    {
        *heap_bytes -= shared.own_bytes();
        let page = Arc::make_mut(shared);
        let (result, overflow) = match page {
            Self::Leaf(slots) => {
                let after = count_leading(slots, |other| other.borrow() <= key);
                let is_present = after > 0 && slots[after - 1].0.borrow() == key;
                let at_end = is_last && after == slots.len();
                let result = change(slots, if is_present { Ok(after - 1) } else { Err(after) });
                (result, refit(slots, at_end).map(Self::Leaf))
            }
            Self::Branch(children) => {
                let index = route(children, |other| other.borrow() <= key);
                let at_end = is_last && index + 1 == children.len();
                let (first_key, child) = &mut children[index];
                let len_before = child.len();
                let (result, overflow) = Self::edit(child, key, at_end, heap_bytes, change);
                if child.len() > 0 && first_key != child.first_key() {
                    *first_key = child.first_key().clone();
                }
                if let Some(right) = overflow {
                    children.insert(index + 1, right);
                } else if child.len() < len_before.min(SPARSE) {
                    Self::absorb(children, index, heap_bytes);
                }
                (result, refit(children, at_end).map(Self::Branch))
            }
        };
        *heap_bytes += page.own_bytes() + overflow.as_ref().map_or(0, Self::own_bytes);
        (result, overflow.map(|right| (right.first_key().clone(), Arc::new(right))))
    }

    /// Drops a child that is empty, or joins a sparse one to a neighbour that has room.
    fn absorb(children: &mut Vec<Child<K, V>>, index: usize, heap_bytes: &mut usize) {
        if children[index].1.len() == 0 {
            *heap_bytes -= children.remove(index).1.own_bytes();
            return;
        }
        let fits_with_next = |&left: &usize| match &children[left..] {
            [(_, left), (_, right), ..] => left.len() + right.len() < FULL,
            _ => false,
        };
        let Some(left) = (index.saturating_sub(1)..=index).find(fits_with_next) else { return };
        let (_, right) = children.remove(left + 1);
        let left = &mut children[left].1;
        *heap_bytes -= left.own_bytes() + right.own_bytes();
        match (Arc::make_mut(left), Arc::unwrap_or_clone(right)) {
            (Self::Leaf(left), Self::Leaf(right)) => left.extend(right),
            (Self::Branch(left), Self::Branch(right)) => left.extend(right),
            _ => unreachable!("neighbours are at one depth"),
        }
        *heap_bytes += left.own_bytes();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};
    use std::collections::BTreeMap;

    /// Stands for a value that owns this many bytes.
    impl HeapBytes for usize {
        fn heap_bytes(&self) -> usize {
            *self
        }
    }

    impl HeapBytes for u32 {}

    fn recount(page: &Page<u32, usize>) -> usize {
        let below: usize = match page {
            Page::Leaf(slots) => slots.iter().map(|(_, value)| value).sum(),
            Page::Branch(children) => children.iter().map(|(_, child)| recount(child)).sum(),
        };
        page.own_bytes() + below
    }

    fn assert_same(map: &SharedMap<u32, usize>, model: &BTreeMap<u32, usize>) {
        assert!(map.iter().eq(model.iter()));
        assert_eq!(map.len(), model.len());
        assert_eq!(map.heap_bytes(), map.root.as_deref().map_or(0, recount));
    }

    #[test]
    fn it_follows_a_model_and_leaves_its_clones_alone() {
        let mut rng = SmallRng::seed_from_u64(1);
        let (mut map, mut model) = (SharedMap::default(), BTreeMap::new());
        let mut clones = Vec::new();
        for step in 0..60_000 {
            let (key, value) = (rng.random_range(0..12_000), rng.random_range(0..100));
            if rng.random_bool(if step < 20_000 { 0.9 } else { 0.02 }) {
                assert_eq!(map.insert(key, value), model.insert(key, value));
            } else if step % 5 == 0 {
                let expected = model.get_mut(&key).map(|old| replace(old, value));
                assert_eq!(map.update(&key, |old| replace(old, value)), expected);
            } else {
                assert_eq!(map.remove(&key), model.remove(&key));
            }
            assert_eq!(map.last_where(|&other| other < key), model.range(..key).next_back());
            assert_eq!(map.iter_skipping(|&other| other < key).next(), model.range(key..).next());
            if step % 3_000 == 0 {
                clones.push((map.clone(), model.clone()));
            }
        }
        assert_same(&map, &model);
        for key in model.keys() {
            map.remove(key);
        }
        assert_eq!(map.heap_bytes(), 0);
        clones.iter().for_each(|(map, model)| assert_same(map, model));
    }

    #[test]
    fn pages_are_well_filled_in_either_order_of_arrival() {
        const KEYS: u32 = 10_000;
        let bytes_a_key = |keys: &mut dyn Iterator<Item = u32>| {
            let mut map = SharedMap::default();
            keys.for_each(|key| assert_eq!(map.insert(key, 0_usize), None));
            map.heap_bytes() / map.len()
        };
        let slot = size_of::<(u32, usize)>();
        assert!(bytes_a_key(&mut (0..KEYS)) <= slot + 2);
        assert!(bytes_a_key(&mut (0..100).chain((100..KEYS).rev())) <= slot * 2 + 4);
    }
}
