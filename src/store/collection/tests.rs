//! Seeded random edits, compared with std's collections.

use super::*;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use std::collections::{BTreeMap, BTreeSet};

/// Sizes that stay packed, cross over, and fill several chunks and tree levels.
const SIZES: [usize; 3] = [20, 700, 4000];

/// A name that is now and then too long to be packed, inline, or in a shared leaf.
fn name(number: usize) -> Vec<u8> {
    let width = match number % 500 {
        497 => 70,
        498 => 300,
        499 => 5000,
        _ => number % 3 * 12,
    };
    format!("{number:width$}").into_bytes()
}

/// Calls `step` with whether to add or remove: mostly adding at first, then mostly removing.
/// Calls `check` now and then, on the collection and on a clone from the check before.
fn exercise<C: Default + Clone, M: Default + Clone>(
    step: impl Fn(&mut C, &mut M, &mut SmallRng, usize, bool),
    check: impl Fn(&C, &M),
) {
    for size in SIZES {
        let mut rng = SmallRng::seed_from_u64(size as u64);
        let (mut collection, mut model) = (C::default(), M::default());
        let mut earlier = (collection.clone(), model.clone());
        for round in 0..size * 6 {
            let add = rng.random_bool(if round < size * 2 { 0.9 } else { 0.2 });
            step(&mut collection, &mut model, &mut rng, size, add);
            if round % (size / 2) == 0 {
                check(&collection, &model);
                check(&earlier.0, &earlier.1);
                earlier = (collection.clone(), model.clone());
            }
        }
    }
}

#[test]
fn hash_follows_its_model() {
    exercise(
        |hash: &mut Hash, model: &mut BTreeMap<Vec<u8>, Vec<u8>>, rng, size, add| {
            let [field, value] = [(); 2].map(|()| name(rng.random_range(0..size)));
            assert_eq!(hash.get(&field), model.get(&field).map(Vec::as_slice));
            if add {
                assert_eq!(hash.insert(&field, &value), model.insert(field, value).is_none());
            } else {
                assert_eq!(hash.remove(&field), model.remove(&field).is_some());
            }
        },
        |hash, model| {
            assert!(hash.iter().eq((0..hash.len()).map(|position| hash.at(position))));
            let mut pairs: Vec<_> = hash.iter().collect();
            pairs.sort_unstable();
            assert!(pairs.into_iter().eq(model.iter().map(|(f, v)| (&f[..], &v[..]))));
        },
    );
}

#[test]
fn set_follows_its_model() {
    exercise(
        |set: &mut Set, model: &mut BTreeSet<Vec<u8>>, rng, size, add| {
            let member = name(rng.random_range(0..size));
            assert_eq!(set.contains(&member), model.contains(&member));
            if add {
                assert_eq!(set.insert(&member), model.insert(member));
            } else {
                assert_eq!(set.remove(&member), model.remove(&member));
            }
        },
        |set, model| {
            assert!(set.iter().eq((0..set.len()).map(|position| set.at(position).0)));
            assert_eq!(set.len(), model.len());
            assert!(model.iter().all(|member| set.contains(member)));
        },
    );
}

#[test]
fn list_follows_its_model() {
    exercise(
        |list: &mut List, model: &mut Vec<Vec<u8>>, rng, size, add| {
            let len = model.len();
            let index = [0, len, len / 2, rng.random_range(0..=len)][rng.random_range(0..4)];
            assert_eq!(list.get(index), model.get(index).map(Vec::as_slice));
            if add {
                let item = name(rng.random_range(0..size));
                list.insert(index, &item);
                model.insert(index, item);
            } else {
                let count =
                    if rng.random_ratio(1, 300) { rng.random_range(0..size / 4) } else { 1 };
                let range = index.saturating_sub(count)..index;
                list.remove_range(range.clone());
                model.drain(range);
            }
        },
        |list, model| {
            assert!(list.iter().eq(model));
            let range = model.len() / 3..model.len() / 2;
            assert!(list.range(range.clone(), End::Back).eq(model[range].iter().rev()));
        },
    );
}

#[test]
fn sorted_set_follows_its_model() {
    exercise(
        |set: &mut SortedSet, model: &mut BTreeMap<Vec<u8>, f64>, rng, size, add| {
            let member = name(rng.random_range(0..size));
            if add {
                let score = f64::from(rng.random_range(-10..10)) / 2.0;
                assert_eq!(set.replace(&member, score), model.insert(member, score));
            } else {
                assert_eq!(set.remove(&member), model.remove(&member).is_some());
            }
        },
        |set, model| {
            let mut sorted: Vec<_> = model.iter().map(|(m, &score)| (&m[..], score)).collect();
            sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
            assert!(set.iter().eq(sorted.iter().copied()));
            for (rank, &(member, score)) in sorted.iter().enumerate().step_by(7) {
                assert_eq!((set.rank(member), set.score(member)), (Some(rank), Some(score)));
                let below = sorted.partition_point(|other| other.1 < score);
                assert_eq!(set.count_by_score(|other| other < score), below);
            }
        },
    );
}

#[test]
fn small_integer_sets_are_in_numeric_order() {
    let mut rng = SmallRng::seed_from_u64(1);
    let numbers: Vec<i64> =
        (0..500).map(|_| rng.random::<i64>() >> rng.random_range(0..64)).collect();
    let texts: Vec<_> = numbers.iter().map(i64::to_string).collect();
    let set: Set = texts.iter().map(String::as_bytes).collect();
    let sorted = BTreeSet::from_iter(numbers).into_iter().map(|n| n.to_string().into_bytes());
    assert!(set.iter().eq(sorted));
    assert_eq!(set.encoding(), "intset");
}

#[test]
fn scan_returns_every_member_present_throughout() {
    let mut rng = SmallRng::seed_from_u64(2);
    let names: Vec<_> = (0..3000).map(name).collect();
    let mut set: Set = names.iter().map(Vec::as_slice).collect();
    let mut unseen: BTreeSet<_> = names.iter().step_by(2).cloned().collect();
    let mut cursor = 0;
    loop {
        let (next, members) = set.scan(cursor, 10);
        assert!(members.len() <= 10);
        members.into_iter().for_each(|(member, ())| _ = unseen.remove(member));
        if next == 0 {
            break;
        }
        cursor = next;
        set.insert(&name(rng.random_range(3000..9000)));
        (0..8).for_each(|_| _ = set.remove(&names[rng.random_range(0..1500) * 2 + 1]));
    }
    assert!(unseen.is_empty());
}

#[test]
fn memory_follows_the_members_up_and_down() {
    let (mut list, mut set) = (List::default(), SortedSet::default());
    let names: Vec<_> = (0..10_000).map(name).collect();
    let payload: usize = names.iter().map(Vec::len).sum();
    for (index, name) in names.iter().enumerate() {
        list.push_back(name);
        set.insert(name, index as f64);
    }
    assert!((payload..payload * 3 / 2).contains(&list.heap_bytes()));
    assert!((payload..payload * 5).contains(&set.heap_bytes()));
    for index in (0..names.len()).rev().filter(|index| index % 1000 != 0) {
        list.remove_range(index..index + 1);
        set.remove(&names[index]);
    }
    assert!(list.heap_bytes() < 1000, "{}", list.heap_bytes());
    assert!(set.heap_bytes() < 3000, "{}", set.heap_bytes());
}
