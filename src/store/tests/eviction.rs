use super::*;
use crate::store::collection::Set;
use std::collections::VecDeque;

fn limited(keys: usize, policy: Policy) -> Store {
    let mut store = Store::new(2);
    configure(&mut store, keys, 0, policy);
    store
}

/// Low numbers are the popular ones.
fn skewed(rng: &mut SmallRng) -> u32 {
    (rng.random::<f64>().powi(3) * 1000.0) as u32
}

#[test]
fn lru_is_exact_across_databases_while_records_move() {
    for (policy, expiry) in
        [(Policy::AllKeysLru, Expiry::Never), (Policy::VolatileLru, Expiry::At(9))]
    {
        let (mut rng, mut store) = (SmallRng::seed_from_u64(7), limited(100, policy));
        let mut model = VecDeque::new();
        for turn in 0..20_000 {
            let (db, number) = (rng.random_range(0..2), skewed(&mut rng));
            let position = model.iter().position(|&held| held == (db, number));
            position.map(|position| model.remove(position));
            model.push_front((db, number));
            model.truncate(100);
            assert_eq!(request(&mut store, db, number, expiry), position.is_some());
            let string = vec![0; turn / 500 % 7 * rng.random_range(20..24)];
            let mut database = store.database(db, DueKeys::Remove);
            database.set_string(Key::new(&name(number)), string[..].into(), expiry).unwrap();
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
                (written, _) if written == number => main.push_back((number, 0)),
                (gone, 0) if on_probation => ghosts.push_back(Some(gone)),
                (_, 0) => {}
                (kept, hits) => main.push_back((kept, if on_probation { 0 } else { hits - 1 })),
            }
        }
        ghosts.drain(..ghosts.len().saturating_sub(90));
        assert_eq!(request(&mut store, 0, number, Expiry::Never), hit);
    }
}

#[test]
fn popular_keys_survive_a_scan_under_s3fifo_and_lfu() {
    for (policy, least) in [(Policy::AllKeysS3Fifo, 20), (Policy::AllKeysLfu, 15)] {
        let mut store = limited(100, policy);
        store.rng = SmallRng::seed_from_u64(9);
        (0..1000).for_each(|turn| _ = request(&mut store, 0, turn % 20, Expiry::Never));
        (100..1100).for_each(|number| _ = request(&mut store, 0, number, Expiry::Never));
        assert!(held(&mut store).range(..20).count() >= least, "{policy:?}");
    }
}

#[test]
fn volatile_policies_spare_keys_without_a_deadline() {
    for (_, policy) in Policy::NAMES.into_iter().filter(|named| named.1.is_volatile()) {
        let mut store = limited(20, policy);
        (0..10).for_each(|number| _ = request(&mut store, 0, number, Expiry::Never));
        (10..200).for_each(|number| _ = request(&mut store, 0, number, Expiry::At(number.into())));
        let held = held(&mut store);
        assert_eq!(
            (held.len(), held.range(..10).count(), held.last()),
            (20, 10, Some(&199)),
            "{policy:?}"
        );
        assert!(policy != Policy::VolatileTtl || held.range(190..).count() == 10);
        configure(&mut store, 5, 0, policy);
        assert_eq!((store.make_room(usize::MAX), store.totals().keys), (Room::None, 10));
    }
}

#[test]
fn a_dead_key_goes_before_any_live_one_and_before_a_refusal() {
    for policy in [Policy::AllKeysLru, Policy::NoEviction] {
        let mut store = limited(1000, policy);
        for number in 0..1000 {
            request(&mut store, 0, number, Expiry::At(if number == 700 { 5 } else { 99 }));
        }
        store.set_time(5);
        request(&mut store, 0, 1000, Expiry::Never);
        assert_eq!((store.counters.expired, store.counters.evicted), (1, 0));
    }
}

#[test]
fn a_limit_set_later_takes_the_idlest_keys_in_slices() {
    let mut store = Store::new(1);
    (0..10).for_each(|number| _ = request(&mut store, 0, number, Expiry::Never));
    store.set_time(5000);
    request(&mut store, 0, 0, Expiry::Never);
    configure(&mut store, 5, 0, Policy::AllKeysLru);
    assert_eq!((store.make_room(2), store.totals().keys), (Room::Making, 8));
    assert_eq!(store.make_room(99), Room::Enough);
    assert_eq!(held(&mut store), [0, 6, 7, 8, 9].into());
}

#[test]
fn a_large_write_and_its_source_outlast_every_slice_of_eviction() {
    for (_, policy) in Policy::NAMES.into_iter().filter(|named| named.1 != Policy::NoEviction) {
        let mut store = Store::new(1);
        configure(&mut store, 0, 100_000, policy);
        (0..1000).for_each(|number| {
            _ = request(&mut store, 0, number, Expiry::At(u64::from(number) + 9))
        });
        let mut database = limited_database(&mut store, 0, 0);
        assert!(database.read(Key::new(b"0")).is_some());
        let refused =
            database.set_string(Key::new(b"5000"), [0; 100_000][..].into(), Expiry::At(1));
        assert_eq!(refused, Err(Refusal::OutOfMemory));
        database.set_string(Key::new(b"5000"), [0; 97_000][..].into(), Expiry::At(1)).unwrap();
        while store.make_room(3) == Room::Making {}
        assert!(store.used_bytes() <= 100_000 && store.pinned_keys() == 0, "{policy:?}");
        assert!(held(&mut store).is_superset(&[0, 5000].into()), "{policy:?}");
    }
}

#[test]
fn a_refused_edit_leaves_the_collection_as_it_was() {
    let (mut store, key) = (Store::new(1), Key::new(b"set"));
    configure(&mut store, 0, 200_000, Policy::AllKeysLru);
    let mut len = 0;
    for (added, fits) in [(50_000, false), (5, true), (50_000, false), (900, true), (50_000, false)]
    {
        let members: Vec<_> = (len..len + added).map(|number| format!("member {number}")).collect();
        let add =
            |set: &mut Set| members.iter().for_each(|member| _ = set.insert(member.as_bytes()));
        let outcome = limited_database(&mut store, 0, members.concat().len()).upsert(key, add);
        assert_eq!(outcome, if fits { Ok(()) } else { Err(Refusal::OutOfMemory) });
        len += if fits { added } else { 0 };
        assert_eq!(store.make_room(1), Room::Enough);
        let mut database = store.database(0, DueKeys::Remove);
        assert_eq!(database.read_collection::<Set>(key).unwrap().map_or(0, |set| set.len()), len);
    }
}
