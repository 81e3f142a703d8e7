use super::*;

#[test]
fn both_ends_push_and_pop() {
    dialogue(&[
        ("LPUSHX l a", "0"),
        ("RPUSH l c d e", "3"),
        ("LPUSH l b a", "5"),
        ("RPOP l 2", "[e d]"),
        ("LPOP l", "a"),
        ("LPOP l 0", "[]"),
        ("LPOP l -1", "-ERR value is out of range, must be positive"),
        ("LMPOP 2 missing l LEFT COUNT 9223372036854775807", "[l [b c]]"),
        ("LMPOP 9223372036854775807 l LEFT", SYNTAX),
        ("LPOP l 2", "nil"),
    ]);
}

#[test]
fn indexes_count_from_either_end() {
    dialogue(&[
        ("RPUSH l a b c d", "4"),
        ("LRANGE l -9223372036854775808 9223372036854775807", "[a b c d]"),
        ("LRANGE l 0 -5", "[]"),
        ("LINDEX l -4", "a"),
        ("LINDEX l -5", "nil"),
        ("LSET l -1 z", "OK"),
        ("LSET l 4 z", "-ERR index out of range"),
        ("LTRIM l 1 -1", "OK"),
        ("LRANGE l 0 -1", "[b c z]"),
        ("LTRIM l 2 1", "OK"),
        ("LSET l 0 z", "-ERR no such key"),
    ]);
}

#[test]
fn items_are_found_by_value() {
    dialogue(&[
        ("RPUSH l a x a a y a", "6"),
        ("LPOS l a RANK -2", "3"),
        ("LPOS l a COUNT 0 MAXLEN 4", "[0 2 3]"),
        ("LINSERT l AFTER y z", "7"),
        ("LINSERT l BEFORE absent z", "-1"),
        ("LREM l -3 a", "3"),
        ("LRANGE l 0 -1", "[a x y z]"),
    ]);
}

#[test]
fn a_move_loses_neither_item_nor_deadline() {
    dialogue(&[
        ("RPUSH l a", "1"),
        ("EXPIREAT l 9999999999", "1"),
        ("RPOPLPUSH l l", "a"),
        ("EXPIRETIME l", "9999999999"),
        ("SET s text", "OK"),
        ("LMOVE l s LEFT LEFT", WRONG_TYPE),
        ("LMOVE l m LEFT RIGHT", "a"),
        ("EXISTS l m", "1"),
    ]);
}

#[test]
fn a_long_list_is_trimmed_at_both_ends() {
    dialogue(&[
        (&format!("RPUSH l {}", words(30_000, |n| n.to_string())), "30000"),
        ("LTRIM l 15000 15002", "OK"),
        ("LRANGE l 0 -1", "[15000 15001 15002]"),
    ]);
}
