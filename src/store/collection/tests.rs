//! Seeded random edits, compared with std's collections.

use super::sorted_set::Scored;
use super::*;
use crate::store::{Collection, Stored};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use std::collections::{BTreeMap, BTreeSet};

/// Sizes that stay packed, cross over, and fill several chunks and tree levels.
const SIZES: [usize; 3] = [20, 700, 6000];

/// A name that is now and then too long to be packed, to lie in a page, or to share a segment.
fn name(number: usize) -> Vec<u8> {
    let width = match number % 500 {
        0 if number == 0 => return Vec::new(),
        496 => 70,
        497 => 300,
        498 => 5000,
        499 => 40_000,
        _ => number % 3 * 12,
    };
    let mut name = vec![b' '; width];
    name.extend(number.to_string().bytes());
    name
}

/// What the store does around each edit.
fn through_the_store<C: Collection>(collection: C) -> C {
    match collection.into_stored() {
        Stored::Packed(_, run) => C::from_packed(run),
        Stored::Large(large) => C::from_large(large),
        Stored::String(_) => unreachable!(),
    }
}

fn heap_bytes(collection: &(impl Collection + Clone)) -> usize {
    match collection.clone().into_stored() {
        Stored::Large(large) => large.heap_bytes(),
        Stored::Packed(_, bytes) | Stored::String(bytes) => bytes.len(),
    }
}

/// Calls `step` with whether to add or remove: mostly adding at first, then mostly removing.
/// Calls `check` now and then, on the collection and on a clone from the check before.
fn exercise<C: Collection + Clone, M: Default + Clone>(
    step: impl Fn(&mut C, &mut M, &mut SmallRng, usize, bool),
    check: impl Fn(&C, &M),
) {
    for size in SIZES {
        let mut rng = SmallRng::seed_from_u64(size as u64);
        let (mut collection, mut model) = (C::default(), M::default());
        let mut earlier = (collection.clone(), model.clone());
        for round in 0..size * 6 {
            let add = rng.random_bool(if round < size * 2 { 0.9 } else { 0.1 });
            step(&mut collection, &mut model, &mut rng, size, add);
            collection = through_the_store(collection);
            if round % (size / 2) == 0 {
                check(&collection, &model);
                check(&earlier.0, &earlier.1);
                earlier = (collection.clone(), model.clone());
            }
        }
    }
}

/// All that a scan visits, in order. `step` is given the cursor and the list.
fn scan_all<T: PartialOrd>(mut step: impl FnMut(u64, &mut Vec<T>) -> u64) -> Vec<T> {
    let mut seen = Vec::new();
    let mut cursor = step(0, &mut seen);
    while cursor != 0 {
        cursor = step(cursor, &mut seen);
    }
    seen.sort_by(|a, b| a.partial_cmp(b).unwrap());
    seen
}

type HashModel = BTreeMap<Vec<u8>, (Vec<u8>, Option<u64>)>;

fn check_hash(hash: HashRef, model: &HashModel, now: u64) {
    let view = hash.as_of(now);
    let live = model.iter().map(|(name, (value, deadline))| (&name[..], &value[..], *deadline));
    let live: Vec<_> = live.filter(|field| field.2.is_none_or(|at| at > now)).collect();
    let mut fields: Vec<_> = view.fields().map(|f| (f.name, f.value, f.deadline)).collect();
    fields.sort_unstable();
    assert_eq!((view.len(), &fields), (live.len(), &live));
    let pairs: Vec<_> = live.iter().map(|&(name, value, _)| (name, value)).collect();
    assert_eq!(scan_all(|at, seen| view.scan(at, 10, |pair| seen.push(pair))), pairs);
    assert!(pairs.is_empty() || pairs.contains(&view.random(&mut SmallRng::seed_from_u64(now))));
    let deadlines = || model.values().map(|(_, deadline)| *deadline);
    assert_eq!(view.next_deadline(), deadlines().flatten().min());
    let all_expire = deadlines().all(|deadline| deadline.is_some());
    assert_eq!(view.last_deadline(), deadlines().flatten().max().filter(|_| all_expire));
}

#[test]
fn hash_follows_its_model() {
    for share_with_deadline in [0.0, 0.5, 1.0] {
        exercise(
            |hash: &mut Hash, model: &mut HashModel, rng, size, add| {
                let [field, value] = [(); 2].map(|()| name(rng.random_range(0..size)));
                let deadline =
                    rng.random_bool(share_with_deadline).then(|| rng.random_range(1..100));
                assert_eq!(hash.view().get(&field), model.get(&field).map(|old| &old.0[..]));
                if rng.random_ratio(1, 200) {
                    let now = rng.random_range(0..20);
                    let due = |old: &(_, Option<u64>)| old.1.is_some_and(|at| at <= now);
                    let expected = model.values().filter(|old| due(old)).count().min(30);
                    let remove = |name: &[u8]| assert!(due(&model.remove(name).unwrap()));
                    assert_eq!(hash.remove_due(now, 30, remove), expected);
                } else if rng.random_ratio(1, 10) {
                    hash.set_deadline(&field, deadline);
                    model.entry(field).and_modify(|old| old.1 = deadline);
                } else if add {
                    let is_new = hash.insert_with_deadline(&field, &value, deadline);
                    assert_eq!(is_new, model.insert(field, (value, deadline)).is_none());
                } else {
                    assert_eq!(hash.remove(&field), model.remove(&field).is_some());
                }
            },
            |hash, model| {
                [0, 50, 98].into_iter().for_each(|now| check_hash(hash.view(), model, now))
            },
        );
    }
}

#[test]
fn a_hash_forgets_that_it_had_deadlines() {
    for len in [3, 2000] {
        let mut hash = Hash::default();
        let names: Vec<_> = (0..len).map(|number| format!("{number}").into_bytes()).collect();
        names.iter().for_each(|name| _ = hash.insert(name, b"value"));
        let (encoding, bytes) = (hash.view().encoding(), heap_bytes(&hash));
        hash.set_deadline(&names[1], Some(5));
        assert!(heap_bytes(&hash) > bytes);
        hash.set_deadline(&names[1], None);
        assert_eq!((hash.view().encoding(), hash.view().next_deadline()), (encoding, None));
        assert!(heap_bytes(&hash) < bytes + 100);
    }
}

/// Integers that widen as `number` grows, on either side of each width's limit.
fn integer(number: usize) -> Vec<u8> {
    let edge = -1i64 << (number / 40).min(63);
    let near = edge.wrapping_add((number % 40 / 2) as i64 - 10);
    (if number.is_multiple_of(2) { near } else { !near }).to_string().into_bytes()
}

#[test]
fn set_follows_its_model() {
    let mostly_integers = |number| if number % 100 == 19 { name(number) } else { integer(number) };
    let sparse_integers = |number| integer(number * 131 % 2600);
    let namers: [fn(usize) -> Vec<u8>; 4] = [name, integer, sparse_integers, mostly_integers];
    namers.into_iter().for_each(exercise_set);
}

fn exercise_set(name: fn(usize) -> Vec<u8>) {
    exercise(
        |set: &mut Set, model: &mut BTreeSet<Vec<u8>>, rng, size, add| {
            let member = name(rng.random_range(0..size));
            assert_eq!(set.view().contains(&member), model.contains(&member));
            if add {
                assert_eq!(set.insert(&member), model.insert(member));
            } else {
                assert_eq!(set.remove(&member), model.remove(&member));
            }
        },
        |set, model| {
            let set = set.view();
            assert_eq!((set.len(), set.iter().count()), (model.len(), model.len()));
            assert!(model.iter().all(|member| set.contains(member)));
            let scanned =
                scan_all(|at, seen| set.scan(at, 10, |member| seen.push(member.to_vec())));
            assert!(scanned.iter().eq(model));
        },
    );
}

#[test]
fn list_follows_its_model() {
    // Runs of one length, which segments keep only once, broken by others.
    let mostly_alike = |number: usize| {
        if number % 2000 < 2 { name(number) } else { format!("{number:9}").into_bytes() }
    };
    let namers: [fn(usize) -> Vec<u8>; 2] = [name, mostly_alike];
    for (only_at_ends, name) in
        [false, true].into_iter().flat_map(|ends| namers.map(|name| (ends, name)))
    {
        exercise(
            |list: &mut List, model: &mut Vec<Vec<u8>>, rng, size, add| {
                let len = model.len();
                let indexes = [0, len, len / 2, rng.random_range(0..=len)];
                let index = indexes[rng.random_range(0..if only_at_ends { 2 } else { 4 })];
                assert_eq!(list.view().get(index), model.get(index).map(Vec::as_slice));
                if add {
                    let item = name(rng.random_range(0..size));
                    list.insert(index, &item);
                    model.insert(index, item);
                } else if len > 0 && rng.random() && (index == 0 || index == len) {
                    let end = if index == 0 { End::Front } else { End::Back };
                    let mut popped = Vec::new();
                    list.pop(end, 1, |item| popped.push(item.to_vec()));
                    assert_eq!(popped, [model.remove(end.span(1, len).start)]);
                } else {
                    let is_many = rng.random_ratio(1, 300);
                    let count = if is_many { rng.random_range(0..size / 2) } else { 1 };
                    let start = index.min(len.saturating_sub(count));
                    let range = start..len.min(start + count);
                    list.remove_range(range.clone());
                    model.drain(range);
                }
            },
            |list, model| {
                assert!(list.view().iter().eq(model));
                let range = model.len() / 5..model.len() / 5 * 4;
                let backwards = list.view().range(range.clone(), End::Back);
                assert!(backwards.eq(model[range].iter().rev()));
            },
        );
    }
}

#[test]
fn a_list_of_many_segments_is_cut_anywhere() {
    let mut rng = SmallRng::seed_from_u64(3);
    let item = |number: usize| [&number.to_le_bytes()[..], &[0; 6000]].concat();
    let (mut list, mut model) = (List::default(), Vec::from_iter(0..5000));
    model.iter().for_each(|&number| list.push_back(&item(number)));
    while !model.is_empty() {
        let start = rng.random_range(0..model.len());
        let range = start..rng.random_range(start..=model.len().min(start + 400));
        list.remove_range(range.clone());
        model.drain(range);
        let numbers =
            list.view().iter().map(|item| usize::from_le_bytes(*item.first_chunk().unwrap()));
        assert!(numbers.eq(model.iter().copied()));
    }
    assert!(heap_bytes(&list) < 1000);
}

fn by_rank(model: &BTreeMap<Vec<u8>, f64>) -> Vec<Scored<'_>> {
    let mut sorted: Vec<_> = model.iter().map(|(member, &score)| (&member[..], score)).collect();
    sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
    sorted
}

#[test]
fn sorted_set_follows_its_model() {
    let tied: fn(&mut SmallRng, usize) -> f64 = |rng, _| f64::from(rng.random_range(-10..10)) / 2.0;
    let any_width = |rng: &mut SmallRng, _| (rng.random::<u64>() >> rng.random_range(0..64)) as f64;
    let rising = |_: &mut SmallRng, len| len as f64;
    for choose_score in [tied, any_width, rising] {
        exercise(
            |set: &mut SortedSet, model: &mut BTreeMap<Vec<u8>, f64>, rng, size, add| {
                let member = name(rng.random_range(0..size));
                if add {
                    let score = choose_score(rng, model.len());
                    assert_eq!(set.replace(&member, score), model.insert(member, score));
                } else if rng.random_ratio(1, 1000) {
                    let start = rng.random_range(0..=model.len());
                    let ranks = start..model.len().min(start + size / 20);
                    let gone = by_rank(model)[ranks.clone()].iter().map(|e| e.0.to_vec()).collect();
                    Vec::into_iter(gone).for_each(|member: Vec<u8>| _ = model.remove(&member));
                    set.remove_range(ranks);
                } else {
                    assert_eq!(set.remove(&member), model.remove(&member).is_some());
                }
            },
            |set, model| {
                let (set, sorted) = (set.view(), by_rank(model));
                assert!(set.iter().eq(sorted.iter().copied()));
                assert!(set.range(0..set.len(), End::Back).eq(sorted.iter().rev().copied()));
                for (rank, &(member, score)) in sorted.iter().enumerate().step_by(3) {
                    assert_eq!((set.rank(member), set.score(member)), (Some(rank), Some(score)));
                    let below = sorted.partition_point(|other| other.1 < score);
                    assert_eq!(set.count_by_score(|other| other < score), below);
                }
                let mut scanned = scan_all(|at, seen| set.scan(at, 10, |entry| seen.push(entry)));
                scanned.dedup();
                assert!(scanned.into_iter().eq(model.iter().map(|(m, &score)| (&m[..], score))));
            },
        );
    }
}

#[test]
fn small_integer_sets_are_in_numeric_order() {
    let mut rng = SmallRng::seed_from_u64(1);
    let numbers: Vec<i64> =
        (0..500).map(|_| rng.random::<i64>() >> rng.random_range(0..64)).collect();
    let texts: Vec<_> = numbers.iter().map(i64::to_string).collect();
    let mut set: Set = texts.iter().collect();
    let sorted = BTreeSet::from_iter(numbers).into_iter().map(|n| n.to_string().into_bytes());
    assert!(set.view().iter().map(|member| member.to_vec()).eq(sorted));
    assert_eq!(set.view().encoding(), "intset");
    assert!(set.insert(b"007") && texts.iter().all(|text| set.view().contains(text.as_bytes())));
}

#[test]
fn scan_returns_every_member_present_throughout() {
    let mut rng = SmallRng::seed_from_u64(2);
    let names: Vec<_> = (0..6000).map(|number| format!("m{number}").into_bytes()).collect();
    for lasting in [100, 1000] {
        let seen = scan_all(|cursor, seen| {
            // Another set at each step: larger or smaller, packed or not.
            let len = lasting + rng.random_range(0..5000) * usize::from(rng.random_ratio(19, 20));
            let set: Set = names[..len].iter().map(Vec::as_slice).collect();
            set.view().scan(cursor, 50, |member| seen.push(member.to_vec()))
        });
        assert!(names[..lasting].iter().all(|name| seen.binary_search(name).is_ok()));
    }
}

#[test]
fn random_members_are_equally_likely() {
    let mut rng = SmallRng::seed_from_u64(4);
    let names: Vec<_> = (0..300).map(name).collect();
    let set: Set = names.iter().map(Vec::as_slice).collect();
    let mut counts = BTreeMap::new();
    for _ in 0..names.len() * 400 {
        *counts.entry(set.view().random(&mut rng).to_vec()).or_insert(0) += 1;
    }
    assert_eq!(counts.len(), names.len());
    assert!(counts.values().all(|count| (270..530).contains(count)), "{:?}", counts.values());
}

#[test]
fn memory_follows_the_members_up_and_down() {
    let (mut list, mut hash, mut set) = (List::default(), Hash::default(), SortedSet::default());
    let names: Vec<_> = (0..10_000).map(|number| format!("{number:30}").into_bytes()).collect();
    let payload: usize = names.iter().map(Vec::len).sum();
    for (index, name) in names.iter().enumerate() {
        list.push_back(name);
        hash.insert_with_deadline(name, b"", Some(index as u64 + 1));
        set.insert(name, index as f64);
    }
    assert!((payload..payload * 11 / 10).contains(&heap_bytes(&list)));
    assert!((payload..payload * 5 / 2).contains(&heap_bytes(&hash)));
    assert!((payload..payload * 5 / 2).contains(&heap_bytes(&set)));
    for index in (0..names.len()).rev().filter(|index| index % 1000 != 0) {
        list.remove_range(index..index + 1);
        hash.remove(&names[index]);
        set.remove(&names[index]);
    }
    let left = [heap_bytes(&list), heap_bytes(&hash), heap_bytes(&set)];
    assert!(left.iter().all(|&bytes| bytes < 3000), "{left:?}");
}
