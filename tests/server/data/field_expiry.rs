//! Hash fields with a TTL.

use super::*;

#[test]
fn deadlines_are_set_read_and_removed() {
    dialogue(&[
        ("HSET h a 1 b 2 c 3", "3"),
        ("HPEXPIREAT h 4000000000001 FIELDS 2 a x", "[1 -2]"),
        ("HEXPIREAT h 5000000000 NX FIELDS 2 a b", "[0 1]"),
        ("HEXPIREAT h 4500000000 GT FIELDS 3 a b c", "[1 0 0]"),
        ("HPEXPIREAT h 4000000000001 XX LT FIELDS 2 b c", "[1 0]"),
        ("HEXPIRETIME h FIELDS 4 a b c x", "[4500000000 4000000001 -1 -2]"),
        ("HINCRBY h a 1", "2"),
        ("HINCRBYFLOAT h a 0.5", "2.5"),
        ("HSET h b 5", "0"),
        ("HPEXPIRETIME h FIELDS 2 a b", "[4500000000000 -1]"),
        ("HPERSIST h FIELDS 3 a b x", "[1 -1 -2]"),
        ("HEXPIRE h 0 FIELDS 4 a b c a", "[2 2 2 -2]"),
        ("EXISTS h", "0"),
        ("HTTL h FIELDS 1 a", "[-2]"),
        ("HEXPIRE h -1 FIELDS 1 a", "-ERR invalid expire time, must be >= 0"),
        (
            "HEXPIRE h 9223372036854775807 FIELDS 1 a",
            "-ERR invalid expire time in 'hexpire' command",
        ),
    ]);
}

#[test]
fn values_and_deadlines_change_together() {
    dialogue(&[
        ("HSETEX h FXX FIELDS 1 a 1", "0"),
        ("HSETEX h XX FIELDS 1 a 1", "0"),
        ("HSETEX h NX FNX EXAT 4000000000 FIELDS 2 a 1 b 2", "1"),
        ("HSETEX h FNX FIELDS 2 c 3 a 4", "0"),
        ("HSETEX h KEEPTTL FIELDS 2 a 5 c 6", "1"),
        ("HGETEX h PERSIST FIELDS 2 b x", "[2 nil]"),
        ("HEXPIRETIME h FIELDS 3 a b c", "[4000000000 -1 -1]"),
        ("HGETEX h PXAT 1 FIELDS 2 a a", "[5 nil]"),
        ("HSETEX h EX 0 FIELDS 1 b 7", "1"),
        ("HGETDEL h FIELDS 3 a b c", "[nil nil 6]"),
        ("EXISTS h", "0"),
    ]);
}
