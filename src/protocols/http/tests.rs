//! The protocol without a server: bytes in, commands and bytes out.

use super::Http;
use crate::protocols::translator::{Access, Step, Translator};
use crate::resp::Frame;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

#[derive(Debug, Default, PartialEq)]
struct Exchange {
    commands: Vec<String>,
    output: String,
    closed: bool,
}

impl Exchange {
    fn statuses(&self) -> Vec<&str> {
        self.output
            .split("HTTP/1.1 ")
            .filter_map(|rest| rest.get(..3))
            .filter(|code| code.parse::<u16>().is_ok())
            .collect()
    }
}

/// Feeds `input` in pieces of `size` to a server whose password, if it needs one, is `pw`.
fn exchange(input: &[u8], size: usize, password_required: bool) -> Exchange {
    let (mut http, mut output, mut seen) = (Http::new(), Vec::new(), Exchange::default());
    // As after an earlier request with the right password.
    let access = Access { password_required, authenticated: true };
    for mut piece in input.chunks(size) {
        while !seen.closed {
            match http.advance(&mut piece, access, &mut output) {
                Step::Read => break,
                Step::Close => seen.closed = true,
                Step::Run(commands) => {
                    let replies = commands.iter().map(|words| {
                        let line = String::from_utf8_lossy(&words.join(&b'|')).into_owned();
                        seen.commands.push(line.clone());
                        match &words[0][..] {
                            b"AUTH" if !line.ends_with("|pw") => Frame::Error("WRONGPASS".into()),
                            b"GET" => Frame::Bulk(b"stored".into()),
                            _ => Frame::Simple("OK".into()),
                        }
                    });
                    http.answer(replies.collect(), &mut output);
                }
            }
        }
    }
    let output = String::from_utf8_lossy(&output);
    let timeless = output.split_inclusive('\n').filter(|line| !line.starts_with("Date: "));
    Exchange { output: timeless.collect(), ..seen }
}

fn whole(input: &str) -> Exchange {
    exchange(input.as_bytes(), usize::MAX, false)
}

fn post(headers: &str, body: &str) -> String {
    let length = body.len();
    format!(
        "POST /set HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    )
}

const PIPELINE: &str = "\r\nGET /get?x=1&k%65y=a+b%2B%C3%A9 HTTP/1.1\r\nhost: [::1]:80\r\n\r\n\
    POST /set HTTP/1.1\r\nHost: 127.0.0.1\r\nExpect: 100-continue\r\nTransfer-Encoding: Chunked\r\n\r\n\
    b;note=1\r\n{\"key\":\"k\",\r\n14\r\n\"value\":\"v\",\"ttl\":9}\r\n0\r\nTrailer: 1\r\n\r\n\
    POST /nowhere HTTP/1.1\nHost: localhost\nContent-Length: 5\n\nGET /\
    POST http://localhost/del HTTP/1.0\r\nConnection: Keep-Alive\r\nContent-Length: 11\r\n\r\n{\"key\":\"k\"}\
    HEAD /get?key= HTTP/1.0\r\n\r\n\
    GET /get?key=late HTTP/1.0\r\n\r\n";

#[test]
fn a_pipeline_reads_alike_in_pieces_of_any_size() {
    let expected = whole(PIPELINE);
    assert_eq!(expected.commands, ["GET|a b+é", "SET|k|v|EX|9", "DEL|k", "GET|"]);
    assert_eq!(expected.statuses(), ["200", "100", "200", "404", "200", "200"]);
    assert!(expected.closed && expected.output.ends_with("\r\n\r\n"));
    for size in 1..PIPELINE.len() {
        assert_eq!(exchange(PIPELINE.as_bytes(), size, false), expected);
    }
}

#[test]
fn a_request_whose_end_is_in_doubt_closes_the_connection() {
    let chunked = "Transfer-Encoding: chunked\r\n";
    for (rest, status) in [
        ("Content-Length: +1\r\n\r\n".into(), "400"),
        ("Content-Length: 1\r\nContent-Length: 2\r\n\r\n".into(), "400"),
        ("Content-Length : 1\r\n\r\n".into(), "400"),
        ("Content-Length: 99999999999999999999999\r\n\r\n".into(), "413"),
        ("Transfer-Encoding: gzip\r\n\r\n".into(), "501"),
        (format!("{chunked}Content-Length: 1\r\n\r\n"), "400"),
        (format!("{chunked}\r\nffffffffffffffffff\r\n"), "413"),
        (format!("{chunked}\r\n1\r\nab\r\n"), "400"),
        (format!("{chunked}\r\n1;x\na"), "400"),
        (format!("{chunked}\r\n0\r\nGET /x HTTP/1.1\r\n"), "400"),
        (format!("{chunked}\r\n0\r\n{}", "A: 1\r\n".repeat(1000)), "400"),
        ("A: 1\r\n".repeat(100), "431"),
        ("A".repeat(40_000), "431"),
    ] {
        let seen = whole(&format!("POST /set HTTP/1.1\r\nHost: localhost\r\n{rest}"));
        assert_eq!((seen.statuses(), seen.closed), (vec![status], true), "{rest:.60}");
    }
    for (request, status) in [
        ("PING\r\n", "400"),
        ("GET / HTTP/1.1\r\n\r\n", "400"),
        ("PRI * HTTP/2.0\r\n", "505"),
        (&"\n".repeat(40_000), "414"),
    ] {
        let seen = whole(request);
        assert_eq!((seen.statuses(), seen.closed), (vec![status], true), "{request:.60}");
    }
}

#[test]
fn every_request_needs_the_password() {
    let body = r#"{"key":"k","value":"v"}"#;
    let authorizations = ["Bearer pw", "Bearer no", "basic YW55OnB3", "Basic !", "Digest pw"];
    let mut input =
        authorizations.map(|each| post(&format!("Authorization: {each}\r\n"), body)).concat();
    input += &(post("", body) + "GET / HTTP/1.1\r\nHost: cache.example\r\n\r\n");
    let seen = exchange(input.as_bytes(), 7, true);
    assert_eq!(seen.statuses(), ["200", "401", "200", "401", "401", "401", "200"]);
    assert_eq!(seen.commands, ["AUTH|pw", "SET|k|v", "AUTH|no", "AUTH|any|pw", "SET|k|v"]);
}

#[test]
fn a_stranger_is_refused_before_a_large_body() {
    for header in ["Content-Length: 20000", "Content-Length: 5\r\nExpect: 100-continue"] {
        let head = format!(
            "POST /set HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer no\r\n{header}\r\n\r\n"
        );
        let seen = exchange(head.as_bytes(), usize::MAX, true);
        assert_eq!((seen.statuses(), seen.closed), (vec!["401"], true));
    }
}

#[test]
fn other_sites_are_refused() {
    for (path, headers, status) in [
        ("/get?key=k", "Host: localhost:80\r\nOrigin: http://localhost:80", "200"),
        ("/get?key=k", "Host: localhost:80\r\nOrigin: http://localhost:81", "403"),
        ("/get?key=k", "Host: localhost\r\nOrigin: null", "403"),
        ("/get?key=k", "Host: site.example\r\nOrigin: http://site.example", "403"),
        ("/get?key=k", "Host: localhost.site.example", "403"),
        ("/get?key=k", "Host: 127.0.0.1.site.example:80", "403"),
        ("http://site.example/get?key=k", "Host: localhost", "403"),
        ("/get?key=k", "Host: localhost\r\nSec-Fetch-Site: cross-site", "403"),
        (
            "/dashboard",
            "Host: localhost\r\nSec-Fetch-Site: cross-site\r\nSec-Fetch-Dest: document",
            "200",
        ),
    ] {
        let seen = whole(&format!("GET {path} HTTP/1.1\r\n{headers}\r\n\r\n"));
        assert_eq!(seen.statuses(), [status], "{headers}");
        assert!(status == "200" || seen.commands.is_empty());
    }
}

#[test]
fn only_a_request_in_progress_times_out_with_a_response() {
    for (mut input, start) in [(&b""[..], ""), (b"GET / HT", "HTTP/1.1 408")] {
        let (mut http, mut output) = (Http::new(), Vec::new());
        http.advance(&mut input, Access::default(), &mut output);
        http.time_out(&mut output);
        assert_eq!(&output[..output.len().min(12)], start.as_bytes());
    }
}

#[test]
fn damaged_requests_never_panic_nor_depend_on_packet_sizes() {
    let mut random = SmallRng::seed_from_u64(11);
    for _ in 0..1500 {
        let mut input = PIPELINE.as_bytes().to_vec();
        for _ in 0..random.random_range(1..5) {
            let at = random.random_range(0..input.len());
            match random.random_range(0..3) {
                0 => input[at] = random.random(),
                1 => input.insert(at, input[random.random_range(0..input.len())]),
                _ => _ = input.remove(at),
            }
        }
        let (size, password) = (random.random_range(1..40), random.random_ratio(1, 4));
        assert_eq!(exchange(&input, size, password), exchange(&input, usize::MAX, password));
    }
}

#[test]
fn no_refusal_of_head_has_a_body() {
    for rest in [
        "/nowhere HTTP/1.1\r\nHost: localhost\r\n\r\n".to_owned(),
        "/set HTTP/1.0\r\n\r\n".into(),
        "/ HTTP/1.1\r\n\r\n".into(),
        "/ HTTP/2.0\r\n\r\n".into(),
        "/a b HTTP/1.0\r\n\r\n".into(),
        "/%zz HTTP/1.0\r\n\r\n".into(),
        "/ HTTP/1.0\r\nNo colon\r\n\r\n".into(),
        "/ HTTP/1.0\r\nContent-Length: x\r\n\r\n".into(),
        format!("/{}", "a".repeat(40_000)),
        format!("/ HTTP/1.0\r\n{}", "A: 1\r\n".repeat(101)),
    ] {
        for size in [1, usize::MAX] {
            let output = exchange(format!("\r\nHEAD {rest}").as_bytes(), size, false).output;
            assert!(
                !output.starts_with("HTTP/1.1 200") && output.ends_with("\r\n\r\n"),
                "{output}"
            );
        }
    }
    let (mut http, mut output) = (Http::new(), Vec::new());
    http.advance(&mut &b"HEAD / HT"[..], Access::default(), &mut output);
    http.time_out(&mut output);
    assert!(output.starts_with(b"HTTP/1.1 408") && output.ends_with(b"\r\n\r\n"));
}

#[test]
fn what_passes_by_itself_is_503() {
    for error in ["ERR the server is shutting down", "LOADING the data", "BUSY with a script"] {
        let (mut http, mut output) = (Http::new(), Vec::new());
        let request = post("", r#"{"key":"k","value":"v"}"#);
        http.advance(&mut request.as_bytes(), Access::default(), &mut output);
        http.answer(vec![Frame::Error(error.into())], &mut output);
        assert!(output.starts_with(b"HTTP/1.1 503"), "{error}");
    }
}
