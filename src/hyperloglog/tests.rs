use super::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use std::ops::Range;

const MAX_SPARSE: usize = 3000;

fn of_numbers(numbers: Range<u32>, max_sparse_bytes: usize) -> HyperLogLog<Vec<u8>> {
    let mut string = HyperLogLog::default();
    for number in numbers {
        string.add(Observation::of(number.to_string().as_bytes()), max_sparse_bytes).unwrap();
    }
    string
}

#[test]
fn the_bytes_are_those_that_redis_writes() {
    let mut string = HyperLogLog::default();
    for element in [b"a", b"b", b"c"] {
        string.add(Observation::of(element), MAX_SPARSE).unwrap();
    }
    assert_eq!(string.cached_count(), None);
    string.cache_count(Registers::of(&string).unwrap().count());
    assert_eq!(
        string.into_bytes(),
        b"HYLL\x01\0\0\0\x03\0\0\0\0\0\0\0`\xf3\x80P\xb1\x84K\xfb\x80BZ"
    );
}

#[test]
fn both_encodings_hold_the_same_registers_and_count_within_three_percent() {
    for count in [0, 1, 100, 3_000, 100_000] {
        let dense = of_numbers(0..count, 0);
        let mostly_sparse = of_numbers(0..count, 8_000);
        assert_eq!((dense.is_dense(), mostly_sparse.is_dense()), (count > 0, count > 3_000));
        let registers = Registers::of(&dense).unwrap();
        assert_eq!(registers.ranks(), Registers::of(&mostly_sparse).unwrap().ranks());
        assert!(registers.count().abs_diff(count.into()) <= u64::from(count) * 3 / 100);
    }
}

#[test]
fn a_merge_is_the_union() {
    for (end, is_dense) in [(600, false), (2_500, true), (9_000, true)] {
        let mut merged = of_numbers(0..end / 2, MAX_SPARSE);
        let mut registers = Registers::of(&merged).unwrap();
        registers.merge(&of_numbers(end / 3..end, MAX_SPARSE)).unwrap();
        merged.set_registers(&registers, MAX_SPARSE);
        assert_eq!(merged.is_dense(), is_dense);
        assert_eq!(merged.into_bytes(), of_numbers(0..end, MAX_SPARSE).into_bytes());
    }
}

#[test]
fn a_rank_too_high_for_runs_makes_the_string_dense() {
    let mut string = HyperLogLog::default();
    string.add(Observation { index: REGISTERS - 1, rank: 33 }, MAX_SPARSE).unwrap();
    assert!(string.is_dense());
    assert_eq!(Registers::of(&string).unwrap().ranks().last(), Some(&33));
}

#[test]
fn damaged_strings_are_refused_or_stay_usable() {
    let mut rng = SmallRng::seed_from_u64(3);
    let sound = [0..0, 0..40, 0..5_000].map(|numbers| of_numbers(numbers, MAX_SPARSE).into_bytes());
    let mut refused = 0;
    for round in 0..900 {
        let mut bytes = sound[round % sound.len()].clone();
        let at = rng.random_range(0..bytes.len());
        match rng.random_range(0..4) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.random()),
            2 => bytes[at..].fill(rng.random()),
            _ => bytes[at] = rng.random(),
        }
        let outcome = HyperLogLog::open(bytes).and_then(|mut string| {
            let observation = Observation::of(&round.to_le_bytes());
            string.describe_runs();
            string.add(observation, rng.random_range(0..200))?;
            assert_eq!(string.add(observation, MAX_SPARSE), Ok(false));
            Ok(Registers::of(&string)?.count())
        });
        assert!(outcome.iter().all(|&count| i64::try_from(count).is_ok()));
        refused += usize::from(outcome.is_err());
    }
    assert!((400..900).contains(&refused), "{refused}");
}
