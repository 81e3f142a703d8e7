//! The `math` library.

use crate::lua::heap::{Heap, TableId};
use crate::lua::vm::{Arguments, Result, Vm};
use std::f64::consts::PI;
use std::hash::{BuildHasher, RandomState};

const RADIANS_PER_DEGREE: f64 = PI / 180.0;
const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: i64 = f64::MAX_EXP as i64 - 1;

/// POSIX's `lrand48`, so that a seed gives the numbers that it gives in Redis.
pub struct Random {
    state: u64,
}

impl Random {
    const MULTIPLIER: u64 = 0x5_DEEC_E66D;
    const INCREMENT: u64 = 0xB;
    const LOW_SEED_BITS: u64 = 0x330E;
    const STATE_MASK: u64 = (1 << 48) - 1;

    fn with_seed(seed: u32) -> Self {
        Self { state: u64::from(seed) << 16 | Self::LOW_SEED_BITS }
    }

    fn unpredictable() -> Self {
        Self { state: RandomState::new().hash_one(()) }
    }

    /// At least 0 and less than 1.
    fn next_fraction(&mut self) -> f64 {
        let advanced = self.state.wrapping_mul(Self::MULTIPLIER).wrapping_add(Self::INCREMENT);
        self.state = advanced & Self::STATE_MASK;
        let top_31_bits = (self.state >> 17) as i32;
        f64::from(top_31_bits % i32::MAX) / f64::from(i32::MAX)
    }
}

pub fn open(heap: &mut Heap, library: TableId) {
    heap.add_natives(
        library,
        &[
            ("abs", |vm, arguments| unary(vm, arguments, f64::abs)),
            ("acos", |vm, arguments| unary(vm, arguments, f64::acos)),
            ("asin", |vm, arguments| unary(vm, arguments, f64::asin)),
            ("atan", |vm, arguments| unary(vm, arguments, f64::atan)),
            ("atan2", |vm, arguments| binary(vm, arguments, f64::atan2)),
            ("ceil", |vm, arguments| unary(vm, arguments, f64::ceil)),
            ("cos", |vm, arguments| unary(vm, arguments, f64::cos)),
            ("cosh", |vm, arguments| unary(vm, arguments, f64::cosh)),
            ("deg", |vm, arguments| unary(vm, arguments, |angle| angle / RADIANS_PER_DEGREE)),
            ("exp", |vm, arguments| unary(vm, arguments, f64::exp)),
            ("floor", |vm, arguments| unary(vm, arguments, f64::floor)),
            ("fmod", fmod),
            ("frexp", frexp),
            ("ldexp", ldexp),
            ("log", |vm, arguments| unary(vm, arguments, f64::ln)),
            ("log10", |vm, arguments| unary(vm, arguments, f64::log10)),
            ("max", |vm, arguments| extreme(vm, arguments, |candidate, best| candidate > best)),
            ("min", |vm, arguments| extreme(vm, arguments, |candidate, best| candidate < best)),
            ("mod", fmod),
            ("modf", modf),
            ("pow", |vm, arguments| binary(vm, arguments, f64::powf)),
            ("rad", |vm, arguments| unary(vm, arguments, |angle| angle * RADIANS_PER_DEGREE)),
            ("random", random),
            ("randomseed", randomseed),
            ("sin", |vm, arguments| unary(vm, arguments, f64::sin)),
            ("sinh", |vm, arguments| unary(vm, arguments, f64::sinh)),
            ("sqrt", |vm, arguments| unary(vm, arguments, f64::sqrt)),
            ("tan", |vm, arguments| unary(vm, arguments, f64::tan)),
            ("tanh", |vm, arguments| unary(vm, arguments, f64::tanh)),
        ],
    );
    heap.set_field(library, "huge", f64::INFINITY);
    heap.set_field(library, "pi", PI);
}

fn unary(vm: &mut Vm, arguments: Arguments, function: impl Fn(f64) -> f64) -> Result<usize> {
    let operand = arguments.number(vm, 1)?;
    vm.give(function(operand))
}

fn binary(vm: &mut Vm, arguments: Arguments, function: impl Fn(f64, f64) -> f64) -> Result<usize> {
    // Redis too complains of the second argument first.
    let (second, first) = (arguments.number(vm, 2)?, arguments.number(vm, 1)?);
    vm.give(function(first, second))
}

fn fmod(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    binary(vm, arguments, |dividend, divisor| dividend % divisor)
}

fn extreme(vm: &mut Vm, arguments: Arguments, beats: impl Fn(f64, f64) -> bool) -> Result<usize> {
    let mut best = arguments.number(vm, 1)?;
    for position in 2..=arguments.count() {
        let candidate = arguments.number(vm, position)?;
        if beats(candidate, best) {
            best = candidate;
        }
    }
    vm.give(best)
}

fn modf(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let number = arguments.number(vm, 1)?;
    let fraction = if number.is_infinite() { 0.0 } else { number.fract() };
    vm.push(number.trunc());
    vm.push(fraction.copysign(number));
    Ok(2)
}

/// For an exponent that a normal float can have.
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + EXPONENT_BIAS) as u64) << MANTISSA_BITS)
}

/// A fraction of magnitude from 0.5 to 1, and the power of two that goes with it.
fn split_exponent(number: f64) -> (f64, i64) {
    if number.is_subnormal() {
        let (fraction, exponent) = split_exponent(number * power_of_two(MANTISSA_BITS.into()));
        return (fraction, exponent - i64::from(MANTISSA_BITS));
    }
    if !number.is_normal() {
        return (number, 0);
    }
    let exponent = (number.abs().to_bits() >> MANTISSA_BITS) as i64 - EXPONENT_BIAS;
    (number / power_of_two(exponent) / 2.0, exponent + 1)
}

fn frexp(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let (fraction, exponent) = split_exponent(arguments.number(vm, 1)?);
    vm.push(fraction);
    vm.push(exponent as f64);
    Ok(2)
}

fn ldexp(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    /// Beyond this, any fraction becomes zero or infinite.
    const EXPONENT_RANGE: i64 = 1100;
    let added = arguments.int(vm, 2)?;
    let (fraction, exponent) = split_exponent(arguments.number(vm, 1)?);
    let exponent = (exponent + added).clamp(-EXPONENT_RANGE, EXPONENT_RANGE);
    // The first half is exact, so the result is rounded only once.
    vm.give(fraction * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2))
}

fn random(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    let fraction = vm.settings.random.get_or_insert_with(Random::unpredictable).next_fraction();
    let (lowest, highest) = match arguments.count() {
        0 => return vm.give(fraction),
        1 => (1, arguments.int(vm, 1)?),
        2 => (arguments.int(vm, 1)?, arguments.int(vm, 2)?),
        _ => return Err(vm.error("wrong number of arguments")),
    };
    if lowest > highest {
        return Err(vm.argument_error(arguments.count(), "interval is empty"));
    }
    vm.give((fraction * (highest - lowest + 1) as f64).floor() + lowest as f64)
}

fn randomseed(vm: &mut Vm, arguments: Arguments) -> Result<usize> {
    vm.settings.random = Some(Random::with_seed(arguments.int(vm, 1)? as u32));
    Ok(0)
}
