//! Libraries of functions.

use super::{Scripts, assert_starts, library};
use crate::support::{Talk, connect, server};
use mayfly::client::Frame;

fn restore(client: &mut Talk, payload: &Frame, policy: &str) -> String {
    let Frame::Bulk(payload) = payload else { panic!("{payload:?}") };
    client.0.send([b"FUNCTION", &b"RESTORE"[..], payload, policy.as_bytes()]).unwrap();
    client.receive()
}

#[test]
fn a_library_keeps_its_variables_until_it_is_replaced() {
    let server = server(&[]);
    let mut client = connect(&server);
    let counter = "#!lua name=counter\nlocal seen = {}
        redis.register_function('Count', function(keys) seen[#seen + 1] = keys[1] collectgarbage()
            return table.concat(seen) end)";
    client.request(&["FUNCTION", "LOAD", counter]);
    client.expect(&[("FCALL count 1 a", "a"), ("FLUSHALL", "OK"), ("SCRIPT FLUSH", "OK")]);
    client.expect(&[("FCALL COUNT 1 b", "ab")]);
    client.request(&["FUNCTION", "LOAD", "REPLACE", counter]);
    client.expect(&[("FCALL count 1 c", "c"), ("FUNCTION DELETE counter", "OK")]);
    client.expect(&[("FCALL count 0", "-ERR Function not found")]);
}

#[test]
fn a_failed_load_changes_nothing() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.define("a", "return 'old'");
    client.define("b", "return 'other'");
    for (ending, error) in [
        ("redis.register_function('B', function() end)", "-ERR Function B already exists"),
        ("redis.call('ping')", "-ERR Error registering functions"),
        ("while true do end", "-ERR Error registering functions: ERR FUNCTION LOAD timeout"),
        ("x x", "-ERR Error compiling function"),
    ] {
        let source = format!("{} {ending}", library("a", "return 'new'"));
        assert_starts(client.request(&["FUNCTION", "LOAD", "REPLACE", &source]), error);
        client.expect(&[("FCALL a 0", "old"), ("FCALL b 0", "other")]);
    }
}

#[test]
fn a_restore_follows_its_policy_and_is_all_or_nothing() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.define("a", "return 'dumped'");
    client.define("b", "return 'dumped'");
    let payload = client.0.call(["FUNCTION", "DUMP"]).unwrap();
    client.expect(&[("FUNCTION FLUSH", "OK")]);
    client.define("b", "return 'newer'");
    client.define("c", "return 'newer'");

    assert_eq!(restore(&mut client, &payload, "APPEND"), "-ERR Library b already exists");
    client.expect(&[("FCALL a 0", "-ERR Function not found"), ("FCALL b 0", "newer")]);
    assert_eq!(restore(&mut client, &payload, "REPLACE"), "OK");
    client.expect(&[("FCALL a 0", "dumped"), ("FCALL b 0", "dumped"), ("FCALL c 0", "newer")]);
    assert_eq!(restore(&mut client, &payload, "FLUSH"), "OK");
    assert_eq!(client.number("number_of_functions"), 2);
}

#[test]
fn functions_may_change_libraries_in_one_restore() {
    let server = server(&[]);
    let mut client = connect(&server);
    let load = |client: &mut Talk, library: &str, function: &str| {
        let source = format!(
            "#!lua name={library}\nredis.register_function('{function}', function() return '{library}' end)"
        );
        assert_eq!(client.request(&["FUNCTION", "LOAD", &source]), library);
    };
    load(&mut client, "a", "f");
    load(&mut client, "b", "g");
    let payload = client.0.call(["FUNCTION", "DUMP"]).unwrap();
    client.expect(&[("FUNCTION FLUSH", "OK")]);
    load(&mut client, "a", "g");
    load(&mut client, "b", "f");
    assert_eq!(restore(&mut client, &payload, "REPLACE"), "OK");
    client.expect(&[("FCALL f 0", "a"), ("FCALL g 0", "b")]);
}
