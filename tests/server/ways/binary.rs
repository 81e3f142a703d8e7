use super::{dial, exchange, open_server};
use crate::support::{connect, read_until_closed};
use std::io::Write;

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn list(line: &str) -> Vec<u8> {
    let count = (line.split(' ').count() as u32).to_le_bytes();
    count.into_iter().chain(line.split(' ').flat_map(|word| sized(word.as_bytes()))).collect()
}

pub fn requests(lines: &[&str]) -> Vec<u8> {
    lines.iter().flat_map(|line| sized(&list(line))).collect()
}

/// The status and data of each reply.
pub fn replies(mut bytes: &[u8]) -> Vec<(u32, &[u8])> {
    let mut replies = Vec::new();
    while let Some((length, rest)) = bytes.split_first_chunk() {
        let (reply, rest) = rest.split_at(u32::from_le_bytes(*length) as usize);
        let (status, data) = reply.split_first_chunk().unwrap();
        replies.push((u32::from_le_bytes(*status), data));
        bytes = rest;
    }
    replies
}

#[test]
fn a_pipeline_is_served_in_order() {
    let server = open_server(&[]);
    connect(&server).expect(&[("SET other 1", "OK")]);
    let lines = ["del other", "get k", "SET k v", "Get k", "keys", "del absent", "get"];
    let output = exchange(server.binary_addr(), &requests(&lines).repeat(100));
    let replies = replies(&output);
    let arity = b"ERR wrong number of arguments for 'get' command";
    let first: [(u32, &[u8]); 7] =
        [(0, b""), (2, b""), (0, b""), (0, b"v"), (0, &list("k")), (0, b""), (1, arity)];
    assert_eq!((&replies[..7], replies.len()), (&first[..], 700));
    connect(&server).expect(&[("KEYS *", "[k]")]);
}

#[test]
fn a_large_request_may_follow_auth_at_once() {
    let server = open_server(&[("requirepass", "pw")]);
    let large = format!("set k {}", "v".repeat(1 << 20));
    let lines = ["get k", "auth no", "auth pw", &large, "flushall", "get k"];
    let output = exchange(server.binary_addr(), &requests(&lines));
    let replies = replies(&output);
    assert_eq!(replies.iter().map(|reply| reply.0).collect::<Vec<_>>(), [1, 1, 0, 0, 1, 0]);
    assert!(replies[0].1.starts_with(b"NOAUTH") && replies[5].1.len() == 1 << 20);
}

#[test]
fn a_bad_frame_gets_an_error_and_a_close() {
    let server = open_server(&[]);
    let trailing = sized(&[&list("get k")[..], b"x"].concat());
    for frame in [vec![0xff; 4], sized(b""), sized(&[0; 4]), sized(&[0xff; 8]), trailing] {
        let mut stream = dial(server.binary_addr());
        stream.write_all(&[requests(&["get k"]), frame, requests(&["set k v"])].concat()).unwrap();
        let output = read_until_closed(stream);
        let [(2, _), (1, error)] = replies(&output)[..] else { panic!("{output:?}") };
        assert!(error.starts_with(b"ERR Protocol error"));
    }
}

#[test]
fn a_pipeline_of_large_replies_is_answered_whole() {
    let server = open_server(&[]);
    connect(&server).expect(&[("SETRANGE k 299999 x", "300000")]);
    let bytes = exchange(server.binary_addr(), &requests(&["get k"; 20]));
    let lengths: Vec<_> = replies(&bytes).iter().map(|(_, value)| value.len()).collect();
    assert_eq!(lengths, [300_000; 20]);
}

#[test]
fn the_limit_on_a_value_applies_here_too() {
    let server = open_server(&[("proto-max-bulk-len", "1mb")]);
    let set = format!("set k {}", "v".repeat(2 << 20));
    let bytes = exchange(server.binary_addr(), &requests(&[&set]));
    assert!(replies(&bytes)[0].1.ends_with(b"proto-max-bulk-len"));
    connect(&server).expect(&[("EXISTS k", "0")]);
}
