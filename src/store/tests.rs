//! The store against simple models.

use super::snapshot::Record;
use super::*;
use crate::bytes::{Bytes, LARGE};
use rand::{Rng, SeedableRng};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

type Contents = BTreeMap<(usize, Vec<u8>), (Vec<u8>, Option<u64>)>;

/// With few distinct hashes, so that chains are common.
fn colliding(name: &[u8]) -> Key<'_> {
    Key::hashed(name, name.iter().map(|&byte| u32::from(byte)).sum())
}

fn limited(keys: usize, policy: Policy) -> Store {
    let mut store = Store::new(2);
    limit(&mut store, keys, policy);
    store
}

fn limit(store: &mut Store, keys: usize, policy: Policy) {
    let limits = Limits { keys, policy, samples: 5, lfu_log_factor: 10, ..Limits::default() };
    store.configure(ExpiryMode::Sampled, limits);
}

/// Reads a key as a cache's user would, storing it on a miss. True on a hit.
fn request(store: &mut Store, number: u32, expiry: Expiry) -> bool {
    let name = number.to_string();
    let hit = store.read(Key::new(name.as_bytes())).is_some();
    if !hit {
        store.set_string(Key::new(name.as_bytes()), "v".into(), expiry);
        store.make_room(0, usize::MAX);
    }
    hit
}

fn held(store: &Store) -> BTreeSet<u32> {
    let number = |body: contents::Held| str::from_utf8(body.key()).unwrap().parse().unwrap();
    store.scan(0, u64::MAX).1.map(number).collect()
}

fn random_change(store: &mut Store, model: &mut Contents, rng: &mut SmallRng) {
    let (db, name) = (rng.random_range(0..2), rng.random_range(0..3000).to_string().into_bytes());
    let (key, place) = (colliding(&name), (db, name.clone()));
    store.select(db);
    let len = [0, 5, 33, 34, 200, 205, 3000, 5][rng.random_range(0..8)]
        + LARGE * usize::from(rng.random_ratio(1, 300));
    match rng.random_range(0..10_000) {
        0 => {
            store.flush();
            model.retain(|place, _| place.0 != db);
        }
        1..10 => {
            store.swap_databases(0, 1);
            *model = std::mem::take(model)
                .into_iter()
                .map(|((db, key), v)| ((1 - db, key), v))
                .collect();
        }
        10..3000 => assert_eq!(store.remove(key), model.remove(&place).is_some()),
        3000..4000 => {
            store.edit_string(key, len + 1, |string| string[0] = 7).unwrap();
            let string = &mut model.entry(place).or_default().0;
            string.resize(string.len().max(len + 1), 0);
            string[0] = 7;
        }
        _ => {
            let (string, deadline) =
                (vec![rng.random(); len], rng.random_bool(0.5).then(|| rng.random_range(1..9999)));
            store.set_string(key, Bytes::Plain(&string), deadline.into());
            model.insert(place, (string, deadline));
        }
    }
}

fn absorb(contents: &mut Contents, records: &mut Vec<Record>) {
    for Record { db, deadline, body } in records.drain(..) {
        let earlier =
            contents.insert((db, body.key().into()), (body.string().unwrap().to_vec(), deadline));
        assert!(earlier.is_none(), "a key appears twice");
    }
}

#[test]
fn overlapping_snapshots_each_show_one_instant() {
    let (mut rng, mut store, mut model) =
        (SmallRng::seed_from_u64(4), Store::new(2), Contents::new());
    let (mut running, mut records, mut finished) = (Vec::new(), Vec::new(), 0);
    for step in 0..60_000 {
        random_change(&mut store, &mut model, &mut rng);
        if step % 1500 == 0 {
            running.push((store.begin_snapshot(), model.clone(), Contents::new()));
        }
        if step % 450 == 0 && !running.is_empty() {
            let index = rng.random_range(0..running.len());
            let more = store.snapshot_slice(&running[index].0, &mut records);
            absorb(&mut running[index].2, &mut records);
            if !more {
                let (snapshot, expected, seen) = running.swap_remove(index);
                assert!(seen == expected, "step {step}");
                store.end_snapshot(snapshot);
                finished += 1;
            }
        }
    }
    assert!(finished > 15);
    running.into_iter().for_each(|(snapshot, ..)| store.end_snapshot(snapshot));
    assert!(store.retired.is_empty() && store.tables.iter().all(|table| table.walks.is_empty()));
}

#[test]
fn deadlines_come_out_in_order_and_memory_returns_to_nothing() {
    let (mut rng, mut store, mut model) =
        (SmallRng::seed_from_u64(5), Store::new(2), Contents::new());
    for step in 0..30_000 {
        random_change(&mut store, &mut model, &mut rng);
        if step % 4000 == 0 {
            let mode = if step % 8000 == 0 { ExpiryMode::Sampled } else { ExpiryMode::Ordered };
            store.configure(mode, Limits::default());
        }
        store.order_deadlines(1);
    }
    while !store.order_deadlines(100) {}
    for now in (0..=10_000).step_by(100) {
        store.now = now;
        store.sweep_ordered(usize::MAX);
        model.retain(|_, (_, deadline)| deadline.is_none_or(|at| at > now));
        assert_eq!(store.totals().keys, model.len());
        assert_eq!(store.next_deadline(), model.values().filter_map(|value| value.1).min());
    }
    for (db, name) in model.keys() {
        store.select(*db);
        assert!(store.remove(colliding(name)));
    }
    assert!(store.used_bytes() < 1000, "{}", store.used_bytes());
}

#[test]
fn a_scan_returns_every_key_that_stays() {
    let (mut rng, mut store) = (SmallRng::seed_from_u64(6), Store::new(1));
    (0..3000).for_each(|number| _ = request(&mut store, number, Expiry::Never));
    let (mut stayed, mut cursor) = (held(&store), 0);
    let mut seen = BTreeSet::new();
    loop {
        let (next, bodies) = store.scan(cursor, 10);
        seen.extend(bodies.map(|body| body.key().to_vec()));
        for _ in 0..8 {
            let number = rng.random_range(0..3000u32);
            store.remove(Key::new(number.to_string().as_bytes()));
            stayed.remove(&number);
            request(&mut store, rng.random_range(3000..9000), Expiry::Never);
        }
        cursor = next;
        if cursor == 0 {
            break;
        }
    }
    assert!(
        stayed.len() > 1000
            && stayed.iter().all(|number| seen.contains(number.to_string().as_bytes()))
    );
}

#[test]
fn refreshing_a_deadline_costs_no_memory() {
    let mut store = Store::new(1);
    store.configure(ExpiryMode::Ordered, Limits::default());
    request(&mut store, 1, Expiry::At(5));
    let before = store.used_bytes();
    (6..100_000).for_each(|at| store.set_expiry(Key::new(b"1"), Expiry::At(at)));
    assert_eq!((store.used_bytes(), store.next_deadline()), (before, Some(99_999)));
}

/// Low numbers are the popular ones.
fn skewed(rng: &mut SmallRng) -> u32 {
    (rng.random::<f64>().powi(3) * 1000.0) as u32
}

#[test]
fn lru_is_exact_across_databases() {
    for (policy, expiry) in
        [(Policy::AllKeysLru, Expiry::Never), (Policy::VolatileLru, Expiry::At(9))]
    {
        let (mut rng, mut store, mut model) =
            (SmallRng::seed_from_u64(7), limited(100, policy), VecDeque::new());
        for _ in 0..20_000 {
            let place = (rng.random_range(0..2), skewed(&mut rng));
            let position = model.iter().position(|&held| held == place);
            position.map(|position| model.remove(position));
            model.push_front(place);
            model.truncate(100);
            store.select(place.0);
            assert_eq!(request(&mut store, place.1, expiry), position.is_some());
        }
    }
}

#[test]
fn s3fifo_follows_its_model() {
    let (mut rng, mut store) = (SmallRng::seed_from_u64(8), limited(100, Policy::AllKeysS3Fifo));
    let (mut small, mut main) = (VecDeque::<(u32, u8)>::new(), VecDeque::new());
    let mut ghosts = VecDeque::<Option<u32>>::new();
    for _ in 0..20_000 {
        let number = skewed(&mut rng);
        let found = small.iter_mut().chain(&mut main).find(|held| held.0 == number);
        let hit = found.map(|held| held.1 = (held.1 + 1).min(3)).is_some();
        match ghosts.iter_mut().find(|ghost| **ghost == Some(number)).map(Option::take) {
            _ if hit => {}
            Some(_) => main.push_back((number, 0)),
            None => small.push_back((number, 0)),
        }
        while small.len() + main.len() > 100 {
            let on_probation = small.len() > 10;
            match if on_probation { small.pop_front() } else { main.pop_front() }.unwrap() {
                (gone, 0) if on_probation => ghosts.push_back(Some(gone)),
                (_, 0) => {}
                (kept, hits) => main.push_back((kept, if on_probation { 0 } else { hits - 1 })),
            }
        }
        ghosts.drain(..ghosts.len().saturating_sub(90));
        assert_eq!(request(&mut store, number, Expiry::Never), hit);
    }
}

#[test]
fn popular_keys_survive_a_scan_under_s3fifo_and_lfu() {
    for (policy, least) in [(Policy::AllKeysS3Fifo, 20), (Policy::AllKeysLfu, 15)] {
        let mut store = limited(100, policy);
        store.rng = SmallRng::seed_from_u64(9);
        (0..1000).for_each(|turn| _ = request(&mut store, turn % 20, Expiry::Never));
        (100..1100).for_each(|number| _ = request(&mut store, number, Expiry::Never));
        assert!(held(&store).range(..20).count() >= least, "{policy:?}");
    }
}

#[test]
fn volatile_policies_spare_keys_without_a_deadline() {
    for (_, policy) in Policy::NAMES.into_iter().filter(|named| named.1.is_volatile()) {
        let mut store = limited(20, policy);
        (0..10).for_each(|number| _ = request(&mut store, number, Expiry::Never));
        (10..200).for_each(|number| _ = request(&mut store, number, Expiry::At(number.into())));
        let held = held(&store);
        assert_eq!(
            (held.len(), held.range(..10).count(), held.last()),
            (20, 10, Some(&199)),
            "{policy:?}"
        );
        assert!(policy != Policy::VolatileTtl || held.range(190..).count() == 10);
        limit(&mut store, 5, policy);
        assert_eq!((store.make_room(0, usize::MAX), store.totals().keys), (Room::None, 10));
    }
}

#[test]
fn a_dead_key_goes_before_any_live_one() {
    let mut store = limited(1000, Policy::AllKeysLru);
    for number in 0..1000 {
        request(&mut store, number, Expiry::At(if number == 700 { 5 } else { 99 }));
    }
    store.now = 5;
    request(&mut store, 1000, Expiry::Never);
    assert_eq!((store.counters.expired, store.counters.evicted), (1, 0));
}

#[test]
fn a_limit_set_later_takes_the_idlest_keys_in_slices() {
    let mut store = Store::new(1);
    (0..10).for_each(|number| _ = request(&mut store, number, Expiry::Never));
    store.now = 5000;
    request(&mut store, 0, Expiry::Never);
    limit(&mut store, 5, Policy::AllKeysLru);
    assert_eq!((store.make_room(0, 2), store.totals().keys), (Room::Making, 8));
    assert_eq!(store.make_room(0, 99), Room::Enough);
    assert_eq!(held(&store), [0, 6, 7, 8, 9].into());
}
