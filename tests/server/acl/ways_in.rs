//! Users over HTTP and the binary protocol.

use crate::support::connect;
use crate::ways::binary::{replies, requests};
use crate::ways::http::Web;
use crate::ways::{exchange, open_server};

const APP: &str = "Authorization: Basic YXBwOnB3\r\n"; // app:pw
const APP_WITH_DEFAULT_PASSWORD: &str = "Authorization: Basic YXBwOm1haW4=\r\n"; // app:main
const NO_SUCH_USER: &str = "Authorization: Basic YW55Om1haW4=\r\n"; // any:main

/// Each route with its body, and the command that it needs.
const ROUTES: [(&str, &str, &str); 5] = [
    ("POST /set", r#"{"key":"k","value":"v"}"#, "set"),
    ("GET /get?key=k", "", "get"),
    ("POST /del", r#"{"key":"k"}"#, "del"),
    ("GET /metrics", "", "info"),
    ("GET /dashboard", "", "info"),
];

fn status(web: &mut Web, headers: &str, line: &str, body: &str) -> String {
    web.headers = headers.into();
    web.ask(line, body)[..3].into()
}

#[test]
fn each_route_needs_its_command_and_key() {
    let server = open_server(&[("user", "app on >pw")]);
    let (mut admin, mut web) = (connect(&server), Web::to(&server));
    for (line, body, command) in ROUTES {
        let without_key = if command == "info" { "200" } else { "403" };
        for (rules, expected) in [
            (format!("~* +@all -{command}"), "403"),
            (format!("resetkeys ~other -@all +{command}"), without_key),
            ("~k".into(), "200"),
        ] {
            admin.expect(&[(&format!("ACL SETUSER app {rules}"), "OK")]);
            assert_eq!(status(&mut web, APP, line, body), expected, "{line} with {rules}");
        }
    }
}

#[test]
fn each_request_is_its_own_users() {
    let server = open_server(&[("user", "app on >pw +info")]);
    let (mut admin, mut web) = (connect(&server), Web::to(&server));
    let mut statuses = |all: &[&str]| -> Vec<String> {
        all.iter().map(|headers| status(&mut web, headers, "GET /metrics", "")).collect()
    };
    admin.expect(&[("ACL SETUSER default -info", "OK")]);
    let after_app = [APP, "", APP, NO_SUCH_USER, APP, APP_WITH_DEFAULT_PASSWORD, ""];
    assert_eq!(statuses(&after_app), ["200", "403", "200", "403", "200", "401", "403"]);
    admin.expect(&[("ACL SETUSER default +info >main", "OK")]);
    assert_eq!(statuses(&after_app), ["200", "401", "200", "200", "200", "401", "401"]);
    admin.expect(&[("ACL SETUSER default off", "OK")]);
    assert_eq!(statuses(&[APP, NO_SUCH_USER, ""]), ["200", "401", "401"]);
}

#[test]
fn each_binary_command_needs_its_right_and_key() {
    let server = open_server(&[("user", "app on >pw")]);
    let mut admin = connect(&server);
    for request in ["set k v", "get k", "del k", "keys"] {
        let command = request.split(' ').next().unwrap();
        for (rules, is_refused) in [
            (format!("~* +@all -{command}"), true),
            (format!("resetkeys ~other -@all +{command}"), command != "keys"),
            ("~k".into(), false),
        ] {
            admin.expect(&[(&format!("ACL SETUSER app {rules}"), "OK")]);
            let output = exchange(server.binary_addr(), &requests(&["auth app pw", request]));
            assert_eq!(
                replies(&output)[1].1.starts_with(b"NOPERM"),
                is_refused,
                "{request} {rules}"
            );
        }
    }
}
