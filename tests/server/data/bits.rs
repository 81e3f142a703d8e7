use super::*;

#[test]
fn bits_are_set_counted_and_found() {
    dialogue(&[
        ("SETBIT b 3 1", "0"),
        ("SETBIT b 200 1", "0"),
        ("SETBIT b 4294967296 1", "-ERR bit offset is not an integer or out of range"),
        ("STRLEN b", "26"),
        ("GETBIT b 200", "1"),
        ("BITCOUNT b", "2"),
        ("BITCOUNT b 4 200 BIT", "1"),
        ("BITCOUNT b 4 5 BIT", "0"),
        ("BITPOS b 1 1", "200"),
        ("BITPOS b 1 4 199 BIT", "-1"),
        ("BITFIELD ones SET i16 0 -1", "[0]"),
        ("BITPOS ones 0", "16"),
        ("BITPOS ones 0 0 -1", "-1"),
    ]);
}

#[test]
fn shorter_operands_are_padded_with_zeros() {
    dialogue(&[
        ("MSET a abc b \"\" c a", "OK"),
        ("BITOP AND r a c", "3"),
        ("GET r", "a\0\0"),
        ("BITOP XOR r a c b", "3"),
        ("GET r", "\0bc"),
        ("BITOP NOT r b", "0"),
        ("EXISTS r", "0"),
    ]);
}

#[test]
fn fields_wrap_saturate_or_fail() {
    dialogue(&[
        ("BITFIELD f SET u8 #1 250 INCRBY u8 8 10", "[0 4]"),
        ("BITFIELD f OVERFLOW SAT INCRBY i8 8 -200 OVERFLOW FAIL INCRBY i8 8 -1", "[-128 nil]"),
        ("BITFIELD f SET i64 19 -9223372036854775808 INCRBY i64 19 -1", "[0 9223372036854775807]"),
        ("BITFIELD_RO f GET u8 8 GET u63 1000", "[128 0]"),
        ("BITFIELD_RO f SET u8 0 1", "-ERR BITFIELD_RO only supports the GET subcommand"),
        (
            "BITFIELD f GET i64 #9223372036854775807",
            "-ERR bit offset is not an integer or out of range",
        ),
    ]);
}

#[test]
fn lcs_gives_text_length_or_places() {
    dialogue(&[
        ("MSET a mayflies b dragonfly", "OK"),
        ("LCS a b", "afl"),
        ("LCS a missing LEN", "0"),
        ("LCS a b IDX MINMATCHLEN 2 WITHMATCHLEN", "[matches [[[3 4] [6 7] 2]] len 3]"),
        ("SETRANGE long 20000 x", "20001"),
        (
            "LCS long long",
            "-ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len",
        ),
    ]);
}
