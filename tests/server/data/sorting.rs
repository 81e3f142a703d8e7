use super::*;

#[test]
fn members_sort_as_numbers_or_text() {
    dialogue(&[
        ("RPUSH l 10 9 -1.5", "3"),
        ("SORT l", "[-1.5 9 10]"),
        ("SORT_RO l ALPHA DESC LIMIT 0 2", "[9 10]"),
        ("SORT l BY nosort DESC LIMIT 1 -1", "[9 10]"),
        ("SORT_RO l STORE m", SYNTAX),
        ("RPUSH l text", "4"),
        ("SORT l", "-ERR One or more scores can't be converted into double"),
    ]);
}

#[test]
fn patterns_lead_to_other_keys() {
    dialogue(&[
        ("SADD ids 1 2 3", "3"),
        ("MSET age:1 40 age:2 30", "OK"),
        ("HSET user:2 name bee", "1"),
        ("SORT ids BY age:* GET # GET user:*->name", "[3 nil 2 bee 1 nil]"),
        ("SORT ids GET age:* STORE out", "3"),
        ("LRANGE out 0 -1", "[40 30 ]"),
        ("SETRANGE age:3 0 35\0text", "7"),
        ("SORT ids BY age:*", "[2 3 1]"),
        ("SORT missing STORE out", "0"),
        ("EXISTS out", "0"),
    ]);
}
