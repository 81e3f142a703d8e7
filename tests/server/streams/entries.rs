use super::*;

const ID_TOO_SMALL: &str =
    "-ERR The ID specified in XADD is equal or smaller than the target stream top item";

#[test]
fn ids_rise_in_every_form() {
    dialogue(&[
        ("XADD s 0-0 a 1", "-ERR The ID specified in XADD must be greater than 0-0"),
        ("EXISTS s", "0"),
        ("XADD s 0-* a 1", "0-1"),
        ("XADD s 5 a 1", "5-0"),
        ("XADD s 5-* a 1", "5-1"),
        ("XADD s 5-1 a 1", ID_TOO_SMALL),
        ("XADD s 4-* a 1", ID_TOO_SMALL),
        ("XADD s 9000000000000-18446744073709551615 a 1", "9000000000000-18446744073709551615"),
        ("XADD s 9000000000000-* a 1", ID_TOO_SMALL),
        ("XADD s * a 1", "9000000000001-0"),
        ("XSETID s 18446744073709551615-18446744073709551615", "OK"),
        (
            "XADD s * a 1",
            "-ERR The stream has exhausted the last possible ID, unable to add more items",
        ),
        ("XLEN s", "5"),
    ]);
}

#[test]
fn ranges_go_both_ways_and_may_leave_out_their_ends() {
    dialogue(&[
        ("XADD s 1-1 a 1 a 2", "1-1"),
        ("XADD s 1-2 b -0", "1-2"),
        ("XADD s 2-0 a x a \"\"", "2-0"),
        ("XRANGE s 1 1", "[[1-1 [a 1 a 2]] [1-2 [b -0]]]"),
        ("XRANGE s (1-1 + COUNT 1", "[[1-2 [b -0]]]"),
        ("XREVRANGE s + (1-1", "[[2-0 [a x a ]] [1-2 [b -0]]]"),
        ("XRANGE s 2 1", "[]"),
        ("XREAD STREAMS s absent + 0", "[[s [[2-0 [a x a ]]]]]"),
        ("XREAD STREAMS s 2", "nil"),
    ]);
}

#[test]
fn an_empty_stream_keeps_its_key_and_its_last_id() {
    dialogue(&[
        ("XADD s NOMKSTREAM 1 a 1", "nil"),
        ("XADD s MAXLEN 0 1 a 1", "1-0"),
        ("TYPE s", "stream"),
        ("XADD s 2 a 1", "2-0"),
        ("XDEL s 2 2 3", "1"),
        ("XLEN s", "0"),
        ("XADD s 2 a 1", ID_TOO_SMALL),
        ("LPUSH s a", WRONG_TYPE),
    ]);
}

#[test]
fn approximate_trimming_follows_the_node_settings() {
    let server = server(&[("stream-node-max-entries", "10")]);
    let mut talk = connect(&server);
    add_entries(&mut talk, 95);
    talk.expect(&[
        ("XTRIM s MAXLEN ~ 50 LIMIT 25", "20"),
        ("XTRIM s MAXLEN ~ 50", "20"),
        ("XTRIM s MINID ~ 58 ACKED", "10"),
        ("XTRIM s MINID 58", "7"),
        (
            "XTRIM s MAXLEN 5 LIMIT 5",
            "-ERR syntax error, LIMIT cannot be used without the special ~ option",
        ),
        ("CONFIG SET stream-node-max-bytes 1", "OK"),
        ("XADD t 1 a 1", "1-0"),
        ("XADD t MAXLEN ~ 1 2 a 1", "2-0"),
        ("XLEN t", "1"),
    ]);
}
