use super::*;
use rand::{Rng, SeedableRng, rngs::SmallRng};

fn add(current: &str, increment: &str) -> Result<String, AddError> {
    add_floats(current.as_bytes(), increment.as_bytes()).map(|sum| String::from_utf8(sum).unwrap())
}

#[test]
fn doubles_print_with_seventeen_digits() {
    for (value, text) in [
        (0.1, "0.10000000000000001"),
        (-0.0, "-0"),
        (1.5, "1.5"),
        (1e16, "10000000000000000"),
        (1e17, "1e+17"),
        (0.0001, "0.0001"),
        (-0.00001, "-1.0000000000000001e-05"),
        (1.0 / f64::from(1 << 25), "2.9802322387695312e-08"),
        (-f64::MIN_POSITIVE, "-2.2250738585072014e-308"),
        (f64::NEG_INFINITY, "-inf"),
    ] {
        assert_eq!(str::from_utf8(&format_double(value)), Ok(text));
    }
}

#[test]
fn every_double_survives_printing() {
    let mut rng = SmallRng::seed_from_u64(1);
    for value in (0..5000).map(|_| f64::from_bits(rng.random())).filter(|value| !value.is_nan()) {
        assert_eq!(parse_float(&format_double(value)), Some(value));
    }
}

#[test]
fn spellings_follow_c() {
    for (text, value) in [
        ("+.5", 0.5),
        ("1.E2", 100.0),
        ("-Infinity", f64::NEG_INFINITY),
        ("0x1.8p1", 3.0),
        ("0x1p-1074", 5e-324),
        ("0x1.fffffffffffffp1023", f64::MAX),
        ("0e999999999999999999999", 0.0),
    ] {
        assert_eq!(parse_float(text.as_bytes()), Some(value), "{text}");
    }
    for text in ["", " 1", "1 ", "nan", ".", "1e", "0x", "1e309", "1e-400", "0x1p1024", "1\0"] {
        assert_eq!(parse_float(text.as_bytes()), None, "{text:?}");
    }
    assert_eq!(parse_float_loosely(b" 1e309"), Some(f64::INFINITY));
}

#[test]
fn sums_have_extended_precision() {
    for (current, increment, sum) in [
        ("0.1", "0.2", "0.3"),
        ("10.5", "0.1", "10.6"),
        ("5.0e3", "2.0e2", "5200"),
        ("1", "-1", "0"),
        ("0", "-1e-30", "0"),
        ("-3", "0x.8", "-2.5"),
        ("18446744073709551615", "2", "18446744073709551616"),
        ("1000", "0.1", "1000.09999999999999998"),
    ] {
        assert_eq!(add(current, increment).as_deref(), Ok(sum));
    }
    assert_eq!(add("1e4000", "1").map(|sum| sum.len() / 10), Ok(400));
}

#[test]
fn bad_operands_are_told_apart() {
    assert_eq!(add("x", "y"), Err(AddError::Current));
    assert_eq!(add("1", "1e5000"), Err(AddError::Increment));
    assert_eq!(add("1", "1e-5000"), Err(AddError::Increment));
    assert_eq!(add("1", "inf"), Err(AddError::NotFinite));
    assert_eq!(add("1e4932", "1e4932"), Err(AddError::NotFinite));
}

#[test]
fn random_text_is_read_alike_in_both_precisions() {
    const ALPHABET: &[u8] = b"00112599..eexp+-f ";
    let mut rng = SmallRng::seed_from_u64(2);
    for _ in 0..20_000 {
        let letters = 0..rng.random_range(0..9);
        let text: Vec<_> = letters.map(|_| ALPHABET[rng.random_range(0..ALPHABET.len())]).collect();
        let sum = add_floats(b"0", &text);
        if let Some(value) = parse_float(&text) {
            let sum = parse_float(&sum.unwrap()).unwrap();
            assert!((sum - value).abs() <= 1e-17 + value.abs() * 1e-15, "{value} and {sum}");
        }
    }
}
