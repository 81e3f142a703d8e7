use super::*;

#[test]
fn options_decide_which_scores_change() {
    dialogue(&[
        ("ZADD z XX 1 a", "0"),
        ("ZADD z 1 a nan b", "-ERR value is not a valid float"),
        ("EXISTS z", "0"),
        ("ZADD z 1 a 2 b", "2"),
        ("ZADD z GT CH 0 a 3 b 0.1 c", "2"),
        ("ZADD z NX INCR 5 a", "nil"),
        ("ZADD z NX LT 5 a", "-ERR GT, LT, and/or NX options at the same time are not compatible"),
        ("ZINCRBY z inf a", "inf"),
        ("ZINCRBY z -inf a", "-ERR resulting score is not a number (NaN)"),
        ("ZMSCORE z a b c d", "[inf 3 0.10000000000000001 nil]"),
        ("ZREM z a d", "1"),
    ]);
}

#[test]
fn ranges_are_alike_in_small_and_large_sets() {
    for size in [20, 3000] {
        let (last, len) = ((size - 1).to_string(), size.to_string());
        dialogue(&[
            (&format!("ZADD z {}", words(size, |n| format!("{n} m{n}"))), &len),
            (&format!("ZADD names {}", words(size, |n| format!("0 {n:04}"))), &len),
            ("ZREVRANK z m0", &last),
            ("ZREVRANGE z -2 -1 WITHSCORES", "[m1 1 m0 0]"),
            ("ZRANGEBYSCORE z (3 +inf LIMIT 2 2", "[m6 m7]"),
            ("ZRANGE z (9 5 BYSCORE REV LIMIT 1 -1", "[m7 m6 m5]"),
            ("ZRANGE z 0 9 BYSCORE LIMIT 9223372036854775807 9223372036854775807", "[]"),
            ("ZCOUNT z 9 5", "0"),
            ("ZREVRANGEBYLEX names [0003 (0001", "[0003 0002]"),
            ("ZLEXCOUNT names - +", &len),
            ("ZRANGESTORE part z 2 4", "3"),
            ("ZREMRANGEBYSCORE part -inf (4", "2"),
            ("ZREMRANGEBYLEX names (0000 +", &last),
            ("ZREMRANGEBYRANK z 0 -2", &last),
            (&format!("ZRANK z m{last}"), "0"),
        ]);
    }
}

#[test]
fn sets_and_sorted_sets_combine_with_weights() {
    dialogue(&[
        ("ZADD z 2 a 3 b inf c", "3"),
        ("SADD s b d", "2"),
        ("ZUNION 2 z s WEIGHTS 0 5 WITHSCORES", "[a 0 c 0 b 5 d 5]"),
        ("ZINTER 2 z s AGGREGATE MIN WITHSCORES", "[b 1]"),
        ("ZINTERCARD 2 z s", "1"),
        ("ZUNION 3 z s", SYNTAX),
        ("ZDIFFSTORE z 2 z s", "2"),
        ("ZPOPMAX z 5", "[c inf a 2]"),
    ]);
}

#[test]
fn resp3_pairs_members_with_scores() {
    resp3_dialogue(&[
        ("ZADD z 0.1 a 2 b 3 c", "3"),
        ("ZRANGE z 0 1 WITHSCORES", "[[a 0.1] [b 2]]"),
        ("ZPOPMIN z", "[a 0.1]"),
        ("ZPOPMIN z 1", "[[b 2]]"),
        ("ZMPOP 1 z MAX", "[z [[c 3]]]"),
    ]);
}

#[test]
fn ranks_come_with_scores_and_scans_without() {
    dialogue(&[
        ("ZADD z 1.5 a 2 b", "2"),
        ("ZRANK z a WITHSCORE", "[0 1.5]"),
        ("ZREVRANK z a WITHSCORE", "[1 1.5]"),
        ("ZRANK z c WITHSCORE", "nil"),
        ("ZRANK z a WITHSCORES", SYNTAX),
        ("ZSCAN z 0 NOSCORES", "[0 [a b]]"),
        ("ZSCAN z 0 NOVALUES", "-ERR NOVALUES option can only be used in HSCAN"),
    ]);
}

#[test]
fn whole_scores_of_every_length_read_back() {
    let server = server(&[]);
    let mut talk = connect(&server);
    let whole = ["0", "9", "10", "-100", "1797746391493"];
    for protocol in ["HELLO 2", "HELLO 3"] {
        talk.ask(protocol);
        for score in whole {
            talk.run_all([format!("ZADD z {score} m")]);
            talk.expect(&[("ZSCORE z m", score)]);
        }
    }
    talk.ask("HELLO 2");
    talk.expect(&[("ZADD big 1e17 m", "1"), ("ZSCORE big m", "1e+17")]);
    talk.expect(&[("ZINCRBY big -16 m", "99999999999999984")]);
}
