//! Bytes on the wire.

use crate::support::{PATIENCE, connect, eventually, read_until_closed, server};
use mayfly::Server;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

fn raw(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(server.addr()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

fn until_closed(stream: TcpStream) -> String {
    String::from_utf8_lossy(&read_until_closed(stream)).into_owned()
}

/// Sends the bytes, says that no more will come, and gives every reply.
fn exchange(server: &Server, bytes: &[u8]) -> String {
    let mut stream = raw(server);
    stream.write_all(bytes).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    until_closed(stream)
}

#[test]
fn a_stream_split_at_any_offset_gets_the_same_replies() {
    let server = server(&[]);
    let bytes = b"*3\r\n$3\r\nsEt\r\n$3\r\na\r\n\r\n$2\r\n\0b\r\n\r\n*0\r\n*-10\r\nPING\nget \"a\\r\\n\"\r\n";
    let mut bystander = connect(&server);
    for split in 0..bytes.len() {
        let mut stream = raw(&server);
        stream.write_all(&bytes[..split]).unwrap();
        bystander.expect(&[("PING", "PONG")]);
        stream.write_all(&bytes[split..]).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        assert_eq!(until_closed(stream), "+OK\r\n+PONG\r\n$2\r\n\0b\r\n", "{split}");
    }
}

#[test]
fn a_protocol_error_follows_the_earlier_replies_and_closes() {
    let server = server(&[]);
    for (bytes, cause) in [
        ("*3000000000\r\n", "invalid multibulk length"),
        ("*1\r\n$2000000000\r\n", "invalid bulk length"),
        ("get \"a\r\n", "unbalanced quotes in request"),
        (&"x".repeat(70_000), "too big inline request"),
    ] {
        let mut stream = raw(&server);
        stream.write_all(format!("PING\r\n{bytes}").as_bytes()).unwrap();
        assert_eq!(until_closed(stream), format!("+PONG\r\n-ERR Protocol error: {cause}\r\n"));
    }
}

#[test]
fn a_clients_bytes_cannot_break_an_error_line() {
    let reply = exchange(&server(&[]), b"*1\r\n$6\r\na\r\n+OK\r\n");
    assert_eq!(reply, "-ERR unknown command 'a  +OK', with args beginning with: \r\n");
}

#[test]
fn a_web_page_cannot_post_commands() {
    let server = server(&[]);
    for first_line in ["POST / HTTP/1.1", "PUT / HTTP/1.1"] {
        let mut stream = raw(&server);
        stream.write_all(format!("{first_line}\r\nHost: x\r\n\r\nSET a 1\r\n").as_bytes()).unwrap();
        assert!(!until_closed(stream).contains("OK"));
    }
    connect(&server).expect(&[("EXISTS a", "0")]);
}

#[test]
fn a_whole_pipeline_may_be_sent_before_any_reply_is_read() {
    let server = server(&[]);
    let (mut bystander, mut stream, value) = (connect(&server), raw(&server), "v".repeat(30));
    bystander.expect(&[(&format!("SET k {value}"), "OK")]);
    stream.write_all(&b"*2\r\n$3\r\nGET\r\n$1\r\nk\r\n".repeat(1_000_000)).unwrap();
    bystander.expect(&[("PING", "PONG")]);
    stream.shutdown(Shutdown::Write).unwrap();
    assert!(until_closed(stream) == format!("$30\r\n{value}\r\n").repeat(1_000_000));
}

#[test]
fn large_values_come_back_whole() {
    let server = server(&[]);
    let mut client = connect(&server).0;
    for len in [16_383, 16_384, 70_000, 9_000_000] {
        let value: Vec<u8> = (0..len).map(|at: u32| (at % 251) as u8).collect();
        client.call([&b"MSET"[..], b"a", &value, &value, b"b"]).unwrap();
        client.call([&b"APPEND"[..], b"a", b"!"]).unwrap();
        let expected =
            [[&value[..], b"!"].concat(), b"b".to_vec()].map(mayfly::client::Frame::Bulk);
        assert!(
            client.call([&b"MGET"[..], b"a", &value]).unwrap()
                == mayfly::client::Frame::Array(expected.into())
        );
    }
}

#[test]
fn strangers_get_tight_limits_and_lose_them_with_auth() {
    let server = server(&[("requirepass", "pw")]);
    let error = "-ERR Protocol error: unauthenticated bulk length\r\n";
    let set = format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$20000\r\n{}\r\n", "v".repeat(20_000));
    assert_eq!(exchange(&server, set.as_bytes()), error);
    assert_eq!(exchange(&server, format!("AUTH pw\r\n{set}").as_bytes()), "+OK\r\n+OK\r\n");
}

#[test]
fn input_past_its_limit_is_refused_even_inside_a_transaction() {
    let server = server(&[("client-query-buffer-limit", "1mb")]);
    let refusal = "-ERR the request is larger than client-query-buffer-limit\r\n";
    let one_request = format!("*2\r\n$3\r\nGET\r\n$9000000\r\n{}", "k".repeat(2_000_000));
    assert_eq!(exchange(&server, one_request.as_bytes()), refusal);
    let queued = format!("MULTI\r\n{}", format!("GET {}\r\n", "k".repeat(1000)).repeat(2000));
    assert!(exchange(&server, queued.as_bytes()).ends_with(refusal));
}

#[test]
fn clients_together_cannot_pass_their_memory_limit() {
    let server = server(&[("maxmemory-clients", "8mb")]);
    let mut bystander = connect(&server);
    let half_request = format!("*2\r\n$3\r\nGET\r\n$4000000\r\n{}", "k".repeat(3_000_000));
    let hoarders: Vec<_> = (0..10).map(|_| raw(&server)).collect();
    hoarders.iter().for_each(|mut stream| _ = stream.write_all(half_request.as_bytes()));
    eventually(|| {
        bystander.number("evicted_clients") >= 8
            && bystander.number("mem_clients_normal") <= 8 << 20
    });
}

#[test]
fn one_reply_cannot_pass_the_output_limit() {
    let server = server(&[("client-output-buffer-limit", "normal 1mb 0 0")]);
    let mut client = connect(&server);
    client.expect(&[("SETRANGE k 9999 x", "10000")]);
    client.send(&format!("MGET{}", " k".repeat(1000)));
    assert!(client.is_closed());
    connect(&server).expect(&[("STRLEN k", "10000")]);
}

#[test]
fn replies_that_are_not_strings_cannot_pass_the_output_limit_either() {
    let server = server(&[("client-output-buffer-limit", "normal 100kb 0 0")]);
    let requests = format!("HELLO 3\r\nMULTI\r\n{}SET k v\r\nEXEC\r\n", "INFO\r\n".repeat(200));
    assert!(exchange(&server, requests.as_bytes()).len() < 100 << 10);
    connect(&server).expect(&[("GET k", "v")]);
}

#[test]
fn the_largest_client_goes_whichever_thread_it_is_on() {
    let server = server(&[("maxmemory-clients", "8mb")]);
    let (mut hoarder, mut modest) = (raw(&server), connect(&server));
    hoarder
        .write_all(format!("*2\r\n$3\r\nGET\r\n$7000000\r\n{}", "k".repeat(6_900_000)).as_bytes())
        .unwrap();
    eventually(|| modest.number("mem_clients_normal") > 7_000_000);
    modest.expect(&[("MULTI", "OK"), (&format!("SET k {}", "v".repeat(3_000_000)), "QUEUED")]);
    assert_eq!(until_closed(hoarder), "");
    modest.expect(&[("EXEC", "[OK]")]);
}

#[test]
fn strangers_inline_commands_are_limited_too() {
    let reply =
        exchange(&server(&[("requirepass", "pw")]), format!("{}\n", "a ".repeat(11)).as_bytes());
    assert!(reply.starts_with("-ERR Protocol error: unauthenticated inline"), "{reply}");
}

#[test]
fn watches_and_waits_count_as_input() {
    let server = server(&[("client-query-buffer-limit", "1mb")]);
    let (mut client, keys) = (connect(&server), " k".repeat(10_000));
    for line in [format!("WATCH{keys}"), format!("SUBSCRIBE{keys}"), format!("BLPOP{keys} 0")] {
        client.expect(&[(&line, "-ERR too many keys or channels for client-query-buffer-limit")]);
    }
    let flood = format!("BLPOP list 0\r\n{}", "PING\r\n".repeat(200_000));
    let mut blocked = raw(&server);
    _ = blocked.write_all(flood.as_bytes());
    _ = blocked.read(&mut [0]);
    eventually(|| client.number("blocked_clients") == 0);
    client.expect(&[("RPUSH list item", "1"), ("LLEN list", "1")]);
}
