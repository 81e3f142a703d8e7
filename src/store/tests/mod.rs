//! The store against simple models.

mod eviction;
mod expiry;
mod model;
mod snapshots;

use super::*;
use crate::limit::Limit;
use model::Model;
use rand::{Rng, SeedableRng};
use std::collections::BTreeSet;

fn name(number: u32) -> Vec<u8> {
    number.to_string().into_bytes()
}

fn configure(store: &mut Store, keys: usize, bytes: usize, policy: Policy) {
    let (keys, bytes) = (Limit::new(keys), Limit::new(bytes));
    let limits =
        Limits { keys, bytes, policy, samples: 5, lfu_log_factor: 10, lfu_decay_minutes: 0 };
    store.configure(ExpiryMode::Sampled, limits);
}

/// A handle such as a growing command gets.
fn limited_database(store: &mut Store, db: usize, request_bytes: usize) -> Database<'_> {
    let mut database = store.database(db, DueKeys::Remove);
    database.enforce_limits(Growth::Refusable, request_bytes, 3);
    database
}

/// Reads a key as a cache's user would, storing it on a miss. True on a hit.
fn request(store: &mut Store, db: usize, number: u32, expiry: Expiry) -> bool {
    let name = name(number);
    let is_hit = store.database(db, DueKeys::Remove).read(Key::new(&name)).is_some();
    if !is_hit {
        limited_database(store, db, 1).set_string(Key::new(&name), "v".into(), expiry).unwrap();
        store.make_room(usize::MAX);
    }
    is_hit
}

/// The numbers that name the keys of database 0.
fn held(store: &mut Store) -> BTreeSet<u32> {
    let number = |found: Found| str::from_utf8(found.key()).unwrap().parse().unwrap();
    store.database(0, DueKeys::Keep).iter().map(number).collect()
}

#[test]
fn it_holds_what_its_model_does_and_memory_returns_to_nothing() {
    let (mut store, mut model) = (Store::new(2), Model::new(5));
    for step in 0..40_000 {
        model.change(&mut store);
        if step % 4000 == 0 {
            model.assert_matches(&mut store);
        }
    }
    model.assert_matches(&mut store);
    for (db, name) in model.contents.keys() {
        assert!(store.database(*db, DueKeys::Keep).remove(Key::new(name)));
    }
    assert!(store.used_bytes() < 500, "{}", store.used_bytes());
    assert_eq!(store.totals().record_bytes, 0);
}

#[test]
fn a_scan_gives_every_name_that_stays_exactly_once() {
    let (mut store, mut model) = (Store::new(2), Model::new(6));
    (0..6000).for_each(|_| model.change(&mut store));
    for count in [1, 10, 10, 100, 5000] {
        let names = |model: &Model| -> BTreeSet<_> {
            model
                .contents
                .keys()
                .filter(|place| place.0 == 0)
                .map(|place| place.1.clone())
                .collect()
        };
        let (mut stayed, mut seen, mut cursor) = (names(&model), BTreeSet::new(), 0);
        loop {
            let database = store.database(0, DueKeys::Keep);
            let (next, mut found) = database.scan(cursor, count);
            assert!(found.all(|found| seen.insert(found.key().to_vec())));
            drop((found, std::mem::replace(&mut cursor, next)));
            if cursor == 0 {
                break;
            }
            (0..count.min(20)).for_each(|_| model.change(&mut store));
            stayed.retain(|name| model.contents.contains_key(&(0, name.clone())));
        }
        assert!(stayed.is_subset(&seen));
    }
}

#[test]
fn memory_follows_the_keys_whichever_of_them_survive() {
    let (mut rng, mut store) = (SmallRng::seed_from_u64(7), Store::new(1));
    let mut database = store.database(0, DueKeys::Remove);
    for (round, len) in [(0, 20), (1, 150), (2, 1200)] {
        let numbers = round * 10_000..(round + 1) * 10_000;
        for number in numbers.clone() {
            let string = vec![0; len + rng.random_range(0..len / 4)];
            database.set_string(Key::new(&name(number)), string[..].into(), Expiry::Never).unwrap();
        }
        numbers
            .filter(|number| number % 8 > 0)
            .for_each(|it| _ = database.remove(Key::new(&name(it))));
    }
    let (cells, records) = (store.tables[0].cells.held_bytes(), store.totals().record_bytes);
    assert!(cells < records + records / 16, "{cells} for {records}");
}

#[test]
fn every_key_is_picked_about_as_often() {
    let mut store = Store::new(1);
    store.rng = SmallRng::seed_from_u64(8);
    let mut database = store.database(0, DueKeys::Remove);
    for number in 0..16 {
        let string = vec![0; if number < 12 { 1 } else { 100 * number as usize }];
        database.set_string(Key::new(&name(number)), string[..].into(), Expiry::Never).unwrap();
    }
    (0..6).for_each(|number| _ = database.remove(Key::new(&name(number))));
    let picks: Vec<_> = (0..5000).map(|_| database.random_key().unwrap().to_vec()).collect();
    for name in (6..16).map(name) {
        assert!((400..600).contains(&picks.iter().filter(|pick| **pick == name).count()));
    }
}
