use super::{dial, exchange, open_server};
use crate::support::connect;
use mayfly::Server;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

/// One kept-alive connection.
pub struct Web {
    stream: BufReader<TcpStream>,
    /// Sent with each request.
    pub headers: String,
    last_head: String,
}

impl Web {
    pub fn to(server: &Server) -> Self {
        let stream = BufReader::new(dial(server.http_addr()));
        Self { stream, headers: String::new(), last_head: String::new() }
    }

    fn send(&mut self, line: &str, body: &[u8]) {
        let (headers, length) = (&self.headers, body.len());
        let head = format!(
            "{line} HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {length}\r\n\r\n"
        );
        self.stream.get_mut().write_all(&[head.as_bytes(), body].concat()).unwrap();
    }

    fn receive(&mut self) -> Vec<u8> {
        self.last_head.clear();
        while !self.last_head.ends_with("\r\n\r\n") {
            assert_ne!(self.stream.read_line(&mut self.last_head).unwrap(), 0, "closed");
        }
        let length = self.last_head.lines().find_map(|line| line.strip_prefix("Content-Length: "));
        let mut body = vec![0; length.unwrap().parse().unwrap()];
        self.stream.read_exact(&mut body).unwrap();
        body
    }

    /// The status code, a space and the body.
    pub fn ask(&mut self, line: &str, body: impl AsRef<[u8]>) -> String {
        self.send(line, body.as_ref());
        let body = self.receive();
        format!("{} {}", &self.last_head[9..12], String::from_utf8_lossy(&body))
    }
}

#[test]
fn the_routes_share_data_and_deadlines_with_resp() {
    let server = open_server(&[]);
    let (mut web, mut talk) = (Web::to(&server), connect(&server));
    assert_eq!(web.ask("GET /", ""), "200 Mayfly server is running\n");
    assert_eq!(web.ask("POST /set", r#"{"key":"k","value":"v","ttl":6000}"#), "200 OK key set\n");
    assert_eq!(web.ask("GET /get?key=k", ""), "200 v");
    server.advance_clock(Duration::from_secs(6001));
    assert_eq!(web.ask("GET /get?key=k", ""), "404 Key not found\n");

    for ttl in ["", r#","ttl":null"#, r#","ttl":0"#] {
        talk.expect(&[("SET k old EX 100", "OK")]);
        web.ask("POST /set", format!(r#"{{"value":"new","key":"k"{ttl}}}"#));
        talk.expect(&[("GET k", "new"), ("TTL k", "-1")]);
    }
    for _ in 0..2 {
        assert_eq!(web.ask("POST /del", r#"{"key":"k"}"#), "200 OK Key Deleted\n");
        talk.expect(&[("EXISTS k", "0")]);
    }
    assert!(
        web.ask("GET /set", "").starts_with("405") && web.last_head.contains("Allow: POST\r\n")
    );
    assert!(
        web.ask("PUT /get", "").starts_with("405") && web.last_head.contains("Allow: GET, HEAD")
    );
    assert!(web.ask("GET /other", "").starts_with("404"));
}

#[test]
fn a_value_comes_back_byte_for_byte_and_inert() {
    let server = open_server(&[]);
    let value: Vec<u8> = (0..=255).cycle().take(3 << 20).collect();
    connect(&server).0.call([&b"SET"[..], b"\xff", &value]).unwrap();
    let mut web = Web::to(&server);
    web.send("GET /get?key=%FF", b"");
    assert!(web.receive() == value);
    assert!(["octet-stream", "nosniff", "sandbox"].iter().all(|word| web.last_head.contains(word)));
}

#[test]
fn a_bad_body_gets_its_cause_and_changes_nothing() {
    let server = open_server(&[]);
    let mut web = Web::to(&server);
    for (body, cause) in [
        ("", "the body is empty"),
        ("{key: 1}", "expected a name in double quotes, found 'k' at byte 1"),
        ("[]", "must be a JSON object, not an array"),
        (r#"{"key":"k"}"#, "Missing field 'value'"),
        (r#"{"key":1,"value":"v"}"#, "Field 'key' must be a string, not a number"),
        (r#"{"key":"k","value":"v","ttl":"5"}"#, "not a string"),
        (r#"{"key":"k","value":"v","ttl":-1}"#, "must not be negative"),
        (r#"{"key":"k","value":"v","ttl":0.5}"#, "whole number"),
        (r#"{"key":"k","value":"v","ttl":1e999}"#, "too large"),
    ] {
        let response = web.ask("POST /set", body);
        assert!(response.starts_with("400") && response.contains(cause), "{response}");
    }
    assert_eq!(web.ask("GET /get", ""), "400 Missing parameter 'key'\n");
    connect(&server).expect(&[("DBSIZE", "0")]);
}

#[test]
fn bodies_may_be_in_the_encodings_of_windows() {
    let server = open_server(&[]);
    let (mut web, mut talk) = (Web::to(&server), connect(&server));
    let marked = "\u{feff}{\"Key\": \"k\",\r\n\"Value\": \"é\"}";
    let latin = b"{\"key\":\"k\",\"value\":\"\xe9\"}".to_vec();
    assert!(web.ask("POST /set", &latin).contains("send the body as UTF-8"));
    web.headers = "Content-Type: application/json; charset=ISO-8859-1\r\n".into();
    for body in [marked.into(), marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), latin] {
        web.ask("POST /set", body);
        talk.expect(&[("GETDEL k", "é")]);
    }
}

#[test]
fn a_kept_connection_follows_the_password() {
    let server = open_server(&[]);
    let (mut web, mut talk) = (Web::to(&server), connect(&server));
    talk.expect(&[("SET k v", "OK"), ("CONFIG SET requirepass one", "OK")]);
    for path in ["/get?key=k", "/metrics", "/dashboard"] {
        assert!(web.ask(&format!("GET {path}"), "").starts_with("401"));
    }
    let mut stranger = Web::to(&server);
    assert!(stranger.ask("GET /", "").starts_with("200"));

    web.headers = "Authorization: Bearer one\r\n".into();
    assert_eq!(web.ask("GET /get?key=k", ""), "200 v");
    talk.expect(&[("CONFIG SET requirepass two", "OK")]);
    assert!(web.ask("POST /del", r#"{"key":"k"}"#).starts_with("401"));
    talk.expect(&[("CONFIG SET requirepass \"\"", "OK")]);
    assert_eq!(stranger.ask("GET /get?key=k", ""), "200 v");
}

#[test]
fn the_servers_limits_become_statuses() {
    let server =
        open_server(&[("maxkeys", "1"), ("maxmemory-policy", "noeviction"), ("maxclients", "1")]);
    let mut web = Web::to(&server);
    assert!(web.ask("POST /set", r#"{"key":"a","value":""}"#).starts_with("200"));
    assert!(web.ask("POST /set", r#"{"key":"b","value":""}"#).starts_with("507 OOM"));
    let mut late = Web::to(&server);
    late.receive();
    assert!(late.last_head.starts_with("HTTP/1.1 503"));
}

#[test]
fn a_long_pipeline_is_answered_to_its_end() {
    let server = open_server(&[]);
    let pair = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\nGET /get?key=k HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let responses =
        String::from_utf8(exchange(server.http_addr(), pair.repeat(2000).as_bytes())).unwrap();
    assert_eq!(
        ["is running", "Key not found"].map(|body| responses.matches(body).count()),
        [2000; 2]
    );
}

#[test]
fn metrics_hold_everything_that_the_dashboard_reads() {
    let server = open_server(&[]);
    connect(&server).expect(&[("SET a 1 EX 1000", "OK"), ("SET b 1", "OK"), ("GET c", "nil")]);
    let mut web = Web::to(&server);
    let (metrics, page) = (web.ask("GET /metrics", ""), web.ask("GET /dashboard", ""));
    for sample in ["keys{db=\"0\"} 2", "keys_with_ttl{db=\"0\"} 1", "misses_total 1"] {
        assert!(metrics.contains(&format!("\nmayfly_{sample}\n")), "{metrics}");
    }
    let names = page.split("now.").skip(1).filter_map(|rest| {
        rest.split(|letter: char| !letter.is_ascii_lowercase() && letter != '_').next()
    });
    // The page adds the time itself, and a server with no log has no size for it.
    for name in names.filter(|name| !["time", "log_size_bytes"].contains(name)) {
        let forms = [format!("TYPE mayfly_{name} "), format!("{name}=\"")];
        assert!(forms.iter().any(|form| metrics.contains(form)), "{name}");
    }
}

#[test]
fn a_health_check_may_use_any_name_and_every_response_is_dated() {
    let server = open_server(&[]);
    for (path, status) in [("/", "200"), ("/get?key=k", "403"), ("/%", "400")] {
        let request = format!("GET {path} HTTP/1.1\r\nHost: cache\r\n\r\n");
        let response = String::from_utf8(exchange(server.http_addr(), request.as_bytes())).unwrap();
        let date = response.lines().find_map(|line| line.strip_prefix("Date: "));
        assert!(&response[9..12] == status && date.unwrap().ends_with(" GMT"), "{response}");
    }
}
