//! DUMP and RESTORE.

use super::*;
use crate::support::{server, show};
use mayfly::client::Frame;

fn dump(client: &mut Talk, key: &str) -> Vec<u8> {
    match client.0.call(["DUMP", key]).unwrap() {
        Frame::Bulk(payload) => payload,
        other => panic!("{other:?}"),
    }
}

/// `line` holds the key, the TTL and any options.
fn restore(client: &mut Talk, payload: &[u8], line: &str) -> String {
    let mut words: Vec<_> =
        ["RESTORE"].into_iter().chain(line.split(' ')).map(str::as_bytes).collect();
    words.insert(3, payload);
    show(&client.0.call(words).unwrap())
}

#[test]
fn every_type_is_restored_and_logged_with_its_deadline() {
    let (source, folder) = (server(&[]), Folder::new());
    let (mut reader, (_target, mut writer)) = (connect(&source), folder.start(&[]));
    fill_with_every_type(&mut reader);
    reader.expect(&[
        ("SELECT 3", "OK"),
        ("FLUSHDB", "OK"),
        ("SELECT 0", "OK"),
        ("DUMP none", "nil"),
    ]);
    for key in reader.list("KEYS *") {
        let deadline = reader.ask(&format!("PEXPIRETIME {key}")).replace("-1", "0");
        let line = format!("{key} {deadline} ABSTTL");
        assert_eq!(restore(&mut writer, &dump(&mut reader, &key), &line), "OK");
    }
    assert_eq!(writer.keyspace(), reader.keyspace());
    assert_eq!(restore(&mut writer, &dump(&mut reader, "set"), "relative 500000"), "OK");
    assert_eq!(restore(&mut writer, &dump(&mut reader, "set"), "list 1 ABSTTL REPLACE"), "OK");
    writer.expect(&[("EXISTS list relative", "1")]);
    assert_eq!(folder.copy().start(&[]).1.keyspace(), writer.keyspace());
}

#[test]
fn options_and_errors_are_those_of_redis() {
    let server = server(&[]);
    let mut client = connect(&server);
    client.expect(&[("SET a v", "OK")]);
    let payload = dump(&mut client, "a");
    for (line, reply) in [
        ("a 0", "-BUSYKEY Target key name already exists."),
        ("b -1", "-ERR Invalid TTL value, must be >= 0"),
        ("b x", "-ERR value is not an integer or out of range"),
        ("b 0 IDLETIME -1", "-ERR Invalid IDLETIME value, must be >= 0"),
        ("b 0 FREQ 256", "-ERR Invalid FREQ value, must be >= 0 and <= 255"),
        ("b 0 FREQ 1 IDLETIME 1", "-ERR syntax error"),
        ("b 0 IDLETIME", "-ERR syntax error"),
        ("a 9223372036854775807 replace idletime 1000", "OK"),
    ] {
        assert_eq!(restore(&mut client, &payload, line), reply, "{line}");
    }
    assert!(client.ask("OBJECT IDLETIME a").parse::<u64>().unwrap() >= 1000);
    let wrong = "-ERR DUMP payload version or checksum are wrong";
    assert_eq!(restore(&mut client, &payload[2..], "a 0 REPLACE"), wrong);
    client.expect(&[("GET a", "v"), ("DBSIZE", "1")]);
}

#[test]
fn field_deadlines_are_restored_and_logged_as_commands() {
    let folder = Folder::new();
    let (_server, mut client) = folder.start(&[]);
    client.run_all(
        ["HSET h a 1 b 2 c 3", "HPEXPIREAT h 7258118400000 FIELDS 2 a c"].map(String::from),
    );
    let payload = dump(&mut client, "h");
    assert_eq!(restore(&mut client, &payload, "copy 0"), "OK");
    let deadlines = [("HPEXPIRETIME copy FIELDS 3 a b c", "[7258118400000 -1 7258118400000]")];
    client.expect(&deadlines);
    folder.copy().run(&[], &deadlines);
    assert!(!folder.read(AOF).windows(payload.len()).any(|bytes| bytes == payload));
}
