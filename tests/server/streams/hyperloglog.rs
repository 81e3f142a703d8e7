use super::*;
use std::ops::Range;

const NOT_A_HYPERLOGLOG: &str = "-WRONGTYPE Key is not a valid HyperLogLog string value.";
const CORRUPTED: &str = "-INVALIDOBJ Corrupted HLL object detected";

fn add_numbers(talk: &mut Talk, key: &str, numbers: Range<u32>) {
    talk.run_all(numbers.map(|number| format!("PFADD {key} {number}")));
}

#[test]
fn counts_are_those_of_redis_in_both_encodings() {
    let server = server(&[]);
    let mut talk = connect(&server);
    add_numbers(&mut talk, "few", 0..1_000);
    add_numbers(&mut talk, "many", 500..10_000);
    talk.expect(&[
        ("PFDEBUG ENCODING few", "sparse"),
        ("PFDEBUG ENCODING many", "dense"),
        ("PFCOUNT few", "1001"),
        ("PFCOUNT many", "9499"),
        ("PFCOUNT few absent many", "9987"),
        ("PFMERGE few many", "OK"),
        ("PFCOUNT few", "9987"),
        ("PFADD few 7 9999", "0"),
    ]);
}

#[test]
fn it_is_a_string_that_keeps_its_deadline() {
    dialogue(&[
        ("PFADD h", "1"),
        ("PFADD h", "0"),
        ("TYPE h", "string"),
        ("PEXPIREAT h 4100000000000", "1"),
        ("PFADD h a b", "1"),
        ("PFADD other b c", "1"),
        ("PFMERGE h other", "OK"),
        ("PFDEBUG TODENSE h", "1"),
        ("PFADD h d", "1"),
        ("PFCOUNT h", "4"),
        ("PEXPIRETIME h", "4100000000000"),
    ]);
}

#[test]
fn a_damaged_value_gets_an_error_and_changes_nothing() {
    dialogue(&[
        ("SET text hello", "OK"),
        ("RPUSH list a", "1"),
        ("PFADD text a", NOT_A_HYPERLOGLOG),
        ("PFCOUNT absent list", WRONG_TYPE),
        ("PFADD h a", "1"),
        ("APPEND h junk", "25"),
        ("PFCOUNT h", CORRUPTED),
        ("PFMERGE new h", CORRUPTED),
        ("EXISTS new", "0"),
    ]);
}
