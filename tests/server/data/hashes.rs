use super::*;

#[test]
fn fields_are_stored_read_and_removed() {
    dialogue(&[
        ("HSET h b 1 a 22", "2"),
        ("HSET h b 3 c \"\"", "1"),
        ("HSET h a 1 b", "-ERR wrong number of arguments for 'hset' command"),
        ("HSETNX h a 4", "0"),
        ("HMSET h d 5", "OK"),
        ("HMGET h a x b", "[22 nil 3]"),
        ("HKEYS h", "[b a c d]"),
        ("HSTRLEN h a", "2"),
        ("HEXISTS h c", "1"),
        ("HDEL h c d x", "2"),
        ("HGETALL h", "[b 3 a 22]"),
        ("HVALS h", "[3 22]"),
        ("HSCAN h 0 NOVALUES", "[0 [b a]]"),
        ("HDEL h a b", "2"),
        ("EXISTS h", "0"),
        ("HGET h a", "nil"),
    ]);
}

#[test]
fn a_failed_increment_changes_nothing() {
    dialogue(&[
        ("HINCRBY h n 9223372036854775807", "9223372036854775807"),
        ("HINCRBY h n 1", "-ERR increment or decrement would overflow"),
        ("HINCRBYFLOAT h f 0.1", "0.1"),
        ("HINCRBYFLOAT h f 0.2", "0.3"),
        ("HINCRBY h f 1", "-ERR hash value is not an integer"),
        ("HVALS h", "[9223372036854775807 0.3]"),
        ("HINCRBYFLOAT new f inf", "-ERR value is NaN or Infinity"),
        ("EXISTS new", "0"),
    ]);
}

#[test]
fn resp3_has_maps_and_pairs() {
    resp3_dialogue(&[
        ("HSET h a 1", "1"),
        ("HGETALL h", "{a=1}"),
        ("HGETALL missing", "{}"),
        ("HRANDFIELD h -2 WITHVALUES", "[[a 1] [a 1]]"),
        ("HSCAN h 0", "[0 [a 1]]"),
    ]);
}

#[test]
fn one_value_named_many_times_is_refused_past_a_gigabyte() {
    let refusal = "-ERR too much data for one command: the limit on gathered bytes is 1073741824";
    dialogue(&[
        (&format!("HSET h f {}", "x".repeat(1 << 20)), "1"),
        (&format!("HMGET h{}", " f".repeat(1025)), refusal),
        ("HRANDFIELD h -1025 WITHVALUES", refusal),
    ]);
}
