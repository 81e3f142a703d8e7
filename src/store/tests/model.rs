//! Random changes of every kind, made to a store and to a map alike.

use super::*;
use crate::bytes::LARGE;
use crate::store::collection::Hash;
use crate::store::record::MAX_INLINE_KEY;
use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

/// Every deadline that a model sets lies below this.
pub const LAST_DEADLINE: u64 = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Plain {
    String(Vec<u8>),
    /// Each field with its value and deadline.
    Hash(BTreeMap<Vec<u8>, (Vec<u8>, Option<u64>)>),
}

impl From<ValueRef<'_>> for Plain {
    fn from(value: ValueRef) -> Self {
        match value {
            ValueRef::String(string) => Self::String(string.to_vec()),
            ValueRef::Hash(hash) => Self::Hash(
                hash.fields()
                    .map(|it| (it.name.to_vec(), (it.value.to_vec(), it.deadline)))
                    .collect(),
            ),
            _ => panic!("a model holds no other type"),
        }
    }
}

/// By database and name, a value and its deadline.
pub type Contents = BTreeMap<(usize, Vec<u8>), (Plain, Option<u64>)>;

/// Names of all lengths, some of which share their hashes.
static NAMES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let mut by_hash = HashMap::new();
    let collisions = (10_000..).filter_map(|number| {
        let other = by_hash.insert(crate::hash::keyed(&name(number)), number)?;
        Some([name(number), name(other)])
    });
    let colliding: Vec<_> = collisions.take(2).flatten().collect();
    let long = (0..20).map(|extra| vec![b'k'; MAX_INLINE_KEY - 10 + extra]);
    let often = colliding.into_iter().chain([Vec::new()]).cycle().take(50);
    (0..2000).map(name).chain(long).chain(often).collect()
});

pub struct Model {
    pub contents: Contents,
    rng: SmallRng,
}

impl Model {
    pub fn new(seed: u64) -> Self {
        Self { contents: Contents::new(), rng: SmallRng::seed_from_u64(seed) }
    }

    fn place(&mut self) -> (usize, Vec<u8>) {
        (self.rng.random_range(0..2), NAMES[self.rng.random_range(0..NAMES.len())].clone())
    }

    fn deadline(&mut self) -> Option<u64> {
        self.rng.random_bool(0.5).then(|| self.rng.random_range(1..LAST_DEADLINE))
    }

    fn len(&mut self) -> usize {
        let usual = [0, 5, 6, 33, 34, 200, 205, 3000][self.rng.random_range(0..8)];
        if self.rng.random_ratio(1, 100) { LARGE - 6 + usual } else { usual }
    }

    pub fn change(&mut self, store: &mut Store) {
        let place = self.place();
        match self.rng.random_range(0..20_000) {
            0 => {
                store.flush(place.0);
                self.contents.retain(|other, _| other.0 != place.0);
            }
            1..10 => {
                store.swap_databases(0, 1);
                let contents = std::mem::take(&mut self.contents).into_iter();
                self.contents = contents.map(|((db, name), held)| ((1 - db, name), held)).collect();
            }
            // A limit that is never reached still gives records their links and pins.
            10..30 => {
                let policy = Policy::NAMES[self.rng.random_range(0..Policy::NAMES.len())].1;
                configure(store, self.rng.random_range(0..3) << 20, 0, policy);
            }
            30..2000 => assert_eq!(store.make_room(1), Room::Enough),
            _ => self.change_key(&mut limited_database(store, place.0, 0), place),
        }
    }

    fn change_key(&mut self, database: &mut Database, place: (usize, Vec<u8>)) {
        let name = place.1.clone();
        let (key, len, deadline) = (Key::new(&name), self.len(), self.deadline());
        match self.rng.random_range(0..20) {
            0..4 => assert_eq!(database.remove(key), self.contents.remove(&place).is_some()),
            4..6 => {
                let edited = database.edit_string(key, len + 1, |string| string[0] = 7);
                match self.contents.entry(place).or_insert((Plain::String(Vec::new()), None)) {
                    (Plain::String(string), _) => {
                        string.resize(string.len().max(len + 1), 0);
                        string[0] = 7;
                    }
                    _ => assert_eq!(edited, Err(Refusal::WrongType)),
                }
            }
            6..8 => {
                database.set_expiry(key, deadline.into());
                self.contents.entry(place).and_modify(|held| held.1 = deadline);
            }
            8 => {
                let target = self.place();
                if let Some(detached) = database.detach(key) {
                    database.select(target.0);
                    database.attach(Key::new(&target.1), detached).unwrap();
                    let held = self.contents.remove(&place).unwrap();
                    self.contents.insert(target, held);
                }
            }
            9 => {
                let found = database.read(key).map(|it| (it.value().into(), it.deadline()));
                assert_eq!(found.as_ref(), self.contents.get(&place));
            }
            10..15 => self.change_hash(database, place, len),
            _ => {
                let string = vec![self.rng.random(); len];
                database.set_string(key, string[..].into(), deadline.into()).unwrap();
                self.contents.insert(place, (Plain::String(string), deadline));
            }
        }
    }

    /// Sets or removes a few fields, or enough to make a packed hash too long for its record.
    fn change_hash(&mut self, database: &mut Database, place: (usize, Vec<u8>), len: usize) {
        let (count, len) = if self.rng.random_ratio(1, 300) { (300, 60) } else { (3, len) };
        let has_ttls = self.rng.random_ratio(1, 3);
        let changes: Vec<_> = (0..count)
            .map(|field| {
                let set = (vec![self.rng.random(); len], self.deadline().filter(|_| has_ttls));
                (name(field), Some(set).filter(|_| count > 3 || self.rng.random()))
            })
            .collect();
        let changed = database.upsert(Key::new(&place.1), |hash: &mut Hash| {
            for (field, set) in &changes {
                match set {
                    Some((value, deadline)) => hash.insert_with_deadline(field, value, *deadline),
                    None => hash.remove(field),
                };
            }
        });
        let held =
            self.contents.entry(place.clone()).or_insert((Plain::Hash(BTreeMap::new()), None));
        let Plain::Hash(fields) = &mut held.0 else {
            return assert_eq!(changed, Err(Refusal::WrongType));
        };
        for (field, set) in changes {
            match set {
                Some(set) => fields.insert(field, set),
                None => fields.remove(&field),
            };
        }
        if fields.is_empty() {
            self.contents.remove(&place);
        }
    }

    /// Forgets the keys and fields that are dead at `now`.
    pub fn expire(&mut self, now: u64) {
        let lives = |deadline: Option<u64>| deadline.is_none_or(|at| at > now);
        self.contents.retain(|_, (value, deadline)| match value {
            Plain::String(_) => lives(*deadline),
            Plain::Hash(fields) => {
                fields.retain(|_, field| lives(field.1));
                lives(*deadline) && !fields.is_empty()
            }
        });
    }

    pub fn next_deadline(&self) -> Option<u64> {
        let of_fields = self.contents.values().filter_map(|held| match &held.0 {
            Plain::Hash(fields) => fields.values().filter_map(|field| field.1).min(),
            Plain::String(_) => None,
        });
        of_fields.chain(self.contents.values().filter_map(|held| held.1)).min()
    }

    /// What lookups and listings show, with dead keys and fields hidden.
    pub fn assert_shown_by(&self, store: &mut Store) {
        let mut listed = Contents::new();
        for db in 0..2 {
            let database = store.database(db, DueKeys::Hide);
            for name in database.iter().map(Found::key) {
                let found = database.view(Key::new(name)).expect("a listed key is indexed");
                let held = (found.value().into(), found.deadline());
                assert!(listed.insert((db, name.to_vec()), held).is_none());
            }
        }
        assert!(listed == self.contents);
    }

    /// Also checks that the store holds nothing else, and that its figures add up.
    pub fn assert_matches(&self, store: &mut Store) {
        self.assert_shown_by(store);
        let deadlines = self.contents.values().filter(|held| held.1.is_some()).count();
        assert_eq!(
            (store.totals().keys, store.totals().deadlines),
            (self.contents.len(), deadlines)
        );
        for table in store.tables.iter() {
            let records = || table.cells.occupied().map(|slot| table.record(slot));
            let pinned = records().filter(|record| record.header.is_pinned()).count();
            let queued =
                table.cells.occupied().filter_map(|it| table.queues.link(&table.cells, it));
            assert_eq!(
                records().map(|it| table.bytes(it)).sum::<usize>(),
                table.tallies().all().bytes
            );
            assert_eq!(
                (pinned, queued.count()),
                (table.tallies().pinned().keys, table.queues.queued())
            );
        }
    }
}
